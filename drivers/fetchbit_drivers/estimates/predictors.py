"""The guessers, and from their counts of right guesses to bits of min-entropy.

The predictors of SP 800-90B 6.3.7 to 6.3.10 each return whether each of their guesses was right.
Two guess a recent symbol, and two learn what follows each context, which is the last few symbols.
Where one has several guessers, the best so far is believed.
"""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..driver import Samples, sample_bits, to_bits

Flags = NDArray[np.bool_]

CONFIDENCE = 2.576  # standard errors, as in SP 800-90B: 99%
DISPROOF = 6.0  # standard errors: a true claim is rejected less than once in 10^6 checks
BISECTIONS = 50  # each halves the error, so these leave about a double's

COMMONEST = "most common value"
NEAR_LAGS = (1, 2, 3, 4)  # reaches the same channel of up to four interleaved ones
CONTEXT_BITS = 8

WINDOWS = (63, 255, 1023, 4095)  # odd, so that bits never tie
LAGS = 128

LONGEST_CONTEXT = 16
MMC_ENTRIES = 100_000  # pairs of a context and its follower that are counted, for each length
LZ78Y_CONTEXTS = 65_536  # of all lengths together

PLACE_BITS = 15  # a chunk of 2^15 stays in the cache, and leaves 17 bits of a word for a number
SMALL_NUMBERS = 1 << (32 - PLACE_BITS)
STANDING_BITS = 42  # enough for a count of 2^26 beside a symbol of 16 bits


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
    steps = [_best_guess((values[lag:] - values[:-lag]) % levels) for lag in NEAR_LAGS]
    followers = [_learned_guess(values[:-lag], values[lag:], levels) for lag in NEAR_LAGS]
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


def follow_the_leader(guessers: Iterable[Flags]) -> Flags:
    """Whether the leading guesser was right, at each step, given whether each guesser was.

    The first leads at the start. A guesser takes the lead when a right guess brings it level with
    the best score, and of several that do so in one step, the last.
    """
    rows: list[np.ndarray] = []
    for guesser, hits in enumerate(guessers):
        if not rows:
            # For each step, the best score of the right guessers, and in the low byte whose it is.
            best = np.zeros(len(hits) + 1, np.int64)
        right = 1 + np.flatnonzero(hits)
        best[right] = np.maximum(best[right], np.arange(1, len(right) + 1) << 8 | guesser)
        rows.append(np.packbits(hits))
    takes_lead, step = best >> 8 == np.maximum.accumulate(best >> 8), np.arange(len(best) - 1)
    leaders = best[np.maximum.accumulate(step * takes_lead[:-1])] & 0xFF
    return np.asarray((np.stack(rows)[leaders, step >> 3] << (step & 7)) & 0x80 > 0)


def multi_mcw(symbols: Samples, windows: Sequence[int] = WINDOWS) -> Flags:
    """Guesses the most common symbol in each of several windows."""

    def hits(window: int) -> Flags:
        right = np.zeros(len(symbols), bool)
        if window < len(symbols):
            right[window:] = _modes(symbols, window) == symbols[window:]
        return right[windows[0] :]

    return follow_the_leader(map(hits, windows))


def lag(symbols: Samples, lags: int = LAGS) -> Flags:
    """Guesses the symbol that came a fixed number of places before."""

    def hits(back: int) -> Flags:
        right = np.zeros(len(symbols), bool)
        right[back:] = symbols[back:] == symbols[:-back]
        return right[1:]

    return follow_the_leader(map(hits, range(1, lags + 1)))


def _modes(symbols: Samples, window: int) -> np.ndarray:
    """The most common symbol in the window before each place. Of several, the latest."""
    if symbols.max() < 2:
        ones = np.zeros(len(symbols), np.int32)  # before each place
        np.cumsum(symbols[:-1], out=ones[1:])
        return ones[window:] - ones[:-window] > window // 2
    values = symbols.tolist()
    # A symbol's standing is its count in the window, and in the low bits its latest place.
    one = 1 << len(values).bit_length()
    count_bits, majority = -one, (window // 2 + 1) * one
    standings = array("q", bytes(8 * (max(values) + 1)))
    search = np.frombuffer(standings, np.int64).argmax
    for place, new in enumerate(values[:window]):
        standings[new] = (standings[new] & count_bits) + one + place
    mode = int(search())
    modes = []
    for place, (old, new) in enumerate(zip(values, values[window:], strict=False), window):
        modes.append(mode)
        standings[old] -= one
        standings[new] = standing = (standings[new] & count_bits) + one + place
        if old == mode != new and standings[mode] < majority:
            mode = int(search())
        elif standing > standings[mode]:
            mode = new
    return np.array(modes, symbols.dtype)


def number_tuples(symbols: Samples, longest_context: int = LONGEST_CONTEXT) -> list[np.ndarray]:
    """Element d numbers the tuples of d + 1 symbols by where they begin, equal tuples alike."""
    base = int(symbols.max()) + 1
    tuples: list[np.ndarray] = [symbols]
    size = base
    for length in range(1, longest_context + 1):
        size *= base
        numbers = tuples[-1][:-1].astype(np.min_scalar_type(size)) * base + symbols[length:]
        if size > SMALL_NUMBERS:
            distinct, numbers = np.unique(numbers, return_inverse=True)
            size = len(distinct)
        tuples.append(numbers.astype(np.min_scalar_type(size - 1), copy=False))
    return tuples


def multi_mmc(tuples: list[np.ndarray], entries: int = MMC_ENTRIES) -> Flags:
    """Has one guesser for each length of context, which guesses its commonest follower so far."""
    symbols = tuples[0]
    symbol_bits = int(symbols.max()).bit_length()

    def hits(length: int) -> Flags:
        contexts, pairs, followers = tuples[length - 1][:-1], tuples[length], symbols[length:]
        counted = None
        if pairs.max() >= entries:
            first = _first_places(pairs)
            counted = first <= np.partition(first, entries - 1)[entries - 1]
        right = np.zeros(len(symbols), bool)
        for chunk, best in _favourites(contexts, pairs, followers, symbol_bits, counted):
            guess = best & (1 << symbol_bits) - 1
            right[length:][chunk] = (guess == followers[chunk]) & (best > 0)
        return right[2:]

    return follow_the_leader(map(hits, range(1, len(tuples))))


def lz78y(tuples: list[np.ndarray], capacity: int = LZ78Y_CONTEXTS) -> Flags:
    """Guesses the follower with the highest count in any context, and on a tie in the longest."""
    longest = len(tuples) - 1
    followers = tuples[0][longest:]
    symbol_bits = int(followers.max()).bit_length()
    lengths = range(1, longest + 1)
    contexts = {length: tuples[length - 1][longest - length : -1] for length in lengths}

    def turns(length: int) -> np.ndarray:
        """Contexts join the dictionary as they appear, the longest first, until it is full."""
        return np.asarray((_first_places(contexts[length]) + 1) * longest - length)

    queue = np.concatenate([np.sort(turns(length))[: capacity + 1].copy() for length in lengths])
    last_turn = np.partition(queue, capacity - 1)[capacity - 1] if len(queue) > capacity else None

    counts, guesses = np.zeros(len(followers), np.int32), np.zeros_like(followers)
    end = len(followers)
    for length in lengths:
        context, pairs = contexts[length][:end], tuples[length][longest - length :][:end]
        still_open, its_turns = 0, turns(length)
        for chunk, best in _favourites(context, pairs, followers[:end], symbol_bits, counted=None):
            count = best >> symbol_bits
            wins = matters = (count >= counts[chunk]) & (count > 0)
            if last_turn is not None:
                turn = its_turns[context[chunk]]
                wins = wins & (turn <= last_turn)
                # In the step that filled the dictionary, a longer context may have got in.
                matters = matters & (turn // longest <= last_turn // longest)
            np.copyto(counts[chunk], count, where=wins)
            np.copyto(guesses[chunk], best & (1 << symbol_bits) - 1, where=wins, casting="unsafe")
            still_open = chunk.stop if matters.any() else still_open
        # A longer context never has a higher count, so it cannot win where this one fell short.
        if not (end := still_open):
            break
    return np.asarray((guesses == followers) & (counts > 0))[1:]


def _first_places(numbers: np.ndarray) -> np.ndarray:
    """Where each number first comes, or the length if it never does."""
    first = np.full(int(numbers.max()) + 1, len(numbers), np.int32)
    np.minimum.at(first, numbers, np.arange(len(numbers), dtype=np.int32))
    return first


def _favourites(
    contexts: Samples, pairs: Samples, followers: Samples, symbol_bits: int, counted: Flags | None
) -> Iterator[tuple[slice, np.ndarray]]:
    """For each place, the best standing among the earlier followers of its context, or 0.

    A standing is a follower's count, and in the low bits the follower, as the greatest wins a tie.
    `pairs` numbers each context with its follower, and `counted` says which of them may count.
    """
    seen = np.zeros(int(pairs.max()) + 1, np.int64)
    best = np.zeros(int(contexts.max()) + 1, np.int64)
    for at in range(0, len(pairs), 1 << PLACE_BITS):
        chunk = slice(at, min(at + (1 << PLACE_BITS), len(pairs)))
        order, numbers, starts, sizes = _groups(pairs[chunk], len(seen))
        standings = np.empty(len(order), np.int64)
        standings[order] = np.arange(1, len(order) + 1) + np.repeat(seen[numbers] - starts, sizes)
        seen[numbers] += sizes
        standings <<= symbol_bits
        standings |= followers[chunk]
        if counted is not None:
            standings *= counted[pairs[chunk]]

        # A running maximum within each context. Each is lifted above those before it.
        order, numbers, starts, sizes = _groups(contexts[chunk], len(best))
        ordered = standings[order]
        earlier = np.roll(ordered, 1)
        earlier[starts] = best[numbers]
        earlier |= np.repeat(starts << STANDING_BITS, sizes)
        np.maximum.accumulate(earlier, out=earlier)
        earlier &= (1 << STANDING_BITS) - 1
        last = starts + sizes - 1
        best[numbers] = np.maximum(earlier[last], ordered[last])
        standings[order] = earlier
        yield chunk, standings


def _groups(numbers: np.ndarray, bound: int) -> tuple[np.ndarray, ...]:
    """The stable order of a chunk, and each distinct number with its group's start and size."""
    word: type[np.unsignedinteger[Any]] = np.uint32 if bound <= SMALL_NUMBERS else np.uint64
    # Sorting words that hold their own place is several times as fast as argsort.
    words = np.sort((numbers.astype(word) << PLACE_BITS) | np.arange(len(numbers), dtype=word))
    ordered = words >> PLACE_BITS
    edges = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    order = (words & (1 << PLACE_BITS) - 1).astype(np.intp)
    return order, ordered[edges[:-1]].astype(np.intp), edges[:-1], np.diff(edges)
