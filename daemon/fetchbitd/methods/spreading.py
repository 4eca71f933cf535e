"""A law of location and scale, with a new loc and scale for every variate, from one table."""

import math

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.real import ceil_log2, power_of_two
from fetchbitd.graphs.floats import DOUBLE_FINEST, DOUBLE_PRECISION, Floats
from fetchbitd.graphs.graph import Box
from fetchbitd.methods.slabs import Slabs
from fetchbitd.pool import loops
from fetchbitd.pool.placing import Fineness, Row, place
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array, Table

Column = Array | float  # a double for each row, in C order, or one for all

MOST_ROUNDS = 4096  # each takes a bit or more, and no two doubles are 2^2100 ulps apart


def round_uniform(pool: Pool, low: mpq, high: mpq, floats: Floats) -> mpq:
    """The number nearest to a point uniform on (low, high), for about 2 bits over its entropy.

    Fair bits narrow the range until all of it rounds to one number.
    """
    for _ in range(MOST_ROUNDS):
        cell = floats.cell((low + high) / 2)
        start, stop = floats.span(cell)
        if start <= low and high <= stop:
            return floats.value(cell)
        widest = floats.split(floats.cell(max(-low, high)))[1]
        count = max(ceil_log2(high - low) - widest - 1, 1)
        width = (high - low) / (1 << count)
        low += pool.bits(count) * width
        high = low + width
    raise stuck_source()


class Spread(Sampler):
    """loc + scale·z for each row, where z has the law of `slabs`, or else is uniform on one cell.

    A draw of `slabs` stops at the box that holds its point, in which z is exactly uniform, and
    pool/placing.py draws the rest. The cost is the information in the variate's cell, plus the
    table's waste and 0.003 bits. That grows where a box holds only a few cells.

    If the table merges floors within a cell, z is not uniform there. So the rows' tolerance must
    then cover a whole cell, which is never divided.
    """

    def __init__(self, slabs: Slabs | None, depth: int) -> None:
        self._slabs = slabs
        self.table = slabs.table if slabs else Table(depth, [1 << depth], [0], lambda *_: None)
        self.nbytes = slabs.nbytes if slabs else 4096

    def place_many(
        self, pool: Pool, count: int, columns: tuple[Column, Column, Column], fineness: Fineness
    ) -> Array:
        """`columns` are those of a `Row`."""
        out = np.empty(count)

        def step(done: int) -> int:
            row = Row(*[x if isinstance(x, float) else x.item(done) for x in columns])
            out[done] = self._by_hand(pool, row, fineness)
            return done + 1

        loops.run_loop(pool, count, step, "placing", out, self.table.arrays, columns, fineness)
        return out

    def _by_hand(self, pool: Pool, row: Row, fineness: Fineness) -> float:
        if not row.scale:
            if not fineness.bits:
                return row.loc
            return _double(Floats(fineness.bits, DOUBLE_FINEST).nearest(mpq(row.loc)))
        return place(pool, *self.one(pool), row, fineness, self)

    def one(self, pool: Pool) -> Box:
        """A box, drawn as by `Table.draw` but for the last fair bits."""
        table = self.table
        for _ in range(MAX_RESTARTS):
            value = pool.uniform(1 << table.depth)
            if value < table.covered:
                first, shift = table.piece(pool, value)
                return first >> shift, shift
            assert self._slabs
            if box := self._slabs.box_past_floors(pool, value - table.covered):
                return box
        raise stuck_source()

    def place(self, pool: Pool, index: int, shift: int, row: Row, fineness: Fineness) -> float:
        low, high = _range(index, shift, row, fineness)
        if fineness.bits:
            return _double(round_uniform(pool, low, high, Floats(fineness.bits, DOUBLE_FINEST)))
        tolerance = mpq(fineness.eps + fineness.ratio * row.scale)
        if not fineness.relative and high - low <= 2 * tolerance:
            return _double((low + high) / 2)
        step = max(1 - ceil_log2(1 / tolerance), DOUBLE_FINEST)
        least_bits = 1 - math.frexp(fineness.relative)[1] if fineness.relative else None
        floats = Floats(DOUBLE_PRECISION, step, least_bits, DOUBLE_FINEST)
        return _double(round_uniform(pool, low, high, floats))

    def keeps(
        self, pool: Pool, index: int, shift: int, row: Row, fineness: Fineness, x: float, gap: float
    ) -> bool:
        low, high = _range(index, shift, row, fineness)
        start, stop = mpq(x) - mpq(gap) / 2, mpq(x) + mpq(gap) / 2
        share = max(min(high, stop) - max(low, start), 0) / mpq(gap)
        return pool.bernoulli(int(share.numerator), int(share.denominator))


def _range(index: int, shift: int, row: Row, fineness: Fineness) -> tuple[mpq, mpq]:
    length = (mpq(row.scale) + mpq(row.tail)) * mpq(fineness.step) * power_of_two(shift)
    low = mpq(row.loc) + index * length
    return low, low + length


def _double(x: mpq) -> float:
    try:
        return int(x.numerator) / int(x.denominator)
    except OverflowError:
        return math.inf if x > 0 else -math.inf
