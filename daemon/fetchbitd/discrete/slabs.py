"""The default method for wide and continuous laws: rejection, with its first boxes in a table."""

from bisect import bisect_right
from collections import Counter
from itertools import accumulate

from gmpy2 import mpq

from fetchbitd.discrete.graph import Box, Graph, pick_cell, settle
from fetchbitd.discrete.partition import Envelope, Partition
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import power_of_two
from fetchbitd.exact.work import paced
from fetchbitd.pool.sampler import TableSampler
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import Table

TABLE_CELLS = 2**62  # the table holds floors this near to 0; others are drawn in Python


class Slabs(TableSampler):
    """A cell with probability exactly in proportion to the area under the graph there.

    A draw is a point uniform under the slabs' ceilings and the tails' envelopes, which cover the
    graph. Under a floor it is under the graph, and only its cell need be drawn. Elsewhere `settle`
    decides, and a rejection starts again. The cost is the cell's entropy, plus some 20 bits for
    each draw that misses the floors.
    """

    def __init__(self, graph: Graph, splits: int, depth: int) -> None:
        partition = Partition(graph, splits)
        self._graph = graph
        prec = precision(64)
        room = (1 << depth) - len(partition.slabs) - len(partition.tails)  # for rounding up
        scale = prec.down.div(room, partition.total_area)
        self._scale, factor = mpq(scale), Interval(scale, scale, prec)

        # Each escape is a part of the picture with its heights, or None for a floor.
        self._escapes: list[tuple[Box | Envelope, int | None]] = []
        sizes: list[int] = []
        floors: Counter[Box] = Counter()
        for box, floor, ceiling in paced(partition.slabs):
            index, shift = box
            units = (Interval(floor, ceiling, prec) * factor).ldexp(shift)
            # Floors within one cell are one outcome, or the choice among them would be wasted.
            floors[(index >> -shift, 0) if shift < 0 else box] += (bottom := units.floor())
            self._escapes.append((box, bottom))
            sizes.append(units.ceil() - bottom)
        for envelope in partition.tails:
            self._escapes.append((envelope, 0))
            sizes.append((Interval(envelope.area, envelope.area, prec) * factor).ceil())

        weights, firsts, shifts = [], [], []
        for (index, shift), weight in paced(floors.items()):
            if weight and max(-index, index + 1) << shift <= TABLE_CELLS:
                weights.append(weight)
                firsts.append(index << shift)
                shifts.append(shift)
            elif weight:
                self._escapes.append(((index, shift), None))
                sizes.append(weight)
        self._starts = list(accumulate(sizes, initial=0))
        self.table = Table(depth, weights, firsts, self._escape, shifts)
        assert self.table.covered + self._starts[-1] <= 1 << depth
        index_bytes = sum(slab.box[0].bit_length() for slab in paced(partition.slabs)) // 7
        self.nbytes = 16384 + self.table.nbytes + 260 * len(sizes) + index_bytes

    def _escape(self, pool: Pool, offset: int) -> int | None:
        place = bisect_right(self._starts, offset) - 1
        if place == len(self._escapes):
            return None
        size = self._starts[place + 1] - self._starts[place]
        pool.recycle(offset - self._starts[place], size)
        part, bottom = self._escapes[place]
        if isinstance(part, Envelope):
            return self._in_tail(pool, part, size)
        if bottom is None:
            return pick_cell(pool, *part)
        unit = power_of_two(-part[1]) / self._scale
        return settle(pool, self._graph, part, bottom * unit, (bottom + size) * unit)

    def _in_tail(self, pool: Pool, envelope: Envelope, size: int) -> int | None:
        decay = mpq(envelope.decay)
        for step in paced(range(int(128 / (1 - decay)))):  # decay to this power is under e^-128
            if not pool.bernoulli(int(decay.numerator), int(decay.denominator)):
                box = envelope.tail.box(step)
                top = size / self._scale * (1 - decay) * decay**step / (1 << box[1])
                return settle(pool, self._graph, box, mpq(0), top)
        raise stuck_source()
