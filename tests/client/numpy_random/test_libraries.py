"""SciPy, pandas, NetworkX and scikit-learn on the subclasses, and the bits each call spends."""

import math
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats.sampling import DiscreteAliasUrn
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import KFold, train_test_split
from sklearn.utils import resample

from fetchbit import Generator, Random, RandomState, SourceUnavailable
from fetchbitd import Local

SOURCE = random.Random(6).randbytes(2**19)
POOL = 200  # bits that a pool may hold at the end
FALSE_ALARM = 1e-6

either = pytest.mark.parametrize("kind", [Generator, RandomState])


def spent(kind, call):
    """The result, and the bits that it took."""
    rng = Local(SOURCE)
    return call(kind(rng)), rng.status()["bits_used"]


def arrangements(n, k):
    """The entropy of k of n items in uniform order."""
    return math.log2(math.perm(n, k))


@either
@pytest.mark.parametrize("law", [stats.poisson(3.5), stats.binom(20, 0.3), stats.randint(1, 7)])
def test_scipys_discrete_laws_cost_their_information(kind, law):
    values, bits = spent(kind, lambda r: law.rvs(10_000, random_state=r))
    information = -law.logpmf(values).sum() / math.log(2)
    assert information - 1 < bits < 1.001 * information + POOL
    assert abs(values.mean() - law.mean()) < 5 * law.std() / 100


@either
def test_scipys_normal_costs_the_bound_for_its_accuracy(kind):
    values, bits = spent(kind, lambda r: stats.norm.rvs(3, 2, 10_000, random_state=r))
    assert stats.kstest(values, stats.norm(3, 2).cdf).pvalue > FALSE_ALARM
    assert bits / 10_000 == pytest.approx(Local(b"").cost("normal")["lower_bound"], abs=0.2)


@either
def test_pandas_samples_rows_for_their_entropy(kind):
    frame = pd.DataFrame({"x": range(10_000), "weight": [1, 3] * 5000})
    rows, bits = spent(kind, lambda r: frame.sample(1000, random_state=r))
    assert rows.x.nunique() == 1000
    assert 0 <= bits - arrangements(10_000, 1000) < POOL

    rows, bits = spent(kind, lambda r: frame.sample(2000, None, True, "weight", random_state=r))
    assert 0 <= bits + np.log2(rows.weight / 20_000).sum() < POOL


@pytest.mark.parametrize("kind", [RandomState, Random])
def test_networkx_picks_nodes_for_their_entropy(kind):
    tree, bits = spent(kind, lambda r: nx.random_labeled_tree(500, seed=r))
    assert nx.is_tree(tree)
    assert 0 <= bits - 498 * math.log2(500) < POOL  # Cayley's count of the trees

    graph, bits = spent(kind, lambda r: nx.gnm_random_graph(1000, 500, seed=r))
    assert graph.number_of_edges() == 500
    assert 0 <= bits - 1000 * math.log2(1000) < 100 + POOL  # a few edges are drawn twice


def test_networkx_asks_a_generator_for_whole_bytes():
    graph, bits = spent(Generator, lambda r: nx.gnm_random_graph(1000, 500, seed=r))
    assert graph.number_of_edges() == 500
    assert 16_000 <= bits < 17_000


@either
def test_networkx_asks_for_a_double_to_toss_a_coin(kind):
    graph, bits = spent(kind, lambda r: nx.gnp_random_graph(40, 0.5, seed=r))
    assert abs(graph.number_of_edges() - 390) < 70  # five standard deviations
    assert 0 <= bits - 780 * 53 < POOL


def test_scikit_learn_splits_for_the_entropy_of_an_order():
    items = np.arange(1000)
    parts, bits = spent(RandomState, lambda r: train_test_split(items, random_state=r))
    assert sorted(np.concatenate(parts)) == list(items)
    assert 0 <= bits - arrangements(1000, 1000) < POOL

    _, bits = spent(RandomState, lambda r: list(KFold(shuffle=True, random_state=r).split(items)))
    assert 0 <= bits - arrangements(1000, 1000) < POOL

    _, bits = spent(RandomState, lambda r: resample(items, random_state=r))
    assert 0 <= bits - 1000 * math.log2(1000) < POOL


def test_a_forest_takes_only_a_seed_for_each_tree():
    def fit(state):
        return clone(RandomForestClassifier(10, random_state=state)).fit(np.eye(8), [0, 1] * 4)

    forest, bits = spent(RandomState, fit)
    assert len({tree.random_state for tree in forest.estimators_}) == 10
    assert 0 <= bits - 10 * math.log2(2**31 - 1) < POOL


@pytest.mark.parametrize(
    "call",
    [
        lambda r: stats.qmc.Sobol(3, rng=r).random(4),
        lambda r: DiscreteAliasUrn([1, 2], random_state=r).rvs(9),
        lambda r: stats.nchypergeom_fisher.rvs(50, 20, 10, 2, size=9, random_state=r),
        lambda r: stats.random_table.rvs([3, 4], [5, 2], size=9, random_state=r),
    ],
)
def test_code_that_goes_to_the_bit_generator_still_draws_from_the_source(call):
    assert spent(Generator, call)[1] > 9 * 32
    with pytest.raises(SourceUnavailable):
        call(Generator(Local(b"")))


@either
def test_scipys_inversion_gets_uniforms_as_fine_as_numpys(kind):
    """With fewer bits, ten million variates would hold ties that NumPy's do not."""
    values, _ = spent(kind, lambda r: stats.uniform.rvs(size=2000, random_state=r))
    last_bits = (values[values >= 0.5] * 2**53).astype(np.int64) % 8
    assert stats.chisquare(np.bincount(last_bits, minlength=8)).pvalue > FALSE_ALARM


@either
def test_uniform_stays_under_high_where_rounding_would_reach_it(kind):
    values, _ = spent(kind, lambda r: r.uniform(1e15, [1e15 + 0.5], 500))
    assert set(values - 1e15) == {0, 0.125, 0.25, 0.375}
