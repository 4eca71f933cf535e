"""Captures a stretch of a source and judges it, for `fetchbitd check`."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import ROUND_FLOOR, Context

import numpy as np

from . import fips, health
from .driver import Opening, Samples, Stream, checked_samples, sample_bits, sample_type
from .errors import Ended, HealthFailure, Restarted, SourceError, SpecError, printable
from .estimates import ENOUGH_SAMPLES, Findings, Progress, examine
from .estimates.causes import likely_causes, objection
from .extractors import CONTEXT_BITS, KEYS, Extraction, Packer
from .pipeline import BY_THE_CLAIM, Pipeline, is_full_entropy
from .spec import MIN_ENTROPY, SourceSpec

SUGGESTED_DIGITS = 2
# SP 800-90B's estimators give perfect bytes about 0.9 of their width on a million samples, and
# seldom under 0.75 on 100,000. Above this share, a low estimate alone says nothing against them.
PERFECT_SHARE = 0.7
RETREAT = 2 / 3  # of a claim at which the health tests fail, is tried in its place
MOST_ORDER = 3  # that is tried for `elias`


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
    spec: SourceSpec, wanted: int, seconds: float, progress: Progress = lambda _: None
) -> Capture:
    """Up to `wanted` samples, untested, or as many as come in `seconds`."""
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
                if count >= health.STARTUP_SAMPLES:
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
        capture.lines = tuple(driver._excerpt)
    # The first read also waited for the board to boot.
    timed, elapsed = (reads[1:], last - first) if len(reads) > 1 else (reads, last - began)
    if timed:
        capture.raw_rate = sum(map(len, timed)) / width * sample_bits(driver.levels) / elapsed
    capture.data = b"".join(reads)[: wanted * width]
    return capture


@dataclass
class Offer:
    extract: str
    assumes: str
    bits_per_sample: float | None = None  # that it gives from this capture
    spec: str | None = None
    objection: str | None = None  # why it is not offered


@dataclass
class Report:
    source: str
    fit: bool = False
    reason: str = ""
    samples: int = 0
    bits_per_sample: int = 8
    claim: float = 8.0  # bits a sample, as are the estimates
    raw_rate: float = 0.0  # bits a second
    rate: float = 0.0  # after extraction
    tests: dict[str, str] = field(default_factory=dict)  # "pass", or the failure
    fips: dict[str, int] = field(default_factory=dict)  # blocks, failed, and failed by test
    estimates: dict[str, float] = field(default_factory=dict)
    min_entropy: float | None = None  # the least of them
    estimator: str | None = None  # which that is
    suggested: float | None = None  # the claim
    causes: list[str] = field(default_factory=list)
    extractors: list[Offer] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    spec: str | None = None  # the one to use


def assess(spec: SourceSpec, capture: Capture, progress: Progress = lambda _: None) -> Report:
    samples, levels = capture.samples, capture.levels
    bits = sample_bits(levels)
    report = Report(spec.name, False, capture.breakdown, len(samples), bits, capture.claim)
    if len(samples) < health.STARTUP_SAMPLES:
        too_few = f"{len(samples)} samples came; the start-up test needs {health.STARTUP_SAMPLES}"
        report.reason = report.reason or too_few
        return report
    findings = examine(samples, levels, progress)
    report.estimates, report.estimator = findings.estimates, findings.lowest
    report.min_entropy = least = findings.estimates[findings.lowest]
    rate = capture.samples_a_second
    report.causes = likely_causes(samples, levels, findings, rate, capture.lines)
    claim, history = capture.claim, health.History()
    report.tests = {
        "repetition count": _verdict(health.RepetitionCount(claim).feed, samples),
        "adaptive proportion": _verdict(health.AdaptiveProportion(claim, levels).feed, samples),
        "repeated block": _verdict(health.Repeats(claim, levels, history).feed, capture.data),
    }
    verdicts = fips.failures(Packer(levels).feed(capture.data))
    report.fips = {"blocks": len(verdicts), "failed": int(verdicts.any(axis=1).sum())}
    report.fips.update(zip(fips.TESTS, verdicts.sum(axis=0).tolist(), strict=True))
    report.raw_rate = capture.raw_rate
    if capture.breakdown:
        return report
    driver = spec.driver()
    extraction = spec.extraction(driver)
    unsuited = extraction.name == "elias" and objection(samples, levels, extraction.order)
    try:
        if unsuited:
            raise HealthFailure(f"extract=elias is unsafe at order={extraction.order}: {unsuited}")
        served = _served(capture, capture.claim, findings, extraction)
    except SourceError as failure:
        report.reason = str(failure)
    else:
        report.fit, report.rate = True, capture.raw_rate * 8 * served / (bits * len(samples))
    report.suggested = _suggestion(capture, findings, least)
    is_flawless = not (report.causes or _winner(findings, bits, levels))
    looks_perfect = is_flawless and least >= PERFECT_SHARE * bits
    # Perfect looks cannot show a slight bias, so no extractor is left out unless the user says so.
    is_asked_for = {"entropy", "extract"} & dict(spec.options).keys() or not driver._tested
    wants_none = is_asked_for and extraction.name_at(capture.claim, levels) == "none"
    has_margin = capture.claim < math.log2(levels)
    if report.suggested and driver._tested:
        suggested = f"{report.suggested:g}"
        plain = spec.changed(entropy=suggested, **dict.fromkeys(KEYS))
        report.extractors = list(_offers(plain, capture))
        usable = {offer.extract: offer.spec for offer in report.extractors if offer.spec}
        report.spec = usable.get(extraction.name or "") or usable["sha512"]
        with contextlib.suppress(SpecError):  # its other keys may not suit that claim
            report.spec = report.spec if unsuited else spec.changed(entropy=suggested).shown
    if report.fit and (capture.claim <= least or (looks_perfect and (has_margin or wants_none))):
        report.spec = spec.shown
    report.warnings = list(_warnings(report, least, capture, looks_perfect))
    return report


def _offers(spec: SourceSpec, capture: Capture) -> Iterator[Offer]:
    """Each extractor, for a spec that has the suggested claim."""
    samples, levels = capture.samples, capture.levels

    def offer(name: str, assumes: str, **keys: str | None) -> Offer:
        driver = (chosen := spec.changed(**keys)).driver()
        extractor = chosen.extraction(driver).extractor(driver._claim, levels, health.Watch())
        length = len(extractor.feed(capture.data) + extractor.finish())
        return Offer(name, assumes, 8 * length / len(samples), chosen.shown)

    yield offer("sha512", "the claim, and a good hash")
    yield offer("toeplitz", "the claim alone, for a proved 2^-64 a block", extract="toeplitz")
    model, objections = "independent samples of one law", []
    for order in range(min(MOST_ORDER, CONTEXT_BITS // sample_bits(levels)) + 1):
        if found := objection(samples, levels, order):
            objections.append(found)
            continue
        assumes = f"a Markov chain of order {order}" if order else model
        keys = {"extract": "elias", "order": str(order) if order else None}
        with contextlib.suppress(HealthFailure):
            yield offer("elias", f"{assumes}, with no margin", **keys)
            return
    yield Offer("elias", model, objection=next(iter(objections), "the long-run test fails"))


def _verdict(test: Callable[[Stream], None], stream: Stream) -> str:
    try:
        test(stream)
    except HealthFailure as failure:
        return f"fail: {str(failure).partition(': ')[2]}"
    return "pass"


def _served(
    capture: Capture, claim: float, findings: Findings, extraction: Extraction = BY_THE_CLAIM
) -> int:
    """How many bytes the daemon would serve at `claim`. Raises if the claim does not stand."""
    pipeline = Pipeline(claim, capture.levels, health.History(), health.Starts(), extraction)
    served = len(pipeline.feed(capture.data)) + len(pipeline.finish())
    if name := _winner(findings, claim, capture.levels):
        raise HealthFailure(f"guessing ({name}) does better than entropy={claim:g} allows")
    return served


def _winner(findings: Findings, claim: float, levels: int) -> str | None:
    """The best of the predictors that are right clearly more often than `claim` allows."""
    winners = [
        name
        for name, score in findings.scores.items()
        # A score on single bits says too little about whole samples to refute a lower claim.
        if (score.per_sample == 1 or is_full_entropy(claim, levels)) and score.disprove(claim)
    ]
    return min(winners, key=lambda name: findings.scores[name].estimate, default=None)


def _suggestion(capture: Capture, findings: Findings, least: float) -> float | None:
    """A claim at which this capture passes, unless the fault is no mere lack of entropy."""
    for ceiling in (least, RETREAT * min(least, capture.claim)):
        claim = float(Context(SUGGESTED_DIGITS, ROUND_FLOOR).create_decimal(ceiling))
        if claim < MIN_ENTROPY:
            break
        with contextlib.suppress(SourceError):
            _served(capture, claim, findings)
            return claim
    return None


def _warnings(report: Report, least: float, capture: Capture, looks_perfect: bool) -> Iterator[str]:
    if report.fit and report.claim > least:
        above = f"The claim of {report.claim:g} is above the estimate"
        if looks_perfect:
            yield f"{above}. But no pattern was found, and a perfect source scores as low."
        else:
            yield f"{above}. No predictor clearly beats it, but nothing supports it: lower it."
    if report.samples < ENOUGH_SAMPLES:
        more = "Capture more"
        if rate := capture.samples_a_second:
            seconds = math.ceil(1.05 * ENOUGH_SAMPLES / rate)  # with room for an uneven rate
            more = f"Read for --seconds {seconds}, with --samples {ENOUGH_SAMPLES} or more"
        yield (
            f"Too few samples: SP 800-90B asks for {ENOUGH_SAMPLES:,}. With fewer, the estimates "
            f"are rough, and slow or rare faults go unseen. {more}."
        )
