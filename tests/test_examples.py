"""The programs in examples/ that were written as for NumPy give the answers that theory does."""

import runpy
from pathlib import Path

import pytest

import fetchbit
from support.bits import seeded

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "smaller", "least", "most"),
    [
        ("camera_noise", {"frames": 1}, 0.79, 0.81),
        ("particle_filter", {"years": 20, "particles": 1000}, 2, 14),
        ("epidemic", {"people": 300, "events": 4000}, 0.45, 0.8),
        ("metropolis", {"steps": 4000}, 0.97, 1.03),
        ("gibbs", {"steps": 2000}, 0.98, 1.05),
        ("bandit", {"turns": 2000}, 0.93, 1.02),
        ("waiting_line", {"customers": 20_000}, 0.85, 1.15),
        ("adaptive_metropolis", {"steps": 3000}, 0.7, 1.3),
    ],
)
def test_an_example_gives_its_known_answer(name, smaller, least, most):
    run = runpy.run_path(str(EXAMPLES / f"{name}.py"))["run"]
    assert least <= float(run(fetchbit.Generator(seeded(2**21)), **smaller).split()[-1]) <= most
