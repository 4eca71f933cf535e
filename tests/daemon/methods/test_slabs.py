"""Tables with very few slabs, so that caps and tails carry much of the law."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fetchbitd.exact.interval import precision
from fetchbitd.laws import CATALOGUE, find_law
from fetchbitd.methods import ahrens
from fetchbitd.methods.ahrens import Bands, Stairs
from fetchbitd.methods.fallback import pick_cell
from fetchbitd.methods.partition import Partition
from fetchbitd.plans.plan import Setup
from fetchbitd.pool.slopes import Slope
from fetchbitd.pool.store import Pool
from support.bits import RETRY, IdealPool, Pieces, fits, noise, one_try
from support.claims import described, escapes_of
from support.oracles import cases, oracle_for

INF = math.inf


def coarse(law, params, depth):
    plan = find_law(law).plan_for(params)
    return plan, plan.build(Setup(depth, 0))


def enumerated(sampler, least):
    """Bounds on each cell's probability, from every way that one trial can go."""
    graph = getattr(sampler, "_graph", None)
    if graph:
        enclose = cache(lambda *box, own=graph.enclose: own(*box, {}))
        graph.enclose = lambda index, shift, bits, _: enclose(index, shift, bits)
    pool = IdealPool(least=least)
    found = pool.branching.outcomes(lambda: one_try(lambda: sampler.one(pool)))
    unresolved = 1 - sum(found.values())
    found.pop(RETRY, None)
    accepted = sum(found.values())
    return {
        cell: (float(mass / (accepted + unresolved)), float((mass + unresolved) / accepted))
        for cell, mass in found.items()
    }


@pytest.mark.parametrize(
    ("law", "params", "oracle"),
    [
        ("poisson", {"lam": 1.5}, stats.poisson(1.5).pmf),
        ("binomial", {"n": 9, "p": "1/pi"}, stats.binom(9, 1 / math.pi).pmf),
        ("hypergeometric", {"ngood": 9, "nbad": 3, "nsample": 6}, stats.hypergeom(12, 9, 6).pmf),
        ("discrete_gaussian", {"sigma": 1}, lambda k: stats.norm.pdf(k) / (1 + 5.35e-9)),
    ],
)
@pytest.mark.usefixtures("single_tries")
def test_every_path_through_caps_and_tails_adds_up_to_the_exact_law(law, params, oracle):
    bounds = enumerated(coarse(law, params, 4)[1], 2**-19)
    assert len(bounds) >= 4
    for k, (low, high) in bounds.items():
        assert low - 1e-9 <= oracle(k) <= high + 1e-9
        assert high - low < 2e-3


@pytest.mark.usefixtures("single_tries")
def test_every_path_gives_the_exact_cell_probabilities_of_a_density():
    params = {"expr": "2*x", "support": [0, 1], "eps": "1/6"}
    bounds = enumerated(coarse("density", params, 3)[1], 2**-17)
    for cell, (low, high) in bounds.items():
        assert low <= (2 * cell + 1) / 9 <= high < low + 0.02


@pytest.mark.parametrize(
    ("law", "params", "oracle"),
    [
        ("geometric", {"p": 0.05}, stats.geom(0.05)),
        ("zipf", {"a": 1.5}, stats.zipf(1.5)),
        ("negative_binomial", {"n": 0.3, "p": 0.05}, stats.nbinom(0.3, 0.05)),
        ("negative_binomial", {"n": 3, "p": 0.2}, stats.nbinom(3, 0.2)),
        ("poisson", {"lam": 300}, stats.poisson(300)),
        ("discrete_laplace", {"scale": 5}, stats.dlaplace(1 / 5)),
        ("pmf", {"expr": "k^-2", "low": 1, "high": 10**9}, stats.zipf(2)),
    ],
)
def test_a_wide_law_is_right_with_very_few_slabs(law, params, oracle):
    sampler = coarse(law, params, 40)[1]
    assert sampler.table.covered < 0.9 * 2**40
    values = sampler.many(Pool(Pieces(noise(2**18))), 4000)
    assert fits(values, dict(zip(range(-99, 400), oracle.pmf(range(-99, 400)), strict=True)))


@pytest.mark.parametrize(
    ("law", "params", "oracle"),
    [
        ("normal", {"eps": 0.1}, stats.norm()),
        ("normal", {"eps": 0.1, "within": [0.33, INF]}, stats.truncnorm(0.33, INF)),
        ("exponential", {"eps": 0.25}, stats.expon()),
        ("cauchy", {"eps": 0.5}, stats.cauchy()),
        ("gumbel", {"eps": 0.25}, stats.gumbel_r()),
        ("pareto", {"a": 0.7, "eps": 0.5}, stats.lomax(0.7)),
        ("lognormal", {"eps": 0.25}, stats.lognorm(1)),
        ("gamma", {"shape": 0.3, "eps": 0.05}, stats.gamma(0.3)),
        ("weibull", {"a": 0.5, "eps": 0.25}, stats.weibull_min(0.5)),
        ("beta", {"a": 0.4, "b": 0.2, "eps": "1/10"}, stats.beta(0.4, 0.2)),
        ("beta", {"a": 0.5, "b": 3, "eps": "1/4"}, stats.beta(0.5, 3)),
        (
            "density",
            {
                "expr": "exp(-abs(x))",
                "support": [-INF, INF],
                "envelope": "cauchy",
                "bound": 4,
                "eps": 0.25,
            },
            stats.laplace(),
        ),
    ],
)
def test_cells_have_their_exact_probabilities_with_very_few_slabs(law, params, oracle):
    sampler = coarse(law, params, 40)[1]
    assert sampler.table.covered < 0.9 * 2**40
    cells = sampler.many(Pool(Pieces(noise(2**18))), 4000)
    eps = params["eps"]
    step = 2 * (eps if isinstance(eps, float) else 1 / int(eps[2:]))
    masses = (b - a for a, b in pairwise(oracle.cdf(step * np.arange(-200, 201))))
    assert fits(cells, dict(zip(range(-200, 200), masses, strict=True)))


def test_a_draw_that_lands_in_a_tail_has_the_law_of_that_tail():
    sampler = coarse("cauchy", {"eps": 0.5}, 40)[1]
    envelope, offset = escapes_of(sampler)[-1], sampler._starts[-2]
    pool, start = Pool(Pieces(noise(2**18))), 2**envelope.tail.binade
    tries = (sampler._in_tail(pool, envelope, sampler._starts[-1] - offset) for _ in range(6000))
    cells = [pick_cell(pool, *box) for box in tries if box]
    sizes = [max(cell, -cell - 1) for cell in cells]
    tail = stats.cauchy.sf(np.arange(start, start + 500))
    assert fits(sizes, dict(enumerate(-np.diff(tail) / tail[0], start)))


# The catalogue's shapes that have a slope, and two that are cut short.
SLOPED = [
    (name, params, None)
    for name, law in CATALOGUE.items()
    if law.density
    for params in cases(name)[:2]
    if not described(name, params).density.is_flat
] + [(name, {"loc": 0, "scale": 1}, [-0.3, 2]) for name in ("normal", "laplace")]


@pytest.mark.parametrize(("law", "params", "within"), SLOPED)
def test_every_piece_of_a_slab_holds_the_oracles_density_between_its_floor_and_its_cap(
    monkeypatch, law, params, within
):
    # Few slabs in many pieces, so that the graph strays far from their chords.
    monkeypatch.setattr(ahrens, "Partition", lambda graph, *_: Partition(graph, 48))
    even = {**params, "within": within, "eps": "2^-40"}
    sampler = find_law(law).plan_for(even).build(Setup(40, 2**15))
    sloping = [part for part in escapes_of(sampler) if isinstance(part, Stairs) and part.cuts]
    assert len(sloping) > 10
    pieces = [
        (*stairs.piece(number), stairs.squeeze(number), stairs.squeeze(number) + stairs.cap)
        for stairs in sloping
        for number in range(1 << stairs.cuts)
    ]
    index, shift, floor, ceiling = np.array(pieces, float).T[:, :, None]
    grid, placed = sampler._graph._grid, described(law, params)
    z = float(grid.origin) + float(grid.step) * (index + np.linspace(0, 1, 9)) * 2**shift
    density = oracle_for(law, params).pdf(float(placed.loc) + float(placed.scale) * z)
    # The units: a graph's heights are multiples of its peak, and a table scales their areas.
    log_unit = placed.density.log_mass(precision(64)) - sampler._graph._bounds._heights._unit
    unit = float(sampler._scale) * float(placed.scale) * math.exp(log_unit.lo)
    areas = density * 2**shift * unit
    assert (floor <= areas * (1 + 1e-10)).all()
    assert (ceiling >= areas * (1 - 1e-10)).all()


@given(
    st.integers(1, 9),
    st.lists(st.tuples(*[st.floats(0.25, 4)] * 2).map(sorted), min_size=2, max_size=2),
    st.floats(2**13, 2**38),
)
def test_stairs_hold_their_band_and_stay_within_their_slack(cuts, ends, scale):
    count, band = 1 << cuts, Bands(np.array([cuts]), *np.reshape(ends, (4, 1)))
    slope, caps = band.stairs(scale)
    stairs = Stairs((0, 0), Slope(*(column.item() for column in slope)), caps.item())

    def line(which, edge):
        left, right = (mpq(end[which]) for end in ends)
        return (left + (right - left) * edge / count) * mpq(scale) / count

    for j in range(count):
        assert 0 <= stairs.squeeze(j) <= min(line(0, j), line(0, j + 1))
        assert stairs.squeeze(j) + stairs.cap >= max(line(1, j), line(1, j + 1))
    total = sum(stairs.squeeze(j) + stairs.cap for j in range(count))
    assert total == stairs.squeezes.total + count * stairs.cap
    assert total <= mpq(band.area().item()) * mpq(scale) + band.slack().item()


def test_the_caps_of_pieces_complete_the_exact_cell_probabilities(monkeypatch):
    monkeypatch.setattr(ahrens, "Partition", lambda graph, *_: Partition(graph, 6))
    params = {"eps": 2**-4, "within": [-2, 2]}
    sampler = find_law("normal").plan_for(params).build(Setup(40, 512))
    assert sum(part.cuts for part in escapes_of(sampler)) >= 8
    assert sampler.table.covered < 0.85 * 2**40
    cells = sampler.many(Pool(Pieces(noise(2**19))), 40_000)
    masses = np.diff(stats.truncnorm(-2, 2).cdf(np.linspace(-2, 2, 33)))
    assert fits(cells, dict(enumerate(masses)))
