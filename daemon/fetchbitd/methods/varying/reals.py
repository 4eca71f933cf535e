"""Continuous laws with no table: a narrow cell under a hat, and then a part of that cell.

The hat (hat.py) is built on y, and accepts a cell that holds about 2^-17 of the law. The fine bits
are drawn only after that, so a rejection does not lose them. An accepted point is uniform in its
cell. So one uniform draw picks the part that holds it. The parts are so narrow that `place` maps
each into the accuracy that is owed. If balls cannot show that, intervals finish the variate.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import TINY, Ball, U, choose
from fetchbitd.exact.enclosure import mid
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.trace import (
    Number,
    Trace,
    ceil,
    clip,
    exponent_of,
    floor,
    maximum,
    minimum,
    power_of_two,
    where,
)
from fetchbitd.graphs.densities import Scaled
from fetchbitd.methods.varying import verify
from fetchbitd.methods.varying.formula import Formula
from fetchbitd.methods.varying.hat import (
    ACCEPTED,
    KNOTS,
    Tangent,
    Target,
    highest,
    least_mass,
    try_once,
)
from fetchbitd.methods.varying.hat_escape import (
    FIELDS,
    Exact,
    Stretch,
    until_accepted,
)
from fetchbitd.methods.varying.rounding import check_accuracy, rounded
from fetchbitd.methods.varying.rows import Context, RowMethod, Rows
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared
from fetchbitd.pool.programs import uniform
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

CELL_BITS = 16  # a cell is 2^-16 of the law's width. One draw in 10^5 then needs intervals.
DEFAULT_RATIO, DEFAULT_BITS = 2.0**-40, 30  # the default accuracy, as in plans/accuracy.py
NUDGE = 2.0**-500  # a sum with this is 0 or over 2^-553, so it can be divided by a width exactly
END_BITS = 1024  # an end may be 2^900 scales from zero, and must be told from its neighbours
FAR, FARTHEST = 10, 2.0**700  # a law that is past this, so many deviations out, is left to a table

RealForm = Callable[..., Scaled]  # a law's statement


class Ending(NamedTuple):
    """What a program gives after its `Try`."""

    variate: Number  # NaN unless it is finished
    width: Number  # of a cell, in y
    part: Number
    parts: Number  # of the cell; 1 if it was not cut
    least: Number  # the doubles that the result is kept between
    most: Number
    tolerance: Number


class Reals(RowMethod):
    """The form's law, given that it is within two ends if `has_ends`, to the accuracy that is owed.

    That is `eps`, or rounding to `precision` bits, or else the default. A variate costs its
    information at that accuracy and under one bit more, if that is over 17 bits. With `precision`,
    intervals finish every variate, which takes some 100 times as long and about two bits more.
    """

    def __init__(
        self, form: RealForm, has_ends: bool, eps: float | None = None, precision: int | None = None
    ) -> None:
        self.form, self._has_ends, self._precision = form, has_ends, precision
        self._is_default = eps is None and precision is None
        self._eps = () if self._is_default else (eps or 0.0,)
        formulas = _formulas(form, has_ends, self._is_default, precision is None)
        self._served, self._resolved, self._hat = formulas
        self.serves_shared = precision is None

    def serves(self, rows: Rows) -> Array | bool:
        return self._served.holds(rows)

    def is_thrifty(self, values: tuple[Any, ...]) -> bool:
        """A cell narrower than `eps` takes bits that nobody asked for."""
        return self._is_default or bool(self._resolved.holds(Rows(values + self._eps, 1, True)))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        exact_of, finish = partial(self._exact, rows), partial(self._finish, context.pool, rows)
        inputs = rows._replace(values=rows.values + self._eps)
        values = until_accepted(context.pool, self._hat, inputs, exact_of, finish)
        return values, np.flatnonzero(np.isnan(values))

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        code = self._hat.code(len(arguments)) if self._is_default else None
        return code and caller.call(Loop.TRIES, False, arguments, code, FIELDS, code, FIELDS)

    def prepare_near(self, caller: Caller, arguments: list[Argument]) -> Prepared:
        """For a given eps, and values that each come as a middle and a radius."""
        code = self._hat.code_for((True,) * (len(arguments) // 2) + (False,))
        arguments = [*arguments, Argument.fixed(*self._eps)]
        return caller.call(Loop.TRIES, False, arguments, code, FIELDS, code, FIELDS)

    def _law(self, rows: Rows, row: int) -> Any:
        """The row's law on intervals, as a function of their precision."""
        parameters = rows.exact(row)[: -2 if self._has_ends else None]
        return cache(lambda prec: self.form(*(x.at(prec) for x in parameters)))

    def _exact(self, rows: Rows, row: int, outputs: Sequence[float]) -> Exact:
        law, shift = self._law(rows, row), math.frexp(Ending(*outputs[FIELDS:]).width)[1] - 1
        least, most = rows.exact(row)[-2:] if self._has_ends else (None, None)

        def is_inside(cells: Interval) -> bool | None:
            prec = precision(cells.prec.bits + END_BITS - min(shift, 0))
            y = cells.at(prec).ldexp(shift)
            x, span = _place(law(prec), y), law(prec).density.span
            gaps = [x - least.at(x.prec)] if least is not None else []
            gaps += [most.at(x.prec) - x] if most is not None else []
            gaps += [y - span[0], -y + span[1]] if span else []
            if any(gap.hi < 0 for gap in gaps):
                return False
            return all(gap.lo >= 0 for gap in gaps) or None

        return Exact(
            lambda cells: law(cells.prec).density.curve(cells.ldexp(shift)),
            lambda cells: law(cells.prec).density.slope(cells.ldexp(shift)).ldexp(shift),
            is_inside,
        )

    def _finish(
        self, pool: Pool, rows: Rows, row: int, outputs: Sequence[float], stretch: Stretch | None
    ) -> float:
        ending, law = Ending(*outputs[FIELDS:]), self._law(rows, row)
        is_finished = stretch is None and not math.isnan(ending.variate)
        if stretch is None:
            start = mpq(outputs[1]) + mpq(int(ending.part), int(ending.parts))
            stretch = start, start + mpq(1, int(ending.parts))
        stretch = stretch[0] * mpq(ending.width), stretch[1] * mpq(ending.width)

        def place(y: Interval) -> Interval:
            x: Interval = _place(law(y.prec), y)
            return x

        if is_finished:
            assert verify.IS_ON
            check_accuracy(place, stretch, ending.variate, ending.tolerance)
            return float(ending.variate)
        value = rounded(pool, place, stretch, self._precision)
        return value if self._precision else float(min(max(value, ending.least), ending.most))


@cache
def _formulas(
    form: RealForm, has_ends: bool, is_default: bool, may_finish: bool
) -> tuple[Formula, Formula, Formula]:
    """Whether a row is served, whether its cells are wider than eps, and one try for it."""

    def served(_: Trace, __: int, balls: list[Ball]) -> list[Number]:
        return [_Row(form, balls, has_ends).is_served]

    def resolved(_: Trace, __: int, balls: list[Ball]) -> list[Number]:
        return [_Row(form, balls[:-1], has_ends).narrow_cell() >= balls[-1].mid]

    def attempt(trace: Trace, depth: int, balls: list[Ball]) -> list[Number]:
        row = _Row(form, balls if is_default else balls[:-1], has_ends)
        target, width = row.target()
        tried = try_once(trace, depth, target)
        is_open = (tried.status >= ACCEPTED) & may_finish
        eps = None if is_default else balls[-1].mid
        return [*tried, *row.ending(trace, depth, tried.cell, width, is_open, eps)]

    return Formula(served), Formula(resolved), Formula(attempt)


class _Row:
    """One row's law on balls, with the ends of its range in x and in y."""

    def __init__(self, form: RealForm, balls: list[Ball], has_ends: bool) -> None:
        self.law = law = form(*(balls[:-2] if has_ends else balls))
        low, high = map(Ball.of, law.ends or map(law.place, law.density.support))
        self.least, self.most = low.mid, high.mid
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
            self.least, self.most = maximum(self.least, least.mid), minimum(self.most, most.mid)
            is_served = is_served & (_inner(self.ends[0], 1) < _inner(self.ends[1], -1))
            is_served = is_served & (least.upper < high.lower) & (most.lower > low.upper)
        first, last = (end.mid for end in self.ends)
        for z in (-FAR, FAR):
            reach = law.density.knots(z)  # of the whole law, and of its part between the ends
            for y in (reach, clip(clip(0, first, last) + reach, first, last))[: 1 + has_ends]:
                is_served = is_served & (abs(_place(law, Ball(y)).mid) < FARTHEST)
        self.is_served = is_served

    def narrow_cell(self) -> Number:
        """A guess at the width in x of a cell, on the side of the law where that is least."""
        first, last = (end.mid for end in self.ends)
        centre, widths = clip(0, first, last), []
        for z in (-1, 1):
            reaches = [self.law.density.knots(z * k) for k in (1.5, 2.5)]
            near, far = (_place(self.law, Ball(clip(centre + y, first, last))).mid for y in reaches)
            is_cut_off = (centre + reaches[1] < first) | (centre + reaches[1] > last)
            widths.append(where(is_cut_off, self.most - self.least, abs(far - near)))
        return minimum(*widths) * 2.0**-CELL_BITS

    def target(self) -> tuple[Target, Number]:
        """The hat's input, and the width of a cell. That is a power of two, so scaling is exact."""
        density, (low, high) = self.law.density, self.ends
        centre = clip(0, low.mid, high.mid)
        knots = [clip(centre + density.knots(z), low.mid, high.mid) + NUDGE for z in KNOTS]
        lines = [Tangent(y, density.curve(Ball(y)), density.slope(Ball(y))) for y in knots]
        width = power_of_two(exponent_of(least_mass(lines, highest(lines))) - CELL_BITS)
        is_served = self.is_served & (width > 2.0**-400) & (width < 2.0**400)
        for end in self.ends:  # or else most cells would be in doubt
            is_served = is_served & (end.radius <= 64 * width)

        def over(cell: Number) -> Ball:
            """By the mean value theorem, as terms that cancel would not do so as balls."""
            middle, half = (cell + 0.5) * width, width * 0.5
            change = abs(density.slope(Ball(middle, half))).upper * half
            is_inside = (_inner(low, 1) <= cell * width) & ((cell + 1) * width <= _inner(high, -1))
            return Ball.of(density.curve(Ball(middle))).widened(
                where(is_inside, change + TINY, math.nan)
            )

        tangents = [Tangent(y / width, height, slope * width) for y, height, slope in lines]
        first, last = (
            floor((_inner(end, s) + s * NUDGE) / width) for end, s in ((low, -1), (high, 1))
        )
        return Target(tangents, first, last, over, False, is_served), width

    def ending(
        self, trace: Trace, depth: int, cell: Number, width: Number, is_open: Number, eps: Number
    ) -> Ending:
        """Cuts an accepted cell into parts. How many is a guess; the last check is the proof."""
        middle, half = (cell + 0.5) * width, width * 0.5
        base, rest = _in_parts(self.law, Ball(middle, half))
        tolerance = self._tolerance(base, rest) if eps is None else eps
        noise = _in_parts(self.law, Ball(middle, abs(middle) * (2 * U)))[1].radius
        room = tolerance + _half_ulp(base + rest.mid) - noise * 1.01
        parts = maximum(ceil(rest.radius / room * 1.001), 1)
        is_open = is_open & (room > noise / 16) & (parts <= 2.0**depth)
        parts = where(is_open, parts, 1)
        part = uniform(trace, parts)

        offset = (Ball(part + 0.5) / parts - 0.5).widened(0.5 / parts) * width
        base, rest = _in_parts(self.law, offset + middle)
        value = base + rest.mid  # its rounding is the other half of the ulp that is allowed
        is_finished = is_open & (rest.radius <= (tolerance + _half_ulp(value)) * (1 - 2 * U))
        least, most = self._kept_between()
        variate = where(is_finished & (abs(value) < math.inf), clip(value, least, most), math.nan)
        return Ending(variate, width, part, parts, least, most, tolerance)

    def _tolerance(self, base: Number, rest: Ball) -> Number:
        """The default, for every point of a cell. The factor covers the rounding of `unit`."""
        absolute = minimum(mid(self.law.unit * self.law.scale), self.most - self.least) * (
            DEFAULT_RATIO * (1 - 2**-20)
        )
        size = maximum(minimum(abs(rest).lower, abs(rest + base).lower), 0)
        is_one_sided = (self.least >= 0) | (self.most <= 0)
        return where(is_one_sided, minimum(absolute, size * 2.0**-DEFAULT_BITS), absolute)

    def _kept_between(self) -> tuple[Number, Number]:
        """Within the range, and off 0 and 1 where they end it, so that logarithms stay finite."""
        least = where(abs(self.least) <= 0, math.ulp(0), self.least)
        most = where(abs(self.most) <= 0, -math.ulp(0), self.most)
        return least, _below(most) if self.law.is_open else most


def _inner(end: Ball, side: int) -> Number:
    """A double that is surely on that side of an end, which may be infinite."""
    return where(
        abs(end.mid) >= math.inf, end.mid + end.rough, end.upper if side > 0 else end.lower
    )


def _are_positive(bits: int, *numbers: Any) -> Number:
    """And within 2^±bits, so that a few products of them stay among the doubles."""
    result: Number = 1
    for number in numbers:
        result = result & (mid(number) > 2.0**-bits) & (mid(number) < 2.0**bits)
    return result


def _place(law: Scaled, y: Any) -> Any:
    return law.place(law.density.place(y))


def _in_parts(law: Scaled, y: Ball) -> tuple[Number, Ball]:
    """x as a double, and a ball for the rest. Where x is far from 0, that has a smaller error."""
    if isinstance(law.loc, int) and isinstance(law.scale, int) and (law.loc, law.scale) == (0, 1):
        return law.density.place_in_parts(y)
    return mid(law.loc), law.density.place(y) * law.scale + Ball(0, Ball.of(law.loc).radius)


def _below(x: Number) -> Number:
    """The next double down, if x is not subnormal."""
    return x - abs(x) * (U + 2.0**-105)


def _half_ulp(x: Number) -> Number:
    """Or 2^-1022 if that is more. Tolerances that any radius meets have that to spare."""
    return power_of_two(exponent_of(x) - 53)
