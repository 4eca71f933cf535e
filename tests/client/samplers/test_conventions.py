"""NumPy's conventions on the clients themselves, through `Local`."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fetchbit import InvalidRequest, SourceUnavailable
from fetchbit.errors import past_limit
from fetchbit.samplers import core
from fetchbitd import Local

SOURCE = random.Random(2).randbytes(2**20)
FALSE_ALARM = 1e-6


@pytest.fixture
def rng():
    with Local(SOURCE) as local:
        yield local


class ArrayLike:
    def __array__(self, dtype=None, copy=None):
        return np.arange(10, 20)


def test_degenerate_parameters(rng):
    assert rng.gamma(0) == rng.weibull(0) == rng.standard_gamma(0) == rng.exponential(0) == 0
    assert rng.integers(0, 0, size=(3, 0)).shape == (3, 0)
    assert rng.integers(0, -10, size=0).shape == (0,)
    assert rng.choice([], 0).shape == rng.permutation(0).shape == (0,)
    assert rng.status()["bits_used"] == 0


def test_float32_is_a_precision_of_24_bits(rng):
    singles = rng.standard_normal(50, np.float32)
    assert singles.dtype == np.float32
    assert singles.tolist() == Local(SOURCE).standard_normal(50, precision=24).tolist()


@pytest.mark.parametrize(
    ("value", "single"),
    [(1e39, np.inf), (-1e39, -np.inf), (1e-60, 0), (2.0**-148 * 1.3, 3 / 2**149)],
)
def test_one_float32_has_the_range_of_an_array_of_them(rng, value, single):
    one = rng.normal(value, abs(value) / 1000, dtype=np.float32)
    assert type(one) is float
    assert one == rng.normal(value, abs(value) / 1000, 1, dtype=np.float32)[0] == single


def test_random_in_float32_keeps_an_even_grid_below_one(rng):
    steps = rng.random(100, np.float32) * 2**24
    assert steps.dtype == np.float32
    assert steps.tolist() == Local(SOURCE).integers(2**24, size=100).tolist()


def test_out_takes_the_variates_or_is_left_alone(rng):
    out = np.zeros((2, 3))
    assert rng.standard_gamma([1, 2, 3], out=out) is out
    assert out.tolist() == Local(SOURCE).gamma([1, 2, 3], size=(2, 3)).tolist()
    out = np.zeros(1000)
    with pytest.raises(SourceUnavailable):
        Local(SOURCE[:100]).random(out=out)
    assert not out.any()


def test_permuted_gives_each_slice_its_own_order(rng):
    grid = np.tile(np.arange(3), (1200, 1))
    for rows in rng.permuted(grid, axis=1), rng.permuted(grid.T, axis=0).T:
        counts = Counter(map(tuple, rows.tolist()))
        assert counts.keys() == set(itertools.permutations(range(3)))
        assert stats.chisquare(list(counts.values())).pvalue > FALSE_ALARM
    assert rng.permuted(grid, out=grid) is grid
    assert np.bincount(grid.ravel()).tolist() == [1200] * 3
    assert grid.sum(axis=1).max() == 6


def test_array_likes_subclasses_and_masks(rng):
    assert rng.permutation(ArrayLike()).tolist() == (Local(SOURCE).permutation(10) + 10).tolist()
    assert rng.normal(ArrayLike(), 0).tolist() == list(range(10, 20))
    items = np.ma.array(np.arange(20), mask=np.arange(20) % 2)
    rng.shuffle(items)
    for moved in items, rng.permutation(items), rng.permuted(items), rng.choice(items, 30):
        assert (moved.mask == moved.data % 2).all()


def test_choice_rounds_no_item(rng):
    assert {int(item) for item in rng.choice([np.int64(2**53 + 1), 0.5], 50)} == {2**53 + 1, 0}


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda rng: rng.normal(size=1.0), TypeError),
        (lambda rng: rng.integers(6, dtype=float), TypeError),
        (lambda rng: rng.random(out=np.ones(2, int)), TypeError),
        (lambda rng: rng.random(3, out=np.ones(2)), ValueError),
        (lambda rng: rng.permutation(np.eye(2), axis=2), np.exceptions.AxisError),
        (lambda rng: rng.shuffle(np.eye(2), axis=-3), np.exceptions.AxisError),
        (lambda rng: rng.permuted([1], axis=1), np.exceptions.AxisError),
        (lambda rng: rng.uniform(0, np.inf), OverflowError),
        (lambda rng: rng.uniform(0, [1, np.inf]), OverflowError),
    ],
)
def test_an_error_is_numpys_and_ours(call, kind):
    with pytest.raises(kind):
        call(np.random.default_rng(0))
    with pytest.raises(kind) as caught:
        call(Local(b""))
    assert isinstance(caught.value, InvalidRequest)


def test_children_are_independent_whatever_the_source(rng):
    with Local() as system:
        for parent in rng, system:
            assert len({each.bytes(16) for each in [parent, *parent.spawn(3)]}) == 4


def test_orders_that_pass_the_limit_on_a_reply_are_served_in_parts():
    n = 530_000
    with Local(SOURCE * 4, limits={"reply_bytes": 2**22}) as rng:
        order = rng.permutation(n)
        assert (np.sort(order) == np.arange(n)).all()
        assert rng.status()["bits_used"] < np.log2(np.arange(1, n + 1)).sum() + 3000
        assert stats.pearsonr(order, np.arange(n)).pvalue > FALSE_ALARM
        sample = rng.choice(2 * n, n, replace=False)
        assert len(set(sample.tolist())) == n
        assert stats.kstest(sample / (2 * n), "uniform").pvalue > FALSE_ALARM


def test_piles_give_every_order_equally_often(monkeypatch):
    class Cramped(Local):
        """Refuses the first request of each call, which is for the whole order."""

        def permutation(self, x):
            self.refuses = True
            return super().permutation(x)

        def _ask(self, request):
            if vars(self).pop("refuses", False):
                raise past_limit("too long", "reply_bytes")
            return super()._ask(request)

    monkeypatch.setattr(core, "LONG", 2)
    monkeypatch.setattr(core, "_PILES", 2)
    rng = Cramped(SOURCE)
    counts = Counter(tuple(rng.permutation(3)) for _ in range(1200))
    assert len(counts) == 6
    assert stats.chisquare(list(counts.values())).pvalue > FALSE_ALARM


@given(st.lists(st.integers(0, 6), min_size=1, max_size=30))
def test_the_swaps_are_fisher_and_yatess(offsets):
    items = list(range(40))
    for place, offset in enumerate(offsets):
        items[place], items[place + offset] = items[place + offset], items[place]
    others = np.arange(len(offsets)) + offsets
    assert core.swapped(others).tolist() == items[: len(offsets)]
