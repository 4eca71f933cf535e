"""Bytes, integers, coins, choices and shuffles."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd.graphs.weights import ArrayWeights, ListedWeights
from fetchbitd.methods.weighted import Urn
from support.bits import IdealPool, bits_used, fits, noise, one_try, scripted, seeded

HARMONIC = [10**9 // k for k in range(1, 10_001)]


@pytest.mark.parametrize(
    "weights", [None, list(range(1, 101)), [1, 999], HARMONIC], ids=["die", "100", "rare", "10000"]
)
def test_a_million_draws_cost_their_information_content(weights):
    rng, chances = seeded(2**21), np.array(weights or [1] * 6) / sum(weights or [1] * 6)
    values = rng.choice(len(chances), 10**6, p=weights)
    assert 0 <= bits_used(rng) + np.log2(chances)[values].sum() <= 1e-4 * 10**6
    assert fits(values, dict(enumerate(chances)))


def test_a_shuffle_of_52_cards_costs_under_225_6_bits():
    rng, cards = seeded(), list(range(52))
    for _ in range(10_000):
        rng.shuffle(cards)
    assert sorted(cards) == list(range(52))
    assert math.log2(math.factorial(52)) <= bits_used(rng) / 10_000 < 225.6


def test_every_order_is_equally_likely():
    orders = seeded().draw("permutation", 12_000, x=4) @ [1000, 100, 10, 1]
    assert fits(orders, {int("".join(order)): 1 / 24 for order in itertools.permutations("0123")})


def test_bytes_are_the_source_bytes():
    assert seeded().bytes(1000) == noise(2**20)[:1000]


@pytest.mark.parametrize("n", [3, 256, 3 * 10**9, 2**63 + 2**62, 2**200])
def test_integers_of_any_size_are_uniform(n):
    rng = seeded()
    values = rng.integers(n, size=6000).tolist()
    assert 0 <= min(values) <= max(values) < n
    parts = 3 if n % 3 == 0 else 4
    assert fits([value * parts // n for value in values], dict.fromkeys(range(parts), 1 / parts))
    assert fits([value % parts for value in values], dict.fromkeys(range(parts), 1 / parts))
    assert bits_used(rng) - 6000 * math.log2(n) <= 64


def test_a_range_of_one_integer_uses_no_bits():
    rng = seeded(0)
    assert rng.integers(5, 6) == 5
    assert rng.integers(5, 5, size=3, endpoint=True).tolist() == [5, 5, 5]


@pytest.mark.parametrize("p", [0.3, "1/pi", "2^-3", Fraction(10**30, 3 * 10**30 + 1)])
def test_coins_are_right_one_at_a_time_and_in_bulk(p):
    rng, chance = seeded(), {"1/pi": 1 / math.pi, "2^-3": 0.125}.get(p) or float(p)
    for tosses in (rng.bernoulli(p, 5000), [rng.bernoulli(p) for _ in range(5000)]):
        assert fits(tosses, {0: 1 - chance, 1: chance})
    assert bits_used(rng) / 10_000 == pytest.approx(
        rng.cost("bernoulli", p=p)["expected"], abs=0.05
    )


DOUBLES = st.floats(0, 1e308) | st.sampled_from([0.0, 5e-324, 1.0])


@given(st.lists(DOUBLES, min_size=1).filter(any) | st.lists(st.integers(0, 2**64 - 1)).filter(any))
def test_floors_and_ceilings_enclose_the_weights_and_fill_the_table(values):
    array = np.array(values, np.float64 if isinstance(values[0], float) else np.uint64)
    for weights in (ArrayWeights(array), ListedWeights([mpq(value) for value in values])):
        scale, floors, ceilings = weights.fit(40)
        exact = [scale * value for value in weights.values()]
        assert all(
            map(lambda *row: row[0] <= row[1] <= row[2], floors.tolist(), exact, ceilings.tolist())
        )
        assert 2**40 - 4 * len(values) - 8 <= floors.sum() <= ceilings.sum() <= 2**40
        assert [mpq(value) / sum(map(mpq, values)) for value in values] == [
            value / sum(exact) for value in exact
        ]


@pytest.mark.parametrize(
    ("weights", "only"), [([2, 2**64 - 1], 1), ([5e-324, 1e308], 1), ([0, 1], 1), ([4, 0], 0)]
)
def test_extreme_weights_neither_overflow_nor_draw_a_zero(weights, only):
    assert set(seeded().choice(2, 1000, p=weights).tolist()) == {only}


def test_a_weight_far_under_the_tables_resolution_can_still_be_drawn():
    # The first 63 bits land on the first cap, and the zeros after them under its weight.
    bits = format(2**40 - 3, "063b")
    draws = {scripted(bits + "0" * zeros + "1")[0].choice(2, p=[2, 2**64 - 1]) for zeros in (3, 40)}
    assert draws == {0, 1}


@pytest.mark.parametrize("size", [3, 300])
def test_a_common_factor_changes_neither_draws_nor_bits(size):
    def draws(factor):
        rng = seeded()
        weights = [factor * weight for weight in [1, 9, 6] * (size // 3)]
        return rng.choice(size, 5000, p=weights).tolist(), bits_used(rng)

    assert draws(1000) == draws(1)


@pytest.mark.parametrize("weights", [[0.333] * 3, np.full(3, 0.333, np.float32)])
def test_weights_need_not_sum_to_one(weights):
    assert fits(seeded().choice(3, 3000, p=weights), dict.fromkeys(range(3), 1 / 3))


@pytest.mark.parametrize("padding", [0, 1000])
@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([2.0, -1.0, 1.0], r"p\[1\]: it is negative"),
        ([0.0, 0.0], "zero throughout"),
        ([1.0, math.nan], r"p\[1\]: nan"),
        ([math.inf, 1.0], r"p\[0\]: inf"),
        ([1.0, "1/"], r"p\[1\]: the expression ends too soon"),
    ],
)
def test_a_bad_weight_is_named(weights, cause, padding):
    with pytest.raises(InvalidRequest, match=cause):
        seeded().choice(len(weights) + padding, p=weights + [0.0] * padding)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"a": 0, "p": []}, "no weights"),
        ({"a": 3, "p": [1, 2]}, "one weight for each"),
        ({"a": 0}, "a is empty"),
        ({"a": 3, "size": 4, "replace": False}, "only 3 items"),
        ({"a": 3, "size": 3, "replace": False, "p": [1, 0, 1]}, "only 2 items"),
    ],
)
def test_an_impossible_choice_is_refused(arguments, cause):
    with pytest.raises(InvalidRequest, match=cause):
        seeded().choice(**arguments)


def test_draws_without_replacement_follow_the_weights_that_remain():
    weights, rng = [5, 0, 1, 2], seeded()
    pairs = [rng.choice(4, 2, replace=False, p=weights) @ [10, 1] for _ in range(4000)]
    chances = {
        10 * a + b: weights[a] / 8 * weights[b] / (8 - weights[a])
        for a, b in itertools.permutations(range(4), 2)
    }
    assert fits(pairs, chances)
    assert bits_used(rng) + sum(math.log2(chances[pair]) for pair in pairs) <= 70


@pytest.mark.usefixtures("single_tries")
def test_an_urn_takes_an_item_in_exact_proportion():
    urn, pool = Urn(ListedWeights([mpq(3), mpq(0), mpq(4), mpq(6)]), 5), IdealPool()
    found = pool.branching.outcomes(lambda: one_try(lambda: urn.many(pool, 1).item()))
    shares = [found[item] / found[0] for item in range(4)]
    assert shares == pytest.approx([1, 0, 4 / 3, 2], abs=1e-6)


def test_an_urn_is_emptied_however_far_apart_its_weights_are():
    weights = [2.0 ** (-70 * place) for place in range(15)]
    assert seeded().choice(15, 15, replace=False, p=weights).tolist() == list(range(15))


def test_a_few_distinct_items_come_from_a_huge_range_as_from_a_small_one():
    values = seeded().choice(10**30, 2000, replace=False)
    assert fits(values // 10**29, dict.fromkeys(range(10), 0.1))
    sparse = seeded().choice(1000, 15, replace=False)
    assert sparse.tolist() == seeded().permutation(1000)[:15].tolist()


def test_weights_in_many_blocks_keep_their_places():
    weights = np.zeros(100_000)
    weights[[0, 32_767, 32_768, 99_999]] = 1, 2, 3, 4
    values = seeded().choice(len(weights), 5000, p=weights)
    assert fits(values, {0: 0.1, 32_767: 0.2, 32_768: 0.3, 99_999: 0.4})
    weights[70_000] = -1
    with pytest.raises(InvalidRequest, match=r"p\[70000\]: it is negative"):
        seeded().choice(len(weights), p=weights)


def test_many_tosses_are_independent_within_their_groups_and_cost_their_entropy():
    rng, count = seeded(), 2**18 + 5
    tosses = rng.bernoulli(0.3, count)
    assert tosses.shape == (count,)
    for start in (0, 5):
        heads = tosses[start : start + 2**18].reshape(-1, 4) @ [1, 2, 4, 8]
        chances = [0.3 ** k.bit_count() * 0.7 ** (4 - k.bit_count()) for k in range(16)]
        assert stats.chisquare(np.bincount(heads), np.multiply(chances, 2**16)).pvalue > 1e-4
    information = -np.log2(np.where(tosses, 0.3, 0.7)).sum()
    assert 0 < rng.status()["bits_used"] - information < 100
