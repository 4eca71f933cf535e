"""The cells that a range is cut into, so that a cell's middle is within the accuracy of it all."""

import math
from functools import cached_property
from typing import TypeAlias

from gmpy2 import mpq

from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.real import Real
from fetchbitd.graphs.bounds import Box, Tail, cover
from fetchbitd.graphs.continuous import Ends

Place: TypeAlias = mpq  # on the line of cells; a whole one is a Python int, which is quicker

# An irrational end is located to 2^-1280 of a cell, past the width of the narrowest peak allowed.
LOCATION_BITS = 1280


def edges(index: int, shift: int) -> tuple[Place, Place]:
    if shift >= 0:
        return index << shift, (index + 1) << shift
    return mpq(index, 1 << -shift), mpq(index + 1, 1 << -shift)


def cells_needed(width: Real, accuracy: mpq) -> int:
    upper = width.at(precision(64)).hi if width.rational is None else width.rational
    return int(math.ceil(mpq(upper) / (2 * accuracy)))  # noqa: RUF046 (mpq's ceiling is an mpz)


class Grid:
    """Cell c is [origin + c·step, origin + (c + 1)·step).

    A bounded range is `count` whole cells. Any other has its origin at 0, where the tails'
    binades start, and a finite end may then cut a cell.
    """

    def __init__(self, ends: Ends, accuracy: mpq, count: int | None = None) -> None:
        self.ends = ends
        self.count = None
        self.origin, self.step = Real.of(0), Real.of(2 * accuracy)
        if ends.low is not None and ((width := ends.width) is not None):
            self.count = count or cells_needed(width, accuracy)
            self.origin, self.step = ends.low, width / self.count

    @property
    def middle(self) -> Real:
        """Of cell 0."""
        return self.origin + self.step / 2

    def locate(self, x: Real) -> tuple[Place, Place]:
        """Places on either side of x."""
        return ((x - self.origin) / self.step).bounds(LOCATION_BITS)

    @cached_property
    def limits(self) -> tuple[tuple[Place, Place] | None, ...]:
        if self.count:
            return (0, 0), (self.count, self.count)
        return tuple(None if end is None else self.locate(end) for end in self.ends)

    def trim(self, start: Place, stop: Place) -> tuple[Place | Real, Place | Real, bool] | None:
        """Two places, or the range's ends where they reach them, and whether all between is inside.

        None if it is all outside.
        """
        low, high = self.limits
        if (low and stop <= low[0]) or (high and start >= high[1]):
            return None
        return (
            self.ends.low if low and start <= low[1] else start,
            self.ends.high if high and stop >= high[0] else stop,
            not ((low and start < low[1]) or (high and stop > high[0])),
        )

    def point(self, place: Place | Real, prec: Precision) -> Interval:
        if isinstance(place, Real):
            return place.at(prec)
        if self.origin.rational is not None and self.step.rational is not None:
            return prec(self.origin.rational + place * self.step.rational)
        return self.origin.at(prec) + prec(place) * self.step.at(prec)

    def roots(self, *landmarks: Real) -> list[Box | Tail]:
        """Parts that cover the range, with tails that start past 1 and past every landmark."""
        if self.count:
            return [*cover(0, self.count - 1)]
        marks = [Real.of(1), *landmarks, *(end for end in self.ends if end is not None)]
        binade = max(0, *((mark / self.step).at(precision(64)).magnitude for mark in marks))
        tails = [Tail(2 * side - 1, binade) for side in (0, 1) if self.ends[side] is None]
        return [(-1, binade), (0, binade), *tails]
