"""Convolution: a variate as a sum of independent digits. A small one just draws more of them.

Needs each digit's law. Set-up and time grow with the number of digits. With recycling it wastes
nothing. From the paper.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq, mpz

from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import Real
from fetchbitd.graphs.floats import Floats
from fetchbitd.methods.uniform import Integers
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.calls import Caller, Prepared
from fetchbitd.pool.loops import uniforms
from fetchbitd.pool.sampler import Sampler, pack
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array


class BinaryDigits(Sampler):
    """The integer with binary digits `digits` after the whole part `whole`, all independent.

    Those are exactly the leading digits of the variate, and name its cell. The cost is the sum of
    theirs: with recycling, the cell's entropy.
    """

    def __init__(self, whole: Sampler, digits: Sequence[Sampler]) -> None:
        self._whole, self._digits = whole, digits
        self.nbytes = sum(part.nbytes + 4096 for part in (whole, *digits))

    def one(self, pool: Pool) -> int:
        cell: int = self._whole.one(pool)
        for digit in paced(self._digits):
            cell = 2 * cell + digit.one(pool)
        return cell

    def many(self, pool: Pool, count: int) -> Array:
        cells = self._whole.many(pool, count)
        fits = int(cells.max(initial=0)).bit_length() + len(self._digits) < 63
        cells = cells.astype(np.int64 if fits else object)
        for start in range(0, len(self._digits), 62):
            word, digits = np.zeros(count, np.int64), self._digits[start : start + 62]
            for digit in digits:
                word += word + digit.many(pool, count)
            cells = (cells << len(digits)) | word.astype(cells.dtype)
        return cells


def binary_span(chance: Callable[[int], Real], prefix: int, level: int, bits: int) -> Interval:
    """The quantiles over a stretch of U, where digit j is 1 with probability `chance(j)`."""
    prec = precision(level + bits + 32)
    lows, highs = (_cells(chance, prec(edge).ldexp(-level)) for edge in (prefix, prefix + 1))
    low = high = place = 0
    while place < bits and high - low < 8:  # the span is then nearly as narrow as can be
        checkpoint()
        low, high, place = next(lows, 2 * low), next(highs, 2 * high + 1), place + 1
    return prec(low, high + 1).ldexp(-place)


def _cells(chance: Callable[[int], Real], u: Interval) -> Iterator[int]:
    """The first digit of u's quantile, the first two, and so on for as long as they are certain."""
    prec, cell = u.prec, 0
    for place in itertools.count(1):
        one = chance(place).at(prec)
        zero = 1 - one
        if u.hi <= zero.lo and zero.lo:
            u, cell = u / zero, 2 * cell
        elif u.lo >= zero.hi and one.lo:
            u, cell = (u - zero) / one, 2 * cell + 1
        else:
            return
        u = u.clip(prec(0), prec(1))
        yield cell


def _ternary(bits: int) -> int:
    """The number whose ternary digits are twice these binary ones."""
    return 2 * int(mpz(format(bits, "b"), 3))


class CantorDigits(Sampler):
    """The first `places` ternary digits of a Cantor variate, each 0 or 2, for one bit each."""

    def __init__(self, places: int) -> None:
        self._places = places

    def one(self, pool: Pool) -> int:
        return _ternary(pool.bits(self._places))

    def many(self, pool: Pool, count: int) -> Array:
        if 3**self._places >= 2**63:
            return super().many(pool, count)
        bits = uniforms(pool, 0, 1 << self._places, count).astype(np.int64)
        by_byte = np.array([_ternary(byte) for byte in range(256)], np.int64)
        cells = np.zeros(count, np.int64)
        for place in range(0, self._places, 8):
            checkpoint()
            cells += by_byte[(bits >> place) & 255] * 3**place
        return cells


def cantor_span(prefix: int, level: int, bits: int) -> Interval:
    low = mpq(_ternary(prefix), 3**level)
    return precision(bits + 8)(low, low + mpq(1, 3**level))


class FurtherDigits(NamedTuple):
    """The digits in `base` after those of a cell: `digit(n)` draws the nth, for n up to `most`.

    A cell's value lies `centre` of the way through it.
    """

    digit: Callable[[int], Sampler]
    base: int
    most: int
    centre: mpq


class Deepened(Sampler):
    """Another sampler's cells, but one under 2^bits is narrowed to 2^-bits of its size.

    The result is then a fraction, in the cells' units. The digits are independent of the cell and
    of each other, so drawing them only where they are needed changes no law. They cost their
    entropy.
    """

    def __init__(self, cells: Sampler, further: FurtherDigits, bits: int) -> None:
        self._cells, self._further, self._enough = cells, further, 1 << bits
        self.nbytes = cells.nbytes + 2**18

    def _deepen(self, pool: Pool, cells: Array) -> list[mpq]:
        digit, base, most, centre = self._further
        digits = cells.astype(np.int64 if self._enough * base < 2**63 else object)
        places, short = np.zeros(len(cells), np.int64), np.arange(len(cells))
        for place in range(1, most + 1):
            checkpoint()
            if not len(short := short[digits[short] < self._enough]):
                break
            drawn = digit(place).many(pool, len(short)).astype(digits.dtype)
            digits[short], places[short] = digits[short] * base + drawn, place
        pairs = paced(zip(digits.tolist(), places.tolist(), strict=True))
        return [(number + centre) / base**place - centre for number, place in pairs]

    def one(self, pool: Pool) -> int | mpq:
        cell = self._cells.one(pool)
        return cell if cell >= self._enough else self._deepen(pool, np.array([cell], object))[0]

    def parts(self, pool: Pool, count: int) -> tuple[Array, dict[int, int]]:
        cells = self._cells.many(pool, count)
        if not count or int(cells.min()) >= self._enough:
            return cells, {}
        small = np.flatnonzero(cells.astype(np.result_type(cells, np.int64)) < self._enough)
        return cells, dict(zip(small.tolist(), self._deepen(pool, cells[small]), strict=True))

    def prepare(self, caller: Caller) -> Prepared | None:
        return self._cells.prepare(caller._replace(least=self._enough))


class RoundedDigits(Sampler):
    """The number nearest to 0.d1 d2 d3 ... in binary, found from one digit past its last.

    The variate is within the last digit's cell, whose middle rounds as all of its inside does. Its
    edge may be a tie, for which either neighbour is a nearest number.
    """

    def __init__(self, digit: Callable[[int], Sampler], floats: Floats) -> None:
        assert floats.main.bits
        further = FurtherDigits(digit, 2, 1 - floats.main.finest, mpq(1, 2))
        self._floats, self._deepened = floats, Deepened(Integers(0, 1), further, floats.main.bits)
        self.nbytes = self._deepened.nbytes

    def one(self, pool: Pool) -> mpq:
        return self._floats.nearest(self._deepened.one(pool) + mpq(1, 2))

    def many(self, pool: Pool, count: int) -> Array:
        values = paced(self._deepened.parts(pool, count)[1].values())
        return pack([self._floats.nearest(value + mpq(1, 2)) for value in values])
