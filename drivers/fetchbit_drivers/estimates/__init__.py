"""Estimates of a source's min-entropy, for `fetchbitd check`.

An estimate can show that a claim is too high. None can show that a claim is safe.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..driver import Samples, sample_bits, sample_type, to_bits
from ..errors import HealthFailure
from ..health import History, Repeats
from ..spec import MIN_ENTROPY
from . import circuits, standard
from .predictors import COMMONEST, Guesses, simple_guesses

ENOUGH_SAMPLES = 1_000_000  # what SP 800-90B asks for
# More bits than these are assessed in equal pieces, and the worst counts. Looking for patterns
# takes up to 140 bytes a bit, and the standard asks for only a million bits of wider samples.
MOST_BITS, PATTERN_BITS = 10_000_000, 1_000_000

# A predictor that has found a pattern has rarely found all of it, so only this share of its
# estimate counts. On simulated circuits, 100,000 samples left the best one up to 13% too high.
ALLOWANCE = 0.85

Progress = Callable[[float], None]  # is told the share that is done


@dataclass
class Findings:
    estimates: dict[str, float] = field(default_factory=dict)  # bits a sample, by estimator
    scores: dict[str, Guesses] = field(default_factory=dict)  # of those that predict

    @property
    def lowest(self) -> str:
        return min(self.estimates, key=self.estimates.__getitem__)

    def add(self, name: str, estimate: float, score: Guesses | None) -> None:
        if estimate < self.estimates.get(name, math.inf):
            self.estimates[name] = estimate
            if score:
                self.scores[name] = score


def examine(samples: Samples, levels: int, progress: Progress = lambda _: None) -> Findings:
    """Runs every estimator. As NIST's tool does, it finds the samples' width for itself."""
    findings, values = Findings(), np.unique(samples)
    if len(values) <= 2:
        samples, levels = (samples != values[0]).astype(np.uint8), 2
    levels = min(levels, 1 << max(1, int(values[-1]).bit_length()))
    for name, score in simple_guesses(samples, levels).items():
        findings.add(name, min(math.log2(levels), score.estimate), score)
    try:
        Repeats(MIN_ENTROPY, levels, History()).feed(samples.astype(sample_type(levels)).tobytes())
    except HealthFailure:  # no claim can stand, and the other estimators would be at their slowest
        findings.add("repeated block", 0.0, None)
        return findings
    for name, score in circuits.guess(samples, levels):
        share = ALLOWANCE if score.beat(findings.scores[COMMONEST]) else 1
        findings.add(name, share * score.estimate, score)

    # SP 800-90B 3.1.3: a sample has at most its width times the estimate for one of its bits.
    width = sample_bits(levels)
    prefix, bits = "bits: " * (levels > 2), to_bits(samples, levels)
    tasks = [("", 1, standard.of_patterns(samples))] if levels > 2 else []
    most = PATTERN_BITS if levels > 2 else 2 * PATTERN_BITS  # a default capture of bits stays whole
    for estimators, size in ((standard.of_frequencies, MOST_BITS), (standard.of_patterns, most)):
        pieces = np.array_split(bits, math.ceil(len(bits) / size))
        tasks += [(prefix, width, estimators(piece)) for piece in pieces]
    for step, (prefix, width, results) in enumerate(tasks, 1):
        for name, estimate, its_score in results:
            if estimate is not None:
                scaled = its_score and its_score._replace(per_sample=width)
                findings.add(prefix + name, width * estimate, scaled)
        progress(step / len(tasks))
    return findings
