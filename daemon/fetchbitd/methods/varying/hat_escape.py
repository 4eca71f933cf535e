"""The exact path behind hat.py, and the loop that tries until a point is accepted."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.interval import Interval, precision
from fetchbitd.methods.varying import verify
from fetchbitd.methods.varying.formula import Formula
from fetchbitd.methods.varying.hat import ACCEPTED, DECLINED, ESCAPED, REJECTED, Try
from fetchbitd.methods.varying.residuals import BITS_A_ROUND, GUARD_BITS, MOST_ROUNDS
from fetchbitd.methods.varying.rows import Rows
from fetchbitd.pacing import checkpoint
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


Stretch = tuple[mpq, mpq]
# Given the row, the program's outputs, and a stretch in which the variate's place is uniform.
Finish = Callable[[int, Sequence[float], Stretch | None], float]
ExactOf = Callable[[int, Sequence[float]], Exact]


def until_accepted(
    pool: Pool, formula: Formula, rows: Rows, exact_of: ExactOf, finish: Finish
) -> Array:
    """A variate for each row, or NaN if it is declined.

    The formula's outputs are a `Try`, and then the variate, or NaN if `finish` must work it out.
    """
    values, places = np.empty(rows.size), np.arange(rows.size)
    for _ in range(MAX_RESTARTS):
        is_first = len(places) == rows.size
        outputs = formula.run(pool, rows if is_first else rows.take(places, len(places)))
        status, drawn = outputs[0], outputs[FIELDS]
        unusual = np.arange(len(places)) if verify.IS_ON else np.flatnonzero(np.isnan(drawn))
        is_open = verify.IS_ON | (status[unusual] >= ESCAPED)
        for at in unusual[is_open].tolist():
            value = conclude(pool, int(places[at]), outputs[:, at].tolist(), exact_of, finish)
            status[at], drawn[at] = (REJECTED, np.nan) if value is None else (ACCEPTED, value)
        values[slice(None) if is_first else places] = drawn
        places = places[unusual[status[unusual] == REJECTED]]
        if not len(places):
            return values
    raise stuck_source()


def conclude(
    pool: Pool, row: int, outputs: Sequence[float], exact_of: ExactOf, finish: Finish
) -> float | None:
    """The variate of one try. None if it is rejected, and NaN if it is declined."""
    status, drawn = outputs[0], outputs[FIELDS]
    if status == ESCAPED:
        stretch = settle(pool, Try(*outputs[:FIELDS]), exact_of(row, outputs))
        return None if stretch is None else finish(row, outputs, stretch)
    if verify.IS_ON and status != DECLINED:
        _verify(Try(*outputs[:FIELDS]), exact_of(row, outputs))
    if status == REJECTED:
        return None
    if status == ACCEPTED and (drawn != drawn or verify.IS_ON):
        return finish(row, outputs, None)
    return drawn


def settle(pool: Pool, attempt: Try, exact: Exact) -> Stretch | None:
    """Decides a draw by intervals. Fair bits narrow its height, and its place in its cell.

    If it is accepted, its place is uniform in the stretch that is returned.
    """
    if not attempt.length:
        return None
    place: Stretch | None = None
    for bits, heights in _narrowing(pool, (mpq(attempt.point), mpq(attempt.point) + 1)):
        prec = precision(GUARD_BITS + bits)
        height = prec(*heights)
        if height.lo >= attempt.whole:
            return None
        boxes = -(-height / prec(attempt.whole)).log1p() / prec(attempt.rate)
        if boxes.lo >= attempt.length:
            return None
        box = max(boxes.floor(), 0)
        if not boxes.hi <= box + 1:
            continue
        cell = mpq(int(attempt.anchor) + int(attempt.direction) * box)
        if exact.slope is None:
            place = cell, cell
        else:
            place = narrowed(pool, place or (cell, cell + 1), BITS_A_ROUND)
        stretch = prec(*place)
        if (is_inside := exact.is_inside(stretch)) is False:
            return None
        graph = _bottom(attempt, box, stretch) + _density(attempt, exact, stretch)
        if height.lo >= graph.hi:
            return None
        if height.hi <= graph.lo and is_inside:
            return place
    raise stuck_source()


def narrowed(pool: Pool, stretch: Stretch, bits: int) -> Stretch:
    """One of 2^bits equal parts, chosen by fair bits."""
    width = (stretch[1] - stretch[0]) / (1 << bits)
    low = stretch[0] + width * pool.bits(bits)
    return low, low + width


def _narrowing(pool: Pool, stretch: Stretch) -> Iterator[tuple[int, Stretch]]:
    for round_ in range(1, MOST_ROUNDS + 1):
        checkpoint()
        stretch = narrowed(pool, stretch, BITS_A_ROUND)
        yield round_ * BITS_A_ROUND, stretch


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
