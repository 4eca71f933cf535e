"""From counts of right guesses to bits of min-entropy, and the simplest guessers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..driver import Samples, sample_bits, to_bits

Flags = NDArray[np.bool_]

CONFIDENCE = 2.576  # standard errors, as in SP 800-90B: 99%
DISPROOF = 6.0  # standard errors: a true claim is rejected less than once in 10^6 checks
BISECTIONS = 50  # each halves the error, so these leave about a double's

COMMONEST = "most common value"
LAGS = (1, 2, 3, 4)  # reaches the same channel of up to four interleaved ones
CONTEXT_BITS = 8


class Guesses(NamedTuple):
    """A predictor's score."""

    right: int
    made: int
    per_sample: int = 1  # guesses that make up a sample: its width, if single bits were guessed

    @classmethod
    def of(cls, hits: Flags) -> "Guesses":
        return cls(int(np.count_nonzero(hits)), len(hits))

    @property
    def share(self) -> float:
        return self.right / self.made

    @property
    def estimate(self) -> float:
        """Bits a sample, from the upper confidence bound on the chance of a right guess."""
        if not self.right:
            return self.per_sample * bits_of(1 - 0.01 ** (1 / self.made))
        return self.per_sample * bounded_entropy(self.share, self.made)

    def disprove(self, entropy: float) -> bool:
        """Whether so many right guesses are out of reach if a sample has `entropy` bits."""
        chance = 2 ** (-entropy / self.per_sample)
        expected = self.made * chance
        # Bernstein's inequality. The last term keeps it true when few right guesses are expected.
        spread = math.sqrt(expected * (1 - chance))
        return bool(self.right > expected + DISPROOF * spread + DISPROOF**2 / 3)

    def beat(self, other: "Guesses") -> bool:
        """Whether these are clearly better than `other`."""
        return self.disprove(other.estimate)


def bits_of(chance: float) -> float:
    return math.log2(1 / chance)


def bounded_entropy(chance: float, trials: int) -> float:
    """The min-entropy at the upper confidence bound of a chance that was seen in `trials`."""
    return bits_of(min(1.0, chance + CONFIDENCE * math.sqrt(chance * (1 - chance) / (trials - 1))))


def solve_falling(function: Callable[[float], float], value: float, low: float) -> float:
    """The chance from `low` to 1 at which a falling function has `value`, or the nearer end."""
    if function(low) <= value:
        return low
    high = 1.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > value else (low, middle)
    return high


def simple_guesses(samples: Samples, levels: int) -> dict[str, Guesses]:
    """The scores of guessers that look at one earlier sample, or at the last few bits."""
    values = samples.astype(np.int64)
    steps = [_best_guess((values[lag:] - values[:-lag]) % levels) for lag in LAGS]
    followers = [_learned_guess(values[:-lag], values[lag:], levels) for lag in LAGS]
    return {
        COMMONEST: _best_guess(values),
        "most common step": max(steps),
        "from an earlier sample": max(followers),
        "from the bits before": _bitwise_guess(samples, levels),
    }


def _best_guess(values: np.ndarray) -> Guesses:
    return Guesses(int(np.bincount(values).max()), len(values))


def _learned_guess(contexts: np.ndarray, values: np.ndarray, levels: int) -> Guesses:
    """Learns each context's commonest value from the first half, and is scored on the second."""
    half = len(values) // 2
    pairs, counts = np.unique(contexts[:half] * levels + values[:half], return_counts=True)
    ranked = pairs[np.argsort(-counts, kind="stable")]
    known, first = np.unique(ranked // levels, return_index=True)
    table = np.full(int(contexts.max()) + 1, -1, values.dtype)
    table[known] = ranked[first] % levels
    return Guesses(int((table[contexts[half:]] == values[half:]).sum()), len(values) - half)


def _bitwise_guess(samples: Samples, levels: int) -> Guesses:
    bits = to_bits(samples, levels).astype(np.int16)
    contexts = np.zeros(len(bits) - CONTEXT_BITS, np.int16)
    for back in range(CONTEXT_BITS):
        contexts = (contexts << 1) | bits[back : back - CONTEXT_BITS]
    return _learned_guess(contexts, bits[CONTEXT_BITS:], 2)._replace(per_sample=sample_bits(levels))
