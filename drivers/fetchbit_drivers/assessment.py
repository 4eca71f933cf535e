"""Reads a sample of a source and judges it, for `fetchbitd check`."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from . import estimates
from .conditioning import Packer
from .errors import Ended, HealthFailure, Restarted, SourceError, printable
from .health import History, fips
from .health.repeats import Repeats, Starts
from .health.sp800_90b import STARTUP_SAMPLES, AdaptiveProportion, RepetitionCount
from .pipeline import Pipeline, is_full_entropy
from .samples import checked_samples, sample_bits, sample_type
from .spec import MIN_ENTROPY, SourceSpec
from .stream import Stream

SAFETY = 2 / 3  # of the estimate is suggested, since better guessers exist than ours


@dataclass
class Report:
    source: str
    fit: bool = False
    reason: str = ""
    samples: int = 0
    bits_per_sample: int = 8
    claim: float = 8.0  # bits a sample, as are the estimates
    raw_rate: float = 0.0  # bits a second
    rate: float = 0.0  # after conditioning
    tests: dict[str, str] = field(default_factory=dict)  # "pass", or the failure
    fips: dict[str, int] = field(default_factory=dict)  # blocks, failed, and failed by test
    estimates: dict[str, float] = field(default_factory=dict)
    min_entropy: float | None = None
    spec: str | None = None  # the one to use


@dataclass
class _Sample:
    data: bytes = b""
    levels: int = 256
    claim: float = 8.0
    raw_rate: float = 0.0
    breakdown: str = ""


def assess(spec: SourceSpec, samples: int, seconds: float) -> Report:
    """Judge up to `samples` samples, or as many as come in `seconds`."""
    sample = _collect(spec, samples, seconds)
    values = np.frombuffer(sample.data, sample_type(sample.levels))
    bits = sample_bits(sample.levels)
    report = Report(spec.name, False, sample.breakdown, len(values), bits, sample.claim)
    if len(values) < STARTUP_SAMPLES:
        too_few = f"{len(values)} samples came; the start-up test needs {STARTUP_SAMPLES}"
        report.reason = report.reason or too_few
        return report
    guesses = estimates.guess(values, sample.levels)
    found = {name: min(float(bits), score.estimate) for name, score in guesses.items()}
    report.estimates, report.min_entropy = found, min(found.values())
    report.tests = _each_test(sample)
    verdicts = fips.failures(Packer(sample.levels).feed(sample.data))
    report.fips = {"blocks": len(verdicts), "failed": int(verdicts.any(axis=1).sum())}
    report.fips.update(zip(fips.TESTS, verdicts.sum(axis=0).tolist(), strict=True))
    report.raw_rate = sample.raw_rate
    if sample.breakdown:
        return report
    try:
        served = _served(sample, sample.claim, guesses)
    except SourceError as failure:
        report.reason = str(failure)
        report.spec = _lower_claim(spec, sample, guesses, report.min_entropy)
    else:
        report.fit, report.spec = True, printable(str(spec))
        report.rate = sample.raw_rate * 8 * served / (bits * len(values))
    return report


def _collect(spec: SourceSpec, wanted: int, seconds: float) -> _Sample:
    driver = spec.driver()
    sample = _Sample(levels=driver.levels, claim=spec.claim(driver))
    width = sample_type(driver.levels).itemsize
    reads: list[bytes] = []
    began = first = last = time.monotonic()
    try:
        driver.open()
        sample.claim = spec.claim(driver)  # which opening may have changed
        stream, count = Stream(driver, spec.stall(driver)), 0
        began = time.monotonic()
        while count < wanted and (not reads or time.monotonic() - first < seconds):
            try:
                data = stream.read()
            except Restarted as error:
                if count >= STARTUP_SAMPLES:
                    raise SourceError(f"the stream broke off: {error}") from None
                reads, count = [], 0
                continue
            if data:
                checked_samples(data, driver.levels)
                last = time.monotonic()
                first = first if reads else last
                reads.append(data)
                count += len(data) // width
    except Ended as end:
        sample.breakdown = "" if reads else printable(str(end))
    except SourceError as failure:
        sample.breakdown = printable(str(failure))
    except Exception as error:  # an outside driver may raise anything
        sample.breakdown = printable(f"{type(error).__name__}: {error}")
    finally:
        with contextlib.suppress(Exception):
            driver.close()
    # The first read also waited for the board to boot.
    timed, elapsed = (reads[1:], last - first) if len(reads) > 1 else (reads, last - began)
    if timed:
        sample.raw_rate = sum(map(len, timed)) / width * sample_bits(driver.levels) / elapsed
    sample.data = b"".join(reads)[: wanted * width]
    return sample


def _each_test(sample: _Sample) -> dict[str, str]:
    values = np.frombuffer(sample.data, sample_type(sample.levels))
    claim, levels = sample.claim, sample.levels
    tests: dict[str, Callable[[], None]] = {
        "repetition count": lambda: RepetitionCount(claim).feed(values),
        "adaptive proportion": lambda: AdaptiveProportion(claim, levels).feed(values),
        "repeated block": lambda: Repeats(claim, levels, History()).feed(sample.data),
    }
    results = dict.fromkeys(tests, "pass")
    for name, test in tests.items():
        try:
            test()
        except HealthFailure as failure:
            results[name] = f"fail: {str(failure).partition(': ')[2]}"
    return results


def _served(sample: _Sample, claim: float, guesses: dict[str, estimates.Guesses]) -> int:
    """How many bytes the daemon would serve at `claim`. Raises if the claim does not stand."""
    pipeline = Pipeline(claim, sample.levels, History(), Starts())
    served = len(pipeline.feed(sample.data)) + len(pipeline.finish())
    for name, score in guesses.items():
        # A score on single bits says too little about whole samples to refute a lower claim.
        counts = score.per_sample == 1 or is_full_entropy(claim, sample.levels)
        if counts and score.disprove(claim):
            raise HealthFailure(f"guessing ({name}) does better than entropy={claim:g} allows")
    return served


def _lower_claim(
    spec: SourceSpec, sample: _Sample, guesses: dict[str, estimates.Guesses], estimate: float
) -> str | None:
    """A spec under which this sample passes, unless the fault is no mere lack of entropy."""
    claim = SAFETY * min(estimate, sample.claim)
    if claim < MIN_ENTROPY or not spec.driver()._tested:
        return None
    digits = 1 - math.floor(math.log10(claim))
    claim = math.floor(claim * 10**digits) / 10**digits
    try:
        _served(sample, claim, guesses)
    except SourceError:
        return None
    return printable(str(spec.claiming(claim)))
