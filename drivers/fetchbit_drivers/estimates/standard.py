"""The ten estimators of NIST SP 800-90B section 6.3, for sources whose samples may be dependent.

The first six, which compare a statistic with its expectation, are here. Each returns bits a
symbol, or None if there are too few symbols. The second to the fourth take bits only.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..driver import Samples
from . import predictors
from .predictors import CONFIDENCE, Flags, Guesses, bits_of, bounded_entropy, solve_falling

Result = tuple[str, float | None, Guesses | None]  # a name, bits a symbol, and a predictor's score

MARKOV_LENGTH = 128  # bits in the sequence whose chance is estimated
BLOCK_BITS = 6  # the compression estimate's symbols
DICTIONARY_BLOCKS = 1000  # that only fill its dictionary
SPREAD_CORRECTION = 0.5907  # the standard's, for the dependence between distances
CHUNK = 1 << 16  # bits that are searched at a time, since each match takes memory
NEGLIGIBLE = 50  # a geometric series is cut where its terms have fallen by e^50

# Two equal bits collide at once. After two different ones, any third collides.
_UP_TO_A_COLLISION = re.compile(rb"\x00\x00|\x01\x01|...")

CUTOFF = 35  # occurrences, from which a tuple is common enough for the t-tuple estimate


def of_frequencies(bits: Samples) -> Iterator[Result]:
    """Those that need little memory."""
    yield predictors.COMMONEST, most_common_value(bits), None
    yield "collision", collision(bits), None
    yield "Markov", markov(bits), None
    yield "compression", compression(bits), None


def of_patterns(symbols: Samples) -> Iterator[Result]:
    present = np.bincount(symbols) > 0
    alphabet = max(2, int(present.sum()))
    # Only the symbols' order matters, and small numbers make small tables.
    symbols = (present.cumsum() - 1).astype(symbols.dtype)[symbols]

    def judged(name: str, hits: Flags) -> Result:
        return name, prediction_estimate(hits, alphabet), Guesses.of(hits)

    counts = count_tuples(symbols)
    yield "t-tuple", t_tuple(counts), None
    yield "LRS", longest_repeated_substring(counts), None
    yield judged("MultiMCW", predictors.multi_mcw(symbols))
    yield judged("lag", predictors.lag(symbols))
    numbered = predictors.number_tuples(symbols)
    yield judged("MultiMMC", predictors.multi_mmc(numbered))
    yield judged("LZ78Y", predictors.lz78y(numbered))


def most_common_value(symbols: Samples) -> float:
    counts = np.unique(symbols, return_counts=True)[1]  # `bincount` would widen every symbol
    return bounded_entropy(int(counts.max()) / len(symbols), len(symbols))


def collision(bits: Samples) -> float | None:
    """From the mean wait until a value comes a second time."""
    left_over, waits = b"", 0
    for at in range(0, len(bits), CHUNK):
        left_over, more = _UP_TO_A_COLLISION.subn(b"", left_over + bits[at : at + CHUNK].tobytes())
        waits += more
    if waits < 2:
        return None
    mean = (len(bits) - len(left_over)) / waits
    deviation = math.sqrt((mean - 2) * (3 - mean) * waits / (waits - 1))  # each wait is 2 or 3
    lowest_mean = max(2.0, mean - CONFIDENCE * deviation / math.sqrt(waits))
    # For bits, the standard's equation comes down to mean = 2 + 2 p (1 - p).
    return bits_of(0.5 + math.sqrt(max(0.0, 1.25 - lowest_mean / 2)))


def markov(bits: Samples) -> float:
    """From the likeliest sequence of 128 bits, if each depends only on the one before."""
    pairs = 2 * bits[:-1] + bits[1:]
    steps = np.array([np.count_nonzero(pairs == pair) for pair in range(4)]).reshape(2, 2)
    transitions = steps / np.maximum(1, steps.sum(axis=1, keepdims=True))
    # The chance of the likeliest sequence that ends in 0, and in 1. The standard lists the six
    # sequences that this can arrive at.
    likeliest = np.array([1 - bits.mean(), bits.mean()])
    for _ in range(MARKOV_LENGTH - 1):
        likeliest = (likeliest[:, None] * transitions).max(axis=0)
    return bits_of(max(float(likeliest.max()), 2.0**-MARKOV_LENGTH)) / MARKOV_LENGTH


def compression(bits: Samples, dictionary: int = DICTIONARY_BLOCKS) -> float | None:
    """From the mean logarithm of the distance back to an equal block of six bits."""
    count = len(bits) // BLOCK_BITS
    tested = count - dictionary
    if tested < 2:
        return None
    blocks = np.packbits(bits[: count * BLOCK_BITS].reshape(count, BLOCK_BITS), axis=1).ravel()
    order = np.argsort(blocks, kind="stable")
    repeated = blocks[order[1:]] == blocks[order[:-1]]
    back = np.arange(1, count + 1)  # to the last equal block, or to just before the start
    back[order[1:][repeated]] = np.diff(order)[repeated]
    logs = np.log2(back[dictionary:])
    mean = float(logs.mean())
    deviation = SPREAD_CORRECTION * math.sqrt(float((logs**2).sum()) / (tested - 1) - mean**2)

    # The standard's G, with its two sums exchanged. A distance u can lead back to an equal block
    # from each tested block after the u-th, and to the start from the u-th itself.
    distance = np.arange(1, count + 1)
    to_a_block = np.log2(distance) * (count - np.maximum(distance, dictionary)) / tested
    to_the_start = np.log2(distance) * (distance > dictionary) / tested

    def share_of_mean(chance: float) -> float:
        terms = min(count, math.ceil(NEGLIGIBLE / chance))
        weights = chance * to_a_block[:terms] + to_the_start[:terms]
        return chance * float((weights * (1 - chance) ** (distance[:terms] - 1)).sum())

    def expected_mean(chance: float) -> float:
        """If one block has this chance, and the others share the rest evenly."""
        others = (1 << BLOCK_BITS) - 1
        return share_of_mean(chance) + others * share_of_mean((1 - chance) / others)

    lowest_mean = mean - CONFIDENCE * deviation / math.sqrt(tested)
    if lowest_mean <= 0:
        return 0.0
    return bits_of(solve_falling(expected_mean, lowest_mean, 2.0**-BLOCK_BITS)) / BLOCK_BITS


def prediction_estimate(hits: Flags, symbols: int) -> float:
    """The last steps of SP 800-90B 6.3.7 to 6.3.10.

    A predictor is judged by its share of right guesses, and by its longest run of them.
    """
    # The widest gap between misses is one more than the longest run: the shortest that never came.
    run = int(np.diff(np.flatnonzero(~hits), prepend=-1, append=len(hits)).max())
    local = solve_falling(lambda chance: _no_run(chance, run, len(hits)), 0.99, 1 / symbols)
    return min(Guesses.of(hits).estimate, bits_of(local))


def _no_run(chance: float, run: int, trials: int) -> float:
    """Feller's approximation to the probability that `trials` have no `run` successes in a row."""
    miss, root = 1 - chance, 1.0
    for _ in range(10):  # as the standard prescribes
        root = 1 + miss * root * (chance * root) ** run
    above, below = 1 - chance * root, (run + 1 - run * root) * miss
    if above <= 0 or below <= 0:  # the approximation breaks down only where a run is near certain
        return 0.0
    return above / below * math.exp(-(trials + 1) * math.log(root))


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
    each = chances ** (1 / lengths)
    return bounded_entropy(float(each.max()), symbols) if len(each) else None


def count_tuples(symbols: Samples) -> TupleCounts:
    """Counting each length apart would take hours on a poor source, whose repeats are long.

    So the suffixes of the sequence are sorted once. Equal tuples then begin neighbouring suffixes,
    and the lengths that neighbours share give the counts for every length together.
    """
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
    commonest = np.maximum.accumulate(commonest[:0:-1])[::-1]
    return TupleCounts(commonest, np.cumsum(pairs[:0:-1])[::-1], len(symbols))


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
