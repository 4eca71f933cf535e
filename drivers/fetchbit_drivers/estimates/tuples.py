"""SP 800-90B 6.3.5 and 6.3.6: the estimators that count repeated tuples of symbols.

Counting each length apart would take hours on a poor source, whose repeats are long. So the
suffixes of the sequence are sorted once. Equal tuples then begin neighbouring suffixes, and the
lengths that neighbours share give the counts for every length together.
"""

from typing import NamedTuple

import numpy as np

from ..samples import Samples
from .scores import bounded_entropy

CUTOFF = 35  # occurrences, from which a tuple is common enough for the t-tuple estimate


class TupleCounts(NamedTuple):
    """Element i is for tuples of i + 1 symbols, up to the longest that comes twice."""

    commonest: np.ndarray  # how often the commonest tuple comes
    pairs: np.ndarray  # how many pairs of places hold equal tuples
    symbols: int  # in the sequence


def t_tuple(counts: TupleCounts, cutoff: int = CUTOFF) -> float | None:
    """From the frequency of the commonest tuple of each length, while that is common."""
    lengths = 1 + np.flatnonzero(counts.commonest >= cutoff)
    places = counts.symbols - lengths + 1
    return _per_symbol(counts.commonest[lengths - 1] / places, lengths, counts.symbols)


def longest_repeated_substring(counts: TupleCounts, cutoff: int = CUTOFF) -> float | None:
    """From the chance that two tuples are equal, at the lengths too rare for `t_tuple`."""
    lengths = 1 + np.flatnonzero(counts.commonest < cutoff)
    places = counts.symbols - lengths + 1
    chances = counts.pairs[lengths - 1] / (places * (places - 1) / 2)
    return _per_symbol(chances, lengths, counts.symbols)


def _per_symbol(chances: np.ndarray, lengths: np.ndarray, symbols: int) -> float | None:
    if not len(lengths):
        return None
    return bounded_entropy(float((chances ** (1 / lengths)).max()), symbols)


def count_tuples(symbols: Samples) -> TupleCounts:
    shared = _shared_lengths(symbols)
    # Around each gap between neighbours lies a range of suffixes that share at least as much as
    # those two. Two suffixes share the least of the gaps between them, so each pair is counted at
    # that gap, or at the last such gap if there are several.
    before = _distance_to_smaller(shared, or_equal=False)
    after = _distance_to_smaller(shared[::-1], or_equal=True)[::-1]
    pairs = np.bincount(shared, weights=before.astype(float) * after)
    commonest = np.zeros(len(pairs), np.int32)
    np.maximum.at(commonest, shared, before + after)
    # Suffixes that share a length share every shorter one too.
    return TupleCounts(
        np.maximum.accumulate(commonest[:0:-1])[::-1], np.cumsum(pairs[:0:-1])[::-1], len(symbols)
    )


def _shared_lengths(symbols: Samples) -> np.ndarray:
    """For the suffixes in sorted order, how many symbols each shares with the next.

    By prefix doubling: `rankings[k]` orders the suffixes by their first 2^k symbols.
    """
    ranks = np.append(symbols.astype(np.int64) + 1, 0)  # the end is a symbol like no other
    rankings: list[np.ndarray] = []
    while True:
        length = 1 << len(rankings)
        if ranks.max() >> 31 or length > len(symbols):  # till then, two ranks fit in a word
            ranks = np.unique(ranks, return_inverse=True)[1]
            if ranks.max() == len(symbols):  # no ties are left
                break
        rankings.append(ranks.astype(np.int32))
        ranks = ranks * (ranks.max() + 1) + np.pad(ranks[length:], (0, length))
    order = np.argsort(ranks)[1:]
    shared = np.zeros(len(order) - 1, np.int32)
    for k, ranks in reversed(list(enumerate(rankings))):  # finds the lengths' binary digits
        shared[ranks[order[:-1] + shared] == ranks[order[1:] + shared]] += 1 << k
    return shared


def _distance_to_smaller(values: np.ndarray, or_equal: bool) -> np.ndarray:
    """How far back the nearest smaller value lies. One is taken to stand just before the start."""
    padded = np.append(-1, values)
    places = searching = np.arange(1, len(padded))
    nearest = np.arange(-1, len(values))  # nothing between a place and this one is smaller
    while len(searching):
        searching = searching[padded[nearest[searching]] >= padded[searching] + or_equal]
        nearest[searching] = nearest[nearest[searching]]
    return np.asarray(places - nearest[1:], np.int32)
