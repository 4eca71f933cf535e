"""The default method for wide and continuous laws: rejection, with its first boxes in a table."""

import math
from bisect import bisect_right
from collections import Counter
from typing import NamedTuple

import numpy as np
from gmpy2 import get_exp, mpq

from fetchbitd.exact.doubles import U
from fetchbitd.exact.real import power_of_two
from fetchbitd.graphs.graph import Bounds, Box, Graph
from fetchbitd.methods.partition import MOST_CUTS, MOST_SLOPED, Envelope, Partition, area
from fetchbitd.methods.settle import accepted_box, pick_cell
from fetchbitd.methods.stairs import Bands, Stairs
from fetchbitd.pacing import paced
from fetchbitd.pool.sampler import TableSampler
from fetchbitd.pool.slopes import FRACTION_BITS, Slope, pick
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import LEAST_ROTATED, Array, Table

# These numbers trade set-up for waste. Any others would give the same law.
FEWEST_CUTS = 7  # a slab with fewer cells than these make has an entry for each cell


class _Floors(NamedTuple):
    box: Box
    slope: Slope


class Slabs(TableSampler):
    """A cell with probability exactly in proportion to the area under the graph there.

    A draw is a point uniform under the slabs' ceilings and the tails' envelopes, which cover the
    graph. Under a floor it is under the graph, and only its cell need be drawn. Elsewhere `settle`
    decides, and a rejection starts again. The cost is the cell's entropy, plus some 20 bits for
    each draw that misses the floors. Cells are numbered from `origin`.

    Without `merges`, floors inside a cell escape, so the point is uniform over each entry's box.
    """

    def __init__(
        self,
        graph: Graph,
        splits: int,
        depth: int,
        origin: int = 0,
        merges: bool = True,
        most_cuts: int = MOST_CUTS,
    ) -> None:
        self._graph, self._origin, is_sloped = graph, origin, graph.has_chords and splits > 0
        partition = _partition(graph, splits) if is_sloped else Partition(graph, splits)
        self._indices, self._shifts, self._tails = (
            partition.indices,
            partition.shifts,
            partition.tails,
        )
        shifts, most = partition.shifts, most_cuts if is_sloped else 0

        # From here on, the whole area is from 1/2 to 1.
        unit = get_exp(partition.total_area)
        powers = (partition.bounds.exponent + shifts - unit).clip(-4096, 4096).astype(np.int32)
        areas = Bounds(0, *np.ldexp(partition.bounds[1:], powers))
        tails = np.array([float(area(tail.area, -unit)) for tail in self._tails])
        # A band's area is under twice its slab's, and half of the table is far more than all slack.
        cuts = np.where(shifts >= FEWEST_CUTS, np.minimum(shifts, most), most)
        bands = Bands.of(areas, cuts, 2.0 ** (depth - 2))
        # Fit the whole area into the table's 2^depth values, less what rounding up may add.
        room = (1 << depth) - int(bands.slack().sum()) - len(tails)
        scale = room / math.fsum(np.append(bands.area(), tails).tolist()) * (1 - 2.0**-44)
        self._scale = mpq(scale) / power_of_two(unit)
        self._slopes, self._caps = bands.stairs(scale)

        # Each escape is the caps of some stairs, a tail, or floors that the table cannot hold.
        indices, shifts, slopes = self._floors(merges)
        firsts = (indices << np.maximum(shifts, 0).astype(object)) - origin
        lasts = firsts + (1 << np.maximum(shifts, 0).astype(object))
        weights: Array = np.asarray(Slope(*slopes.T).total)
        fits = (shifts >= slopes[:, 0]) & (np.maximum(-firsts, lasts) <= graph.table_cells)
        held, others = np.flatnonzero(fits & (weights > 0)), np.flatnonzero(~fits & (weights > 0))
        self._far_floors = [
            _Floors((indices[at], int(shifts[at])), Slope(*slopes[at].tolist())) for at in others
        ]
        tail_sizes = (tails * (scale * (1 + 4 * U))).astype(np.int64) + 1
        sizes = np.concatenate([[0], self._caps << bands.cuts, tail_sizes, weights[others]])
        self._starts: list[int] = sizes.cumsum().tolist()
        self.table = Table(
            depth,
            weights[held],
            firsts[held],
            self._escape,
            shifts[held].tolist(),
            slopes[held].tolist() if is_sloped else None,
        )
        self.table.rotates |= is_sloped and splits >= LEAST_ROTATED
        assert self.table.covered + self._starts[-1] <= 1 << depth
        index_bytes = int(abs(indices).max()).bit_length() // 7
        self.nbytes = 16384 + self.table.nbytes + (200 + index_bytes) * len(sizes)

    def _floors(self, merges: bool) -> tuple[Array, Array, Array]:
        """Indices, shifts and slopes. Floors in cells of one label are one outcome, if `merges`.

        The choice among them would otherwise be wasted.
        """
        indices, shifts, slopes = self._indices, self._shifts, np.stack(self._slopes, axis=1)
        is_kept = np.ones(len(shifts), bool)
        cells: Counter[int] = Counter()
        are_small = merges & (shifts < np.maximum(slopes[:, 0], int(not self._graph.atomic)))
        for at in paced(np.flatnonzero(are_small).tolist()):
            (index, shift), slope, _ = self._stairs(at)
            is_kept[at] = not (shift or slope.cuts) and self._graph.label(index) == index
            if shift > 0:
                cells.update(dict(enumerate(slope.sums(shift), index << shift)))
            elif not is_kept[at]:
                cells[self._graph.label(index >> -shift)] += slope.total
        flat = np.zeros((len(cells), 3), np.int64)
        flat[:, 1] = [weight << FRACTION_BITS for weight in cells.values()]
        return (
            np.append(indices[is_kept], np.array(list(cells), object)),
            np.append(shifts[is_kept], flat[:, 0]),
            np.vstack([slopes[is_kept], flat]),
        )

    def _stairs(self, at: int) -> Stairs:
        slope = Slope(*(int(column[at]) for column in self._slopes))
        return Stairs((self._indices[at], int(self._shifts[at])), slope, int(self._caps[at]))

    def _part(self, place: int) -> Stairs | Envelope | _Floors:
        """What owns the values from `_starts[place]` on."""
        if (past := place - len(self._caps)) < 0:
            return self._stairs(place)
        return (
            self._tails[past]
            if past < len(self._tails)
            else self._far_floors[past - len(self._tails)]
        )

    def _escape(self, pool: Pool, offset: int) -> int | None:
        box = self.box_past_floors(pool, offset)
        return None if box is None else self._graph.label(pick_cell(pool, *box)) - self._origin

    def box_past_floors(self, pool: Pool, offset: int) -> Box | None:
        """For a value that no entry of the table owns: a box in which its point is uniform."""
        place = bisect_right(self._starts, offset) - 1
        if place == len(self._starts) - 1:
            return None
        part, offset = self._part(place), offset - self._starts[place]
        if isinstance(part, Stairs):
            number, offset = divmod(offset, part.cap)
            pool.recycle(offset, part.cap)
            box, bottom = part.piece(number), part.floor(number)
            unit = power_of_two(-box[1]) / self._scale
            return accepted_box(pool, self._graph, box, bottom * unit, (bottom + part.cap) * unit)
        size = self._starts[place + 1] - self._starts[place]
        if isinstance(part, Envelope):
            pool.recycle(offset, size)
            return self._in_tail(pool, part, size)
        (index, shift), slope = part
        number, offset, size = pick(offset, size, *slope)
        pool.recycle(offset, size)
        return (index << slope.cuts) + number, shift - slope.cuts

    def _in_tail(self, pool: Pool, envelope: Envelope, size: int) -> Box | None:
        """A point uniform under a tail's envelope, which owns `size` of the table's values.

        1. Coins choose octave i with probability (1 - decay)·decay^i, its share of the area.
        2. That share of size / scale, over the octave's width, is the height of its rectangle.
           `size` was rounded up, so the rectangle still covers the graph.
        3. As decay <= e^-(1 - decay), fair bits outlast the loop with probability near e^-128.
        """
        decay = mpq(envelope.decay)
        for step in paced(range(int(128 / (1 - decay)))):
            if not pool.bernoulli(int(decay.numerator), int(decay.denominator)):
                box = envelope.tail.box(step)
                top = size / self._scale * (1 - decay) * decay**step / (1 << box[1])
                return accepted_box(pool, self._graph, box, mpq(0), top)
        raise stuck_source()


def _partition(graph: Graph, splits: int) -> Partition:
    """For stairs, whose caps fall with the square of the number of slabs. So few are needed.

    A law that spreads over many octaves gets more, to have caps as small.
    """
    slabs = min(splits, 48 + math.isqrt(splits * (16 if splits <= 2**15 else 64)))
    return Partition(graph, slabs, min(16 * slabs, MOST_SLOPED))
