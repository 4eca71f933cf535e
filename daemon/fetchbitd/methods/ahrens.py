"""Ahrens's table method (1993), the default for wide and continuous laws.

Needs `Bounds`. Set-up takes 5 to 20 ms on balls, and up to 0.2 s for a law that spans hundreds of
binades. A variate then takes some 20 ns, and wastes under 0.01 bits.

Each slab is cut into equal pieces, whose squeezes follow a straight line under the graph: *stairs*.
One enclosure of the slope then serves for every piece. docs/internals.md has a picture.
"""

import math
from bisect import bisect_right
from collections import Counter
from typing import NamedTuple

import numpy as np
from gmpy2 import get_exp, mpq

from fetchbitd.exact.doubles import U
from fetchbitd.exact.real import power_of_two
from fetchbitd.graphs.bounds import Bounds, Box, BoxBounds
from fetchbitd.methods.fallback import accepted_box, pick_cell
from fetchbitd.methods.partition import MOST_CUTS, MOST_SLOPED, Partition, TailHat, area
from fetchbitd.pacing import paced
from fetchbitd.pool.sampler import TableSampler
from fetchbitd.pool.slopes import FRACTION_BITS, Slope, pick
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import LEAST_ROTATED, Array, Table

# This number trades set-up for waste. Any other would give the same law.
FEWEST_CUTS = 7  # a slab with fewer cells than these make has an entry for each cell


class Stairs(NamedTuple):
    """Over piece j, the graph is no lower than `squeeze(j)` and no higher than `squeeze(j) + cap`.

    Heights are given as the areas that they make over one piece, in a table's units.
    """

    box: Box
    squeezes: Slope
    cap: int

    @property
    def cuts(self) -> int:
        """There are 2^cuts pieces."""
        return int(self.squeezes.cuts)

    def piece(self, number: int) -> Box:
        return (self.box[0] << self.cuts) + number, self.box[1] - self.cuts

    def squeeze(self, number: int) -> int:
        return int(self.squeezes.weight(number))


class Bands(NamedTuple):
    """For each slab, two lines that hold the graph between them. Each has 2^cuts pieces.

    A height is given as the area that it makes over the whole slab, and all add up to about 1.
    """

    cuts: Array
    left_low: Array
    left_high: Array
    right_low: Array
    right_high: Array

    @staticmethod
    def of(areas: BoxBounds, cuts: Array, least_scale: float) -> "Bands":
        """A sloping one where that is narrower, or else the slab as it is.

        A table will turn an area into at least `least_scale` times as many units. The cuts are so
        few that every squeeze is then 4 units or more, and so at least 2 after `stairs` rounds it.
        """
        low = np.minimum(areas.left_low, areas.right_low)
        cuts = np.where(low > 0, np.minimum(cuts, np.frexp(low * least_scale)[1] - 3), 0).clip(0)
        sloping = Bands(cuts, *areas[3:])
        level = Bands(cuts * 0, areas.squeeze, areas.hat, areas.squeeze, areas.hat)
        is_narrower = (cuts > 0) & (sloping.gap() < level.gap())
        return Bands(*(np.where(is_narrower, *both) for both in zip(sloping, level, strict=True)))

    def _step(self) -> Array:
        step: Array = abs(self.right_low - self.left_low) / (1 << self.cuts)
        return step

    def gap(self) -> Array:
        """From a piece's squeeze to its hat: the band's width, and the lower line's step."""
        width: Array = np.maximum(self.left_high - self.left_low, self.right_high - self.right_low)
        return width + self._step()

    def area(self) -> Array:
        """Under all the hats, but for their rounding.

        A squeeze is the lower line at its piece's lower edge, half a step under the piece's middle.
        So the mean squeeze is half a step under the line's middle, and each hat is `gap` more.
        """
        mean: Array = (self.left_low + self.right_low - self._step()) / 2
        return mean + self.gap()

    def stairs(self, scale: float) -> tuple[Slope, Array]:
        """Squeezes and caps in whole numbers that still hold the graph, as arrays.

        `scale` turns an area into a table's units. Let n = 2^cuts.

        1. Round the lower line's ends down, to `start` and `start + rise`, and the upper line's
           up. The factors 1 ± 4u cover the two products. An area that has underflowed is far under
           1 unit. So the graph is still between the lines, which are at most `width` apart.
        2. Over piece j the lower line runs from start + j·rise/n to start + (j + 1)·rise/n. So
           its least value there is L = start + (j·rise + min(rise, 0))/n.
        3. The upper line is at most |rise|/n + width above L: the step, and the band's width.
        4. A piece is 1/n of the box, so divide both by n. The graph then lies from
           A = (start·n + min(rise, 0) + j·rise)/n² to A + G, where G = (|rise| + width·n)/n².
        5. `squeeze(j)` is at most A, and loses less than 2. G rounded down loses less than 1.
           So a cap of G rounded down, plus 3, reaches past A + G. With no cuts nothing is lost.
        """
        cuts, down, up = self.cuts, scale * (1 - 4 * U), scale * (1 + 4 * U)
        start, end = ((x * down).astype(np.int64) for x in (self.left_low, self.right_low))
        top, end_top = ((x * up).astype(np.int64) + 1 for x in (self.left_high, self.right_high))
        rise, width = end - start, np.maximum(top - start, end_top - end)
        base, finer = (start << cuts) + np.minimum(rise, 0), FRACTION_BITS - 2 * cuts
        caps = ((abs(rise) + (width << cuts)) >> (2 * cuts)) + 3 * (cuts > 0)
        return Slope(cuts, base << finer, rise << finer), caps

    def slack(self) -> Array:
        """The most that `stairs` adds to `area` times the scale, but for a share of 2^-48.

        With no cuts, one hat is rounded up, which adds 1 at most. Otherwise, as above:

        1. A piece's squeeze and cap come to at most A + G + 3. Over the n pieces that adds up to
           the lower line's mean + |rise|/(2n) + width + 3n.
        2. `area` is that sum before step 1's rounding, and without the 3n.
        3. That rounding only lowers the mean. It adds at most 1 to |rise| and 2 to the width.
        4. The excess is so at most 3n + 2 + 1/(2n), which is under 5n.
        """
        return np.where(self.cuts > 0, 5 << self.cuts, 1)


class _Squeezes(NamedTuple):
    box: Box
    slope: Slope


class AhrensTable(TableSampler):
    """A cell with probability exactly in proportion to the area under the graph there.

    A draw is a point uniform under the slabs' hats and the tails' envelopes, which cover the
    graph. Under a squeeze it is under the graph, and only its cell need be drawn. Elsewhere
    `accepted_box` decides, and a rejection starts again. The cost is the cell's entropy, plus some
    20 bits for each draw that misses the squeezes. Cells are numbered from `origin`.

    Without `merges`, squeezes inside a cell fall back, so the point is uniform in each entry's box.
    """

    def __init__(
        self,
        graph: Bounds,
        splits: int,
        depth: int,
        origin: int = 0,
        merges: bool = True,
        most_cuts: int = MOST_CUTS,
    ) -> None:
        self._graph, self._origin, is_sloped = graph, origin, graph.has_chords and splits > 0
        if is_sloped:
            # The caps of stairs fall with the square of the number of slabs, so few are needed.
            # A law that spreads over many binades gets more, to have caps as small.
            slabs = min(splits, 48 + math.isqrt(splits * (16 if splits <= 2**15 else 64)))
            partition, most = Partition(graph, slabs, min(16 * slabs, MOST_SLOPED)), most_cuts
        else:
            partition, most = Partition(graph, splits), 0
        self._indices, self._tails = partition.indices, partition.tails
        self._shifts = shifts = partition.shifts

        # From here on, the whole area is from 1/2 to 1.
        unit = get_exp(partition.total_area)
        powers = (partition.bounds.exponent + shifts - unit).clip(-4096, 4096).astype(np.int32)
        areas = BoxBounds(0, *np.ldexp(partition.bounds[1:], powers))
        tails = np.array([float(area(tail.area, -unit)) for tail in self._tails])
        # A band's area is under twice its slab's, and half of the table is far more than all slack.
        cuts = np.where(shifts >= FEWEST_CUTS, np.minimum(shifts, most), most)
        bands = Bands.of(areas, cuts, 2.0 ** (depth - 2))
        # Fit the whole area into the table's 2^depth values, less what rounding up may add.
        room = (1 << depth) - int(bands.slack().sum()) - len(tails)
        scale = room / math.fsum(np.append(bands.area(), tails).tolist()) * (1 - 2.0**-44)
        self._scale = mpq(scale) / power_of_two(unit)
        self._slopes, self._caps = bands.stairs(scale)

        # A fallback is for the caps of some stairs, a tail, or squeezes that the table cannot hold.
        indices, shifts, slopes = self._squeezes(merges)
        firsts = (indices << np.maximum(shifts, 0).astype(object)) - origin
        lasts = firsts + (1 << np.maximum(shifts, 0).astype(object))
        weights: Array = np.asarray(Slope(*slopes.T).total)
        fits = (shifts >= slopes[:, 0]) & (np.maximum(-firsts, lasts) <= graph.table_cells)
        held, others = np.flatnonzero(fits & (weights > 0)), np.flatnonzero(~fits & (weights > 0))
        self._far_squeezes = [
            _Squeezes((indices[at], int(shifts[at])), Slope(*slopes[at].tolist())) for at in others
        ]
        tail_sizes = (tails * (scale * (1 + 4 * U))).astype(np.int64) + 1
        sizes = np.concatenate([[0], self._caps << bands.cuts, tail_sizes, weights[others]])
        self._starts: list[int] = sizes.cumsum().tolist()
        pieces = shifts[held].tolist(), slopes[held].tolist() if is_sloped else None
        self.table = Table(depth, weights[held], firsts[held], self._fallback, *pieces)
        self.table.rotates |= is_sloped and splits >= LEAST_ROTATED
        assert self.table.covered + self._starts[-1] <= 1 << depth
        index_bytes = int(abs(indices).max()).bit_length() // 7
        self.nbytes = 16384 + self.table.nbytes + (200 + index_bytes) * len(sizes)

    def _squeezes(self, merges: bool) -> tuple[Array, Array, Array]:
        """Indices, shifts and slopes. Squeezes in cells of one label are one outcome, if `merges`.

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
        indices = np.append(indices[is_kept], np.array(list(cells), object))
        return indices, np.append(shifts[is_kept], flat[:, 0]), np.vstack([slopes[is_kept], flat])

    def _stairs(self, at: int) -> Stairs:
        slope = Slope(*(int(column[at]) for column in self._slopes))
        return Stairs((self._indices[at], int(self._shifts[at])), slope, int(self._caps[at]))

    def _part(self, place: int) -> Stairs | TailHat | _Squeezes:
        """What owns the values from `_starts[place]` on."""
        if (past := place - len(self._caps)) < 0:
            return self._stairs(place)
        tails = self._tails
        return tails[past] if past < len(tails) else self._far_squeezes[past - len(tails)]

    def _fallback(self, pool: Pool, offset: int) -> int | None:
        box = self.box_past_squeezes(pool, offset)
        return None if box is None else self._graph.label(pick_cell(pool, *box)) - self._origin

    def box_past_squeezes(self, pool: Pool, offset: int) -> Box | None:
        """For a value that no entry of the table owns: a box in which its point is uniform."""
        place = bisect_right(self._starts, offset) - 1
        if place == len(self._starts) - 1:
            return None
        part, offset = self._part(place), offset - self._starts[place]
        if isinstance(part, Stairs):
            number, offset = divmod(offset, part.cap)
            pool.recycle(offset, part.cap)
            box, bottom = part.piece(number), part.squeeze(number)
            unit = power_of_two(-box[1]) / self._scale
            return accepted_box(pool, self._graph, box, bottom * unit, (bottom + part.cap) * unit)
        size = self._starts[place + 1] - self._starts[place]
        if isinstance(part, TailHat):
            pool.recycle(offset, size)
            return self._in_tail(pool, part, size)
        (index, shift), slope = part
        number, offset, size = pick(offset, size, *slope)
        pool.recycle(offset, size)
        return (index << slope.cuts) + number, shift - slope.cuts

    def _in_tail(self, pool: Pool, envelope: TailHat, size: int) -> Box | None:
        """A point uniform under a tail's envelope, which owns `size` of the table's values.

        1. Coins choose binade i with probability (1 - decay)·decay^i, its share of the area.
        2. That share of size / scale, over the binade's width, is the height of its rectangle.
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
