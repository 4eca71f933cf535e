"""The public rule: Han and Hoshi's interval method, for digits in any base.

The walk in methods/trees.py takes bits, and starts each variate afresh. This one takes
digits, and goes on inside the last pick's interval, so that it loses no part of a roll.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fetchbitd.pool.store import stuck_source

RESTART = 1000  # picks. It is part of the rule, so it can never change
# Of the 2^256 or more ways for so many digits to go on, fewer than there are entries leave a pick
# undecided. So fair digits never get here, and made-up ones cannot keep a verifier busy.
MOST_DIGITS = 256


@dataclass(frozen=True)
class Picks:
    """What is to be drawn. With no `weights`, all entries are equal."""

    entries: int
    weights: Sequence[int] | None
    count: int
    replace: bool

    @property
    def most(self) -> float:
        """How many picks the entries can give."""
        if self.replace:
            return math.inf
        return self.entries if self.weights is None else sum(map(bool, self.weights))


class OutOfDigits(Exception):
    def __init__(self, missing: float) -> None:
        self.missing = missing  # an estimate, in bits


class _Shares:
    """The weights that remain, laid end to end.

    Those of past winners are kept in a sparse Fenwick tree, so memory grows only with the picks.
    """

    def __init__(self, picks: Picks) -> None:
        self._sums: Sequence[int] = range(picks.entries + 1)
        if picks.weights is not None:
            self._sums = list(itertools.accumulate(picks.weights, initial=0))
        self.largest = max(picks.weights or [1])
        self._gone: dict[int, int] = {}
        self.total = self._sums[-1]

    def at(self, point: int) -> tuple[int, int, int]:
        """The entry whose share holds `point`, where that share starts, and its weight."""
        sums, gone, size = self._sums, self._gone, len(self._sums)
        index, removed, step = 0, 0, 1 << size.bit_length()
        while step := step >> 1:
            if (node := index + step) < size:
                before = removed + gone.get(node, 0)
                if sums[node] - before <= point:
                    index, removed = node, before
        return index, sums[index] - removed, sums[index + 1] - sums[index]

    def remove(self, index: int, weight: int) -> None:
        self.total -= weight
        node = index + 1
        while node < len(self._sums):
            self._gone[node] = self._gone.get(node, 0) + weight
            node += node & -node


def draw(picks: Picks, digits: Iterator[int], base: int) -> list[int]:
    """The winners' indices. It takes from `digits` only those that the rule reads.

    Fair digits make u uniform on [0, 1). A sequence of winners has an interval whose length is the
    product of their chances, and is drawn exactly when u lies in it. Each run of up to 1,000 picks
    costs their entropy and, on average, about one digit, or two for a coin.

    The digits so far put u in [low / scale, (low + width) / scale), on a line where the current
    interval is [0, 1). All three are whole numbers, so nothing is rounded.
    """
    from gmpy2 import mpz  # slow to import, and most commands never draw by the rule

    shares, winners = _Shares(picks), list[int]()
    for number in range(picks.count):
        if number % RESTART == 0:
            low, width, scale = mpz(0), mpz(1), mpz(1)
        low, width = low * shares.total, width * shares.total  # now the interval is [0, total)
        for _ in range(MOST_DIGITS):
            if width // shares.largest <= scale:  # else it is wider than any share
                index, start, weight = shares.at(int(low // scale))
                if low + width <= (start + weight) * scale:
                    break
            if (digit := next(digits, None)) is None:
                known = math.log2(int(scale * shares.total)) - math.log2(int(width))
                raise OutOfDigits(max(0.0, _entropy(picks, winners) - known))
            low, scale = low * base + digit * width, scale * base
        else:
            raise stuck_source()
        low, scale = low - start * scale, scale * weight
        winners.append(index)
        if not picks.replace:
            shares.remove(index, weight)
    return winners


def _entropy(picks: Picks, winners: list[int]) -> float:
    """Roughly, the bits of the picks to come. It advises whoever rolls, and decides nothing."""
    gone = [] if picks.replace else winners
    weights = Counter({1: picks.entries} if picks.weights is None else picks.weights)
    weights -= Counter(1 if picks.weights is None else picks.weights[index] for index in gone)
    del weights[0]
    total, left = sum(w * n for w, n in weights.items()), picks.count - len(winners)
    bits = left * sum(w * n / total * (math.log2(total) - math.log2(w)) for w, n in weights.items())
    if picks.replace:
        return bits
    # The list shrinks, which is allowed for as if its weights were equal.
    size = weights.total()
    orders = math.lgamma(size + 1) - math.lgamma(size - left + 1)
    return bits * orders / (left * math.log(size))
