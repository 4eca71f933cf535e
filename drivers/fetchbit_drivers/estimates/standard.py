"""The ten estimators of NIST SP 800-90B section 6.3, for sources whose samples may be dependent.

The first four, which compare a statistic with its expectation, are here. Each returns bits a
symbol, or None if there are too few symbols. All but the first take bits only.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from ..samples import Samples
from . import predictors, tuples
from .scores import (
    CONFIDENCE,
    Flags,
    Guesses,
    bits_of,
    bounded_entropy,
    prediction_estimate,
    solve_falling,
)

Result = tuple[str, float | None, Guesses | None]  # a name, bits a symbol, and a predictor's score

MARKOV_LENGTH = 128  # bits in the sequence whose chance is estimated
BLOCK_BITS = 6  # the compression estimate's symbols
DICTIONARY_BLOCKS = 1000  # that only fill its dictionary
SPREAD_CORRECTION = 0.5907  # the standard's, for the dependence between distances
CHUNK = 1 << 16  # bits that are searched at a time, since each match takes memory
NEGLIGIBLE = 50  # a geometric series is cut where its terms have fallen by e^50

# Two equal bits collide at once. After two different ones, any third collides.
_UP_TO_A_COLLISION = re.compile(rb"\x00\x00|\x01\x01|...")


def of_frequencies(symbols: Samples, binary: bool) -> Iterator[Result]:
    """Those that need little memory."""
    yield "most common value", most_common_value(symbols), None
    if binary:
        yield "collision", collision(symbols), None
        yield "Markov", markov(symbols), None
        yield "compression", compression(symbols), None


def of_patterns(symbols: Samples) -> Iterator[Result]:
    present = np.bincount(symbols) > 0
    alphabet = max(2, int(present.sum()))
    # Only the symbols' order matters, and small numbers make small tables.
    symbols = (present.cumsum() - 1).astype(symbols.dtype)[symbols]

    def judged(name: str, hits: Flags) -> Result:
        return name, prediction_estimate(hits, alphabet), Guesses.of(hits)

    counts = tuples.count_tuples(symbols)
    yield "t-tuple", tuples.t_tuple(counts), None
    yield "LRS", tuples.longest_repeated_substring(counts), None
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
    logs = np.log2(_distances_back(blocks)[dictionary:])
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


def _distances_back(blocks: Samples) -> np.ndarray:
    """To the last equal block, or to just before the start."""
    order = np.argsort(blocks, kind="stable")
    repeated = blocks[order[1:]] == blocks[order[:-1]]
    distances = np.arange(1, len(blocks) + 1)
    distances[order[1:][repeated]] = np.diff(order)[repeated]
    return distances
