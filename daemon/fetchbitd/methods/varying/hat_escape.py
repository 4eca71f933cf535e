"""The exact path behind hat.py, and the loop that tries until a point is accepted."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.methods.fallback import GUARD_BITS, Stretch, Undecided, decide, unit
from fetchbitd.methods.varying import verify
from fetchbitd.methods.varying.formula import Formula
from fetchbitd.methods.varying.hat import ACCEPTED, DECLINED, ESCAPED, REJECTED, Try
from fetchbitd.methods.varying.rows import Rows
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array

FIELDS = len(Try._fields)


class Exact(NamedTuple):
    """One row's law on intervals, with places counted in cells."""

    log_density: Callable[[Interval], Interval]
    # For a law that is not atomic: the slope, and whether a stretch is all inside the range, all
    # outside it, or None if that is not known.
    slope: Callable[[Interval], Interval] | None = None
    is_inside: Callable[[Interval], bool | None] = lambda _: True


def until_accepted(
    pool: Pool,
    formula: Formula,
    rows: Rows,
    conclude: Callable[[int, list[float]], float | None],
    variate: int = FIELDS,
) -> Array:
    """A variate for each row, or NaN if it is declined.

    The formula's first output is a try's status. Output `variate` is NaN unless the try is accepted
    and finished. `conclude` takes a row and its outputs, and gives None if the try is rejected.
    """
    values, places = np.empty(rows.size), np.arange(rows.size)
    for _ in range(MAX_RESTARTS):
        is_first = len(places) == rows.size
        outputs = formula.run(pool, rows if is_first else rows.take(places, len(places)))
        status, drawn = outputs[0], outputs[variate]
        unusual = np.flatnonzero((status != DECLINED) if verify.IS_ON else np.isnan(drawn))
        for at in unusual[verify.IS_ON | (status[unusual] >= ESCAPED)].tolist():
            value = conclude(int(places[at]), outputs[:, at].tolist())
            status[at], drawn[at] = (REJECTED, np.nan) if value is None else (ACCEPTED, value)
        values[slice(None) if is_first else places] = drawn
        places = places[unusual[status[unusual] == REJECTED]]
        if not len(places):
            return values
    raise stuck_source()


def accepted(pool: Pool, outputs: Sequence[float], exact: Exact) -> Stretch | None:
    """If a try is accepted, a stretch of cells in which its point is uniform."""
    attempt = Try(*outputs[:FIELDS])
    if attempt.status == ESCAPED:
        return settle(pool, attempt, exact)
    if verify.IS_ON:
        _verify(attempt, exact)
    return unit(attempt.cell) if attempt.status == ACCEPTED else None


def settle(pool: Pool, attempt: Try, exact: Exact) -> Stretch | None:
    """Decides a draw by intervals. Fair bits narrow its height, and its place in its cell."""

    def judge(
        prec: Precision, heights: Stretch, share: Stretch = (0, 0)
    ) -> Stretch | Undecided | None:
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


def _density(attempt: Try, exact: Exact, stretch: Interval) -> Interval:
    """Over a stretch, by the mean value theorem: its terms would not cancel as intervals."""
    prec = stretch.prec
    start = Interval(stretch.lo, stretch.lo, prec)
    log_density = exact.log_density(start)
    if exact.slope:
        log_density += exact.slope(stretch) * (stretch - start)
    return (log_density - prec(attempt.level)).exp() * prec(attempt.scale)


def _verify(attempt: Try, exact: Exact) -> None:
    prec, cell = precision(GUARD_BITS), int(attempt.cell)
    box = abs(cell - int(attempt.anchor))
    places = [prec(cell + mpq(part, 4)) for part in range(5 if exact.slope else 1)]
    bottom, top = (_bottom(attempt, c, places[0]) for c in (box, box + 1))
    start, end = attempt.range_start, attempt.range_end
    if box >= attempt.length:
        verify.insist(bottom.hi <= attempt.point, "a draw is past its piece", attempt)
        return
    verify.insist(
        bottom.hi <= start <= attempt.point < end <= top.lo, "a range is in a box", attempt
    )
    for place in places:
        graph = bottom + _density(attempt, exact, place)
        verify.insist(graph.hi <= top.lo, "the hat is above the density", attempt)
        if attempt.status == ACCEPTED:
            is_under = end <= graph.lo and exact.is_inside(place) is not False
            verify.insist(is_under, "a range is under the density", attempt)
        else:
            verify.insist(start >= graph.hi, "a range is above the density", attempt)
