"""Each method with no table, over every draw at a small word size."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

from fetchbitd.methods import fallback
from fetchbitd.methods.varying import counts, ending, hat, reals, weights
from fetchbitd.methods.varying.rows import Rows, Shared
from fetchbitd.pool import loops, programs, squeezes
from support.bits import RETRY
from support.varying import Enumeration, one, traced_anew


@pytest.fixture(autouse=True)
def one_try_and_single_bits(monkeypatch):
    monkeypatch.setattr(hat, "MAX_RESTARTS", 1)
    monkeypatch.setattr(fallback, "BITS_A_ROUND", 1)


def enumerate_law(name, values, depth, least, has_ends=False, **options):
    method = traced_anew(name, has_ends, **options)
    return Enumeration(lambda context: one(method, context, values), depth, least)


WALKS = [
    ("poisson", (1.7,), stats.poisson(1.7)),
    ("binomial", (6, 0.6), stats.binom(6, 0.6)),
    ("geometric", (0.7,), stats.geom(0.7)),
    ("negative_binomial", (0.5, 0.6), stats.nbinom(0.5, 0.6)),
    ("hypergeometric", (4, 5, 6), stats.hypergeom(9, 4, 6)),
    ("logseries", (0.4,), stats.logser(0.4)),
]


@pytest.mark.parametrize(("name", "values", "oracle"), WALKS, ids=[case[0] for case in WALKS])
def test_a_walk_has_the_law_and_recycles_uniform_offsets(name, values, oracle):
    found = enumerate_law(name, values, 6, 2**-18)
    assert found.unresolved < 6e-5
    assert found.has_law(oracle.pmf)
    assert found.recycles_uniformly()


HATS = [
    ("binomial", (9, 0.4, 1.0, 7.0), stats.binom(9, 0.4)),
    ("poisson", (2.5, 9.0, 11.0), stats.poisson(2.5)),
    ("discrete_laplace", (1.5, 0.0, -2.0, 3.0), stats.dlaplace(1 / 1.5)),
]


def given_ends(values, oracle):
    low, high = values[-2:]
    return lambda k: oracle.pmf(k) * (low <= k <= high) / (oracle.sf(low - 1) - oracle.sf(high))


@pytest.mark.parametrize(("name", "values", "oracle"), HATS, ids=[case[0] for case in HATS])
def test_a_hat_on_the_integers_has_the_law(name, values, oracle):
    found = enumerate_law(name, values, 7, 2**-20, has_ends=True)
    assert found.unresolved < 6e-5
    assert found.has_law(given_ends(values, oracle), RETRY)
    assert found.recycles_uniformly()


def test_a_continuous_hat_has_the_law_of_the_rounded_variate(monkeypatch):
    monkeypatch.setattr(reals, "CELL_BITS", 1)
    monkeypatch.setattr(ending, "LEAST", math.inf)  # test_ending.py enumerates the cut cells
    found = enumerate_law("gamma", (2.5, 1.0, 1.1, 5.0), 6, 2**-15, has_ends=True, precision=1)
    cdf = stats.gamma(2.5).cdf
    masses = np.diff(cdf([1.1, 1.5, 3, 5])) / (cdf(5) - cdf(1.1))
    assert found.unresolved < 0.03
    assert found.has_law(dict(zip([1, 2, 4], masses, strict=True)).get, RETRY)


def test_a_continuous_hat_recycles_uniform_offsets(monkeypatch):
    """Given the cell, which the fine bits then make known."""
    monkeypatch.setattr(reals, "CELL_BITS", 1)
    method = traced_anew("gamma", precision=1)
    found = Enumeration(lambda context: cell_of(method, context), 9, 2**-30)
    assert found.recycles_uniformly()


def cell_of(method, context):
    attempt = hat.Try(*method._hat.run(context.pool, Rows((2.5, 1.0), 1))[: hat.FIELDS, 0].tolist())
    return attempt.status, repr(attempt.cell)


ROWS = [
    (weights.Coins(), (0.3,), [0.7, 0.3]),
    (weights.Categories(), (Shared([0.1, 0.0, 0.7, 0.5]), None, None), np.array([1, 0, 7, 5]) / 13),
    (
        weights.Categories(),
        (None, Shared([-1e3, -np.inf, -1001.0]), None),
        special.softmax([0, -99, -1]),
    ),
    (weights.Categories(), (None, Shared([9, 7]), 3.0), special.softmax([3, 7 / 3])),
]


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize(
    ("method", "values", "chances"), ROWS, ids=["coin", "weights", "logits", "tempered"]
)
def test_rows_of_weights_have_their_law(method, values, chances, in_bulk, monkeypatch):
    def draw(context):
        if in_bulk:
            return method.many(context, Rows(values, 1, True))[0].item()
        return one(method, context, values)

    monkeypatch.setattr(loops, "KERNEL", "python")
    found = Enumeration(draw, 5, 2**-26)
    assert found.unresolved < 1e-7
    assert found.has_law(lambda index: chances[index])
    assert found.has_law(lambda index: chances[index] + Fraction(index - 1, 10**6)) is False


def test_a_floor_one_too_large_is_caught(monkeypatch):
    def too_large(operands):
        return ((k, size + int(k == 3)) for k, size in squeezes.walk_squeezes(operands))

    monkeypatch.setattr(programs, "walk_squeezes", too_large)
    assert not enumerate_law("poisson", (1.7,), 6, 2**-14).has_law(stats.poisson(1.7).pmf)


def test_a_ratio_that_is_too_large_is_caught(monkeypatch):
    monkeypatch.setattr(counts, "SHRINK", 1.2)
    assert not enumerate_law("poisson", (3.0,), 6, 2**-14).has_law(stats.poisson(3).pmf)


@pytest.mark.parametrize("error", [1, -1])
def test_a_recycled_range_that_is_off_by_one_is_caught(monkeypatch, error):
    def wrongly(trace, value, size):
        programs.recycle(trace, value * (value + 1 < size), size + error * (size > 2))

    monkeypatch.setattr(hat, "recycle", wrongly)
    assert not enumerate_law(*HATS[0][:2], 7, 2**-10, has_ends=True).recycles_uniformly()


@pytest.mark.parametrize(("rounding", "error"), [("floor", 0), ("floor", 1), ("ceil", -1)])
def test_a_sure_range_that_is_one_too_wide_is_caught(monkeypatch, rounding, error):
    name, values = "discrete_gaussian", (9.0, 0.0, 0.0, 12.0)
    as_written, calls = getattr(hat, rounding), []

    def too_wide(x):
        """Only in `try_once`, whose two last calls round the ends of the ranges."""
        calls.append(x)
        return as_written(x) + (len(calls) > first_planted) * error

    monkeypatch.setattr(hat, rounding, too_wide)
    first_planted = np.inf
    enumerate_law(name, values, 7, 1 / 2, has_ends=True)
    first_planted, calls = len(calls) - 2, []
    found = enumerate_law(name, values, 11, 2**-17, has_ends=True)
    masses = np.exp(-(np.arange(13) ** 2) / 162)
    assert found.has_law(lambda k: masses[k] / masses.sum(), RETRY) == (error == 0)
