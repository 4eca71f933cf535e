"""Reads a stretch of a source's samples, untested, for `fetchbitd check`."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .driver import Opening
from .errors import Ended, Restarted, SourceError, printable
from .health.sp800_90b import STARTUP_SAMPLES
from .samples import Samples, checked_samples, sample_bits, sample_type
from .spec import SourceSpec


@dataclass
class Capture:
    data: bytes = b""
    levels: int = 256
    claim: float = 8.0
    raw_rate: float = 0.0  # bits a second
    stored: bool = False  # so the rate is that of a disk, and no more samples can be had
    breakdown: str = ""
    lines: tuple[bytes, ...] = ()  # the first, if it is text and no column was chosen

    @property
    def samples(self) -> Samples:
        return np.frombuffer(self.data, sample_type(self.levels))

    @property
    def samples_a_second(self) -> float | None:
        return None if self.stored else self.raw_rate / sample_bits(self.levels) or None


def collect(
    spec: SourceSpec,
    wanted: int,
    seconds: float,
    progress: Callable[[float], None] = lambda _: None,
) -> Capture:
    """Up to `wanted` samples, or as many as come in `seconds`. Reports the share that is done."""
    driver = spec.driver()
    capture = Capture(levels=driver.levels, claim=spec.claim(driver))
    width = sample_type(driver.levels).itemsize
    reads: list[bytes] = []
    last_break = ""
    began = first = last = time.monotonic()
    try:
        driver.open()
        capture.claim = spec.claim(driver)  # which opening may have changed
        capture.stored = driver._read_once
        opening, count = Opening(driver, spec.stall(driver)), 0
        began = time.monotonic()
        while count < wanted and (not reads or time.monotonic() - first < seconds):
            try:
                data = opening.read()
            except Restarted as error:
                if count >= STARTUP_SAMPLES:
                    raise SourceError(f"the stream broke off: {error}") from None
                reads, count, last_break = [], 0, f"; {error}"
                continue
            if data:
                checked_samples(data, driver.levels)
                last = time.monotonic()
                first = first if reads else last
                reads.append(data)
                count += len(data) // width
                progress(max(count / wanted, (last - first) / seconds))
    except Ended as end:
        capture.breakdown = "" if reads else printable(f"{end}{last_break}")
    except SourceError as failure:
        capture.breakdown = printable(str(failure))
    except Exception as error:  # an outside driver may raise anything
        capture.breakdown = printable(f"{type(error).__name__}: {error}")
    finally:
        with contextlib.suppress(Exception):
            driver.close()
    if reads and "column" not in driver.options:
        capture.lines = tuple(driver._excerpt())
    # The first read also waited for the board to boot.
    timed, elapsed = (reads[1:], last - first) if len(reads) > 1 else (reads, last - began)
    if timed:
        capture.raw_rate = sum(map(len, timed)) / width * sample_bits(driver.levels) / elapsed
    capture.data = b"".join(reads)[: wanted * width]
    return capture
