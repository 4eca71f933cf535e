"""Dirichlet's law by each of its ways: logits from tables or under a hat, and even cells."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from gmpy2 import mpq
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd.exact.real import Real
from fetchbitd.graphs.continuous import ExactDensity
from fetchbitd.laws.multivariate._logits import doubles, fractions, logit
from fetchbitd.laws.multivariate.dirichlet import _tree_and_width, from_parts
from fetchbitd.methods.vectors import balanced, chain
from support import claims
from support.bits import bits_used, follows, seeded
from support.oracles import oracle_for


@pytest.mark.parametrize(("a", "b"), [(2.5, 0.75), (1e-20, 3), (1e20, 1e20)])
def test_the_claims_of_a_logit_hold(a, b):
    claims.check_shape(ExactDensity.of(logit(Real.of(mpq(a)), Real.of(mpq(b))).density))


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (1000, {}),
        (5000, {}),
        (2000, {"eps": 1e-5}),
        (2000, {"eps": 1e-12}),
        (500, {"eps": 1e-20}),
        (500, {"exact": True}),
    ],
)
def test_each_way_has_the_law_and_adds_up_to_one(size, options):
    alpha = [0.75, 7, 3, 1]
    values = seeded().dirichlet(alpha, size, **options)
    assert abs(values.sum(axis=1) - 1).max() <= (0 if "exact" in options else 1e-15)
    for view, oracle in oracle_for("dirichlet", {"alpha": alpha}):
        assert follows(view(values), oracle.cdf)


@pytest.mark.parametrize("size", [3000, 30_000])
def test_tiny_concentrations_put_nearly_all_on_one_share(size):
    values = seeded().dirichlet([0.001] * 3, size)
    assert (values.max(axis=1) > 0.99).mean() == pytest.approx(0.99086, abs=0.38 / math.sqrt(size))
    assert values.min() > 0
    small = values[(values > 1e-300) & (values < 1e-20)]
    assert follows(small**0.001, stats.uniform(10**-0.3, 10**-0.02 - 10**-0.3).cdf)


def test_concentrations_at_both_ends_of_the_doubles():
    corners = seeded().dirichlet([1e-100, 3e-100], 400)
    assert set(corners.max(axis=1)) == {1}
    assert stats.binomtest(int(corners.argmax(axis=1).sum()), 400, 0.75).pvalue > 1e-4
    narrow = seeded().dirichlet([2**200] * 2, 400, exact=True)[:, 0]
    assert follows((narrow - Fraction(1, 2)) * 2**101 * math.sqrt(2), stats.norm.cdf)
    assert follows(seeded().dirichlet([1e100, 2], 400)[:, 1] * 1e100, stats.gamma(2).cdf)


def test_each_variate_may_have_its_own_alpha():
    alpha = np.random.default_rng(0).uniform(0.05, 9, (2000, 5))
    alpha[7] = 0, 1e-9, 1, 1, 1
    values = seeded().dirichlet(alpha)
    assert values[7, 0] == 0
    for axis in (1, 4):
        own = alpha[:, axis]
        levels = stats.beta.cdf(values[:, axis], own, alpha.sum(axis=1) - own)
        assert follows(levels, stats.uniform.cdf)


@pytest.mark.parametrize("zeros", [0, 1])  # a zero sends the vector to a plan
def test_a_long_vector_needs_no_table_for_each_share(zeros):
    alpha = np.linspace(0.5, 3, 600)
    values = seeded().dirichlet(np.append(alpha, [0] * zeros))[:600]
    assert follows(stats.beta.cdf(values, alpha, alpha.sum() - alpha), stats.uniform.cdf)


def test_an_alpha_of_zero_gives_a_share_of_zero():
    rng = seeded()
    assert rng.dirichlet([0, 0], 2).tolist() == [[0, 0], [0, 0]]
    assert rng.dirichlet([0, 5, 0]).tolist() == [0, 1, 0]
    assert bits_used(rng) == rng.cost("dirichlet", alpha=[0, 5, 0])["expected"] == 0


@pytest.mark.parametrize("tree", [chain(6), balanced(6)])
def test_shares_in_doubles_keep_their_budget_down_to_underflow(tree):
    noise = np.random.default_rng(0)
    logits = noise.normal(size=(5, 300)) * 10 ** noise.uniform(-2, 3, (5, 300))
    for own, shares in zip(logits.T, doubles(tree, logits), strict=True):
        for double, true in zip(shares, fractions(tree, list(map(mpq, own)), 90), strict=True):
            assert abs(mpq(double) - true) <= true * 14 * tree.depth / 2**53 + mpq(5e-324)


def test_a_chains_cells_are_near_true_ratios_though_their_errors_are_not_added():
    """Given the first cell: the true quantiles of log(x[2] / x[0]), beside those that are drawn."""
    ratio = mpq(11, 10 * 2**14)
    tree, width = _tree_and_width([Real.of(1)] * 3, ratio)
    assert (tree.depth, width) == (2, mpq(1, 2**14))
    half, most = mpmath.mpf(float(width)) / 2, mpmath.mpf(float(ratio)) * 0.94 / 2

    def second_cdf(t):  # of the logit of beta(1, 2)
        return 1 - (1 + mpmath.exp(t)) ** -2

    def weight(t):
        return mpmath.exp(t) / (1 + mpmath.exp(t)) ** 2

    def true_cdf(v, cell):
        def joint(t):
            return weight(t) * second_cdf(v - mpmath.log1p(mpmath.exp(t)))

        return mpmath.quad(joint, cell) / mpmath.quad(weight, cell)

    with mpmath.workdps(40):
        for first, second in [(0, 0), (9, -12), (9, 12), (-3, 2)]:
            cell, variate = [first - half, first + half], second + mpmath.log1p(mpmath.exp(first))
            assert true_cdf(variate - most, cell) < second_cdf(second - half)
            assert true_cdf(variate + most, cell) > second_cdf(second + half)


@pytest.mark.parametrize("eps", [1e-4, 1e-12])
def test_even_cells_keep_every_share_within_eps_of_the_true_one(eps):
    """Each row has its true splits, and a table gives the cells that hold them."""
    tree = balanced(11)
    noise = np.random.default_rng(0)

    def holding(split, cells):
        return (np.floor(true_splits[split] * cells) + 0.5) / cells

    worst = 0
    for true_splits in noise.beta(0.3, 0.3, (300, 10)).clip(0, 1 - 1e-15):
        true = np.ones(11)
        for (start, middle, _), left in zip(tree.splits, true_splits, strict=True):
            true[[start, middle]] = true[start] * left, true[start] * (1 - left)
        worst = max(worst, abs(from_parts(tree, eps, 1, holding) - true).max())
    assert 0.8 * eps < worst <= eps


@pytest.mark.parametrize("options", [{}, {"eps": 2**-30}])
def test_three_shares_waste_under_a_bit_each(options):
    rng, alpha, size = seeded(), [1, 2, 3], 30_000
    values = rng.dirichlet(alpha, size, **options)
    bound = stats.dirichlet(alpha).entropy() / math.log(2)
    if options:
        bound += 2 * 29
    else:  # in logits, with cells of the ratios' hexagon
        bound -= np.log2(values).sum(axis=1).mean() + math.log2(3e-24)
    cost = rng.cost("dirichlet", alpha=alpha, **options)
    assert cost["lower_bound"] == pytest.approx(bound, abs=0.05)
    assert 0 < bits_used(rng) / size - bound < 3


@pytest.mark.parametrize(
    ("alpha", "message"),
    [
        ([], "alpha must be a list"),
        ([1, -1], r"alpha\[1\]"),
        ([1, math.nan], r"alpha\[1\]: nan is not a finite number"),
        ([[1, 2], [3, -1]], r"alpha\[1, 1\]"),
    ],
)
def test_a_bad_alpha_is_refused_by_its_place(alpha, message):
    with pytest.raises(InvalidRequest, match=message):
        seeded().dirichlet(alpha)
