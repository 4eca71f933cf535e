"""Counts by a tree of splits: urns that are huge, empty, or new for each variate, and weights."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd.methods import verify
from fetchbitd.methods.varying.counts import Counts
from support.bits import bits_used, fits, follows, seeded


@pytest.mark.parametrize(("unit", "size"), [(10**9, 2000), (10**30, 60)])
def test_a_huge_urn_has_normal_counts_that_add_up(unit, size):
    counts = seeded().multivariate_hypergeometric([unit, 2 * unit, unit], 2 * unit, size).tolist()
    assert {sum(row) for row in counts} == {2 * unit}
    assert follows([(row[1] - unit) / math.sqrt(unit / 4) for row in counts], stats.norm.cdf)


def test_each_variate_may_have_its_own_urn_and_sample():
    colors = np.tile([[4, 6, 2], [0, 3, 50]], (1500, 1))
    nsample = np.tile([5, 40], 1500)
    counts = seeded().multivariate_hypergeometric(colors, nsample)
    assert (counts.sum(axis=1) == nsample).all()
    assert (counts <= colors).all()
    for start, urn in enumerate([(12, 6, 5), (53, 3, 40)]):
        assert fits(counts[start::2, 1], {k: stats.hypergeom.pmf(k, *urn) for k in range(6)})


@pytest.mark.parametrize("options", [{}, {"method": "han-hoshi"}])
def test_a_deep_multinomial_tree_has_the_joint_law_beside_weights_of_zero(options, monkeypatch):
    weights = np.array([1, 2.5, 0, 0, 0, 3, 0, 0.5, 1])
    counts = seeded().multinomial(2, weights, 4000, **options)
    masses = defaultdict(float)
    for i, j in itertools.product([0, 1, 5, 7, 8], repeat=2):
        masses[3**i + 3**j] += weights[i] * weights[j] / 64
    assert fits(counts @ 3 ** np.arange(9), masses)
    monkeypatch.setattr(verify, "IS_ON", True)  # each split's squeezes, against its exact chance
    rows = np.random.default_rng(0).permuted(np.tile(weights, (9, 1)), axis=1)
    assert not seeded().multinomial(30, rows)[rows == 0].any()


def test_a_split_that_walks_and_hats_decline_goes_to_a_table(monkeypatch):
    def decline(self, context, rows):
        return np.zeros(rows.size, int), np.arange(rows.size)

    monkeypatch.setattr(Counts, "many", decline)
    for law, params in (
        ("multinomial", {"n": 5, "pvals": [1.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 1.0]}),
        ("multivariate_hypergeometric", {"colors": [9, 0, 0, 18, 0, 0, 0, 9], "nsample": 5}),
    ):
        counts = seeded().draw(law, 60, **params)
        assert counts.mean(axis=0) == pytest.approx([1.25, 0, 0, 2.5, 0, 0, 0, 1.25], abs=0.45)


def test_single_calls_follow_the_law():
    rng = seeded()
    counts = [rng.multivariate_hypergeometric([4, 6, 2], 5)[1] for _ in range(600)]
    assert fits(counts, {k: stats.hypergeom.pmf(k, 12, 6, 5) for k in range(6)})


def test_a_sample_with_no_choice_costs_nothing():
    rng = seeded()
    assert rng.multivariate_hypergeometric([3, 0, 4], 7).tolist() == [3, 0, 4]
    assert rng.multivariate_hypergeometric([0, 0], 0, 2).tolist() == [[0, 0], [0, 0]]
    assert rng.multivariate_hypergeometric([9], 4).tolist() == [4]
    assert bits_used(rng) == 0


def test_the_entropy_of_a_large_urn_is_a_normal_vectors():
    colors, nsample = [10**6, 3 * 10**6, 10**5, 10**6], 2 * 10**6
    shares = np.array(colors[1:]) / sum(colors)
    cov = (np.diag(shares) - np.outer(shares, shares)) * nsample * (1 - nsample / sum(colors))
    cost = seeded().cost("multivariate_hypergeometric", colors=colors, nsample=nsample)
    bits = stats.multivariate_normal(cov=cov).entropy() / math.log(2)
    assert cost["lower_bound"] == pytest.approx(bits, abs=1e-3)


@pytest.mark.parametrize(
    ("colors", "nsample", "message"),
    [
        ([3, 4], 8, "nsample must be at most the sum of colors"),
        ([3, 4], 10**400, "nsample must be an integer"),
        ([3, 4], 10**320, "nsample must be at most the sum of colors"),
        ([3, -4], 1, r"colors\[1\]"),
        ([3, 0.5], 1, r"colors\[1\]"),
        ([[3, 4], [5, -1]], 1, r"colors\[1, 1\]"),
    ],
)
def test_a_bad_urn_is_refused_by_name(colors, nsample, message):
    with pytest.raises(InvalidRequest, match=message):
        seeded().multivariate_hypergeometric(colors, nsample)
