"""The laws on the integers, against SciPy."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from fetchbit import InvalidRequest
from support.bits import bits_used, fits, follows, seeded
from support.oracles import normalised

GAUSSIAN_10 = normalised(lambda k: np.exp(-(k**2) / 200), -150, 150)


def poisson_1e16(values):
    """The normal law is right to about 1e-8 bits there."""
    return stats.norm(0, 1e8).logpdf(values - 10**16)


@pytest.mark.parametrize(
    ("law", "params", "log_mass", "waste"),
    [
        ("binomial", {"n": 100, "p": "1/200"}, stats.binom(100, 1 / 200).logpmf, 1e-4),
        ("poisson", {"lam": 3}, stats.poisson(3).logpmf, 1e-4),
        ("geometric", {"p": "1/3"}, stats.geom(1 / 3).logpmf, 1e-4),
        ("discrete_gaussian", {"sigma": 10}, GAUSSIAN_10.logpmf, 1e-4),
        ("zipf", {"a": 2}, stats.zipf(2).logpmf, 0.05),
        ("poisson", {"lam": 1e16}, poisson_1e16, 0.05),
    ],
)
def test_a_million_draws_waste_next_to_nothing(law, params, log_mass, waste):
    rng = seeded(2**22)
    values, counts = np.unique(rng.draw(law, 10**6, **params), return_counts=True)
    assert 0 <= bits_used(rng) + log_mass(values) @ counts / math.log(2) <= waste * 10**6


@pytest.mark.parametrize("method", ["auto", "knuth-yao", "han-hoshi"])
def test_multinomial_counts_fit_and_cost_their_entropy(method):
    rng, weights = seeded(), [1, 0, "pi", 2]
    counts = rng.multinomial(6, weights, 5000, method=method)
    oracle = stats.multinomial(6, np.array([1, math.pi, 2]) / (3 + math.pi))
    rows = [row for row in itertools.product(range(7), repeat=3) if sum(row) == 6]
    assert not counts[:, 1].any()
    assert fits(
        counts @ [100, 0, 10, 1], {np.dot(row, [100, 10, 1]): oracle.pmf(row) for row in rows}
    )
    assert bits_used(rng) + oracle.logpmf(counts[:, [0, 2, 3]]).sum() / math.log(2) < 120
    entropy = oracle.entropy() / math.log(2)
    assert rng.cost("multinomial", n=6, pvals=weights)["lower_bound"] == pytest.approx(entropy)


@pytest.mark.parametrize(
    ("law", "params", "centre", "spread", "oracle"),
    [
        ("poisson", {"lam": 1e16}, 10**16, 1e8, stats.norm),
        ("poisson", {"lam": 1e306}, int(1e306), 1e153, stats.norm),
        ("binomial", {"n": 10**40, "p": "1/5"}, 2 * 10**39, 4e19, stats.norm),
        ("negative_binomial", {"n": 2**63 + 10**9, "p": 0.5}, 2**63 + 10**9, 2.0**32, stats.norm),
        (
            "hypergeometric",
            {"ngood": 10**20, "nbad": 10**20, "nsample": 10**20},
            10**20 // 2,
            1e10 / 8**0.5,
            stats.norm,
        ),
        ("geometric", {"p": "exp(-25)"}, 0, math.exp(25), stats.expon),
        ("geometric", {"p": 1e-30}, 0, 1e30, stats.expon),
        ("discrete_gaussian", {"sigma": "pi*10^30"}, 0, math.pi * 1e30, stats.norm),
        ("discrete_laplace", {"scale": 1e100}, 0, 1e100, stats.laplace),
        ("pmf", {"expr": "k", "low": 0, "high": 10**30}, 0, 1e30, stats.beta(2, 1)),
    ],
)
def test_a_huge_law_keeps_its_shape_and_its_last_digit(law, params, centre, spread, oracle):
    values = seeded().draw(law, 2000, **params).tolist()
    assert follows([(value - centre) / spread for value in values], oracle.cdf)
    assert fits([value % 4 for value in values], dict.fromkeys(range(4), 1 / 4))


def test_a_tiny_mean_is_not_rounded_to_zero():
    assert 8 <= seeded().binomial(5 * 10**10, 5e-17, 10**7).sum() <= 50


@pytest.mark.parametrize("method", ["auto", "knuth-yao", "han-hoshi"])
@pytest.mark.parametrize(
    ("law", "params", "value"),
    [
        ("binomial", {"n": 7, "p": 0}, 0),
        ("binomial", {"n": 7, "p": 1}, 7),
        ("binomial", {"n": 0, "p": 0.4}, 0),
        ("poisson", {"lam": 0}, 0),
        ("geometric", {"p": 1}, 1),
        ("negative_binomial", {"n": 3, "p": 1}, 0),
        ("hypergeometric", {"ngood": 4, "nbad": 0, "nsample": 3}, 3),
        ("discrete_gaussian", {"sigma": 0}, 0),
        ("bernoulli", {"p": 1}, 1),
    ],
)
def test_a_constant_law_uses_no_bits(law, params, value, method):
    rng = seeded(0)
    assert rng.draw(law, method=method, **params) == value
    assert rng.draw(law, 2, method=method, **params).tolist() == [value, value]


def test_zipf_is_right_at_both_extremes():
    assert set(seeded().zipf(10_000, 1000).tolist()) == {1}
    sizes = [math.log(value) for value in seeded().zipf(1.01, 1000)]
    assert follows(np.maximum(sizes, 1e-3), lambda x: 1 - np.exp(-0.01 * (x + 0.577)))


def test_knuth_and_yao_go_past_the_listed_head_of_zipf():
    values = seeded().zipf(1.3, 1500, method="knuth-yao").tolist()
    binades = -np.diff([1, *(1 - stats.zipf(1.3).cdf(2 ** np.arange(1, 18) - 1))])
    assert fits([value.bit_length() for value in values], dict(enumerate(binades, 1)))


@pytest.mark.parametrize(
    ("law", "params", "cause"),
    [
        ("poisson", {"lam": math.inf}, "lam must be a finite number >= 0"),
        ("poisson", {"lam": -1}, "lam must be a finite number >= 0"),
        ("poisson", {"lam": "10^400"}, r"limit of 2\^±1100"),
        ("poisson", {"lamb": 1}, "did you mean lam"),
        ("poison", {}, "did you mean poisson"),
        ("poisson", {"lam": 1e16, "method": "han-hoshi"}, "those that do are auto$"),
        ("poisson", {"method": "inversion"}, "are auto, knuth-yao, han-hoshi$"),
        ("binomial", {"n": 2.5, "p": 0.5}, "n must be an integer >= 0"),
        ("binomial", {"n": 2}, "p is missing"),
        ("binomial", {"n": 2, "p": 1.5}, r"p must be a finite number in \[0, 1\]"),
        ("binomial", {"n": 2, "p": "sqrt(2)^2/2"}, "cannot be told from 1"),
        ("geometric", {"p": 0}, r"in \(0, 1\]"),
        ("hypergeometric", {"ngood": 1, "nbad": 1, "nsample": 3}, "nsample must be at most"),
        ("zipf", {"a": 1.0000000000001}, "size limit of 16384 bits"),
        ("zipf", {"a": math.nan}, "a must be a finite number > 1"),
        ("multinomial", {"n": 2, "pvals": [1, -1]}, r"pvals\[1\]"),
        ("pmf", {"expr": "k", "low": -1, "high": 5}, "negative at k = -1"),
        ("pmf", {"expr": "1/k", "low": 0, "high": 5}, "undefined at k = 0"),
        ("pmf", {"expr": "k - k", "low": 0, "high": 5}, "zero throughout"),
        ("pmf", {"expr": "(k - 777777)^2 - 1", "low": 0, "high": 10**9}, "negative"),
        ("pmf", {"expr": "1/(k - 777777)^2", "low": 0, "high": 10**9}, "undefined"),
        ("pmf", {"expr": "x", "low": 0, "high": 5}, "unknown name 'x'"),
        ("pmf", {"expr": "k", "low": 5, "high": 4}, "high must be at least low"),
    ],
)
def test_a_bad_parameter_is_refused_by_name_and_for_no_bits(law, params, cause):
    with pytest.raises(InvalidRequest, match=cause):
        seeded(0).draw(law, **params)
