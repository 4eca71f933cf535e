"""The fine bits of a variate whose y is uniform on a narrow cell: the nearest step to its x.

Within the cell, x has a density in proportion to 1 / jacobian. Let the cell be w wide in y. The
logarithm of that changes by w at most, so x can be drawn by rejection from the uniform law:

1. The cell's image is cut into equal *units*, a power of two wide. One draw picks a unit.
2. A point x is kept if it is in the image, and with the chance exp(-w)·jacobian(start)/jacobian(x).
   That is from 1 - 2w to 1. So a second draw keeps it for sure, but once in 1 / 2w.
3. The steps of the accuracy are runs of whole units. The unit gives the step, by exact arithmetic
   on integers, and its offset among the step's sure units is recycled. If one step holds the whole
   image, nothing is drawn.

A unit at an edge of the image, or a second draw that is not sure, goes to intervals. If they reject
it, or if balls could not cut the cell, y is narrowed by fair bits until its x rounds one way. A
kept point and such a fresh one have the same law, so the result has it too.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from gmpy2 import mpq

from fetchbitd.exact import trace as traced
from fetchbitd.exact.doubles import Ball, U
from fetchbitd.exact.enclosure import mid
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.trace import Number, Trace, ceil, clip, floor, maximum, minimum, where
from fetchbitd.graphs import floats
from fetchbitd.graphs.continuous import Scaled
from fetchbitd.methods import verify
from fetchbitd.methods.fallback import GUARD_BITS, Stretch, Undecided, decide, rounded
from fetchbitd.methods.varying.hat import Verdict
from fetchbitd.pool.programs import recycle, uniform
from fetchbitd.pool.store import Pool

LEAST = 2.0**-900  # of a step, so that the units' inverses are doubles
LawAt = Callable[[Precision], Scaled]  # one row's law, on intervals
_floats = cache(lambda bits: floats.Floats(bits, floats.DOUBLE_FINEST))


class Ending(NamedTuple):
    """What a program gives after its `Try`."""

    variate: Number  # NaN unless it is finished
    width: Number  # of a cell, in y
    unit: Number  # NaN if the cell was not cut. It starts at anchor + offset.
    anchor: Number
    offset: Number
    doubt: Number  # 0, or the top share of its range in which the second draw left the height
    least: Number  # the doubles that the result is kept between
    most: Number
    tolerance: Number


def trace_ending(
    trace: Trace,
    depth: int,
    law: Scaled,
    cell: Number,
    width: Number,
    support: tuple[Number, Number],
    eps: Number | None,
    bits: int,
) -> Ending:
    """`cell` is NaN if the try was not accepted. With neither `eps` nor `bits`, the default."""
    (base, start), (top, stop) = (law.x_in_parts(Ball(edge * width)) for edge in (cell, cell + 1))
    low, high = (start + base).lower, (stop + top).upper
    nearest = maximum(maximum(low, -high), LEAST)  # no |x| is less, unless this is `LEAST`
    gap = traced.power_of_two(traced.exponent_of(nearest) + 1 - (bits or floats.DOUBLE_PRECISION))
    tolerance, is_open = 0 if eps is None else eps, nearest > LEAST
    if bits:  # the multiples of `gap` are the numbers to round to, while x stays in one binade
        is_open = is_open & (traced.exponent_of(maximum(-low, high)) <= traced.exponent_of(nearest))
    elif eps is None:
        tolerance = _default_tolerance(law, support, minimum(nearest, abs(start).lower))
    # Otherwise x is off by half a step, and the last sum by half an ulp. No ulp is under `gap`.
    step, is_open = maximum(gap, 2 * tolerance), is_open | (tolerance >= LEAST)

    # Positions count units from half a step under the anchor. They are whole, and under 2^51.
    anchor = floor((base + start.mid) / gap) * gap
    start, stop = start + (Ball(base) - anchor), stop + (Ball(top) - anchor)
    size = traced.exponent_of(stop.upper - start.lower)
    power = maximum(size + 2 - depth, traced.exponent_of(step) - 49)
    unit, run = traced.power_of_two(power), maximum(floor(step * traced.power_of_two(-power)), 1)
    # The steps in a unit, if it is wider than one.
    parts = traced.power_of_two(maximum(power - traced.exponent_of(step), 0))
    step = run * unit / parts
    start, stop = ((x + step * 0.5) * traced.power_of_two(-power) for x in (start, stop))
    first, count = floor(start.lower), ceil(stop.upper) - floor(start.lower)
    sure = ceil(start.upper), floor(stop.lower)
    is_open = is_open & (count >= 1) & (power > -1000) & (maximum(-low, high) < 2.0**1000)
    is_one = is_open & (floor((first + count - 1) / run) <= floor(first / run)) & (parts <= 1)
    is_open = is_open & ~is_one & (sure[0] < sure[1]) & (count <= 2.0**depth)
    is_open = is_open & (parts <= 2.0 ** min(depth, 12))

    doubt = 0
    if law.density.is_curved:
        sides = minimum(0.5 / width, 2.0**depth)
        is_open = is_open & (sides >= 2)
        side = uniform(trace, where(is_open, sides, 0))
        recycle(trace, side - 1, where(side > 0, sides - 1, 0))
        doubt = where(side > 0, 0, 1 / sides)
    position = first + uniform(trace, where(is_open, count, 0))
    is_done = is_open & (doubt <= 0) & (sure[0] <= position) & (position < sure[1])
    steps = floor(position / run)
    begin, end = maximum(steps * run, sure[0]), minimum((steps + 1) * run, sure[1])
    recycle(trace, position - begin, where(is_done, end - begin, 0))
    value = (steps * parts + uniform(trace, where(is_done, parts, 0))) * step + anchor

    least, most = (-math.inf, math.inf) if bits else _kept_between(law, *support)
    variate = where(is_done | is_one, clip(value, least, most), math.nan)
    offset, unit = position * unit - step * 0.5, where(is_open, unit, math.nan)
    return Ending(variate, width, unit, anchor, offset, doubt, least, most, tolerance)


def _default_tolerance(law: Scaled, support: tuple[Number, Number], size: Number) -> Number:
    """Half the step of a table's cells (`floating_default`), at `size` from 0 or from `loc`.

    The factor covers the rounding of the law's unit.
    """
    least, most = support
    factor = float(floats.DEFAULT_EPS) * (1 - 2**-20)
    eps = minimum(mid(law.unit * law.scale), most - least) * factor
    excess = traced.exponent_of(maximum(size, 0) / eps) - floats.DEFAULT_BITS
    shrunk = eps * traced.power_of_two(minimum(excess, 0))
    return where((least >= 0) | (most <= 0), shrunk, eps)


def _kept_between(law: Scaled, least: Number, most: Number) -> tuple[Number, Number]:
    """Within the range, and off 0 and an open end, so that logarithms stay finite."""
    if law.is_open:
        most = most - abs(most) * (U + 2.0**-105)  # the next double down
    return where(abs(least) <= 0, math.ulp(0), least), where(abs(most) <= 0, -math.ulp(0), most)


def finish(pool: Pool, law: LawAt, cell: Stretch, ending: Ending, bits: int) -> float:
    """The variate of a y that is uniform on `cell`, by intervals. Or in verify mode, a check."""
    grid, unit, kept = _floats(bits or floats.DOUBLE_PRECISION), None, None
    if not math.isnan(ending.unit):
        start = mpq(ending.anchor) + mpq(ending.offset)
        unit = start, start + mpq(ending.unit)
    if not math.isnan(ending.variate):
        _verify(law, cell, unit, ending, bits)
        return float(ending.variate)
    if unit:
        heights = [(1 - mpq(ending.doubt), mpq(1))] if ending.doubt else []
        kept = decide(pool, partial(_judge, law, cell), unit, *heights)
    value = rounded(pool, kept or cell, grid, None if kept else lambda y: law(y.prec).x_at(y))
    return float(min(max(value, ending.least), ending.most))


def _judge(
    law: LawAt, cell: Stretch, prec: Precision, part: Stretch, heights: Stretch = (0, 0)
) -> Verdict:
    """The part of a unit if all of it is kept, or None if none of it is."""
    start, stop = (law(prec).x_at(prec(edge)) for edge in cell)
    if part[1] <= start.lo or part[0] >= stop.hi:
        return None
    if not (start.hi <= part[0] and part[1] <= stop.lo):
        return Undecided()
    chance = _chance(law(prec), cell, prec(*part))
    return None if heights[0] >= chance.hi else part if heights[1] <= chance.lo else Undecided()


def _chance(law: Scaled, cell: Stretch, x: Interval) -> Interval:
    """That step 2 keeps x."""
    if not law.density.is_curved:
        return x.prec(1)
    first, own = law.density.place(x.prec(cell[0])), (x - law.loc) / law.scale
    ratio: Interval = law.density.jacobian(first) / law.density.jacobian(own)
    return ratio * x.prec(cell[0] - cell[1]).exp()


def _verify(law: LawAt, cell: Stretch, unit: Stretch | None, ending: Ending, bits: int) -> None:
    prec, value = precision(GUARD_BITS), mpq(ending.variate)
    if unit:
        heights = (1 - 2 * (cell[1] - cell[0]),) * 2
        verify.insist(_judge(law, cell, prec, unit, heights) == unit, "a unit is kept", ending)
    else:
        unit = law(prec).x_at(prec(cell[0])).lo, law(prec).x_at(prec(cell[1])).hi
    allowed = mpq(ending.tolerance) + mpq(math.ulp(ending.variate))
    low, high = value - allowed, value + allowed
    if bits:
        low, high = _floats(bits).span(_floats(bits).cell(value))
        verify.insist(_floats(bits).nearest(value) == value, "a variate has its precision", ending)
    # A unit that is wider than a step holds the variate's own step, which a further draw chose.
    holds_step = unit[1] - unit[0] > mpq(math.ulp(ending.variate)) and unit[0] <= value <= unit[1]
    is_near = holds_step or (low <= unit[0] and unit[1] <= high)
    verify.insist(is_near, "a variate is as accurate as it must be", ending)
