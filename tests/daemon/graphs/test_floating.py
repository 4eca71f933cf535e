"""Floating cells: their numbering, and the exact area that the graph gives each number."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs.bounds import Tail
from fetchbitd.graphs.continuous import LINE, Ends
from fetchbitd.graphs.floating import Curve, FloatingBounds
from fetchbitd.graphs.floats import Floats
from fetchbitd.laws import find_law
from fetchbitd.methods import ahrens
from fetchbitd.methods.affine import AffineMap, FloatingMap
from fetchbitd.methods.ahrens import Stairs
from fetchbitd.methods.partition import Partition
from fetchbitd.plans.continuous import continuous_plan
from fetchbitd.plans.plan import Method, Setup
from fetchbitd.pool import loops
from fetchbitd.pool.store import Pool
from support.bits import Pieces, fits, noise
from support.claims import escapes_of

DOUBLES = Floats(53, -1074)
SMALL = [Floats(1, -3), Floats(3, -5), Floats(4, -2, 2, -6), Floats(None, -1, 3, -7)]


@given(st.fractions(), st.integers(-1130, 900))
def test_the_nearest_of_53_bits_is_pythons(fraction, exponent):
    y = fraction * Fraction(2) ** exponent
    if abs(y) < 2**1023 and mpq(y) not in DOUBLES.span(DOUBLES.cell(mpq(y))):  # ties differ
        assert DOUBLES.nearest(mpq(y)) == mpq(float(y))


@pytest.mark.parametrize("floats", SMALL)
def test_cells_count_the_numbers_in_order_and_their_spans_tile_the_line(floats):
    cells = [~(floats.zero + n) for n in range(60, 0, -1)] + [floats.zero + n for n in range(61)]
    spans = [floats.span(cell) for cell in cells]
    assert [low for low, _ in spans[1:]] == [high for _, high in spans[:-1]]
    for cell, (low, high) in zip(cells, spans, strict=True):
        assert low < floats.value(cell) < high
        assert {floats.cell(low + (high - low) * k / 64) for k in (1, 32, 63)} == {cell}


def test_the_numbers_keep_their_least_bits_near_zero_and_their_most_far_from_it():
    floats = Floats(4, -2, 2, -6)
    numbers = [floats.value(floats.zero + n) * 64 for n in range(28)]
    assert numbers[:11] == [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32]
    assert numbers[10:] == [*range(32, 257, 16), 288, 320, 352]


class Flat(Curve):
    ends = LINE

    def enclose(self, low, high, bits, memo):
        return precision(bits)(1)

    def bound_tail(self, start, memo):
        raise NotImplementedError


@pytest.mark.parametrize("floats", SMALL)
def test_under_a_flat_curve_each_numbers_area_is_the_width_that_rounds_to_it(floats):
    graph, areas = FloatingBounds(Flat(), floats, 4), Counter()
    boxes = [part for part in graph.roots() if not isinstance(part, Tail)]
    while boxes:
        index, shift = boxes.pop()
        heights = graph.enclose(index, shift, 64, {})
        if heights.hi and (shift > 0 or heights.lo != heights.hi):
            boxes += [(2 * index, shift - 1), (2 * index + 1, shift - 1)]
        elif heights.hi:
            areas[graph.label(index >> -shift)] += mpq(heights.hi) * power_of_two(shift)
    assert sum(areas.values()) == 32
    for cell, area in areas.items():
        low, high = floats.span(cell)
        assert area == min(high, 16) - max(low, -16)
    for tail in (part for part in graph.roots() if isinstance(part, Tail)):
        index, shift = tail.box()
        assert mpq(graph.enclose(index, shift, 64, {}).lo) * 2**shift == 16
        label = graph.label((4 * index + 1) << (shift - 2))
        assert floats.value(label) == floats.nearest(mpq(20 if tail.side > 0 else -28))


@pytest.mark.parametrize(
    ("law", "params", "oracle"),
    [
        ("normal", {"loc": 0.3}, stats.norm(0.3)),
        ("gamma", {"shape": 0.3}, stats.gamma(0.3)),
        ("beta", {"a": 2, "b": 0.3}, stats.beta(2, 0.3)),
    ],
)
def test_numbers_have_their_chances_where_caps_carry_much_of_the_law(law, params, oracle):
    plan = find_law(law).plan_for({**params, "precision": 2})
    sampler = plan.build(Setup(40, 0))
    assert sampler.table.covered < 0.8 * 2**40
    floats, values = Floats(2, -1074), plan.finish(sampler).many(Pool(Pieces(noise(2**18))), 2500)
    spans = {y: floats.span(floats.cell(mpq(y))) for y in set(values.tolist())}
    assert fits(values, {y: np.diff(oracle.cdf(np.array(s, float)))[0] for y, s in spans.items()})


def test_far_cells_and_tails_complete_the_law():
    law = find_law("cauchy").density(loc=Real.of(2), scale=Real.of(1))
    law.tail_bits = 0  # so that a tenth of it is far

    plan = continuous_plan(Method("auto", True), law, precision=2)
    sampler = plan.build(Setup(40, 128))
    assert sampler._graph.top <= 3
    floats, values = Floats(2, -1074), plan.finish(sampler).many(Pool(Pieces(noise(2**19))), 8000)
    spans = {y: np.array(floats.span(floats.cell(mpq(y))), float) for y in set(values.tolist())}
    assert fits(values, {y: np.diff(stats.cauchy.cdf(s, 2))[0] for y, s in spans.items()})


@pytest.mark.parametrize(
    ("law", "params"),
    [("normal", {"loc": 1, "scale": 3, "precision": 53}), ("gamma", {"shape": 0.4, "scale": 5})],
)
def test_every_piece_holds_the_graph_between_its_floor_and_its_cap(monkeypatch, law, params):
    monkeypatch.setattr(ahrens, "Partition", lambda graph, *_: Partition(graph, 100))
    sampler = find_law(law).plan_for(params).build(Setup(40, 512))
    sloping = [part for part in escapes_of(sampler) if isinstance(part, Stairs) and part.cuts]
    assert len(sloping) > 15
    for stairs in sloping:
        for number in range(0, 1 << stairs.cuts, 73):
            index, shift = stairs.piece(number)
            heights, unit = sampler._graph.enclose(index, shift, 64, {}), power_of_two(shift)
            low, high = (mpq(end) * sampler._scale * unit for end in (heights.lo, heights.hi))
            assert stairs.squeeze(number) <= low <= high <= stairs.squeeze(number) + stairs.cap


@given(
    st.sampled_from(
        [DOUBLES, Floats(24, -1074), Floats(53, -39, 30, -1074), Floats(None, 1, 30, -1100)]
    ),
    st.just(1.0) | st.floats(1e-200, 1e200),
    st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False)), min_size=1),
)
def test_placed_cells_are_within_an_ulp_and_exact_for_a_factor_of_one(floats, factor, ys):
    cells = [cell for (y,) in ys if abs(cell := floats.cell(mpq(y))) < 2**63] * 9
    placement = FloatingMap(floats, Real.of(mpq(factor)), LINE, None, False)
    for cell, x in zip(cells, placement.many(np.array(cells, np.int64), {}).tolist(), strict=True):
        if math.isinf(x) or factor == 1:
            assert x == placement.one(cell)
        else:
            assert abs(mpq(x) - floats.value(cell) * mpq(factor)) <= mpq(math.ulp(x))


@given(
    st.sampled_from([None, DOUBLES, Floats(5, -1074), Floats(None, 1, 30, -1100)]),
    st.tuples(st.sampled_from([0, 0.5, mpq(-1, 3)]), st.sampled_from([1, 2.0**-39, 0.3])),
    st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(2**41, 2**42), min_size=9),
)
def test_both_kernels_turn_cells_into_the_same_doubles(floats, numbers, cells):
    offset, step = (Real.of(mpq(number)) for number in numbers)
    ends = Ends(Real.of(-(2**60)), None)
    if floats:
        placement = FloatingMap(floats, step, ends, None, False)
        count = min(floats.cell(mpq(2**1030)), 2**63 - 1) - floats.zero
        sizes = [floats.zero + 1 + cell % count for cell in cells]
        cells = [~size if cell < 0 else size for cell, size in zip(cells, sizes, strict=True)]
    else:
        placement = AffineMap(offset, step, ends, None)
    results = []
    for kernel in (loops.KERNEL, "python"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(loops, "KERNEL", kernel)
            results.append(placement.many(np.array(cells, np.int64), {}).tolist())
    assert results[0] == results[1]
