"""What the extractors keep of a source's entropy, and how fast, through a pty.

Run `python benchmarks/extractors.py [elias] [toeplitz] [slow]`. It takes about a minute, and exits
with 1 if a target is missed. Another process writes what a board would send. Speeds are by the
processor time of the reading process, from the port to the supply.
"""

import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator

import numpy as np
from figures import Figure, run_parts
from scipy import stats

from support.sources import Wire, supplied, take, take_all, until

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


def through_a_pty(keys: str, sent: bytes, kind: str = "serial") -> tuple[int, float]:
    """The bits that are served, and the processor's seconds. Silence ends the stream."""
    with Wire() as wire, supplied(f"{kind}:{wire.path},stall=2,{keys}") as supply:
        until(lambda: supply._readers[0]._pipeline)  # the port is open, and raw
        os.set_blocking(wire.master, True)
        with tempfile.TemporaryFile() as file:
            file.write(sent)
            file.seek(0)
            with subprocess.Popen("cat", stdin=file, stdout=wire.master):
                began = time.process_time()
                served, reason = take_all(supply)
        assert "silent" in reason, reason
        return 8 * len(served), time.process_time() - began


def elias() -> Iterator[Figure]:
    def coin(ones: float) -> float:
        return stats.bernoulli(ones).entropy() / math.log(2)

    bell = stats.entropy(np.diff(stats.norm.cdf(np.arange(-80.5, 81), 0, 8)), base=2)
    waits, noise = RANDOM.geometric(1 / 1000, SAMPLES), adc(SAMPLES)
    geiger = stats.geom(1 / 1000).entropy() / math.log(2)
    biased, sticky = RANDOM.random(SAMPLES) < 0.7, (RANDOM.random(SAMPLES) < 0.2).cumsum() % 2
    for name, keys, sent, entropy, target in [
        ("bits, 70% ones", "format=bits", bits(biased), coin(0.7), 97),
        ("bits that flip 20% of the time", "format=bits,order=1", bits(sticky), coin(0.2), 95),
        ("ADC noise, binary", "max=1023", noise.astype("<u2").tobytes(), bell, 95),
        ("ADC noise, decimal", "format=decimal,max=1023", decimal(noise), bell, 95),
        ("Geiger intervals, binary", "max=65535", waits.astype("<u2").tobytes(), geiger, 90),
        ("Geiger intervals, decimal", "format=decimal,max=65535", decimal(waits), geiger, 90),
    ]:
        kind = "serial" if "format" in keys else "file"  # which alone reads two-byte samples
        served, seconds = through_a_pty(f"extract=elias,{keys}", sent, kind)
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
