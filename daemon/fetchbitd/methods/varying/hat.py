"""Rejection under a hat that is built anew for each row, from tangents to a concave log-density.

The line is cut into equal *cells*, which are numbered. For a law on the integers each integer is a
cell. A tangent to a concave function lies above it everywhere. So each of a few tangents can cover
a *piece*, a run of cells, with boxes whose areas fall by the same factor from each to the next:

    |#
    |#  #                 the boxes of one piece, from its higher end, the *anchor*
    |#  #  #  #  .  .     box c has the area G(c + 1) - G(c), where G(c) = whole (1 - exp(-rate c))

The boxes of all pieces are laid end to end along [0, 2^depth), and one uniform draw picks a point
there. That chooses a cell, and a height in its box. The point is accepted if it is under the
density, so an accepted point has exactly the law that is wanted, whatever the tangents were.

Doubles decide a draw only if all of its unit interval is surely in one box, and surely under the
density over the whole cell, or surely above it. The draws that decide alike form a range, and the
draw's offset in that range is recycled. Any other draw goes to `decide`.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact import trace as traced
from fetchbitd.exact.doubles import LN2, TINY, Ball, exp_above, polynomial
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.trace import Number, Trace, ceil, clip, divide, floor, maximum, minimum, where
from fetchbitd.methods import verify
from fetchbitd.methods.fallback import GUARD_BITS, Stretch, Undecided, decide, unit
from fetchbitd.methods.varying.rows import Formula, Rows
from fetchbitd.pool.programs import recycle, uniform
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array

# Where the tangents touch, in standard deviations of a normal law. It then rejects 1.4% of draws.
KNOTS = (-2.2, -1.32, -0.72, -0.23, 0.23, 0.72, 1.32, 2.2)
LEAST_RATE = 2.0**-60  # a flatter piece is tilted to this, so that `whole` is finite
SAFETY = 1 + 2.0**-45  # for up to 200 roundings, in a formula where nothing cancels
FARTHEST_CELL = 2.0**52  # beyond, doubles do not hold the numbers of cells
WORST_ACCEPTANCE = 1 / 32  # with 0.49 of that, 4096 tries fail with probability under 2^-90
WIDEST_HEIGHT = 2.0**-8  # of a tangent's ball. With more, a table is quicker.

# How a row's try ended.
DECLINED, REJECTED, UNDECIDED, ACCEPTED = range(4)
Verdict = Stretch | Undecided | None  # of intervals: the stretch that is kept, or None if none is


class Tangent(NamedTuple):
    """The log-density is at most height + slope · (x - knot), where x counts cells."""

    knot: Number
    height: Ball
    slope: Ball


class Target(NamedTuple):
    tangents: Sequence[Tangent]  # from left to right, with knots from `first` to `last` + 1
    # The cells that may have mass. Each is infinite or under `FARTHEST_CELL` in size, as the knots
    # are. So the pieces' ends and lengths are exact.
    first: Number
    last: Number
    over: Callable[[Number], Ball]  # the log-density over all of a cell; NaN if an end may cut it
    is_atomic: bool  # whether cell j is the point j, and not the stretch from j to j + 1
    is_served: Number


class Piece(NamedTuple):
    start: Number  # of its boxes, among the values of the draw
    whole: Number
    rate: Number
    anchor: Number
    direction: Number  # 1 or -1
    length: Number  # in cells. It may be infinite.


class Try(NamedTuple):
    """One try for a row. The density over a cell counts as scale · exp(log-density - level)."""

    status: Number
    cell: Number
    point: Number  # the draw, from the start of its piece
    range_start: Number  # of the draws that decide alike
    range_end: Number
    scale: Number
    level: Number
    whole: Number
    rate: Number
    anchor: Number
    direction: Number
    length: Number


FIELDS = len(Try._fields)
# Takes a row and its outputs. Gives its variate, or None if the try is rejected.
Conclusion = Callable[[int, list[float]], float | None]


def try_once(trace: Trace, depth: int, target: Target) -> Try:
    level = highest(target.tangents)
    pieces, scale, is_sound = _pieces(depth, target, level)
    is_served = where(target.is_served, is_sound, 0)
    draw = uniform(trace, is_served * 2.0**depth)
    piece = pieces[0]
    for later in pieces[1:]:
        is_later = later.start <= draw
        piece = Piece(*(where(is_later, new, old) for new, old in zip(later, piece, strict=True)))
    point = draw - piece.start

    # The range below is uniform only if every draw in it finds this same box. The first quotient is
    # off by u, which acts as an error of u of the point. The logarithm and the second quotient are
    # off by 11u. G is concave and starts at 0, so that too moves G by under 11u of the point. The
    # point is under 2^40, so the middle of a unit moves by under 2^-9, and stays in that unit.
    # A unit inside a box ends by `whole`, so the logarithm's argument is at least 2^-42 above -1,
    # which is in its domain. Any other draw may give NaN, and then falls back.
    box = floor(Ball(-(point + 0.5) / piece.whole).log1p().mid / -piece.rate)
    cell = piece.anchor + piece.direction * box
    bottom, top = (-(Ball(-piece.rate) * c).expm1() * piece.whole for c in (box, box + 1))
    graph = bottom + (target.over(cell) - level).exp() * scale
    is_known = is_served & (box >= 0) & (box < piece.length) & (box < FARTHEST_CELL)
    is_known = is_known & (abs(cell) < FARTHEST_CELL)

    # Both ranges lie in the box, as the box is no lower than the density. And the box lies in the
    # piece's own draws, which go on to G(length) at least.
    under = ceil(bottom.upper), floor(graph.lower)
    above = ceil(graph.upper), floor(top.lower)
    is_under, is_above = (is_known & (a <= point) & (point < b) for a, b in (under, above))
    start, end = (where(is_under, a, b) for a, b in zip(under, above, strict=True))
    recycle(trace, point - start, where(is_under | is_above, end - start, 0))
    is_past = is_served & (box >= piece.length) & (bottom.upper <= point)  # rare, and not recycled
    status = where(is_under, ACCEPTED, where(is_above | is_past, REJECTED, is_served * UNDECIDED))
    return Try(status, cell, point, start, end, scale, level, *piece[1:])


def highest(tangents: Sequence[Tangent]) -> Number:
    return reduce(maximum, (tangent.height.mid for tangent in tangents))


def least_mass(tangents: Sequence[Tangent], level: Number) -> Number:
    """The area under the chords of exp(log-density - level), or somewhat less. It decides no draw.

    A chord that falls by d from its higher end has at least 1/(1 + d) of that end's height.
    """
    total: Number = 0
    for left, right in pairwise(tangents):
        higher = maximum(left.height.mid, right.height.mid) - level
        fall = abs(left.height.mid - right.height.mid)
        total += (right.knot - left.knot) * traced.power_of_two(floor(higher / LN2)) / (fall + 1)
    return total


def _pieces(depth: int, target: Target, level: Number) -> tuple[list[Piece], Number, Number]:
    """The pieces, the scale that fits them to the draw, and whether the hat can be used."""
    tangents = target.tangents
    crossings = [_crossing(left, right) for left, right in pairwise(tangents)]
    bounds = [target.first, *(clip(x, target.first, target.last + 1) for x in crossings)]
    bounds.append(target.last + 1)
    unscaled = [
        _piece(tangent, start, stop, level, target.is_atomic)
        for tangent, (start, stop) in zip(tangents, pairwise(bounds), strict=True)
    ]
    total = sum(piece.whole * share for piece, share in unscaled)
    scale = (2.0**depth - len(tangents) - 1) / total
    pieces, end = [], 0
    for piece, share in unscaled:
        whole = piece.whole * (scale * SAFETY) + TINY
        pieces.append(piece._replace(start=end, whole=whole))
        # Rounding cannot take a product from above an integer to below it, so this is not too few.
        end += floor(whole * share) + 1
    # A concave log-density is above its chords. On the integers, the area under a chord is less
    # than the sum over its atoms but the lowest, so only the highest knot can be counted twice. The
    # mass is therefore at least half of `least_mass`, and at least the atom at that knot.
    mass = maximum(least_mass(tangents, level), float(target.is_atomic))
    is_sound = (end <= 2.0**depth) & (scale > 0) & (total * WORST_ACCEPTANCE <= mass)
    for tangent in tangents:
        is_sound = is_sound & (tangent.height.rough <= WIDEST_HEIGHT)
    for left, right in pairwise(tangents):
        is_sound = is_sound & (left.knot <= right.knot)
    is_sound = is_sound & (maximum(-tangents[0].knot, tangents[-1].knot) < FARTHEST_CELL / 2)
    return pieces, scale, is_sound


def _crossing(left: Tangent, right: Tangent) -> Number:
    """The first cell for the right tangent. Any cell between the knots would do as a hat."""
    gap = right.knot - left.knot
    rise = right.height.mid - left.height.mid - right.slope.mid * gap
    ahead = divide(rise, left.slope.mid - right.slope.mid)
    return ceil(clip(left.knot + where(ahead > 0, ahead, 0), left.knot, right.knot))


def _piece(
    tangent: Tangent, start: Number, stop: Number, level: Number, is_atomic: bool
) -> tuple[Piece, Number]:
    """The piece for the cells from `start` up to `stop`, and the share of `whole` that they take.

    At a distance t from the anchor's outer edge, the tangent is at most top - steepness · t. So
    over box c the density is at most exp(top - rate · c). The box has the area
    whole · (1 - exp(-rate)) · exp(-rate · c), and `whole` makes that no smaller.
    """
    length, rises = stop - start, tangent.slope.mid > 0
    anchor = where(rises, stop - 1, start)
    edge = anchor if is_atomic else where(rises, stop, start)
    steepness = abs(tangent.slope).lower
    rate = maximum(steepness, LEAST_RATE)
    tilt = where(steepness < rate, (rate - steepness) * length * SAFETY, 0)
    top = tangent.height - level + tangent.slope * (Ball(edge) - tangent.knot) + tilt
    # 1 / (1 - exp(-rate)) is 1 + 1 / expm1(rate), and a part of expm1's series is less than it.
    stretch = divide(SAFETY, polynomial(rate, [1, 1 / 2, 1 / 6, 1 / 24]) * rate) + SAFETY
    whole = where(length > 0, exp_above(top.upper) * stretch, 0)
    piece = Piece(math.nan, whole, rate, anchor, where(rises, -1, 1), length)
    return piece, _share(rate * length)


def _share(t: Number) -> Number:
    """At least 1 - exp(-t), and within 1% of it.

    1 / (1 - exp(-t)) = 1/t + 1/2 + t / (12 + t^2 / (5 + t^2 / (28 + ...))), by Lambert's continued
    fraction for coth(t/2). With the 5 alone in its place, the right side is too small.
    """
    t = minimum(t, 8)  # from where the bound is 1
    square = t * t
    inner = square * 0.2 + 12
    return minimum(t * inner * SAFETY / ((t * 0.5 + 1) * inner + square), 1)


class OnCells(NamedTuple):
    """One row's law on intervals, with places counted in cells."""

    log_density: Callable[[Interval], Interval]
    # For a law that is not atomic: the slope, and whether a stretch is all inside the range, all
    # outside it, or None if that is not known.
    slope: Callable[[Interval], Interval] | None = None
    is_inside: Callable[[Interval], bool | None] = lambda _: True


def until_accepted(
    pool: Pool, formula: Formula, rows: Rows, conclude: Conclusion, variate: int = FIELDS
) -> Array:
    """A variate for each row, or NaN if it is declined.

    The formula's first output is a try's status. Output `variate` is NaN unless the try is accepted
    and finished. An undecided try goes to `conclude`.
    """
    values, places = np.empty(rows.size), np.arange(rows.size)
    for _ in range(MAX_RESTARTS):
        is_first = len(places) == rows.size
        outputs = formula.run(pool, rows if is_first else rows.take(places, len(places)))
        status, drawn = outputs[0], outputs[variate]
        unusual = np.flatnonzero((status != DECLINED) if verify.IS_ON else np.isnan(drawn))
        for at in unusual[verify.IS_ON | (status[unusual] >= UNDECIDED)].tolist():
            value = conclude(int(places[at]), outputs[:, at].tolist())
            status[at], drawn[at] = (REJECTED, np.nan) if value is None else (ACCEPTED, value)
        values[slice(None) if is_first else places] = drawn
        places = places[unusual[status[unusual] == REJECTED]]
        if not len(places):
            return values
    raise stuck_source()


def accepted(pool: Pool, outputs: Sequence[float], exact: OnCells) -> Stretch | None:
    """If a try is accepted, a stretch of cells in which its point is uniform."""
    attempt = Try(*outputs[:FIELDS])
    if attempt.status == UNDECIDED:
        return by_intervals(pool, attempt, exact)
    if verify.IS_ON:
        _verify(attempt, exact)
    return unit(attempt.cell) if attempt.status == ACCEPTED else None


def by_intervals(pool: Pool, attempt: Try, exact: OnCells) -> Stretch | None:
    """Decides a draw by intervals. Fair bits narrow its height, and its place in its cell."""

    def judge(prec: Precision, heights: Stretch, share: Stretch = (0, 0)) -> Verdict:
        height = prec(*heights)
        if not attempt.length or height.lo >= attempt.whole:
            return None
        boxes = -(-height / attempt.whole).log1p() / attempt.rate
        if boxes.lo >= attempt.length:
            return None
        if not boxes.hi <= (box := max(boxes.floor(), 0)) + 1:
            return Undecided()
        cell = mpq(int(attempt.anchor) + int(attempt.direction) * box)
        stretch = prec(*(place := (cell + share[0], cell + share[1])))
        if (is_inside := exact.is_inside(stretch)) is False:
            return None
        graph = _bottom(attempt, box, stretch) + _density(attempt, exact, stretch)
        if height.lo >= graph.hi:
            return None
        return place if height.hi <= graph.lo and is_inside else Undecided()

    found: Stretch | None = decide(pool, judge, unit(attempt.point), *[unit(0)] * bool(exact.slope))
    return found


def _bottom(attempt: Try, box: int, like: Interval) -> Interval:
    return -(like.prec(-attempt.rate) * box).expm1() * like.prec(attempt.whole)


def _density(attempt: Try, exact: OnCells, stretch: Interval) -> Interval:
    """Over a stretch, by the mean value theorem: its terms would not cancel as intervals."""
    prec = stretch.prec
    start = Interval(stretch.lo, stretch.lo, prec)
    log_density = exact.log_density(start)
    if exact.slope:
        log_density += exact.slope(stretch) * (stretch - start)
    return (log_density - prec(attempt.level)).exp() * prec(attempt.scale)


def _verify(attempt: Try, exact: OnCells) -> None:
    prec, cell = precision(GUARD_BITS), int(attempt.cell)
    box = abs(cell - int(attempt.anchor))
    places = [prec(cell + mpq(part, 4)) for part in range(5 if exact.slope else 1)]
    bottom, top = (_bottom(attempt, c, places[0]) for c in (box, box + 1))
    start, end = attempt.range_start, attempt.range_end
    if box >= attempt.length:
        verify.insist(bottom.hi <= attempt.point, "a draw is past its piece", attempt)
        return
    is_in_box = bottom.hi <= start <= attempt.point < end <= top.lo
    verify.insist(is_in_box, "a range is in a box", attempt)
    for place in places:
        graph = bottom + _density(attempt, exact, place)
        verify.insist(graph.hi <= top.lo, "the hat is above the density", attempt)
        if attempt.status == ACCEPTED:
            is_under = end <= graph.lo and exact.is_inside(place) is not False
            verify.insist(is_under, "a range is under the density", attempt)
        else:
            verify.insist(start >= graph.hi, "a range is above the density", attempt)
