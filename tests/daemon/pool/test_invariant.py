"""The pool's invariant and the independence of draws, by enumeration at small word sizes."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache

import mpmath
import pytest
from gmpy2 import mpq

from fetchbitd.exact.real import to_real
from fetchbitd.graphs.weights import ListedWeights
from fetchbitd.methods.trees import (
    FastDiceRoller,
    KnuthYao,
    ListedHanHoshi,
    SearchedHanHoshi,
    Walks,
)
from fetchbitd.methods.weighted import Weighted
from fetchbitd.pool.loops import uniforms
from fetchbitd.pool.store import PARKED, Pool
from fetchbitd.pool.table import Table
from support.bits import RETRY, EnumeratedPool, one_try

pytestmark = pytest.mark.usefixtures("single_tries")

with mpmath.workprec(200):
    INVERSE_PI = Fraction(int(mpmath.ldexp(1 / mpmath.pi, 160)), 2**160)

THIRDS = ListedWeights([mpq(1), mpq(2)])
SEVENTHS = ListedWeights([mpq(2), mpq(0), mpq(5)])
IRRATIONAL = ListedWeights([to_real("1/pi"), to_real("1 - 1/pi")])
EIGHTHS = ListedWeights([mpq(3), mpq(5)])  # the paper's batch generator fails on these


def law(*chances):
    return {label: Fraction(chance) for label, chance in enumerate(chances)}


def searched_thirds():
    def cdf(label, bits):
        low, rest = divmod(min(max(label + 1, 0), 3) << bits, 3)
        return low, low + bool(rest)

    return SearchedHanHoshi(cdf, lambda string, depth: 5, depth=3, last_level=64)


UNIFORM_3 = law("1/3", "1/3", "1/3")
PI_LAW = law(INVERSE_PI, 1 - INVERSE_PI)
DRAWS = {
    "uniform": (lambda pool: pool.uniform(3), UNIFORM_3),
    "wide uniform": (lambda pool: pool.uniform(11) // 4, law("4/11", "4/11", "3/11")),
    "bits": (lambda pool: pool.bits(1), law("1/2", "1/2")),
    "coin": (lambda pool: int(pool.bernoulli(2, 5)), law("3/5", "2/5")),
    "table": (Weighted(SEVENTHS, 3).one, law("2/7", 0, "5/7")),
    "irrational table": (Weighted(IRRATIONAL, 3).one, PI_LAW),
    "knuth-yao": (Walks(KnuthYao(THIRDS.listing, 3), True).one, law("1/3", "2/3")),
    "knuth-yao eighths": (Walks(KnuthYao(EIGHTHS.listing, 3), True).one, law("3/8", "5/8")),
    "irrational knuth-yao": (Walks(KnuthYao(IRRATIONAL.listing, 3), True).one, PI_LAW),
    "han-hoshi": (Walks(ListedHanHoshi(SEVENTHS.listing, 3), True).one, law("2/7", 0, "5/7")),
    "irrational han-hoshi": (Walks(ListedHanHoshi(IRRATIONAL.listing, 3), True).one, PI_LAW),
    "searched han-hoshi": (Walks(searched_thirds(), True).one, UNIFORM_3),
    "dice roller": (Walks(FastDiceRoller(0, 3, 4), True).one, UNIFORM_3),
    "one-shot": (Walks(FastDiceRoller(0, 3, 4), False).one, UNIFORM_3),
}
STEPS = {name: draw for name, (draw, _) in DRAWS.items()} | {
    "extract": Pool.extract,
    "batched uniforms": lambda pool: tuple(uniforms(pool, 0, 2, 3)),
    "slab": Table(3, [3, 4], [0, 2], lambda pool, offset: None, [1, 0]).draw,
}


def transitions(pool, step, state):
    def run():
        pool.z, pool.m, pool.queue, pool.queued = state
        return one_try(lambda: step(pool)), (pool.z, pool.m, pool.queue, pool.queued)

    return pool.branching.outcomes(run)


def keeps_invariant(step, m, queued):
    pool = EnumeratedPool(word=5, least=2**-10)
    groups = defaultdict(Counter)
    for z, queue in itertools.product(range(m), range(1 << queued)):
        for (result, after), mass in transitions(pool, step, (z, m, queue, queued)).items():
            groups[result, after[1], after[3]][after[0], after[2]] += mass
    assert groups
    return all(
        set(masses) == set(itertools.product(range(new_m), range(1 << new_queued)))
        and len(set(masses.values())) == 1
        for (_, new_m, new_queued), masses in groups.items()
    )


@pytest.mark.parametrize("name", STEPS)
def test_each_step_keeps_the_invariant(name):
    for m, queued in [*itertools.product(range(1, 32), [0]), (1, 1), (3, 2), (6, 4), (45, 1)]:
        assert keeps_invariant(STEPS[name], m, queued), (m, queued)


def test_rotating_keeps_all_pairs_uniform_and_independent():
    pool = EnumeratedPool(word=4, least=2**-10)
    for m, other, turn in itertools.product([1, 3, 8, 15, 16], [1, 11], [1, PARKED + 2]):
        masses, at = Counter(), turn % PARKED * 2
        for z, other_z in itertools.product(range(m), range(other)):

            def run(start=(z, m, other_z, other), turn=turn, at=at):
                pool.z, pool.m, pool.parked[at], pool.parked[at + 1] = start
                pool.rotate(turn)
                return pool.m, pool.parked[at + 1], pool.z, pool.parked[at]

            masses.update(pool.branching.outcomes(run))
        ((first, second),) = {after[:2] for after in masses}
        assert len(masses) == first * second
        assert all(z < first and other_z < second for _, _, z, other_z in masses)
        assert len(set(masses.values())) == 1


def joint_law(names):
    """The mass found for each run of results, from a fresh pool. Rounded down, so still a bound."""
    pool, unit = EnumeratedPool(word=5, least=2**-22), 2**80
    masses = {((), (0, 1, 0, 0)): unit}
    for name in names:

        @cache
        def moves(state, draw=DRAWS[name][0]):
            return [(*end, int(p * unit)) for end, p in transitions(pool, draw, state).items()]

        pending, masses = masses, Counter()
        while sum(pending.values()) > unit >> 24:
            before, pending = pending, Counter()
            for (results, state), mass in before.items():
                for result, after, chance in moves(state):
                    if result == RETRY:
                        pending[results, after] += mass * chance // unit
                    else:
                        masses[(*results, result), after] += mass * chance // unit
    found = Counter()
    for (results, _), mass in masses.items():
        found[results] += Fraction(mass, unit)
    return found


def is_product_law(names):
    found = joint_law(names)
    unresolved = 1 - sum(found.values())
    assert unresolved < 1e-5
    laws = [DRAWS[name][1] for name in names]
    assert set(found) <= set(itertools.product(*laws))
    return all(
        found[run] <= math.prod(map(dict.get, laws, run)) <= found[run] + unresolved
        for run in itertools.product(*laws)
    )


@pytest.mark.parametrize(
    "names",
    [
        ("table", "uniform", "irrational table", "coin"),
        ("coin", "wide uniform", "table", "bits"),
        ("knuth-yao eighths",) * 4,
        ("irrational knuth-yao", "table", "han-hoshi"),
        ("table", "dice roller", "knuth-yao", "uniform"),
        ("irrational han-hoshi", "one-shot", "searched han-hoshi", "coin"),
    ],
    ids=", ".join,
)
def test_mixed_draws_have_the_product_law(names):
    assert is_product_law(names)


@pytest.mark.parametrize("name", ["table", "coin", "knuth-yao", "han-hoshi", "dice roller"])
@pytest.mark.parametrize("error", [1, -1])
def test_a_recycled_range_that_is_off_by_one_is_caught(monkeypatch, name, error):
    recycle = Pool.recycle

    def wrong(pool, value, size):
        size = max(size + error, 1)
        recycle(pool, min(value, size - 1), size)

    monkeypatch.setattr(Pool, "recycle", wrong)
    assert not all(keeps_invariant(STEPS[name], m, 0) for m in (1, 7))
    assert not is_product_law((name, "coin", "uniform"))
