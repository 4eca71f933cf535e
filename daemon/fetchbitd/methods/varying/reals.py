"""Continuous laws with no table: transformed density rejection, and then the variate's fine bits.

The hat (hat.py) is built on y, and accepts a cell that holds about 2^-17 of the law. The fine bits
are drawn only after that, by ending.py, so a rejection does not lose them.

Needs a `Density` whose logarithm is concave in y. No set-up, but for tracing a law's program once.
Takes under a microsecond a row, and wastes about half a bit. The method is that of Gilks and Wild
(1992) and of Hörmann (1995), with fixed points of contact.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact import trace as traced
from fetchbitd.exact.doubles import TINY, Ball, choose
from fetchbitd.exact.enclosure import mid
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.trace import Number, Trace, clip, floor, maximum, minimum, where
from fetchbitd.graphs.continuous import Scaled
from fetchbitd.graphs.floats import Accuracy
from fetchbitd.methods.varying import hat
from fetchbitd.methods.varying.ending import Ending, LawAt, finish, trace_ending
from fetchbitd.methods.varying.hat import FIELDS, OnCells, Tangent, Target
from fetchbitd.methods.varying.rows import Arguments, Context, Formula, RowMethod, Rows
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared
from fetchbitd.pool.programs import no_bits
from fetchbitd.pool.store import DEPTH, Pool
from fetchbitd.pool.table import Array

CELL_BITS = 16  # a cell is 2^-16 of the law's width. One draw in 10^5 then needs intervals.
MOST_NARROWING = 6  # further bits, for a very wide law: more would make the hat's boxes too small
FEWEST_THRIFTY_BITS = 20  # of precision: with fewer, a cell may be narrower than a step
NUDGE = 2.0**-500  # a sum with this is 0 or over 2^-553, so it can be divided by a width exactly
END_BITS = 1024  # an end may be 2^900 scales from zero, and must be told from its neighbours
FAR, FARTHEST = 10, 2.0**900  # a law that is past this, so many deviations out, is left to a table

RealForm = Callable[..., Scaled]  # a law's statement


class TransformedRejection(RowMethod):
    """The form's law, given that it is within two ends if `has_ends`, to the accuracy that is owed.

    A variate costs its information at that accuracy, or 17 bits if that is less, and the waste.
    """

    def __init__(self, form: RealForm, has_ends: bool, accuracy: Accuracy) -> None:
        self.form, self._has_ends, self._bits = form, has_ends, accuracy.bits
        self._eps = (accuracy.eps,) if accuracy.eps else ()
        formulas = _formulas(form, has_ends, bool(accuracy.eps), accuracy.bits)
        self._served, self._guesses, self._hat = formulas
        self.serves_shared = not 0 < accuracy.bits < FEWEST_THRIFTY_BITS

    def serves(self, rows: Rows) -> Array | bool:
        return self._served.holds(rows)

    def is_thrifty(self, values: tuple[Any, ...]) -> bool:
        """A cell narrower than `eps` takes bits that nobody asked for."""
        row = Rows(values, 1)
        return not self._eps or self._guesses.run(no_bits(), row).item(0) >= self._eps[0]

    def table_factor(self, values: tuple[Any, ...]) -> float:
        """A table needs some slabs for each binade that the law spreads over."""
        binades: float = self._guesses.run(no_bits(), Rows(values, 1)).item(1)
        return min(max(binades / 12, 1), 8)

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        inputs = rows._replace(values=rows.values + self._eps)
        conclude = partial(self._conclude, context.pool, rows)
        values = hat.until_accepted(context.pool, self._hat, inputs, conclude)
        return values, np.flatnonzero(np.isnan(values))

    def prepare(self, context: Context, caller: Caller, arguments: Arguments) -> Prepared | None:
        code = None if self._eps else self._hat.code(len(arguments))
        return code and caller.call(Loop.TRIES, False, arguments, code, FIELDS, code, FIELDS)

    def prepare_near(self, caller: Caller, arguments: Arguments) -> Prepared:
        """For a given eps, and values that each come as a middle and a radius."""
        code = self._hat.program(DEPTH, (True,) * (len(arguments) // 2) + (False,)).code
        arguments = [*arguments, Argument.fixed(*self._eps)]
        return caller.call(Loop.TRIES, False, arguments, code, FIELDS, code, FIELDS)

    def _conclude(self, pool: Pool, rows: Rows, row: int, outputs: list[float]) -> float | None:
        law, ending = rows.law(row, self.form, self._has_ends), Ending(*outputs[FIELDS:])
        ends = rows.exact(row)[-2:] if self._has_ends else [None, None]
        if (cells := hat.accepted(pool, outputs, _on_intervals(law, ending.width, *ends))) is None:
            return None
        width = mpq(ending.width)
        return finish(pool, law, (cells[0] * width, cells[1] * width), ending, self._bits)


def _on_intervals(law: LawAt, width: float, least: Any, most: Any) -> OnCells:
    shift = math.frexp(width)[1] - 1

    def is_inside(cells: Interval) -> bool | None:
        prec = precision(cells.prec.bits + END_BITS - min(shift, 0))
        y, span = cells.at(prec).ldexp(shift), law(prec).density.span
        gaps = [y - span[0], -y + span[1]] if span else []
        gaps += [law(prec).x_at(y) - least.at(prec)] if least is not None else []
        gaps += [most.at(prec) - law(prec).x_at(y)] if most is not None else []
        if any(gap.hi < 0 for gap in gaps):
            return False
        return all(gap.lo >= 0 for gap in gaps) or None

    return OnCells(
        lambda cells: law(cells.prec).density.curve(cells.ldexp(shift)),
        lambda cells: law(cells.prec).density.slope(cells.ldexp(shift)).ldexp(shift),
        is_inside,
    )


@cache
def _formulas(form: RealForm, has_ends: bool, has_eps: bool, bits: int) -> tuple[Formula, ...]:
    """Whether a row is served, guesses at its cells' width and its binades, and one try for it."""

    def guesses(_: Trace, __: int, balls: list[Ball]) -> list[Number]:
        row = _RowOnBalls(form, balls, has_ends)
        density = row.law.density
        return [row.narrow_cell(), (density.knots(2) - density.knots(-2)) * density.is_curved]

    def attempt(trace: Trace, depth: int, balls: list[Ball]) -> list[Number]:
        row = _RowOnBalls(form, balls[:-1] if has_eps else balls, has_ends)
        target, width = row.target()
        tried = hat.try_once(trace, depth, target)
        cell = where(tried.status >= hat.ACCEPTED, tried.cell, math.nan)
        accuracy = (balls[-1].mid if has_eps else None, bits)
        return [*tried, *trace_ending(trace, depth, row.law, cell, width, row.support, *accuracy)]

    served = Formula(lambda _, __, balls: [_RowOnBalls(form, balls, has_ends).is_served])
    return served, Formula(guesses), Formula(attempt)


class _RowOnBalls:
    """One row's law on balls, with the ends of its range in x and in y."""

    def __init__(self, form: RealForm, balls: list[Ball], has_ends: bool) -> None:
        self.law = law = form(*(balls[:-2] if has_ends else balls))
        low, high = map(Ball.of, law.ends or map(law.place, law.density.support))
        self.support = low.mid, high.mid
        self.ends = [Ball.of(end) for end in law.density.span or (-math.inf, math.inf)]
        is_served = law.is_valid() if law.is_valid else _are_positive(200, *law.density.parameters)
        is_served = is_served & _are_positive(600, law.scale)
        if has_ends:
            least, most = balls[-2:]
            first, last = (law.density.locate((x - law.loc) / law.scale) for x in (least, most))
            self.ends = [
                choose(least.upper <= low.lower, self.ends[0], first),
                choose(most.lower >= high.upper, self.ends[1], last),
            ]
            self.support = maximum(low.mid, least.mid), minimum(high.mid, most.mid)
            is_served = is_served & (_inner(self.ends[0], 1) < _inner(self.ends[1], -1))
            is_served = is_served & (least.upper < high.lower) & (most.lower > low.upper)
        first, last = (end.mid for end in self.ends)
        for z in (-FAR, FAR):
            reach = law.density.knots(z)  # of the whole law, and of its part between the ends
            for y in (reach, clip(clip(0, first, last) + reach, first, last))[: 1 + has_ends]:
                is_served = is_served & (abs(law.x_at(Ball(y)).mid) < FARTHEST)
        self.is_served = is_served

    def narrow_cell(self) -> Number:
        """A guess at the width in x of a cell, on the side of the law where that is least."""
        first, last = (end.mid for end in self.ends)
        centre, widths = clip(0, first, last), []
        for z in (-1, 1):
            reaches = [self.law.density.knots(z * k) for k in (1.5, 2.5)]
            near, far = (self.law.x_at(Ball(clip(centre + y, first, last))).mid for y in reaches)
            is_cut_off = (centre + reaches[1] < first) | (centre + reaches[1] > last)
            widths.append(where(is_cut_off, self.support[1] - self.support[0], abs(far - near)))
        return minimum(*widths) * 2.0**-CELL_BITS

    def target(self) -> tuple[Target, Number]:
        """The hat's input, and the width of a cell. That is a power of two, so scaling is exact."""
        density, (low, high) = self.law.density, self.ends
        centre = clip(0, low.mid, high.mid)
        knots = [clip(centre + density.knots(z), low.mid, high.mid) + NUDGE for z in hat.KNOTS]
        lines = [Tangent(y, density.curve(Ball(y)), density.slope(Ball(y))) for y in knots]
        size = traced.exponent_of(hat.least_mass(lines, hat.highest(lines)))
        if density.is_curved:  # the ending needs intervals about as often as a cell is wide
            size = size - clip(floor(size / 2), 0, MOST_NARROWING)
        width = traced.power_of_two(size - CELL_BITS)
        is_served = self.is_served & (width > 2.0**-400) & (width < 2.0**400)
        for end in self.ends:  # or else most cells would be in doubt
            is_served = is_served & (end.radius <= 64 * width)

        def over(cell: Number) -> Ball:
            """By the mean value theorem, as terms that cancel would not do so as balls."""
            middle, half = (cell + 0.5) * width, width * 0.5
            change = abs(density.slope(Ball(middle, half))).upper * half
            is_inside = (_inner(low, 1) <= cell * width) & ((cell + 1) * width <= _inner(high, -1))
            height = Ball.of(density.curve(Ball(middle)))
            return height.widened(where(is_inside, change + TINY, math.nan))

        tangents = [Tangent(y / width, height, slope * width) for y, height, slope in lines]
        first = floor((_inner(low, -1) + -NUDGE) / width)
        last = floor((_inner(high, 1) + NUDGE) / width)
        # A hat may cover more than the range, as `over` and the intervals know its true ends.
        first = where(first > -hat.FARTHEST_CELL, first, -math.inf)
        last = where(last < hat.FARTHEST_CELL, last, math.inf)
        return Target(tangents, first, last, over, False, is_served), width


def _inner(end: Ball, side: int) -> Number:
    """A double that is surely on that side of an end, which may be infinite."""
    is_infinite = abs(end.mid) >= math.inf
    return where(is_infinite, end.mid + end.rough, end.upper if side > 0 else end.lower)


def _are_positive(bits: int, *numbers: Any) -> Number:
    """And within 2^±bits, so that a few products of them stay among the doubles."""
    return math.prod((mid(x) > 2.0**-bits) & (mid(x) < 2.0**bits) for x in numbers)
