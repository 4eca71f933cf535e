"""Vectors that are a matrix times independent cells, plus an offset. The product is exact."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs.continuous import Ends
from fetchbitd.methods.affine import AffineMap
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import Array

BLOCK = 2**13  # coordinates worked on at once: their temporaries stay in the cache
MOST_BITS = 700  # of a size either way, for which no step in doubles leaves their range
MOST_LIMBS = 6  # a longer matrix goes with cells too long for the quick path


class Linear(Sampler):
    """Coordinate i is 2^exponents[i] times row i of `matrix`, times a vector of cells.

    `sources` pairs each sampler of cells with the columns that it serves. A cell past its column's
    limit, which must have a chance far under 2^-64, raises an error.
    """

    def __init__(
        self,
        matrix: Array,
        exponents: list[int],
        sources: Sequence[tuple[Sampler, list[int]]],
        limits: list[int],
    ) -> None:
        self.matrix, self.exponents = matrix, exponents
        self._sources, self._limits = sources, limits
        self._is_short = max(limits, default=0) < 2**62
        longest = max(
            (int(abs(row).max(initial=0)).bit_length() for row in paced(matrix)), default=0
        )
        # A sum of products of two limbs then fits a double, so its order makes no difference.
        self._limb_bits = (53 - (MOST_LIMBS * len(limits)).bit_length()) // 2
        # A row of zeros may have any exponent.
        self._scales = np.where((matrix != 0).any(axis=1), exponents, 0)
        self.suits_doubles = (
            self._is_short
            and longest <= MOST_LIMBS * self._limb_bits
            and bool((abs(self._scales) < MOST_BITS).all())
        )
        self._limbs = list(self._split(matrix.T)) if self.suits_doubles else []
        self.nbytes = sum(sampler.nbytes for sampler, _ in sources) + 4096
        self.nbytes += matrix.size * (40 + longest // 7 + 8 * len(self._limbs))

    def _split(self, integers: Array) -> Iterator[Array]:
        """Doubles that hold the integers' digits with their signs, the lowest first."""
        signs, sizes = np.where(integers < 0, -1.0, 1.0), np.absolute(integers)
        while sizes.any():
            checkpoint()
            yield (sizes & ((1 << self._limb_bits) - 1)).astype(float) * signs
            sizes = sizes >> self._limb_bits

    def one(self, pool: Pool) -> Array:
        cells: Array = self.many(pool, 1)[0]
        return cells

    def many(self, pool: Pool, count: int) -> Array:
        """The vectors of cells."""
        cells = np.empty((count, len(self._limits)), np.int64 if self._is_short else object)
        for sampler, columns in self._sources:
            checkpoint()
            drawn = sampler.many(pool, count * len(columns))
            if (
                max(-int(drawn.min(initial=0)), int(drawn.max(initial=0)))
                > self._limits[columns[0]]
            ):
                raise stuck_source()
            cells[:, columns] = drawn.reshape(count, len(columns))
        return cells

    def terms(self, cells: Array) -> Iterator[Array]:
        """Arrays of doubles whose exact sum is the product."""
        sums: dict[int, Array] = {}
        for i, digits in enumerate(self._split(cells)):
            for j, limb in enumerate(self._limbs):
                sums[i + j] = digits @ limb + sums[i + j] if i + j in sums else digits @ limb
        for place, total in sums.items():
            yield total * np.ldexp(2.0 ** (place * self._limb_bits), self._scales)


class Offsets:
    """A vector to add. Its doubles are kept, as the same one serves many requests."""

    def __init__(self, numbers: Sequence[Real]) -> None:
        self.numbers = numbers

    @cached_property
    def doubles(self) -> Array | None:
        """Two rows whose sum is right to 2^-105 of each number or 2^-1074, if none is too large."""
        pairs = []
        for number in paced(self.numbers):
            if number.log2() > MOST_BITS:
                return None
            value = mpq(number.at(precision(128)).lo)
            pairs.append((float(value), float(value - mpq(float(value)))))
        return np.array(pairs).T.copy()


class Offset(Sampler):
    """The vectors of `linear` plus `offsets`: fractions, or doubles within one ulp.

    A fraction may be off by 2^exponent if its offset is irrational. A double may be off by 2^-100
    of the largest term of its sum.
    """

    def __init__(self, linear: Sampler, offsets: Offsets, exact: bool) -> None:
        assert isinstance(linear, Linear)
        self._linear, self._offsets, self._exact = linear, offsets, exact

    def one(self, pool: Pool) -> Array:
        vector: Array = self.many(pool, 1)[0]
        return vector

    def many(self, pool: Pool, count: int) -> Array:
        linear, size = self._linear, len(self._offsets.numbers)
        cells = linear.many(pool, count)
        out = np.empty((count, size), object if self._exact else float)
        if self._exact or not linear.suits_doubles or self._offsets.doubles is None:
            self._by_integers(cells.astype(object), out)
        else:
            for block in blocks(count, math.ceil(BLOCK / size)):
                out[block] = self._by_doubles(cells[block], *self._offsets.doubles)
        return out

    def _by_doubles(self, cells: Array, head: Array, rest: Array) -> Array:
        """Knuth's sum gives each addition's error, so about 100 bits are kept."""
        for term in self._linear.terms(cells):
            total = head + term
            taken = total - head
            rest = rest + ((head - (total - taken)) + (term - taken))
            head = total
        return head + rest

    def _by_integers(self, cells: Array, out: Array) -> None:
        linear = self._linear
        for axis, (offset, exponent) in enumerate(
            zip(self._offsets.numbers, linear.exponents, strict=True)
        ):
            bits = max(-exponent, 0) if self._exact else None
            placement = AffineMap(offset, Real.of(power_of_two(exponent)), Ends(None, None), bits)
            for block in blocks(len(cells), BLOCK // (cells.shape[1] + 64) + 1):
                sums = cells[block] @ linear.matrix[axis]
                out[block, axis] = [placement.one(int(value)) for value in sums]
