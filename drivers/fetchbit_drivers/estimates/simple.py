"""Guessers that look at one earlier sample, or at the last few bits."""

import numpy as np

from ..samples import Samples, sample_bits, to_bits
from .scores import Guesses

COMMONEST = "most common value"
LAGS = (1, 2, 3, 4)  # reaches the same channel of up to four interleaved ones
CONTEXT_BITS = 8


def guess(samples: Samples, levels: int) -> dict[str, Guesses]:
    """Each guesser's score, by its name."""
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
