"""The sources' speed, an emulated board's yield, and what an idle daemon costs.

Run `python benchmarks/boards.py`. It takes about a minute and a half, and exits with 1 if a target
is missed.
"""

import contextlib
import math
import os
import statistics
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import fetchbit
from fetchbit_drivers import Supply, parse_spec
from fetchbit_drivers.driver import READ_SIZE
from fetchbit_drivers.health import History
from fetchbit_drivers.health.repeats import Starts
from fetchbit_drivers.pipeline import Pipeline

FETCHBITD = Path(sysconfig.get_path("scripts")) / "fetchbitd"
BOARD_RATE = 400_000  # bits a second
DICE_SECONDS = 20  # bytes arrive in lumps of up to 0.1 s, which is then 0.5% of the whole
IDLE_SECONDS = 10  # the kernel counts processor time in steps of 10 ms: 0.1% of this
PATIENCE = 30  # seconds for a daemon to start, or to fill its reservoir
URANDOM_MIB = 200  # enough to hide the start of the source's thread
REPEATS = 5


class Figure(NamedTuple):
    what: str
    value: float
    unit: str
    at_least: float = 0
    below: float = math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value < self.below

    def __str__(self) -> str:
        target = f"at least {self.at_least:,.0f}" if self.at_least else ""
        target += f"under {self.below:g}" if self.below < math.inf else ""
        value = f"{self.value:,.{0 if self.value >= 100 else 1}f} {self.unit}"
        return f"| {self.what} | {value} | {target}{'' if self.met else ': MISSED'} |"


def megabytes_a_second(*works: Callable[[], int]) -> list[float]:
    """Median speeds. Each work returns its bytes, and they take turns so as to be comparable."""
    speeds: list[list[float]] = [[] for _ in works]
    for _ in range(REPEATS):
        for work, found in zip(works, speeds, strict=True):
            began = time.perf_counter()
            found.append(work() / (time.perf_counter() - began) / 1e6)
    return list(map(statistics.median, speeds))


def health_tests(entropy: float) -> float:
    reads = [os.urandom(READ_SIZE) for _ in range(400)]

    def test() -> int:
        pipeline = Pipeline(entropy, 256, History(), Starts())
        for data in reads:
            pipeline.feed(data)
        return len(reads) * READ_SIZE

    return megabytes_a_second(test)[0]


def urandom_direct() -> int:
    return sum(len(os.urandom(1 << 20)) for _ in range(URANDOM_MIB))


def urandom_supplied() -> int:
    taken = 0
    with contextlib.closing(Supply([parse_spec("urandom")])) as supply:
        while taken < URANDOM_MIB << 20:
            supply.wait(PATIENCE)
            count = len(supply.peek())
            supply.consume(count)
            taken += count
    return taken


@contextlib.contextmanager
def running(*arguments: str) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        [FETCHBITD, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def board(rate: int) -> Iterator[str]:
    with running("emulate", "truerng", "--rate", str(rate)) as emulator:
        assert emulator.stdout
        yield f"truerng:{emulator.stdout.readline().strip()}"


@contextlib.contextmanager
def daemon(spec: str, state: str = "ok", stock: int = 0) -> Iterator[tuple[fetchbit.Client, int]]:
    """A client and the daemon's process id, once the source has reached `state` and `stock`."""
    with tempfile.TemporaryDirectory() as folder:
        endpoint = f"ipc://{folder}/socket"
        with (
            running("--source", spec, "--listen", endpoint) as process,
            fetchbit.Client(endpoint) as client,
        ):
            deadline = time.monotonic() + PATIENCE
            while time.monotonic() < deadline:
                with contextlib.suppress(fetchbit.DaemonUnavailable):
                    [source] = client.status()["sources"]
                    if source["state"] == state and source["bytes"] >= stock:
                        break
                time.sleep(0.05)
            else:
                raise SystemExit(f"{spec} was not {state} within {PATIENCE} s")
            yield client, process.pid


def dice_a_second(options: str) -> float:
    count = round(DICE_SECONDS * BOARD_RATE / math.log2(6))
    with board(BOARD_RATE) as spec, daemon(spec + options) as (client, _):
        client.integers(6, size=count // 10)  # uses up what was stored before the clock starts
        began = time.perf_counter()
        client.integers(6, size=count)
        return count / (time.perf_counter() - began)


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def idle(what: str, spec: str, state: str = "ok", stock: int = 0) -> Figure:
    with daemon(spec, state, stock) as (_, pid):
        before = processor_seconds(pid)
        time.sleep(IDLE_SECONDS)
        share = (processor_seconds(pid) - before) / IDLE_SECONDS
    return Figure(f"Idle daemon, {what}", 100 * share, "% of a core", below=1)


def figures() -> Iterator[Figure]:
    yield Figure("Health tests at full entropy", health_tests(8), "MB/s", at_least=25)
    yield Figure("Health tests and SHA-512 at entropy=7", health_tests(7), "MB/s")
    direct, supplied = megabytes_a_second(urandom_direct, urandom_supplied)
    yield Figure("os.urandom", direct, "MB/s")
    yield Figure("The urandom source", supplied, "MB/s")
    what = f"Dice from an emulated {BOARD_RATE // 1000} kbit/s TrueRNG"
    bound = BOARD_RATE / math.log2(6)
    yield Figure(
        f"{what}, entropy=8", dice_a_second(",entropy=8"), "a second", math.ceil(0.99 * bound)
    )
    yield Figure(f"{what}, default claim", dice_a_second(""), "a second")
    yield idle("urandom", "urandom", stock=4 << 20)
    yield idle("board absent", "truerng:/nonexistent", "absent")
    with board(BOARD_RATE) as spec:
        yield idle("reservoir filling from that board", spec)
    with board(100 * BOARD_RATE) as spec:
        yield idle("reservoir full", spec, stock=4 << 20)


def main() -> int:
    print("| Measure | Result | Target |\n|---|---|---|")
    missed = False
    for figure in figures():
        print(figure, flush=True)
        missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
