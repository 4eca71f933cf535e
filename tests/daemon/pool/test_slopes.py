"""Many pieces in one entry of a table."""

from collections import Counter

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

from fetchbitd.pool import loops
from fetchbitd.pool.slopes import FRACTION_BITS, Slope, pick
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Table
from support.bits import Pieces, fits, noise

ONE = 1 << FRACTION_BITS


@st.composite
def slopes(draw, most=30, most_cuts=4):
    cuts = draw(st.integers(0, most_cuts))
    first, last = (draw(st.integers(3 * ONE, most * ONE)) for _ in range(2))
    return Slope(cuts, first, (last - first) >> cuts) if cuts else Slope(0, first // ONE * ONE, 0)


@given(slopes())
def test_each_piece_owns_its_weight_of_the_values_and_gives_each_offset_once(slope):
    weights = [slope.weight(piece) for piece in range(1 << slope.cuts)]
    for piece, weight in enumerate(weights):
        assert weight <= mpq(slope.base + piece * slope.rise, ONE) < weight + 2
    found = Counter(pick(value, slope.total, *slope) for value in range(slope.total))
    due = [(piece, offset, size) for piece, size in enumerate(weights) for offset in range(size)]
    assert found == Counter(due)
    if slope.cuts > 1:
        assert slope.sums(2) == np.reshape(weights, (4, -1)).sum(axis=1).tolist()


def table_of(chosen, shifts, rotates):
    firsts = [(n - 1) << 40 for n in range(len(chosen))]
    shifts = [slope.cuts + shift for slope, shift in zip(chosen, shifts, strict=False)]
    table = Table(40, [s.total for s in chosen], firsts, lambda pool, _: 7, shifts, chosen)
    table.rotates = rotates
    return table


@pytest.mark.skipif(loops.KERNEL != "c", reason="there is only one kernel")
@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=4),
    st.lists(st.integers(0, 30), min_size=4, max_size=4),
    st.integers(-(2**38), 2**38),
    st.booleans(),
)
def test_both_kernels_pick_alike(all_cuts, shifts, rise, rotates):
    chosen = [
        Slope(cuts, (2**38 - 2**30 >> cuts) * ONE + 12345, (rise >> cuts) if cuts else 0)
        for cuts in all_cuts
    ]
    table, results = table_of(chosen, shifts, rotates), []
    for is_compiled in (True, False):
        pool = Pool(Pieces(noise(2**12), 700))
        pool.compiled = is_compiled
        results.append((loops.table_draws(pool, table, 150)[0].tolist(), pool.z, pool.m))
    assert results[0] == results[1]


def test_a_tables_pieces_come_with_their_weights():
    slope = Slope(3, 2**34 * ONE, 2**34 * ONE)
    values, _ = loops.table_draws(Pool(Pieces(noise(2**15))), table_of([slope], [2], False), 9000)
    pieces = (values[values != 7] + 2**40) >> 2
    assert fits(pieces, {piece: (piece + 1) / 36 for piece in range(8)})
