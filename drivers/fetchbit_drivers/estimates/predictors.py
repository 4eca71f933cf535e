"""SP 800-90B 6.3.7 to 6.3.10: the predictors. Each returns whether each of its guesses was right.

Two guess a recent symbol, and two learn what follows each context, which is the last few symbols.
Where one has several guessers, the best so far is believed.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..driver import Samples
from .scores import Flags

WINDOWS = (63, 255, 1023, 4095)  # odd, so that bits never tie
LAGS = 128

LONGEST_CONTEXT = 16
MMC_ENTRIES = 100_000  # pairs of a context and its follower that are counted, for each length
LZ78Y_CONTEXTS = 65_536  # of all lengths together

PLACE_BITS = 15  # a chunk of 2^15 stays in the cache, and leaves 17 bits of a word for a number
SMALL_NUMBERS = 1 << (32 - PLACE_BITS)
STANDING_BITS = 42  # enough for a count of 2^26 beside a symbol of 16 bits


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
    commonest = _majorities if symbols.max() < 2 else _modes

    def hits(window: int) -> Flags:
        right = np.zeros(len(symbols), bool)
        if window < len(symbols):
            right[window:] = commonest(symbols, window) == symbols[window:]
        return right[windows[0] :]

    return follow_the_leader(map(hits, windows))


def lag(symbols: Samples, lags: int = LAGS) -> Flags:
    """Guesses the symbol that came a fixed number of places before."""

    def hits(back: int) -> Flags:
        right = np.zeros(len(symbols), bool)
        right[back:] = symbols[back:] == symbols[:-back]
        return right[1:]

    return follow_the_leader(map(hits, range(1, lags + 1)))


def _majorities(bits: Samples, window: int) -> np.ndarray:
    ones = np.zeros(len(bits), np.int32)  # before each place
    np.cumsum(bits[:-1], out=ones[1:])
    return ones[window:] - ones[:-window] > window // 2


def _modes(symbols: Samples, window: int) -> np.ndarray:
    """The most common symbol in the window before each place. Of several, the latest."""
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
        for chunk, best in _favourites(context, pairs, followers[:end], symbol_bits):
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
    contexts: np.ndarray,
    pairs: np.ndarray,
    followers: np.ndarray,
    symbol_bits: int,
    counted: Flags | None = None,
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
