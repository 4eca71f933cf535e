"""Densities in several variables: their covers, their trials and their coordinates."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from fetchbit import SourceUnavailable
from fetchbitd import Local
from fetchbitd.exact.expression import parse
from fetchbitd.exact.real import Real
from fetchbitd.graphs.formula import BoxDensity
from fetchbitd.methods import fallback, parts
from fetchbitd.methods.coordinates import EvenAxis
from fetchbitd.methods.parts import cover_by_mpfr, cover_in_doubles
from fetchbitd.pool.store import Pool
from support.bits import RETRY, IdealPool, Pieces, bits_used, fits, follows, noise, one_try, seeded

UNIT = Real.of(0), Real.of(1)


def square(expr):
    return BoxDensity(parse(expr, ["x1", "x2"]), [UNIT] * 2, None)


@pytest.mark.parametrize("make", [cover_in_doubles, cover_by_mpfr])
def test_a_cover_tiles_the_box_and_bounds_the_mass_of_each_part(make):
    cover = make(square("1 + 3*x1*x2^2"), 200)
    total = 0
    for index, depth, floor, ceiling in zip(
        *(column.tolist() for column in cover[:4]), strict=True
    ):
        (a, b), (c, d) = (
            [Fraction(i + end, 2**n) for end in (0, 1)] for i, n in zip(index, depth, strict=True)
        )
        mass = (b - a) * (d - c) + (b**2 - a**2) * (d**3 - c**3) / 2
        assert floor <= mass / Fraction(2) ** cover.exponent <= ceiling
        total += mass
    assert total == Fraction(3, 2)


def test_one_trial_accepts_each_quarter_in_proportion_to_its_mass(monkeypatch):
    """After two rounds in doubles, the exact path does the rest."""
    for name, value in (("ROUNDS", 2), ("ROUND_BITS", 1), ("MOST_FAILURES", 1)):
        monkeypatch.setattr(parts, name, value)
    monkeypatch.setattr(fallback, "FIRST_SPLITS", 0)
    graph = square("1 + x1 + x2/2")
    sampler = parts.TabledParts(graph, cover_in_doubles(graph, 1), 2, None)
    pool = IdealPool(word=12, depth=9, least=2**-16)

    def trial():
        (indices,), (depths,) = sampler.some(pool, 1)
        return tuple(i >> (d - 1) if d else None for i, d in zip(indices, depths, strict=True))

    monkeypatch.setattr("fetchbitd.pool.table.MAX_RESTARTS", 1)
    found, quarters = pool.branching.outcomes(lambda: one_try(trial)), Counter()
    doubt = 1 - found.total()
    for outcome, chance in found.items():
        for quarter in np.ndindex(2, 2):
            if outcome != RETRY:
                quarters[quarter] += (
                    chance / 4 if outcome == (None, None) else chance * (outcome == quarter)
                )
    assert doubt < 0.04
    for (i, j), chance in quarters.items():
        # The ceiling of 2.5 takes three of the table's four values.
        due = (1 + (i + 0.5) / 2 + (j + 0.5) / 4) / 4 * 3 / 2.5 / 4
        assert chance <= due <= chance + doubt / 3


@pytest.mark.parametrize(("rounds", "count"), [(6, 100_000), (1, 8000), (0, 1500)])
def test_trials_under_a_coarse_cover_have_the_joint_law(monkeypatch, rounds, count):
    monkeypatch.setattr(parts, "ROUNDS", rounds)
    graph, pool = square("x1*x2^2"), Pool(Pieces(noise(2**22)))
    sampler = parts.TabledParts(graph, cover_in_doubles(graph, 2), pool.depth, None)
    axis, cells = EvenAxis(UNIT, 3, None, None), []
    while len(cells) < count:
        indices, depths = sampler.some(pool, count)
        x, y = ((axis.place(pool, indices[:, n], depths[:, n]) * 8).astype(int) for n in (0, 1))
        cells += (8 * x + y).tolist()
    masses = np.outer(np.diff(np.linspace(0, 1, 9) ** 2), np.diff(np.linspace(0, 1, 9) ** 3))
    assert fits(cells, dict(enumerate(masses.ravel())))


def test_two_variables_come_near_their_entropy():
    rng = seeded(2**23)
    x, y = rng.density("exp(-(x1^2 + x2^2)/2)", [(-8, 8)] * 2, 2**19, eps=2**-21).T
    information = 40 + math.log2(math.tau) + (x**2 + y**2).mean() / 2 / math.log(2)
    assert 0 < bits_used(rng) / len(x) - information < 0.5
    assert follows(x**2 + y**2, stats.chi2(2).cdf)
    assert follows(np.arctan2(y, x), stats.uniform(-math.pi, math.tau).cdf)


def test_coarse_cells_cost_little_more_than_their_entropy():
    rng = seeded()
    rng.density("x1 + x2", [(0, 1)] * 2, 50_000, eps=0.25)
    assert 0 < bits_used(rng) / 50_000 - stats.entropy([1, 2, 2, 3], base=2) < 0.6


def test_a_normal_density_in_six_variables():
    squares = " + ".join(f"x{n}^2" for n in range(1, 7))
    vectors = seeded().density(f"exp(-({squares})/2)", [(-6, 6)] * 6, 300)
    assert follows((vectors**2).sum(1), stats.chi2(6).cdf)


def test_an_axis_that_does_not_matter_is_not_halved():
    x, y = seeded().density("exp(-x1)", [(0, 1e15), (0, 1)], 500).T
    assert follows(x, stats.expon.cdf)
    assert follows(y, stats.uniform.cdf)


@pytest.mark.parametrize("expr", ["1e-400*x1*x2^2", "((1e30 + x1) - 1e30)*x2^2"])
def test_what_doubles_cannot_hold_is_still_served(expr):
    x, y = seeded().density(expr, [(0, 1)] * 2, 300).T
    assert follows(x, stats.beta(2, 1).cdf)
    assert follows(y, stats.beta(3, 1).cdf)


@pytest.mark.parametrize("exact", [False, True])
def test_the_default_keeps_thirty_bits_near_an_end_at_zero(exact):
    rng = seeded()
    vectors = rng.density("1", [(0, 1), (-1, 0)], 8000, exact=exact)
    small = [abs(Fraction(x)) for x in vectors.ravel() if abs(x) < 2**-9]
    assert len(small) > 20
    assert all(x.numerator > 2**30 for x in small)  # the middle of a cell, over half its width
    assert follows(np.array(small, float) * 2**9, stats.uniform.cdf)


def test_the_default_spends_no_bit_below_a_doubles_last():
    rng = seeded()
    rng.density("1", [(2**30, 2**30 + 1)] * 2, 1000)
    assert bits_used(rng) / 1000 < 2 * 22 + 0.3


@pytest.mark.parametrize("method", ["auto", "rejection"])
def test_precision_rounds_each_coordinate(method):
    x, y = seeded().density("x1", [(1, 2), (-4, -1)], 800, precision=2, method=method).T
    assert fits(x, {1: (1.25**2 - 1) / 3, 1.5: (1.75**2 - 1.25**2) / 3, 2: (4 - 1.75**2) / 3})
    assert fits(-y, {1: 1 / 12, 1.5: 1 / 6, 2: 1 / 4, 3: 1 / 3, 4: 1 / 6})


def test_the_cost_at_a_precision_is_that_of_the_rounded_vector():
    cost = seeded(0).cost("density", expr="x1", support=[(1, 2), (4, 16)], precision=20)
    # The first side has a differential entropy of -0.027. Two thirds of the second are
    # in cells twice as wide.
    due = 19 - 0.0270 + 19 + math.log2(3) - 2 / 3
    assert cost["lower_bound"] == pytest.approx(due, abs=0.02)


def test_a_stuck_source_ends_the_trials():
    with pytest.raises(SourceUnavailable, match="stuck"):
        Local(b"\xff" * 2**20).density("x1*x2", [(0, 1)] * 2, 100)
