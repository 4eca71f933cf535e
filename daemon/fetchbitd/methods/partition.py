"""Cutting a graph into slabs: boxes, each with a certified floor and ceiling, and two tails.

Floats choose which box to split. That shapes the table and its waste, and never the law.
"""

import heapq
import math
from collections import defaultdict
from functools import reduce
from itertools import count
from typing import NamedTuple

from gmpy2 import mpfr

from fetchbitd.exact.interval import INFINITY, ZERO, precision
from fetchbitd.graphs.graph import HEIGHT_BITS, Box, Graph, Memo, Tail
from fetchbitd.pacing import checkpoint, paced

_UP = precision(64).up

FINE_ENOUGH = 32  # caps under 2^-32 of the floors waste less than a table's own rounding
MOST_CUTS = 9  # of stairs: more pieces would lose more to rounding than their finer steps gain
USUAL_CAPS = 80  # over the slabs' number squared: twice the share of a normal law that stairs leave
DECAYS = mpfr(2**-8), mpfr(1 - 2**-12)  # of a tail's area by octave: more would make slow draws


class Slab(NamedTuple):
    box: Box
    floor: mpfr
    ceiling: mpfr


class Envelope(NamedTuple):
    """Over `tail.box(i)` lies a rectangle above the graph, with area·(1 - decay)·decay^i."""

    tail: Tail
    area: mpfr
    decay: mpfr


def area(height: mpfr, shift: int) -> mpfr:
    """Rounded up."""
    return _UP.mul_2exp(height, shift) if shift >= 0 else _UP.div_2exp(height, -shift)


def _log2(value: mpfr) -> float:
    """Within 0.1, monotone, and quick."""
    if not ZERO < value < INFINITY:
        return math.inf if value else -math.inf
    exponent, mantissa = _UP.frexp(value)
    return float(exponent - 2 + 2 * float(mantissa))


class Partition:
    """The result of splitting the largest cap about `splits` times, and until floors hold enough.

    With `most_splits`, a cap counts as what stairs will leave of it, and splitting goes on so far
    while the caps are larger than a usual law's. The result depends on these arguments alone.
    """

    def __init__(self, graph: Graph, splits: int, most_splits: int = 0) -> None:
        self._graph, self._for_stairs = graph, most_splits > 0
        self._bends: dict[Box, float] = {}  # log2 of the area of a smooth slab's band
        self.memo: Memo = {}
        self._order = count()
        self._open: list[tuple[float, int, int, Slab | Envelope]] = []
        self._closed: list[Slab] = []
        self._floors = ZERO
        for part in graph.roots():
            self._add(part)
        self._refine(splits, most_splits)
        parts = [*self._closed, *(item[-1] for item in self._open)]
        self.slabs = [part for part in parts if isinstance(part, Slab)]
        self.tails = [part for part in parts if isinstance(part, Envelope)]
        self.floor_area, self.total_area = self._areas()
        if max(_log2(self.total_area), -_log2(self.floor_area)) > graph.most_height_bits:
            raise graph.refusal()
        self._bends, self._open, self._closed = {}, [], []

    def _refine(self, splits: int, most_splits: int) -> None:
        next_check = splits
        for done in count():
            if not self._open:
                return
            if math.log2(len(self._open)) - self._open[0][0] < _log2(self._floors) - FINE_ENOUGH:
                return
            if done >= next_check:
                floors, total = self._areas()
                if total <= _UP.mul(floors, 1 + self._graph.cap_ratio) and (
                    done >= most_splits or self._caps_over(floors) * splits**2 <= USUAL_CAPS
                ):
                    return
                if done > max(splits, most_splits) + self._graph.spare_splits:
                    raise self._graph.refusal()
                next_check = done + done // 8 + 4
            checkpoint()
            self._split(heapq.heappop(self._open)[-1])

    def _caps_over(self, floors: mpfr) -> float:
        unit = _log2(floors)
        return sum(2.0 ** (-item[0] - unit) for item in self._open)

    def _areas(self) -> tuple[mpfr, mpfr]:
        floors = total = ZERO
        for part in paced([*self._closed, *(item[-1] for item in self._open)]):
            if isinstance(part, Slab):
                floors = _UP.add(floors, area(part.floor, part.box[1]))
                total = _UP.add(total, area(part.ceiling, part.box[1]))
            else:
                total = _UP.add(total, part.area)
        return max(floors, self._graph.seen_area), total

    def _split(self, part: Slab | Envelope) -> None:
        if isinstance(part, Envelope):
            self._add(part.tail.box())
            self._add(Tail(part.tail.side, part.tail.octave + 1))
            return
        index, shift = part.box
        self._floors = _UP.sub(self._floors, area(part.floor, shift))
        # Half of a smooth slab has a band a quarter as high.
        bend = self._bends.pop(part.box) - 3 if part.box in self._bends else None
        self._add((2 * index, shift - 1), bend)
        self._add((2 * index + 1, shift - 1), bend)

    def _add(self, part: Box | Tail, bend: float | None = None) -> None:
        if isinstance(part, Tail):
            envelope = self._envelope(part)
            self._push(envelope, _log2(envelope.area), part.octave)
            return
        index, shift = part
        heights = self._graph.enclose(index, shift, HEIGHT_BITS, self.memo)
        if not heights.hi:
            return
        is_atom = self._graph.atomic and not shift
        if heights.hi == INFINITY and (is_atom or shift <= self._graph.least_shift):
            raise self._graph.refusal(part)
        slab = Slab(part, heights.lo, heights.hi)
        self._floors = _UP.add(self._floors, area(heights.lo, shift))
        if is_atom or heights.lo == heights.hi:
            self._closed.append(slab)
            return
        log_cap = _log2(heights.width) + shift
        if bend is None and self._for_stairs and heights.is_tight(1):
            ends = self._graph.chord(index, shift, heights, self.memo)
            bend = _log2(ends[0].width) + shift if ends and ends[0].finite else None
        if bend is not None and bend < log_cap:
            self._bends[part] = bend
            log_cap = max(bend, log_cap - MOST_CUTS)
        self._push(slab, log_cap, shift)

    def _push(self, part: Slab | Envelope, log_cap: float, shift: int) -> None:
        # Among unbounded boxes the smallest goes first, so that a pole is soon found out.
        heapq.heappush(self._open, (-log_cap, shift, next(self._order), part))

    def _envelope(self, tail: Tail) -> Envelope:
        height, ratio = self._graph.bound_tail(tail, self.memo)
        decay = max(precision(32).up.mul(ratio, 2), DECAYS[0])
        if decay > DECAYS[1]:
            return Envelope(tail, INFINITY, decay)
        rest = precision(64).down.sub(1, decay)
        return Envelope(tail, _UP.div(area(height, tail.octave), rest), decay)

    def entropy(self, by_cell: bool = True) -> float:
        """An estimate in bits: of the cell drawn, or else the differential one in cells' units."""
        masses: dict[Box, mpfr] = defaultdict(lambda: ZERO)
        for (index, shift), floor, ceiling in paced(self.slabs):
            is_cell = by_cell and shift <= 0
            box = (self._graph.label(index >> -shift), 0) if is_cell else (index, shift)
            masses[box] = _UP.add(masses[box], area(_UP.add(floor, ceiling), shift))
        total = reduce(_UP.add, masses.values())
        shares = ((float(_UP.div(mass, total)), box[1]) for box, mass in paced(masses.items()))
        return sum(share * (shift - math.log2(share)) for share, shift in shares if share)
