"""The normal law in several variables: its accuracy, its cost, and covariances at the edge."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd import Local
from fetchbitd.laws import CATALOGUE
from fetchbitd.laws.multivariate import multivariate_normal
from fetchbitd.laws.multivariate._cells import cell_widths
from fetchbitd.laws.multivariate._covariance import Factor, cholesky, rounding_bound
from support.bits import bits_used, follows, seeded

BITS = 80
ENTRIES = st.integers(-(2**39), 2**39) | st.integers(-2, 2)


@given(
    st.integers(1, 4).flatmap(lambda n: st.lists(st.tuples(*[ENTRIES] * n), min_size=1, max_size=6))
)
def test_a_valid_matrix_of_any_rank_and_condition_is_factored_within_the_bound(rows):
    rows = np.array(rows, object)
    matrix, size = (rows @ rows.T) << BITS, len(rows)
    negligible = rounding_bound(size, BITS) << 24
    factor, pivots = cholesky(matrix.tolist(), BITS, negligible)
    factor = np.array(factor, object)
    misses = abs(factor @ factor.T - matrix) if pivots else abs(matrix)
    assert misses.sum(axis=1).max() <= size * negligible + 2 * rounding_bound(size, BITS)
    assert not np.triu(factor[pivots], 1).any()


def test_a_correlation_past_one_is_cut_down_to_one():
    matrix = np.array([[1, -2], [-2, 1]], object) << (2 * BITS - 2)
    factor, pivots = cholesky(matrix.tolist(), BITS, 2**100)
    assert pivots == [0]
    assert [entry / 2 ** (BITS - 1) for (entry,) in factor] == [1, -1]


def wishart(size, rank):
    rows = np.random.default_rng(size).normal(size=(size, rank))
    return rows @ rows.T / rank


def widths_for(lower, accuracy):
    rows = (np.array(lower) * 2.0**60).astype(np.int64).astype(object)
    factor = Factor(rows.tolist(), list(range(rows.shape[1])), 0)
    return cell_widths(factor, [int(accuracy * 2**60)] * len(rows))


@pytest.mark.parametrize(("columns", "eps"), [(5, 1e-2), (3, 1e-9)])
def test_the_cells_errors_add_up_to_eps_if_they_are_coarse_or_the_matrix_singular(columns, eps):
    lower = np.linalg.cholesky(wishart(5, 9))[:, :columns]
    errors = abs(lower) @ np.array(widths_for(lower, eps), float) / 2
    assert 0.85 * eps < errors.max() < eps


def test_fine_cells_are_within_eps_of_a_true_vector_by_another_coupling():
    """The second coordinate's true quantiles, given the first cell, beside those that are drawn."""
    (first, _), (mixed, own) = lower = [[1, 0], [0.875, 0.25]]
    eps = 2**-18
    widths = [mpmath.mpf(float(width)) for width in widths_for(lower, eps)]
    assert (mixed * widths[0] + own * widths[1]) / 2 > 1.5 * eps
    assert first * widths[0] / 2 < eps
    with mpmath.workdps(40):
        for middle, z in [(0, 0), (23, -23), (-23, -23), (5, -2)]:
            cell = [middle - widths[0] / 2, middle + widths[0] / 2]

            def true_cdf(x, middle=middle, cell=cell):
                def weight(u):
                    return mpmath.exp((middle**2 - u * u) / 2)

                below = mpmath.quad(
                    lambda u: weight(u) * mpmath.ncdf((x - mixed * u) / own), cell, maxdegree=2
                )
                return below / mpmath.quad(weight, cell, maxdegree=2)

            variate = mpmath.mpf(mixed * middle + own * z)
            assert true_cdf(variate - eps) < mpmath.ncdf(z - widths[1] / 2)
            assert true_cdf(variate + eps) > mpmath.ncdf(z + widths[1] / 2)


@pytest.mark.parametrize("options", [{"eps": 2**-30}, {"eps": 2**-30, "norm": 2}])
def test_the_cost_is_near_the_entropy(options):
    rng, cov, size = seeded(), wishart(6, 9), 20_000
    values = rng.multivariate_normal(np.zeros(6), cov, size, **options)
    assert follows((values @ np.linalg.inv(cov) * values).sum(axis=1), stats.chi2(6).cdf)
    ball = math.pi**3 / 6 if "norm" in options else 2**6
    bound = stats.multivariate_normal(cov=cov).entropy() / math.log(2) + 180 - math.log2(ball)
    cost = rng.cost("multivariate_normal", mean=[0] * 6, cov=cov, **options)
    assert cost["lower_bound"] == pytest.approx(bound, abs=1e-3)
    assert bits_used(rng) / size == pytest.approx(cost["expected"], abs=0.5)
    assert 0 < cost["expected"] - bound < 6 * (0.8 if "norm" in options else 0.15)


def test_a_singular_covariance_keeps_its_constraints_and_pays_for_its_rank():
    rng = seeded()
    cov = [[1, 1, 2, 0], [1, 2, 3, 0], [2, 3, 5, 0], [0, 0, 0, 0]]
    values = rng.multivariate_normal([0, 0, 0, 0.1], cov, 5000, check_valid="raise", tol=0)
    assert abs(values[:, 0] + values[:, 1] - values[:, 2]).max() < 2**-45
    assert (values[:, 3] == 0.1).all()
    assert bits_used(rng) / 5000 < 2 * 43


def test_a_direction_far_thinner_than_rounding_keeps_its_law():
    near_one = "1 - 2^-201"
    values = seeded().multivariate_normal(
        [0, 0], [[1, near_one], [near_one, 1]], 500, eps="2^-130", exact=True
    )
    assert follows((values[:, 0] - values[:, 1]) * 2**100, stats.norm.cdf)


def test_each_coordinate_has_its_own_scale():
    cov = [[1e300, 0.5], [0.5, 1e-300]]
    values = seeded().multivariate_normal([0, 0], cov, 2000) * [1e-150, 1e150]
    assert follows(values[:, 1], stats.norm.cdf)
    assert follows(values[:, 0] - values[:, 1], stats.norm.cdf)


def test_a_kernel_matrix_that_rounding_made_indefinite_is_sampled_to_within_that_rounding():
    points = np.linspace(0, 1, 40)
    cov = np.exp(-((points[:, None] - points) ** 2))
    assert np.linalg.eigvalsh(cov).min() < 0
    values = seeded().multivariate_normal(np.zeros(40), cov, 1000, check_valid="raise", tol=1e-13)
    assert follows(values[:, 17], stats.norm.cdf)
    bend = np.diff(np.identity(40), 3, axis=0)[20]
    assert follows(values @ bend, stats.norm(0, math.sqrt(bend @ cov @ bend)).cdf)


@pytest.mark.parametrize("cov", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1, 0], [0, -1e-6]]])
def test_an_invalid_covariance_warns_raises_or_passes_as_asked(cov):
    rng = seeded()
    with pytest.raises(InvalidRequest, match="not symmetric positive-semidefinite"):
        rng.multivariate_normal([0, 0], cov, check_valid="raise")
    assert bits_used(rng) == 0
    with pytest.warns(RuntimeWarning, match="not symmetric positive-semidefinite"):
        rng.multivariate_normal([0, 0], cov)
    assert np.isfinite(rng.multivariate_normal([0, 0], cov, 9, check_valid="ignore")).all()
    assert rng.multivariate_normal([0, 0], cov, check_valid="raise", tol=2).shape == (2,)


@pytest.mark.parametrize("options", [{}, {"eps": 1e-16}, {"eps": 1e-40}])
def test_doubles_are_the_fractions_to_within_an_ulp(options):
    mean, cov = ["1/3", 1e9, -4], wishart(3, 5)
    doubles = seeded().multivariate_normal(mean, cov, 200, **options)
    fractions = seeded().multivariate_normal(mean, cov, 200, exact=True, **options)
    for double, fraction in zip(doubles.flat, fractions.flat, strict=True):
        assert type(fraction) is Fraction
        assert abs(mpq(double) - fraction) <= math.ulp(double)


def test_each_variate_may_have_its_own_mean():
    means = np.arange(6.0).reshape(3, 2) * 1000
    assert abs(seeded().multivariate_normal(means, [[1, 0], [0, 1]]) - means).max() < 6


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"cov": [[1]]}, "the same length"),
        ({"cov": [[1, 0], [0]]}, "cov must be a square matrix"),
        ({"cov": [1, 1]}, "cov must be a square matrix"),
        ({"cov": [[1, 0], [math.nan, 1]]}, r"cov\[1, 0\]: nan is not a finite number"),
        ({"mean": [0, math.inf]}, r"mean\[1\]: inf is not a finite number"),
        ({"mean": []}, "mean must be a list"),
        ({"mean": [0, "2^2000"]}, "could overflow a double"),
        ({"check_valid": "other"}, "check_valid must be one of warn, raise, ignore"),
        ({"eps": "2^-5000"}, "eps passes the limit"),
        ({"cov": [[1, 0], [0, "2^-9000"]]}, "the variances differ by more than the limit"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, message):
    ordinary = {"mean": [0, 0], "cov": [[1, 0], [0, 1]], "check_valid": "ignore"}
    with pytest.raises(InvalidRequest, match=message):
        seeded().draw("multivariate_normal", **ordinary | params)


@pytest.mark.parametrize("spread", [0, 30])
def test_with_no_table_the_mixing_has_the_covariance_and_keeps_the_accuracy(spread):
    numpy = np.random.default_rng(spread)
    for size in (1, 2, 7, 25):
        root = numpy.normal(size=(size, size + 1)) * 2.0 ** numpy.uniform(
            -spread, spread, (size, 1)
        )
        cov = root @ root.T
        mixing = multivariate_normal._mixing(cov.tobytes(), size)
        rows = [
            [Fraction(a) * Fraction(s) for a, s in zip(row, mixing.scales, strict=False)]
            for row in mixing.matrix
        ]
        for i, j in itertools.product(range(size), repeat=2):
            product = sum(a * b for a, b in zip(rows[i], rows[j], strict=False))
            assert abs(product - Fraction(cov[i, j])) < 2**-49 * math.sqrt(cov[i, i] * cov[j, j])
        for row, variance in zip(mixing.matrix, cov.diagonal(), strict=True):
            assert math.fsum(map(abs, row)) <= math.sqrt(variance) * (1 + 2**-45)


def test_new_means_and_covariances_need_no_table_and_have_their_law(monkeypatch):
    monkeypatch.setitem(
        CATALOGUE, "multivariate_normal", replace(CATALOGUE["multivariate_normal"], plan=None)
    )
    rng, numpy, whitened = seeded(), np.random.default_rng(5), []
    for _ in range(1500):
        root, mean = np.tril(numpy.uniform(0.5, 2, (3, 3))), numpy.normal(size=3)
        whitened.append(np.linalg.solve(root, rng.multivariate_normal(mean, root @ root.T) - mean))
    assert stats.kstest(np.ravel(whitened), "norm").pvalue > 1e-4
    assert abs(np.cov(np.transpose(whitened)) - np.eye(3)).max() < 0.15


def test_a_covariance_past_the_limit_is_refused_before_it_is_factored():
    with pytest.raises(InvalidRequest, match=r"cov passes the limit of 5000 entries \(weights\)"):
        Local(b"", limits={"weights": 5000}).multivariate_normal(np.zeros(71), np.eye(71))
