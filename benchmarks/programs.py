"""Whole programs from examples/: their time on `fetchbit.Generator` over their time on NumPy's.

Run `python benchmarks/programs.py`. It takes under a minute, and exits with 1 on a missed target.
Each run has a new `Local`, so the time includes every table's set-up.
"""

import runpy
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, median_seconds, report

import fetchbit
from fetchbitd import Local

EXAMPLES = Path(__file__).parents[1] / "examples"


def ratio(name: str) -> Figure:
    run = runpy.run_path(str(EXAMPLES / f"{name}.py"))["run"]
    ours, numpys = median_seconds(
        lambda: run(fetchbit.Generator(Local())), lambda: run(np.random.default_rng()), repeats=5
    )
    return Figure(f"`examples/{name}.py`", ours / numpys, "times NumPy's time", below=4)


def figures() -> Iterator[Figure]:
    names = "camera_noise particle_filter epidemic metropolis gibbs bandit waiting_line"
    return map(ratio, [*names.split(), "adaptive_metropolis"])


if __name__ == "__main__":
    sys.exit(report(figures()))
