"""Heights of a graph from their logarithms, which stay in range however extreme the law."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from gmpy2 import mpfr

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import LN2, Ball
from fetchbitd.exact.enclosure import ball_around, between
from fetchbitd.exact.interval import Interval, Precision, precision, tighten
from fetchbitd.exact.trace import Number, floor, maximum, where
from fetchbitd.graphs.bounds import HEIGHT_BITS, BoxBounds, Chord
from fetchbitd.pool.table import Array

LogHeight = Callable[[Precision], Interval]

# A height under e^(-2^20) of the peak is under any level that the fallback compares it with.
NEGLIGIBLE = mpfr(-(2**20))
WIDEST = 2.0**-20  # of a log-height's ball. A wider one would add much to the caps of a fine table.


class Heights:
    """Heights as multiples of the greatest of `peaks`."""

    def __init__(self, peaks: Iterable[LogHeight]) -> None:
        logs = [tighten(peak, HEIGHT_BITS) for peak in peaks]
        top = max(logs, key=lambda log: log.hi)
        if not top.finite or top.width > 1:
            raise InvalidRequest("these parameters pass the limits of range and precision")
        self._unit = Interval(top.hi, top.hi, top.prec)
        self.guard = top.prec.bits - precision(HEIGHT_BITS).bits  # most points need as many

    def at(self, log_height: LogHeight, bits: int) -> Interval:
        log = tighten(lambda prec: log_height(prec) - self._unit, bits, self.guard, NEGLIGIBLE)
        return log.at(precision(bits)).exp()

    def ratio(self, upper: LogHeight, lower: LogHeight) -> mpfr:
        """An upper bound of one height divided by another."""
        log = tighten(lambda prec: upper(prec) - lower(prec), 24, self.guard, mpfr(-64))
        return log.at(precision(32)).exp().hi

    def on_balls(self, left: Ball, right: Ball, overshoot: Number, rise: Ball | None) -> BoxBounds:
        """A box's bounds in traced doubles, from the log-heights at its edges.

        The log-height leaves the range of those two by `overshoot` at most. `rise` holds its slope
        throughout, times the box's width.
        """
        logs = [log - ball_around(self._unit) for log in (left, right)]
        highest = maximum(maximum(logs[0].mid, logs[1].mid), float(NEGLIGIBLE))
        exponent = floor(highest / LN2)
        left, right = ((log - Ball.near(LN2) * exponent).exp() for log in logs)
        factor = Ball(overshoot).exp()
        low = maximum((left.min(right) / factor).lower, 0)
        high = (left.max(right) * factor).upper
        is_able = (logs[0].radius <= WIDEST) & (logs[1].radius <= WIDEST) & (high < math.inf)
        ends = []
        if rise is not None:
            error = (rise * between(low, high)).ldexp(-1).radius  # as in `around_chord`
            left, right = left.widened(error), right.widened(error)
            ends = [left.lower, left.upper, right.lower, right.upper]
        return BoxBounds(where(is_able & (low <= high), exponent, math.nan), low, high, *ends)


def around_chord(left: Interval, right: Interval, rise: Interval) -> Chord:
    """The heights at a box's edges, each widened by the most that the graph can leave its chord.

    1. Let t run from 0 to 1 over the box. The slope of the graph in t is f·(log f)' times the box's
       width, and lies in `rise`, say [m, M]. So does the chord's slope s.
    2. The graph meets the chord at both edges. So at t it is above the chord by at most
       (M - s)·t, seen from the left edge, and at most (s - m)·(1 - t), seen from the right.
    3. The lesser of the two is greatest where they cross, at (M - s)·(s - m) / (M - m).
    4. The two factors add up to M - m, so that is at most (M - m) / 4. Likewise below.
    """
    error = Interval(rise.prec.down.minus(rise.width), rise.width, rise.prec).ldexp(-2)
    return left + error, right + error


def exact_doubles(integers: Array) -> Array:
    """NaN for those that are too large for doubles to count on from."""
    return np.where(abs(integers) < 2**52, integers, math.nan).astype(float)
