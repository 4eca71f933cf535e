"""What draws from lists cost: rolls by the public rule, and the time and memory of long lists."""

import itertools
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from fetchbitd.public import Picks, draw

FETCHBIT = Path(sys.executable).with_name("fetchbit")
TRIALS = 10_000


def mean_rolls(entries, count):
    noise, rolls = random.Random(1), itertools.count()
    die = (noise.randrange(6) for _ in rolls)
    for _ in range(TRIALS):
        draw(Picks(entries, None, count, False), die, 6)
    return next(rolls) / TRIALS


def report(line, folder):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        line.replace("fetchbit", str(FETCHBIT)), shell=True, cwd=folder, **quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    print(f"{line}: {usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss >> 10} MiB")


if __name__ == "__main__":
    print(f"3 of 1,000: {mean_rolls(1000, 3):.2f} rolls; 52 cards: {mean_rolls(52, 52):.2f} rolls")
    with tempfile.TemporaryDirectory() as folder:
        noise = random.Random(1)
        with Path(folder, "million.csv").open("w") as file:
            file.writelines(f"p{n},{noise.randint(1, 1000)}\n" for n in range(10**6))
        report("fetchbit --source seed:1 pick million.csv -n 100k --no-replace --receipt r", folder)
        report("fetchbit verify r million.csv", folder)
        report("seq 10000000 | fetchbit --source urandom shuffle -n 3", folder)
