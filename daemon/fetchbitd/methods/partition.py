"""Cutting a graph into slabs: boxes, each with a certified squeeze and hat, and two tails.

Boxes are split in rounds, so that the kernel can bound many at once. Rough logarithms choose which
to split. That shapes the table and its waste, and never the law.
"""

import math
from collections import defaultdict
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import get_exp, mpfr

from fetchbitd.exact.interval import INFINITY, ZERO, Precision, precision
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, BoxBounds, Memo, Tail
from fetchbitd.methods import verify
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.table import Array

_DOUBLE = Precision(53)
_UP = precision(64).up

FINE_ENOUGH = 32  # caps under 2^-32 of the squeezes waste less than a table's own rounding
MOST_CUTS = 9  # of stairs: more pieces would lose more to rounding than their finer steps gain
USUAL_CAPS = 80  # over the slabs' number squared: twice the share of a normal law that stairs leave
FEWEST_ON_BALLS = 4  # boxes of a round: intervals are as quick for fewer
MOST_AT_ONCE = 2**11  # boxes to split in a round: about a millisecond, on balls
MOST_SLOPED = 2**14  # slabs: a tenth of a second on balls, and some seconds on intervals
DECAYS = mpfr(2**-8), mpfr(1 - 2**-12)  # of a tail's area by binade: more would make slow draws


class Slab(NamedTuple):
    box: Box
    squeeze: mpfr
    hat: mpfr


class TailHat(NamedTuple):
    """Over `tail.box(i)` lies a rectangle above the graph, with area·(1 - decay)·decay^i."""

    tail: Tail
    area: mpfr
    decay: mpfr


def area(height: mpfr, shift: int) -> mpfr:
    """Rounded up."""
    return _UP.mul_2exp(height, shift) if shift >= 0 else _UP.div_2exp(height, -shift)


def _log2(value: mpfr) -> float:
    """Within 0.1, monotone, and the same on every machine."""
    if not ZERO < value < INFINITY:
        return math.inf if value else -math.inf
    exponent, mantissa = _UP.frexp(value)
    return float(exponent - 2 + 2 * float(mantissa))


def _total(values: Array, exponents: Array) -> mpfr:
    """About the sum of value·2^exponent, added in one order on every machine."""
    if not values.any():
        return ZERO
    unit = int(np.where(values > 0, exponents + np.frexp(values)[1], -math.inf).max())
    terms = np.ldexp(values, (exponents - unit).clip(-4096, 4096).astype(np.int32))
    return area(mpfr(terms.cumsum()[-1].item(), 53), unit)


class Partition:
    """The result of splitting the largest caps about `splits` times, and until they are small.

    With `most_splits`, a cap counts as what stairs will leave of it, and splitting goes on while
    the caps are larger than a usual law's, until intervals have done so many splits. The result
    depends on these arguments alone.

    Each slab has an entry in `indices`, `shifts` and `bounds`.
    """

    def __init__(self, graph: Bounds, splits: int, most_splits: int = 0) -> None:
        self._graph, self._for_stairs = graph, most_splits > 0
        self._memo: Memo = {}
        self._slow = 0  # boxes that intervals have bounded
        # A column for each box so far: its shift, the logarithms of the areas of its squeeze and
        # cap, and its `BoxBounds`. One that has been split is left with no height.
        self._columns, self._boxes, self._count = np.empty((10, 0)), np.empty(0, object), 0
        roots = graph.roots()
        self.tails = [self._envelope(part) for part in roots if isinstance(part, Tail)]
        boxes = np.array([part for part in roots if not isinstance(part, Tail)], object)
        self._add(boxes[:, 0], boxes[:, 1].astype(np.int64))
        self._refine(splits, most_splits)
        self.squeeze_area, self.total_area = self._areas()
        if max(_log2(self.total_area), -_log2(self.squeeze_area)) > graph.most_height_bits:
            raise graph.refusal()
        kept = np.flatnonzero(BoxBounds(*self._columns[3:, : self._count]).hat)
        self.indices, self.shifts = self._boxes[kept], self._columns[0, kept].astype(np.int64)
        self.bounds = BoxBounds(*self._columns[3:, kept])

    @cached_property
    def slabs(self) -> list[Slab]:
        columns = [column.tolist() for column in (self.indices, self.shifts, *self.bounds[:3])]
        return [
            Slab((index, shift), area(mpfr(low, 53), int(power)), area(mpfr(high, 53), int(power)))
            for index, shift, power, low, high in paced(zip(*columns, strict=True))
        ]

    def _refine(self, splits: int, most_splits: int) -> None:
        done, next_check = 0, splits
        # Halving a box leaves an eighth of the cap of stairs. Others may be slow to enclose.
        leeway = 3 if self._for_stairs else 1
        while True:
            shifts, squeezes, caps = self._columns[:3, : self._count]
            tail_caps = [_log2(tail.area) for tail in self.tails]
            top = max([caps.max(), *tail_caps])
            if top == -math.inf or top + _log2(mpfr(len(caps), 53)) < squeezes.max() - FINE_ENOUGH:
                return
            if done >= next_check:
                squeeze_area, total = self._areas()
                if total <= _UP.mul(squeeze_area, 1 + self._graph.cap_ratio) and (
                    self._slow >= 2 * most_splits
                    or done >= MOST_SLOPED
                    or self._caps_over(squeeze_area) * splits**2 <= USUAL_CAPS
                ):
                    return
                if done > max(splits, most_splits and MOST_SLOPED) + self._graph.spare_splits:
                    raise self._graph.refusal()
                next_check = done + done // 8 + 4
            checkpoint()
            chosen = np.flatnonzero(caps >= top - leeway)
            # Among unbounded boxes the smallest goes first, and alone, so a pole is soon found out.
            order, most = (-caps, next_check - done) if top < math.inf else (shifts, 1)
            chosen = chosen[order[chosen].argsort(kind="stable")[: min(most, MOST_AT_ONCE)]]
            tails = [side for side, cap in enumerate(tail_caps) if cap >= top - leeway]
            done += len(chosen) + len(tails)
            self._split(chosen, tails)

    def _caps_over(self, squeeze_area: mpfr) -> float:
        logs = np.append(self._columns[2, : self._count], [_log2(t.area) for t in self.tails])
        whole = np.floor(logs := logs[logs > -math.inf])
        return float(_UP.div(_total(logs - whole + 1, whole), squeeze_area))

    def _areas(self) -> tuple[mpfr, mpfr]:
        shifts, _, _, exponents, squeezes, hats = self._columns[:6, : self._count]
        squeeze_area, total = (_total(heights, exponents + shifts) for heights in (squeezes, hats))
        total = reduce(_UP.add, (tail.area for tail in self.tails), total)
        return max(squeeze_area, self._graph.seen_area), total

    def _split(self, chosen: Array, tails: list[int]) -> None:
        firsts, shifts = 2 * self._boxes[chosen], self._columns[0, chosen].astype(np.int64) - 1
        self._columns[1:3, chosen], self._columns[4:6, chosen] = -math.inf, 0
        parts = [(firsts, shifts), (firsts + 1, shifts)]
        for side in tails:
            tail = self.tails[side].tail
            parts.append((np.array(tail.box()[:1], object), np.array([tail.binade], np.int64)))
            self.tails[side] = self._envelope(Tail(tail.side, tail.binade + 1))
        self._add(*map(np.concatenate, zip(*parts, strict=True)))

    def _add(self, indices: Array, shifts: Array) -> None:
        found = self._graph.on_balls(indices, shifts) if len(indices) >= FEWEST_ON_BALLS else None
        if found is None:
            found = np.full((len(BoxBounds._fields), len(indices)), math.nan)
        for at in paced(np.flatnonzero(verify.IS_ON | np.isnan(found[0])).tolist()):
            index, shift = indices[at], int(shifts[at])
            if math.isnan(found[0, at]):
                found[:, at] = self._on_intervals(index, shift)
            else:
                _verify(self._graph, index, shift, BoxBounds(*found[:, at].tolist()))
        found[3:, ~np.isfinite(found[3:]).all(axis=0)] = math.nan
        bounds = BoxBounds(*found)
        caps = np.where(self._graph.atomic & (shifts == 0), 0, bounds.hat - bounds.squeeze)
        if self._for_stairs:
            band = np.maximum(bounds.left_high - bounds.left_low, caps / 2**MOST_CUTS)
            caps = np.fmin(caps, band)
        mantissas, exponents = np.frexp(np.array([bounds.squeeze, caps]))
        logs = np.where(mantissas > 0, exponents - 2 + 2 * mantissas, -math.inf)  # as in `_log2`
        logs += bounds.exponent + shifts
        start, self._count = self._count, self._count + len(indices)
        if self._count > len(self._boxes):
            self._columns = np.hstack([self._columns, np.empty((10, self._count + 256))])
            self._boxes = np.append(self._boxes, np.empty(self._count + 256, object))
        self._boxes[start : self._count] = indices
        self._columns[:, start : self._count] = [shifts, *logs, *found]

    def _on_intervals(self, index: int, shift: int) -> BoxBounds:
        graph, self._slow = self._graph, self._slow + 1
        heights = graph.enclose(index, shift, HEIGHT_BITS, self._memo)
        if heights.hi == INFINITY and ((graph.atomic and not shift) or shift <= graph.least_shift):
            raise graph.refusal((index, shift))
        is_smooth = self._for_stairs and heights.hi and heights.is_tight(0)
        ends = (is_smooth and graph.chord(index, shift, heights, self._memo)) or ()
        exponent = get_exp(heights.hi if heights.finite else heights.lo)
        doubles: list[Any] = []
        for part in (heights, *ends):
            part = part.at(_DOUBLE).ldexp(-exponent)
            doubles += [float(part.lo) if part.lo > 2.0**-1000 else 0.0, float(part.hi)]
        return BoxBounds(exponent, *doubles)

    def _envelope(self, tail: Tail) -> TailHat:
        height, ratio = self._graph.bound_tail(tail, self._memo)
        decay = max(precision(32).up.mul(ratio, 2), DECAYS[0])
        if decay > DECAYS[1]:
            return TailHat(tail, INFINITY, decay)
        rest = precision(64).down.sub(1, decay)
        return TailHat(tail, _UP.div(area(height, tail.binade), rest), decay)

    def entropy(self, by_cell: bool = True) -> float:
        """An estimate in bits: of the cell drawn, or else the differential one in cells' units."""
        masses: dict[Box, mpfr] = defaultdict(lambda: ZERO)
        for (index, shift), squeeze, hat in paced(self.slabs):
            is_cell = by_cell and shift <= 0
            box = (self._graph.label(index >> -shift), 0) if is_cell else (index, shift)
            masses[box] = _UP.add(masses[box], area(_UP.add(squeeze, hat), shift))
        total = reduce(_UP.add, masses.values())
        shares = ((float(_UP.div(mass, total)), box[1]) for box, mass in paced(masses.items()))
        return sum(share * (shift - math.log2(share)) for share, shift in shares if share)


def _verify(graph: Bounds, index: int, shift: int, bounds: BoxBounds) -> None:
    """For verify mode: the heights at a box's edges, and at three places between, are in bounds."""
    depth, prec = shift if graph.atomic else 64, precision(160)
    for quarter in range(5):
        offset = min((quarter << depth) // 4, (1 << depth) - 1)
        height = graph.enclose((index << depth) + offset, shift - depth, 96, {})
        height, share = height.ldexp(-int(bounds.exponent)), prec(offset).ldexp(-depth)
        is_held = bounds.squeeze <= height.hi and height.lo <= bounds.hat
        if math.isfinite(sum(bounds)):
            low, high = (prec(bounds[3 + i]) * (1 - share) + share * bounds[5 + i] for i in (0, 1))
            is_held = is_held and low.lo <= height.hi and height.lo <= high.hi
        verify.insist(is_held, "a slab holds the graph", (index, shift, bounds))
