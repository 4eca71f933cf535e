"""Shares of a whole, from a tree of independent splits that are given as logits.

A split's logit is t = log(right / left), for the two parts of a range of shares. Working from
logits keeps the significant bits of every share, however small it is.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import power_of_two
from fetchbitd.exact.trace import Number, where
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.programs import Program
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

BLOCK = 2**15  # shares worked on at once
LEAST_DOUBLE, LEAST_FRACTION = (
    5e-324,
    power_of_two(-4096),
)  # no share is 0, so logarithms are finite
FARTHEST_LOGIT = 2900  # the smaller part is then under both


class Split(NamedTuple):
    """The shares start .. middle - 1 are the left part, and those up to stop - 1 the right."""

    start: int
    middle: int
    stop: int


class SplitTree:
    """`splits` has each parent before its children. A level's splits can be made at once."""

    def __init__(self, levels: list[list[Split]]) -> None:
        self.splits = [split for level in levels for split in level]
        self.depth, self.size = len(levels), len(self.splits) + 1
        self._levels = [np.array(level).T for level in levels]

    @staticmethod
    def chain(size: int) -> "SplitTree":
        return SplitTree([[Split(0, last, last + 1)] for last in range(size - 1, 0, -1)])

    @staticmethod
    def balanced(size: int) -> "SplitTree":
        levels, ranges = [], [(0, size)]
        while level := [Split(a, (a + b) // 2, b) for a, b in paced(ranges) if b - a > 1]:
            levels.append(level)
            ranges = [part for a, middle, b in level for part in ((a, middle), (middle, b))]
        return SplitTree(levels)

    def sums(self, values: Array) -> Array:
        """For each split, the sum of the values on its left and on its right, added up the tree."""
        totals, sums = values.copy(), np.empty((2, *values[1:].shape), values.dtype)
        done = self.size - 1
        for starts, middles, _ in reversed(self._levels):
            checkpoint()
            sums[:, done - len(starts) : done] = totals[starts], totals[middles]
            totals[starts] += totals[middles]
            done -= len(starts)
        return sums

    def doubles(self, logits: Array) -> Array:
        """The shares, a line for each, from a line of logits for each split.

        Write u = 2^-53. With h = exp(-|t| / 2), which is off by 3u, the parts are 1 / (1 + h^2) and
        h·h times that. So each level adds at most 14u to a share's relative error. The shares are
        kept 2^500 times too large, so that only the last step can round one that matters to a
        subnormal. An h under 2^-1000 may be off by more, but its part is then 0 anyway.
        """
        with np.errstate(under="ignore"):
            return np.maximum(self.scaled(*_factors()(logits)) * 2.0**-500, LEAST_DOUBLE)

    def scaled(self, large: Array, left: Array, right: Array) -> Array:
        """2^500 times the shares, from a line of each of the `factors` for each split."""
        shares, done = np.empty((self.size, *large.shape[1:]), large.dtype), 0
        shares[0] = 2.0**500
        for starts, middles, _ in self._levels:
            own = slice(done, done := done + len(starts))
            whole = shares[starts] * large[own]
            shares[starts] = whole * left[own] * left[own]
            shares[middles] = whole * right[own] * right[own]
        return shares

    def fractions(self, logits: Sequence[mpq], bits: int) -> list[mpq]:
        """One vector. Each share is right to `bits` significant bits, and they add up to 1."""
        prec = precision(bits + 2 * self.size.bit_length() + 24)
        shares = [prec(1)] * self.size
        for (start, middle, _), logit in zip(paced(self.splits), logits, strict=True):
            odds = prec(max(min(logit, FARTHEST_LOGIT), -FARTHEST_LOGIT)).exp()
            shares[start] /= odds + 1
            shares[middle] = shares[start] * odds
        values = [mpq(max(share.lo, LEAST_FRACTION)) for share in paced(shares)]
        values[values.index(max(values))] += 1 - sum(values)
        return values


def factors(logit: Number) -> list[Number]:
    """The larger part of a split, and the square roots of what turns it into each of the parts."""
    small = Ball(abs(logit) * -0.5).exp().mid
    return [1 / (small * small + 1), where(logit > 0, small, 1), where(logit > 0, 1, small)]


@cache
def _factors() -> Program:
    return Program.of(factors, 1)


class Source(NamedTuple):
    """A sampler of cells, and the splits that it serves. Cell c stands for offset + step·c."""

    sampler: Sampler
    offset: mpq
    step: mpq
    splits: list[int]

    def doubles(self, pool: Pool, count: int) -> Array:
        cells = self.sampler.many(pool, count)
        if cells.dtype == object:  # a logit past 2^62 cells leaves one part at 0 anyway
            cells = np.clip(cells, -(2**62), 2**62)
        values: Array = cells.astype(float) * float(self.step) + float(self.offset)
        return values


class Vectors(Sampler):
    def one(self, pool: Pool) -> Array:
        vector: Array = self.many(pool, 1)[0]
        return vector


class Shares(Vectors):
    """With `bits`, they are worked out to so many, and are fractions if `exact`."""

    def __init__(
        self, tree: SplitTree, sources: list[Source], bits: int | None, exact: bool
    ) -> None:
        self._tree, self._sources, self._bits, self._exact = tree, sources, bits, exact
        self.nbytes = sum(source.sampler.nbytes for source in sources) + 256 * tree.size

    def many(self, pool: Pool, count: int) -> Array:
        tree = self._tree
        logits = np.empty((tree.size - 1, count), float if self._bits is None else object)
        for source in self._sources:
            checkpoint()
            total = count * len(source.splits)
            if self._bits is None:
                drawn = source.doubles(pool, total)
            else:
                drawn = (
                    source.sampler.many(pool, total).astype(object) * source.step + source.offset
                )
            logits[source.splits] = drawn.reshape(len(source.splits), count)
        if self._bits is None:
            return shares_by_row(tree, logits)
        out = np.empty((count, tree.size), object if self._exact else float)
        for row in range(count):
            checkpoint()
            pairs = (
                x.as_integer_ratio() for x in tree.fractions(logits[:, row].tolist(), self._bits)
            )
            out[row] = [Fraction(int(above), int(below)) for above, below in pairs]
        return out if self._exact else np.maximum(out, LEAST_DOUBLE)


def shares_by_row(tree: SplitTree, logits: Array) -> Array:
    out = np.empty((logits.shape[1], tree.size))
    for block in blocks(len(out), BLOCK // tree.size + 1):
        out[block] = tree.doubles(logits[:, block]).T
    return out


class Padded(Vectors):
    """Another sampler's vectors at `places`, among coordinates that are always `zero`."""

    def __init__(
        self, inner: Sampler, places: list[int], size: int, zero: float | Fraction
    ) -> None:
        self._inner, self._places, self._size, self._zero = inner, places, size, zero

    def many(self, pool: Pool, count: int) -> Array:
        out = np.full((count, self._size), self._zero)
        if self._places:
            out[:, self._places] = self._inner.many(pool, count)
        return out
