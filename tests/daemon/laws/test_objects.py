"""The combinatorial objects: their exact laws, the pool after them, their counts and limits."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

import flint
import numpy as np
import pytest
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd import Local, pacing
from fetchbitd.laws import find_law
from fetchbitd.laws.multivariate import objects as law_file
from fetchbitd.methods import objects
from fetchbitd.plans.plan import Setup
from support.bits import RETRY, EnumeratedPool, bits_used, fits, one_try, seeded
from support.oracles import cases, oracle_for

SMALL = [
    *((law, case) for law in ("subset", "arrangement", "weighted_subset") for case in cases(law)),
    ("arrangement", {"items": [0, 1, 2]}),
    ("derangement", {"a": 4}),
    ("derangement", {"a": 5}),  # from here on, the small pool's units are too coarse for the counts
    ("composition", {"n": 3, "k": 3}),
    ("partition", {"n": 6}),
    ("set_partition", {"n": 4}),
    ("dyck_word", {"n": 3}),
]
EMPTY = [
    ("subset", {"a": 0, "k": 0}),
    ("subset", {"a": 3, "k": 3}),
    ("arrangement", {"items": []}),
    ("arrangement", {"items": [4, 4]}),
    ("derangement", {"a": 0}),
    ("derangement", {"a": 2}),
    ("composition", {"n": 0, "k": 0}),
    ("composition", {"n": 0, "k": 3}),
    ("composition", {"n": 5, "k": 1}),
    ("weighted_subset", {"p": [1, 2], "k": 0}),
    *((law, {"n": n}) for law in ("partition", "set_partition", "dyck_word") for n in (0, 1)),
]


class DividingPool(EnumeratedPool):
    """Tops (z, m) up to a multiple of n, so it never repeats, yet draws on all that is recycled."""

    def uniform(self, n):
        factor = n // math.gcd(n, self.m)
        self.z, self.m = self.z * factor + self.branching.choose(factor), self.m * factor
        return self._divide(n)


def enumerated(pool, law, params):
    """The chance of each object, and whether z is uniform given the object and m."""
    sampler = find_law(law).plan_for(params).build(Setup(pool.depth, 0))

    def run():
        pool.reset()
        return one_try(lambda: tuple(sampler.many(pool, 1)[0].tolist())), pool.m, pool.z

    chances, states = Counter(), defaultdict(dict)
    for (drawn, m, z), mass in pool.branching.outcomes(run).items():
        chances[drawn] += mass
        if drawn != RETRY:
            states[drawn, m][z] = mass
    return chances, all(
        set(masses) == set(range(m)) and len(set(masses.values())) == 1
        for (_, m), masses in states.items()
    )


@pytest.mark.parametrize(("law", "params"), SMALL + EMPTY)
@pytest.mark.parametrize("runs", ["single", "long"])
def test_each_object_has_exactly_its_chance_and_leaves_z_uniform(monkeypatch, law, params, runs):
    monkeypatch.setattr(objects, "BUCKET", 1)
    monkeypatch.setattr(objects, "TAPER", 1 if runs == "long" else 32)
    chances, is_sound = enumerated(DividingPool(depth=2, least=0), law, params)
    assert is_sound
    assert chances == oracle_for(law, params)


@pytest.mark.parametrize(("law", "params"), SMALL)
@pytest.mark.usefixtures("single_tries")
def test_the_real_pool_at_a_small_word_is_sound_after_each_object(law, params):
    chances, is_sound = enumerated(EnumeratedPool(word=5, depth=2, least=0), law, params)
    assert is_sound
    assert chances.pop(RETRY, 0) < 0.5
    due = oracle_for(law, params)
    assert chances.keys() == due.keys()
    assert all(chances[drawn] <= due[drawn] for drawn in due)


def test_the_enumeration_sees_a_range_that_is_off_by_one(monkeypatch):
    monkeypatch.setattr(
        DividingPool, "recycle", lambda p, u, w: EnumeratedPool.recycle(p, u, w + 1)
    )
    for law, params in SMALL[:4]:
        assert not enumerated(DividingPool(depth=2, least=0), law, params)[1]


@pytest.mark.parametrize("n", [6, 7, 24, 25, 60, 61])
def test_a_derangements_coin_is_exact_without_its_counts(n):
    class Coins(DividingPool):
        def bernoulli(self, numerator, denominator):
            chance = Fraction(numerator, denominator)
            assert 0 <= chance <= 1
            return bool(self.branching.choose([1 - chance, chance]))

    def count(n):
        return sum((-1) ** i * math.perm(n, n - i) for i in range(n + 1))

    pool = Coins(depth=3, least=0)
    chances = pool.branching.outcomes(lambda: pool.reset() or objects._closes(pool, n))
    assert chances[True] == Fraction((n - 1) * count(n - 2), count(n))


def test_urns_give_each_set_partition_one_chance_for_every_number_of_empty_urns():
    class Urns:
        def one(self, pool):
            return urns

    pool, found = DividingPool(least=0), Counter()
    for urns in range(1, 7):
        run = lambda: pool.reset() or tuple(objects.set_partition_by_urns(pool, 3, Urns()))  # noqa: E731
        for labels, chance in pool.branching.outcomes(run).items():
            found[labels, urns - max(labels) - 1] = chance * urns**3 / math.factorial(urns)
    for labels in oracle_for("set_partition", {"n": 3}):
        assert [found[labels, empty] * math.factorial(empty) for empty in range(4)] == [1] * 4


def test_urns_give_the_numbers_of_blocks_that_stirlings_numbers_do(monkeypatch):
    monkeypatch.setattr(law_file, "LARGEST_BELL", 0)
    bell = int(flint.fmpz.bell_number(20))
    masses = {k: int(flint.fmpz.stirling_s2(20, k)) / bell for k in range(1, 21)}
    rng = seeded()
    assert fits(rng.set_partition(20, 3000).max(axis=1) + 1, masses)
    assert bits_used(rng) / 3000 == pytest.approx(rng.cost("set_partition", n=20)["expected"], 0.01)


def test_the_counts_are_flints():
    assert objects.count_partitions(1500) == [
        *map(flint.fmpz.partitions_p, map(flint.fmpz, range(1501)))
    ]
    assert objects.count_set_partitions(200) == [*map(flint.fmpz.bell_number, range(201))]


LARGE = [
    ("subset", {"a": 1000, "k": 500}, math.comb(1000, 500)),
    ("subset", {"a": 1000, "k": 990}, math.comb(1000, 10)),
    ("subset", {"a": 10**5, "k": 5000}, math.comb(10**5, 5000)),
    ("subset", {"a": 10**30, "k": 40}, math.comb(10**30, 40)),
    ("arrangement", {"items": [0, 1] * 300}, math.comb(600, 300)),
    ("arrangement", {"items": [0, 1, 2] * 200}, math.comb(600, 200) * math.comb(400, 200)),
    ("arrangement", {"items": [0] * 9000 + [1, 2] * 9}, math.comb(9018, 18) * math.comb(18, 9)),
    ("derangement", {"a": 52}, sum((-1) ** i * math.perm(52, 52 - i) for i in range(53))),
    ("composition", {"n": 2**63 - 9, "k": 30}, math.comb(2**63 + 20, 29)),
    ("partition", {"n": 1000}, int(flint.fmpz(1000).partitions_p())),
    ("set_partition", {"n": 300}, int(flint.fmpz.bell_number(300))),
    ("set_partition", {"n": 2000}, int(flint.fmpz.bell_number(2000))),
    ("dyck_word", {"n": 1000}, math.comb(2000, 1000) // 1001),
]
IS_VALID = {
    "subset": lambda x, a, k: x == sorted(set(x)) and len(x) == k and 0 <= x[0] <= x[-1] < a,
    "arrangement": lambda x, items: sorted(x) == sorted(items),
    "derangement": lambda x, a: sorted(x) == [*range(a)] and all(map(int.__ne__, x, range(a))),
    "composition": lambda x, n, k: sum(x) == n and len(x) == k and min(x) >= 0,
    "partition": lambda x, n: sum(x) == n and x == sorted(x, reverse=True) and x[-1] > 0,
    "set_partition": lambda x, n: len(x) == n and [*dict.fromkeys(x)] == [*range(max(x) + 1)],
    "dyck_word": lambda x, n: sorted(x) == [-1] * n + [1] * n and np.cumsum(x).min() == 0,
}


@pytest.mark.parametrize(("law", "params", "count"), LARGE, ids=[row[0] for row in LARGE])
def test_a_large_object_costs_the_logarithm_of_its_count(law, params, count):
    rng = seeded()
    assert rng.cost(law, **params)["lower_bound"] == pytest.approx(math.log2(count), abs=1e-6)
    for drawn in (1, 2, 3):
        assert IS_VALID[law](rng.draw(law, **params).tolist(), **params)
        assert 0 <= bits_used(rng) - drawn * math.log2(count) < 130  # what stays in the pool


def test_every_item_is_as_likely_in_a_subset_of_many_buckets():
    members = seeded().subset(40_000, 15_000, 4).ravel()
    assert stats.chisquare(np.bincount(members // 400)).pvalue > 0.5  # less spread than Poisson's
    assert members.mean() == pytest.approx(20_000, abs=200)


@pytest.mark.parametrize(
    ("p", "k"), [([1, 2, 3, 4], 2), ([3, 6, 1, 2, 6, 0], 3), (["1/3", 0.25, "1/4", "1/6"], 3)]
)
def test_inclusion_probabilities_are_exact(p, k):
    chances, _ = enumerated(DividingPool(least=0), "weighted_subset", {"p": p, "k": k})
    for index, weight in enumerate(p):
        included = sum(chance for sample, chance in chances.items() if index in sample)
        assert included == k * Fraction(weight) / sum(map(Fraction, p))


def test_the_callers_items_come_back():
    rng = seeded()
    assert sorted(rng.arrangement("BANANA").tolist()) == sorted("BANANA")
    assert sorted(map(repr, rng.arrangement([1, "1", {}, {}]))) == ["'1'", "1", "{}", "{}"]
    assert sorted(rng.arrangement(np.eye(2)[[0, 0, 1]]).tolist()) == [[0, 1], [1, 0], [1, 0]]
    assert rng.subset(["c", "b", "a"], 3, (2, 1)).tolist() == [[["c", "b", "a"]]] * 2
    assert rng.subset(range(10, 0, -3), 4).tolist() == [10, 7, 4, 1]
    assert rng.derangement(["Ann", "Bo"]).tolist() == ["Bo", "Ann"]
    assert rng.composition([3, 50], 4).sum(axis=1).tolist() == [3, 50]
    assert rng.weighted_subset([[1, 0, 1], [0, 1, 1]], 2).tolist() == [[0, 2], [1, 2]]
    assert rng.dyck_word(3, (0, 2)).shape == (0, 2, 6)


@pytest.mark.parametrize(
    ("law", "params", "cause"),
    [
        ("derangement", {"a": 1}, "one item has no derangement"),
        ("derangement", {"a": ["Ann"]}, "one item has no derangement"),
        ("subset", {"a": 3, "k": 4}, "only 3"),
        ("subset", {"a": {1, 2}, "k": 1}, "in an order"),
        ("subset", {"a": 10**20, "k": 10**9}, "limit of 16777216"),
        ("composition", {"n": 1, "k": 0}, "at least 1"),
        ("partition", {"n": 10**6}, "limit of 100000"),
        ("partition", {"n": -1}, "n must be an integer >= 0"),
        ("set_partition", {"n": 10**9}, "limit"),
        ("dyck_word", {"n": 2.5}, "n must be an integer"),
        ("arrangement", {"items": range(10**12)}, "more than"),
        ("arrangement", {"items": 5}, "must be a list"),
        ("weighted_subset", {"p": [100, 1, 1], "k": 2}, r"p\[0\] is more than 1/2 of the total"),
        ("weighted_subset", {"p": [1, 0, 0], "k": 2}, "would pass 1"),
        ("weighted_subset", {"p": [1, "pi", 3], "k": 1}, "p must be rational"),
    ],
)
def test_what_has_no_solution_is_refused_before_any_bit(law, params, cause):
    with pytest.raises(InvalidRequest, match=cause):
        Local(b"").draw(law, **params)


@pytest.mark.parametrize(("law", "params", "count"), LARGE, ids=[row[0] for row in LARGE])
def test_a_large_object_gives_way_to_others(law, params, count):
    checkpoints, rng = [], seeded()
    token = pacing.pacer.set(lambda: checkpoints.append(None))
    try:
        rng.draw(law, **params)
    finally:
        pacing.pacer.reset(token)
    assert len(checkpoints) > math.log2(count) / 1000
