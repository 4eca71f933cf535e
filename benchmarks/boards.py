"""The sources' speed, an emulated board's yield, and what an idle daemon costs.

Run `python benchmarks/boards.py`. It takes about a minute and a half, and exits with 1 if a target
is missed.
"""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

from figures import BOARD_RATE, Daemon, Figure, board, median_seconds, report

import fetchbit
from fetchbit_drivers import Supply, parse_spec
from fetchbit_drivers.driver import READ_SIZE
from fetchbit_drivers.health import History, Starts
from fetchbit_drivers.pipeline import Pipeline

DICE_SECONDS = 20  # bytes arrive in lumps of up to 0.1 s, which is then 0.5% of the whole
IDLE_SECONDS = 10  # the kernel counts processor time in steps of 10 ms: 0.1% of this
PATIENCE = 30  # seconds for a daemon to start, or to fill its reservoir
URANDOM_MIB = 200  # enough to hide the start of the source's thread


def health_tests(entropy: float) -> float:
    reads = [os.urandom(READ_SIZE) for _ in range(400)]

    def test() -> None:
        pipeline = Pipeline(entropy, 256, History(), Starts())
        for data in reads:
            pipeline.feed(data)

    return len(reads) * READ_SIZE / median_seconds(test)[0] / 1e6


def urandom_direct() -> None:
    for _ in range(URANDOM_MIB):
        os.urandom(1 << 20)


def urandom_supplied() -> None:
    taken = 0
    with contextlib.closing(Supply([parse_spec("urandom")])) as supply:
        while taken < URANDOM_MIB << 20:
            supply.clear_wakeup()
            if not (count := len(supply.peek())):
                supply.sleep(PATIENCE)
            supply.consume(count)
            taken += count


@contextlib.contextmanager
def daemon(spec: str, state: str = "ok", stock: int = 0) -> Iterator[tuple[fetchbit.Client, int]]:
    """A client and the daemon's process id, once the source has reached `state` and `stock`."""
    with Daemon("--source", spec) as running, running.client() as client:
        deadline = time.monotonic() + PATIENCE
        while (source := client.status()["sources"][0])["state"] != state or source[
            "bytes"
        ] < stock:
            if time.monotonic() > deadline:
                raise SystemExit(f"{spec} was not {state} within {PATIENCE} s")
            time.sleep(0.05)
        yield client, running.process.pid


def dice_a_second(options: str) -> float:
    count = round(DICE_SECONDS * BOARD_RATE / math.log2(6))
    with board() as (spec, _), daemon(spec + options) as (client, _):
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
    direct, supplied = median_seconds(urandom_direct, urandom_supplied)
    yield Figure("os.urandom", (URANDOM_MIB << 20) / direct / 1e6, "MB/s")
    yield Figure("The urandom source", (URANDOM_MIB << 20) / supplied / 1e6, "MB/s")
    what = f"Dice from an emulated {BOARD_RATE // 1000} kbit/s TrueRNG"
    bound = BOARD_RATE / math.log2(6)
    yield Figure(
        f"{what}, entropy=8", dice_a_second(",entropy=8"), "a second", math.ceil(0.99 * bound)
    )
    yield Figure(f"{what}, default claim", dice_a_second(""), "a second")
    yield idle("urandom", "urandom", stock=4 << 20)
    yield idle("board absent", "truerng:/nonexistent", "absent")
    with board() as (spec, _):
        yield idle("reservoir filling from that board", spec)
    with board(100 * BOARD_RATE) as (spec, _):
        yield idle("reservoir full", spec, stock=4 << 20)


if __name__ == "__main__":
    raise SystemExit(report(figures()))
