"""`fetchbitd check` at full size: time, memory, agreement with NIST's tool, and suggestions.

Run `python benchmarks/check.py [captures] [circuits]`. The first part needs FETCHBIT_CAPTURES, and
takes a minute. The second takes five. It exits with 1 if a target is missed.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from figures import FETCHBITD, Figure, run_parts

from support import nist
from support.circuits import CIRCUITS, simulate

SAMPLES = 1_000_000
SECONDS = 30
MEGABYTES = 250
IN_PIECES = {f"bits: {name}" for name in nist.ON_SAMPLES[1:]}  # so they differ from NIST's


def check(spec: str) -> tuple[dict[str, Any], float]:
    """The report, and the processor's seconds for a million samples."""
    before = os.times()
    command = [FETCHBITD, "check", spec, "--json", "--seconds", "600"]
    report = json.loads(subprocess.run(command, capture_output=True).stdout)
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    return report, seconds * SAMPLES / report["samples"]


def captures() -> Iterator[Figure]:
    if not (folder := os.environ.get("FETCHBIT_CAPTURES")):
        print("FETCHBIT_CAPTURES is not set, so the captures are left out", file=sys.stderr)
        return
    for name, assessed in nist.ASSESSED.items():
        report, seconds = check(f"file:{folder}/{name}.bin")
        yield Figure(f"{name}: suggested", report["suggested"], "bits", assessed / 3, assessed)
        found = report["estimates"]
        published = nist.PUBLISHED.get(name, {}).items()
        if errors := [
            abs(found[key] / bits - 1) for key, bits in published if key not in IN_PIECES
        ]:
            yield Figure(f"{name}: largest difference from NIST", 100 * max(errors), "%", below=1)
        yield Figure(f"{name}: a million samples", seconds, "s", below=SECONDS)


def circuits() -> Iterator[Figure]:
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for name in CIRCUITS:
            circuit = simulate(name, SAMPLES)
            report, seconds = check(circuit.save(Path(folder, "capture")))
            slowest = max(slowest, seconds)
            standard = nist.assessment(report["estimates"])
            what = f"{name} (SP 800-90B alone: {standard:.2f})"
            yield Figure(what, report["suggested"], "bits", circuit.truth / 3, circuit.truth)
    yield Figure("the slowest of them", slowest, "s", below=SECONDS)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
    yield Figure("the most memory that any took", peak, "MB", below=MEGABYTES)


if __name__ == "__main__":
    sys.exit(run_parts(captures, circuits))
