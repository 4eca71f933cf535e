"""What the laws of vectors share. Most share out a whole, by splitting ranges of entries in two."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.expression import MAX_NUMBER_BITS, bit_size, too_large
from fetchbitd.exact.real import Real
from fetchbitd.methods.fallback import to_double
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

BLOCK = 2**15  # entries of vectors that are worked on at once


class Vectors(Sampler):
    """`draw` gives a matrix with a line for each of so many variates, and keeps `nbytes` alive."""

    def __init__(self, draw: Callable[[Pool, int], Array], nbytes: int = 1024) -> None:
        self._draw, self.nbytes = draw, nbytes

    def one(self, pool: Pool) -> Any:
        return self._draw(pool, 1)[0]

    def many(self, pool: Pool, count: int) -> Array:
        return self._draw(pool, count)


def numbers(values: Iterable[mpq], exact: bool) -> list[Fraction] | list[float]:
    """As the user gets them: fractions, or the nearest doubles."""
    if exact:
        return [Fraction(int(x.numerator), int(x.denominator)) for x in paced(values)]
    return list(map(to_double, paced(values)))


class SplitTree:
    """A split (start, middle, stop) parts the entries start .. stop - 1 just before `middle`.

    `splits` has each parent before its children. Those of a level can be made at once, so `levels`
    gives their places in that list, their starts and their middles. Whoever walks down the tree
    keeps a range's total at its start, until that range is split.
    """

    def __init__(self, levels: list[list[tuple[int, int, int]]]) -> None:
        self.splits: list[tuple[int, int, int]] = []
        self.levels: list[tuple[slice, Array, Array]] = []
        for level in levels:
            starts, middles, _ = np.array(level).T
            places = slice(len(self.splits), len(self.splits) + len(level))
            self.levels.append((places, starts, middles))
            self.splits += level
        self.depth, self.size = len(levels), len(self.splits) + 1

    def sums(self, values: Array, add: Callable[[Array, Array], Array] = np.add) -> Array:
        """A line for the left sides of the splits and one for the right: the values' sums there.

        If they are doubles and none is negative, each is off by at most depth·2^-53 of itself.
        """
        totals, sums = values.copy(), np.empty((2, *values[1:].shape), values.dtype)
        for places, starts, middles in reversed(self.levels):
            checkpoint()
            sums[:, places] = totals[starts], totals[middles]
            totals[starts] = add(totals[starts], totals[middles])
        return sums

    def exact_sums(self, values: Sequence[Any]) -> Array:
        reals = np.array([Real.of(value) for value in paced(values)], object)
        return self.sums(reals, np.frompyfunc(_add, 2, 1))

    def exact_side(self, matrix: Array, count: int, first: int, side: int, place: int) -> Real:
        """One of the sums of doubles. Places run through `count` rows for each split from `first`.

        `matrix` has a line for each row, or one for all.
        """
        split, row = divmod(int(place), count)
        start, stop = self.splits[first + split][side : side + 2]
        return Real.of(sum(map(mpq, paced(matrix[row % len(matrix), start:stop].tolist()))))


def _add(left: Real, right: Real) -> Real:
    checkpoint()
    total = left + right
    if total.rational is not None and bit_size(total.rational) > MAX_NUMBER_BITS:
        raise too_large()
    return total


def chain(size: int) -> SplitTree:
    return SplitTree([[(0, last, last + 1)] for last in range(size - 1, 0, -1)])


@lru_cache(8)
def balanced(size: int) -> SplitTree:
    levels, ranges = [], [(0, size)]
    while level := [(a, (a + b) // 2, b) for a, b in paced(ranges) if b - a > 1]:
        levels.append(level)
        ranges = [part for a, middle, b in level for part in ((a, middle), (middle, b))]
    return SplitTree(levels)
