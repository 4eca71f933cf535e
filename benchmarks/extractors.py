"""What the extractors keep of a source's entropy, and how fast, through a pty.

Run `python benchmarks/extractors.py [elias] [toeplitz] [slow]`. It takes about a minute, and exits
with 1 if a target is missed. A thread writes the text that a sketch would print, and a `serial`
source reads it. Speeds are by the processor time of the whole process, the writer's included.
"""

import math
import sys
import threading
import time
from collections.abc import Iterator

import numpy as np
from figures import Figure, run_parts
from scipy import stats

from support.sources import Wire, supplied, take, take_all

SAMPLES = 4_000_000  # so that the last block, which never ends, is about 1%
SLOW_RATE = 1000  # samples a second
RANDOM = np.random.default_rng(0)


def bits(values: np.ndarray) -> bytes:
    """Lines of 50. Here as below, the first line is one that the driver drops."""
    lines = np.pad(values.reshape(-1, 50) + ord("0"), ((0, 0), (0, 1)), constant_values=ord("\n"))
    return b"0\n" + lines.astype("u1").tobytes()


def decimal(values: np.ndarray) -> bytes:
    return "".join(f"{value}\r\n" for value in [0, *values.tolist()]).encode()


def adc(count: int) -> np.ndarray:
    return RANDOM.normal(512, 8, count).round().astype(int)


def through_a_pty(keys: str, text: bytes) -> tuple[int, float]:
    """The bits that are served, and the processor's seconds. Silence ends the stream."""
    with Wire() as wire, supplied(f"serial:{wire.path},stall=2,{keys}") as supply:
        began = time.process_time()
        threading.Thread(target=wire.send, args=(text,)).start()
        served, reason = take_all(supply)
        assert "silent" in reason, reason
        return 8 * len(served), time.process_time() - began


def elias() -> Iterator[Figure]:
    def coin(ones: float) -> float:
        return stats.bernoulli(ones).entropy() / math.log(2)

    bell = stats.entropy(np.diff(stats.norm.cdf(np.arange(-80.5, 81), 0, 8)), base=2)
    stamps = RANDOM.geometric(1 / 1000, SAMPLES).cumsum() % 2**32
    geiger = stats.geom(1 / 1000).entropy() / math.log(2)
    sticky = (RANDOM.random(SAMPLES) < 0.2).cumsum() % 2
    for name, keys, text, entropy, target in [
        ("bits, 70% ones", "format=bits", bits(RANDOM.random(SAMPLES) < 0.7), coin(0.7), 97),
        ("bits that flip 20% of the time", "format=bits,order=1", bits(sticky), coin(0.2), 95),
        ("ADC noise, 8 steps wide", "format=decimal,max=1023", decimal(adc(SAMPLES)), bell, 95),
        ("Geiger time stamps", "format=decimal,delta=true,max=65535", decimal(stamps), geiger, 90),
    ]:
        served, seconds = through_a_pty(f"extract=elias,{keys}", text)
        share = 100 * served / SAMPLES / entropy
        yield Figure(f"elias, {name}", share, "% of the Shannon entropy", target)
        yield Figure(f"elias, {name}", SAMPLES / seconds / 1e6, "million samples/s", 1)


def toeplitz() -> Iterator[Figure]:
    served, seconds = through_a_pty("extract=toeplitz,entropy=7", RANDOM.bytes(SAMPLES))
    yield Figure("toeplitz, bytes at entropy=7", 100 * served / SAMPLES / 7, "% of the claim", 97)
    yield Figure("toeplitz, bytes at entropy=7", served / seconds / 1e6, "Mbit/s out", 10)


def slow() -> Iterator[Figure]:
    lines = decimal(adc(15 * SLOW_RATE)).splitlines(keepends=True)

    def trickle(wire: Wire, stop: threading.Event) -> None:
        for at in range(0, len(lines), SLOW_RATE // 10):
            if not stop.wait(0.1):
                wire.send(b"".join(lines[at : at + SLOW_RATE // 10]))

    for keys in ("extract=elias", "extract=elias,entropy=3", "extract=toeplitz,entropy=3"):
        with (
            Wire() as wire,
            supplied(f"serial:{wire.path},format=decimal,max=1023,{keys}") as supply,
        ):
            began, stop = time.monotonic(), threading.Event()
            (writer := threading.Thread(target=trickle, args=(wire, stop))).start()
            take(supply, 1)
            seconds = time.monotonic() - began
            stop.set()
            writer.join()
        yield Figure(f"first byte at 1,000 samples/s, {keys}", seconds, "s", below=10)


if __name__ == "__main__":
    sys.exit(run_parts(elias, toeplitz, slow))
