"""The continuous laws by the default method, and their options."""

import math
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd.exact.real import Real
from fetchbitd.graphs.continuous import Ends
from fetchbitd.laws import find_law
from fetchbitd.methods.affine import AffineMap
from fetchbitd.plans.plan import Setup
from support.bits import bits_used, follows, seeded

INF = math.inf


def waste(rng, values, oracle, eps):
    """Bits a variate above the information in cells of width 2·eps."""
    return (
        bits_used(rng) / len(values)
        + np.mean(oracle.logpdf(values)) / math.log(2)
        + math.log2(2 * eps)
    )


def test_a_law_within_a_range_is_near_its_own_lower_bound():
    rng, eps, within, oracle = seeded(), 2**-32, [-1, "1/3"], stats.truncnorm(-1, 1 / 3)
    values = rng.normal(size=30_000, eps=eps, within=within)
    assert follows(values, oracle.cdf)
    assert -1 <= values.min() <= values.max() <= 1 / 3
    assert -0.001 < waste(rng, values, oracle, eps) < 0.15  # a million draws get a finer table
    bound = oracle.entropy() / math.log(2) + 31
    assert rng.cost("normal", eps=eps, within=within)["lower_bound"] == pytest.approx(
        bound, abs=1e-4
    )


@pytest.mark.parametrize(
    ("law", "eps", "oracle"), [("normal", None, stats.norm), ("exponential", 2**-32, stats.expon)]
)
def test_a_million_draws_are_within_a_fiftieth_of_a_bit_of_the_bound(law, eps, oracle):
    rng = seeded(2**23)
    values = rng.draw(law, 10**6, eps=eps)
    assert 0 <= waste(rng, values, oracle, eps or 2**-40) <= 0.02
    assert follows(values, oracle.cdf)


@pytest.mark.parametrize(
    ("law", "params", "transform", "cdf"),
    [
        ("normal", {"scale": 1e-12}, lambda x: x * 1e12, stats.norm.cdf),
        ("normal", {"scale": 1e300}, lambda x: x / 1e300, stats.norm.cdf),
        ("normal", {"within": [38, INF]}, lambda x: x, stats.truncnorm(38, INF).cdf),
        ("normal", {"within": [100, 101]}, lambda x: x, stats.truncnorm(100, 101).cdf),
        ("normal", {"within": [-INF, -1e4]}, lambda x: (-1e4 - x) * 1e4, stats.expon.cdf),
        ("gamma", {"shape": 1e20}, lambda x: (x - 1e20) / 1e10, stats.norm.cdf),
        ("gamma", {"shape": 0.01, "eps": "2^-1070"}, lambda x: x, stats.gamma(0.01).cdf),
        ("beta", {"a": 1e20, "b": 1e20}, lambda x: (x - 0.5) * 8**0.5 * 1e10, stats.norm.cdf),
        ("beta", {"a": 1, "b": 1e30}, lambda x: x * 1e30, stats.expon.cdf),
        ("weibull", {"a": 1e12}, lambda x: x**1e12, stats.expon.cdf),
        ("pareto", {"a": 1e30}, lambda x: x * 1e30, stats.expon.cdf),
        ("pareto", {"a": 0.1}, lambda x: x, stats.lomax(0.1).cdf),
        ("lognormal", {"sigma": 1e-12}, lambda x: (x - 1) * 1e12, stats.norm.cdf),
        ("lognormal", {"sigma": 9, "eps": 1e-30}, np.log, stats.norm(0, 9).cdf),
        ("standard_t", {"df": 1e300}, lambda x: x, stats.norm.cdf),
        ("standard_t", {"df": 0.1}, lambda x: x, stats.t(0.1).cdf),
    ],
)
def test_an_extreme_law_keeps_its_shape(law, params, transform, cdf):
    assert follows(transform(seeded().draw(law, 1500, **params)), cdf)


def test_mass_that_piles_up_at_a_pole_falls_into_its_cell():
    assert seeded().beta(1e-49, 1e-40, 10_000).max() <= 2**-40
    near_one = seeded().beta(1e-49, 3e-49, 4000) > 0.5
    assert stats.binomtest(int(near_one.sum()), 4000, 0.25).pvalue > 1e-6


def test_exact_gives_fractions_far_below_a_doubles_precision():
    rng = seeded()
    values = rng.normal("pi", "sqrt(2)", 1500, eps="2^-300", exact=True)
    assert {type(value) for value in values} == {Fraction}
    assert follows(values, stats.norm(math.pi, 2**0.5).cdf)
    assert follows([value * 2**280 % 1 for value in values], stats.uniform.cdf)
    assert bits_used(rng) / 1500 == pytest.approx(301.547, abs=0.4)


def test_random_is_the_middle_of_one_of_2_to_the_52_cells():
    rng = seeded()
    assert all(value * 2**53 % 2 == 1 for value in rng.random(100))
    assert bits_used(rng) == 5200


def test_a_double_stays_inside_a_support_that_ends_between_doubles():
    values = seeded().uniform("1/3", "1/3 + 2^-52", 200)
    assert all(0 <= Fraction(value) - Fraction(1, 3) < 2**-52 for value in values)
    assert seeded().uniform(1, 1 + 2**-52, 200).tolist() == [1.0] * 200


def test_a_scale_of_zero_is_a_constant():
    assert seeded(0).normal(2.5, 0, 2).tolist() == [2.5, 2.5]
    assert seeded(0).uniform("1/3", "1/3", exact=True) == Fraction(1, 3)


NUMBERS = st.floats(-1e200, 1e200).map(mpq) | st.fractions().map(mpq)


@given(NUMBERS, NUMBERS.filter(bool), st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_a_placed_double_is_within_one_ulp(offset, step, cells):
    step = abs(step)
    cells.append(min(max(int(-offset / step), -(2**63)), 2**63 - 1))  # where the most cancels
    cells *= 5  # enough to be converted as an array
    placement = AffineMap(Real.of(offset), Real.of(step), Ends(None, None), None)
    for cell, value in zip(cells, placement.many(np.array(cells), {}).tolist(), strict=True):
        assert abs(mpq(value) - (offset + step * cell)) <= mpq(math.ulp(value))


@pytest.mark.parametrize(("norm", "side"), [(None, 1), ("inf", 1), (2, 1 / 2), (1, 1 / 4)])
def test_a_cells_side_follows_the_norm(norm, side):
    vectors = seeded().random(300, dim=4, norm=norm, eps=1 / 8)
    assert vectors.shape == (300, 4)
    assert np.unique(vectors).tolist() == np.arange(side / 8, 1, side / 4).tolist()


def test_the_lower_bound_counts_the_volume_of_the_ball():
    cost = seeded().cost("normal", dim=2, norm=2, eps=2**-20)
    assert cost["lower_bound"] == pytest.approx(2 * 22.047096 - math.log2(math.pi), abs=1e-5)
    assert cost["expected"] == pytest.approx(2 * 21.547096, abs=1e-3)
    assert seeded().cost("normal", eps=100)["lower_bound"] == 0


@pytest.mark.parametrize(
    ("law", "params", "cause"),
    [
        ("normal", {"eps": 0}, "eps must be a finite number > 0"),
        ("normal", {"eps": "2^-5000"}, r"limit of 2\^-4096"),
        ("normal", {"scale": -1}, "scale must be a finite number >= 0"),
        ("normal", {"loc": math.nan}, "loc must be"),
        ("normal", {"scale": 1e308}, "overflow"),
        ("normal", {"within": [2, 2]}, "within must be .*empty"),
        ("normal", {"within": [1, 2, 3]}, "within must be a range"),
        ("normal", {"norm": 0.5}, "norm must be a number >= 1"),
        ("normal", {"dim": 0}, "dim must be an integer >= 1"),
        ("normal", {"method": "bisection"}, "are auto, inversion, discretization, box-muller$"),
        ("exponential", {"within": [-2, 0]}, "within is empty"),
        ("uniform", {"low": 2, "high": 1}, "high must be at least low"),
        ("uniform", {"low": "1/3", "high": "1/3 + 1e-30"}, "no double"),
        ("pareto", {"a": 0.01}, "overflow"),
        ("pareto", {"a": 1e-4, "exact": True}, "size limit"),
        ("gamma", {"shape": -1}, "shape must be a finite number >= 0"),
        ("gamma", {"shape": 2, "method": "inversion"}, "those that do are auto$"),
        ("poisson", {"eps": 0.1}, "no parameter 'eps'"),
    ],
)
def test_a_bad_option_is_refused_by_name_and_for_no_bits(law, params, cause):
    with pytest.raises(InvalidRequest, match=cause):
        seeded(0).draw(law, **params)


@pytest.mark.parametrize(
    ("law", "params", "oracle"),
    [
        ("gamma", {"shape": 1e9}, stats.gamma(1e9)),
        ("exponential", {"within": [1e8, math.inf]}, stats.expon(1e8)),
        ("gamma", {"shape": 1e9, "within": [0, 1e9]}, None),
    ],
)
def test_a_peak_far_from_zero_is_still_drawn_from_the_table(law, params, oracle):
    assert find_law(law).plan_for(params).build(Setup(40, 128)).table.covered > 0.9 * 2**40
    cdf = oracle.cdf if oracle else lambda x: 2 * stats.gamma.cdf(x, 1e9)
    assert follows(seeded().draw(law, 3000, **params), cdf)
