"""Mixtures of atoms and laws: their chances, kinds of result, options, cost and refusals."""

import asyncio
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from fetchbit import AsyncClient, Client, InvalidRequest
from fetchbitd import Local
from support.bits import bits_used, fits, follows, noise, seeded

INF = math.inf
RAIN = [("7/10", 0), ("3/10", {"law": "gamma", "shape": 2, "scale": 5})]
THREE = [
    (0.3, {"law": "exponential"}),
    (0.5, {"law": "normal"}),
    (0.2, {"law": "normal", "loc": 4}),
]


def cdf_of_three(x):
    return 0.3 * stats.expon.cdf(x) + 0.5 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x, 4)


@pytest.mark.parametrize("within", [None, (0.5, 4), (-INF, 0), (-1, INF)])
def test_a_mixture_of_densities_has_the_mixed_cdf(within):
    low, high = cdf_of_three(np.array(within or (-INF, INF)))
    values = seeded().mixture(THREE, 4000, within=within)
    assert follows(values, lambda x: (cdf_of_three(x) - low) / (high - low))


def test_within_weighs_far_tails_and_keeps_an_atom_at_its_end():
    tail = stats.norm.sf(20)
    parts = [(1, {"law": "normal"}), (tail, 20), (1, 19.9), (1, {"law": "uniform"})]
    values = seeded().mixture(parts, 2000, within=(20, INF))
    assert values.min() == 20
    assert fits(values == 20, {True: 0.5, False: 0.5})


def test_poisson_with_more_zeros_is_whole():
    parts, rng = [("1/4", 0), ("3/4", {"law": "poisson", "lam": 2.5})], seeded()
    masses = {k: 0.75 * stats.poisson.pmf(k, 2.5) + 0.25 * (k == 0) for k in range(12)}
    assert masses[0] == pytest.approx(0.31156, abs=1e-5)
    values = rng.mixture(parts, 20_000)
    assert (values.dtype, type(rng.mixture(parts))) == (np.int64, int)
    assert fits(values, masses)
    cost = rng.cost("mixture", parts=parts)
    assert cost["lower_bound"] < stats.entropy(list(masses.values()), base=2) < cost["expected"]
    assert bits_used(rng) / 20_000 == pytest.approx(cost["expected"], abs=0.05)


def test_an_atom_beside_a_gamma_costs_its_information():
    rng, eps, size = seeded(), 2**-30, 100_000
    values = rng.mixture(RAIN, size, eps=eps)
    wet = values[values > 0]
    assert fits(values == 0, {True: 0.7, False: 0.3})
    nats = stats.gamma(2, scale=5).logpdf(wet).sum() + len(wet) * math.log(0.3 * 2 * eps)
    bits = -(nats + (size - len(wet)) * math.log(0.7)) / math.log(2)
    assert 0 < (bits_used(rng) - bits) / size < 0.1
    assert rng.cost("mixture", parts=RAIN, eps=eps)["lower_bound"] == pytest.approx(
        bits / size, 0.02
    )


def test_atoms_come_back_exactly_whatever_the_accuracy():
    rng, normal = seeded(), (1, {"law": "normal", "loc": 100})
    for options in ({}, {"eps": 0.5}, {"precision": 3}):
        values = rng.mixture([(1, 0.1), (1, "1/3"), (1, 5e-324), (1, "pi"), normal], 200, **options)
        assert set(values[values < 50]) == {0.1, 1 / 3, 5e-324, math.pi}
    values = rng.mixture([(1, "1/3"), (1, -(10**30) - 1), normal], 50, exact=True)
    assert set(map(type, values)) == {Fraction}
    assert set(values[values < 50]) == {Fraction(1, 3), -(10**30) - 1}
    assert set(rng.mixture([(1, 2**63), (1, -1), (1, 10**30)], 50)) == {2**63, -1, 10**30}
    assert rng.mixture([(1, 2.5), (3, "5/2"), (0, {"law": "normal"})]) == 2.5


def test_each_part_keeps_its_own_accuracy():
    parts = [
        (1, {"law": "normal", "scale": 1e-20}),
        (1, {"law": "normal", "loc": 9, "precision": 2}),
    ]
    values = seeded().mixture(parts, 2000)
    assert follows(values[values < 1] * 1e20, stats.norm.cdf)
    assert set(values[values > 1]) <= {4, 6, 8, 12}


def test_each_coordinate_picks_its_own_part():
    rng = seeded()
    values = rng.mixture([(1, 0), (1, 1)], 1000, dim=2)
    assert fits(values @ [1, 2], dict.fromkeys(range(4), 0.25))
    assert rng.mixture(RAIN, dim=3, dtype=np.float32).dtype == np.float32
    costs = [rng.cost("mixture", parts=RAIN, dim=4, eps=2**-20, norm=n) for n in (None, 1)]
    assert costs[1]["expected"] - costs[0]["expected"] == pytest.approx(4 * 0.3 * 2, abs=0.1)


@pytest.mark.parametrize(
    ("parts", "options", "cause"),
    [
        ([], {}, "pairs"),
        ([1, 2], {}, "pairs"),
        ([(1, 0), (-1, 1)], {}, r"parts\[1\]: it is negative"),
        ([(0, 1)], {}, "no part has"),
        ([(1, {"law": "gama"})], {}, "did you mean gamma"),
        ([(1, {"shape": 2})], {}, "unknown law"),
        ([(1, 0), (1, {"law": "gamma", "shape": -1})], {}, r"parts\[1\]: shape must"),
        ([(1, {"law": "dirichlet", "alpha": [1, 1]})], {}, "one variable"),
        ([(1, {"law": "subset", "a": 3, "k": 1})], {}, "one variable"),
        ([(1, {"law": "density", "expr": "1", "support": [[0, 1], [0, 1]]})], {}, "one variable"),
        ([(1, {"law": "normal", "dim": 2})], {}, "mixture's dim"),
        ([(1, {"law": "choice", "a": 2, "replace": False})], {}, "no replace"),
        ([(1, 2**53 + 1), (1, 0.5)], {}, "exact=True"),
        ([(1, "pi")], {"exact": True}, "no fraction"),
        ([(1, 0)], {"eps": -1}, "eps must"),
        ([(1, 0)], {"within": (1, 2)}, "no part has"),
        ([(1, {"law": "poisson"})], {"within": (1, 2)}, "CDF"),
        (THREE, {"within": (1000, 1001)}, "limit"),
        (THREE, {"dim": 2, "norm": 2}, "norm needs eps"),
    ],
)
def test_refusals_name_their_cause_and_need_no_bit(parts, options, cause):
    with pytest.raises(InvalidRequest, match=cause):
        Local(b"").mixture(parts, **options)


def test_objects_and_mixtures_are_the_same_through_every_client(start_daemon, tmp_path):
    cut = {"law": "density", "expr": "exp(-x)", "support": (0, INF), "bound": 9}
    calls = [
        lambda rng: rng.mixture([*RAIN, (1, cut | {"envelope": {"law": "cauchy"}})], 9),
        lambda rng: rng.mixture([(1, Fraction(1, 3)), *THREE], 4, exact=True),
        lambda rng: rng.subset(10**30, 3, 2),
        lambda rng: rng.weighted_subset([1, 2, "3", 4.0], 2, 3),
        lambda rng: rng.arrangement("AB" * 50),
        lambda rng: rng.derangement(["Ann", "Bo", "Cy"], 2),
        lambda rng: rng.composition(10, 3),
        lambda rng: rng.partition(100),
        lambda rng: rng.partition(0),
        lambda rng: rng.set_partition(9, 2),
        lambda rng: rng.dyck_word(0, 2),
        lambda rng: rng.choice(3, 2, replace=False, logits=[1, 2, 3], temperature=Fraction(1, 3)),
        lambda rng: rng.discrete_gaussian(2, loc=[1.5, 10]),
    ]
    (tmp_path / "bits").write_bytes(noise(2**16))
    endpoints = [start_daemon(f"replay:{tmp_path / 'bits'}") for _ in range(2)]

    async def awaited():
        async with AsyncClient(endpoints[1]) as rng:
            return [(await call(rng)).tolist() for call in calls]

    with Local(noise(2**16)) as local, Client(endpoints[0]) as client:
        due, found = ([call(rng).tolist() for call in calls] for rng in (local, client))
    assert found == due == asyncio.run(awaited())
