"""A law of location and scale, with a new loc and scale for every variate, from one table.

Needs an `AhrensTable` of the standard law, which all rows share. A row then takes some 30 ns, and
wastes under 0.05 bits while its cells are fine.
"""

import math

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.real import ceil_log2
from fetchbitd.graphs.bounds import Box
from fetchbitd.graphs.floats import DOUBLE_FINEST, DOUBLE_PRECISION, Floats
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.fallback import rounded, to_double
from fetchbitd.pool import loops
from fetchbitd.pool.placing import Fineness, LocAndScale, place
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array, Table

Column = Array | float  # a double for each row, in C order, or one for all


class LocationScaleTable(Sampler):
    """loc + scale·z for each row, where z has the law of `slabs`, or else is uniform on one cell.

    A draw of `slabs` stops at the box that holds its point, in which z is exactly uniform, and
    pool/placing.py draws the rest. The cost is the information in the variate's cell, plus the
    table's waste and 0.003 bits. That grows where a box holds only a few cells.

    If the table merges squeezes within a cell, z is not uniform there. So the rows' tolerance must
    then cover a whole cell, which is never divided.
    """

    def __init__(self, slabs: AhrensTable | None, depth: int) -> None:
        self._slabs = slabs
        self.table = slabs.table if slabs else Table(depth, [1 << depth], [0], lambda *_: None)
        self.nbytes = slabs.nbytes if slabs else 4096

    def place_many(
        self, pool: Pool, count: int, columns: tuple[Column, Column, Column], fineness: Fineness
    ) -> Array:
        """`columns` are those of a `LocAndScale`."""
        out = np.empty(count)

        def step(done: int) -> int:
            row = LocAndScale(*[x if isinstance(x, float) else x.item(done) for x in columns])
            out[done] = self._by_hand(pool, row, fineness)
            return done + 1

        loops.run_loop(pool, count, step, "placing", out, self.table.arrays, columns, fineness)
        return out

    def _by_hand(self, pool: Pool, row: LocAndScale, fineness: Fineness) -> float:
        if not row.scale:
            if not fineness.bits:
                return row.loc
            return to_double(Floats(fineness.bits, DOUBLE_FINEST).nearest(mpq(row.loc)))
        return place(pool, *self.one(pool), row, fineness, place_exactly)

    def one(self, pool: Pool) -> Box:
        """A box, drawn as by `Table.draw` but for the last fair bits."""
        table = self.table
        for _ in range(MAX_RESTARTS):
            value = pool.uniform(1 << table.depth)
            if value < table.covered:
                first, shift = table.piece(pool, value)
                return first >> shift, shift
            assert self._slabs
            if box := self._slabs.box_past_squeezes(pool, value - table.covered):
                return box
        raise stuck_source()


def place_exactly(pool: Pool, ends: tuple[mpq, mpq], row: LocAndScale, fineness: Fineness) -> float:
    if fineness.bits:
        return rounded(pool, ends, Floats(fineness.bits, DOUBLE_FINEST))
    tolerance = mpq(fineness.eps + fineness.ratio * row.scale)
    if not fineness.relative and ends[1] - ends[0] <= 2 * tolerance:
        return to_double(sum(ends) / 2)
    step = max(1 - ceil_log2(1 / tolerance), DOUBLE_FINEST)
    least_bits = 1 - math.frexp(fineness.relative)[1] if fineness.relative else None
    return rounded(pool, ends, Floats(DOUBLE_PRECISION, step, least_bits, DOUBLE_FINEST))
