"""Laws that fall as a power, drawn with no table."""

import math

import numpy as np
import pytest
from scipy import special

from fetchbit import FetchbitError, InvalidRequest
from fetchbitd.laws import CATALOGUE
from fetchbitd.methods import verify
from fetchbitd.methods.varying import hat, tails
from fetchbitd.pool import programs
from support.bits import RETRY, bits_used, fits, seeded
from support.varying import Enumeration, many, one


def traced_anew(name, has_ends=False):
    return tails.RejectionInversion(CATALOGUE[name].varying(False)._form, has_ends)


def zipf_masses(a, first, last):
    total = special.zeta(a, first) - (special.zeta(a, last + 1) if last < math.inf else 0)
    return lambda k: (first <= k <= last) * k**-a / total


def dirichlet_masses(u, first, last):
    masses = {k: 1 / (k * math.log(k) ** (1 + u)) for k in range(first, last + 1)}
    return lambda k: masses.get(k, 0) / sum(masses.values())


CASES = [
    ("zipf", (3.5, 0.0, math.inf), zipf_masses(3.5, 1, math.inf)),
    ("zipf", (1.25, 1.5, 9.0), zipf_masses(1.25, 2, 9)),
    ("zeta_dirichlet", (0.3, 12, 0.0, 99.0), dirichlet_masses(0.3, 3, 12)),
]


@pytest.fixture
def enumerate_law(monkeypatch):
    monkeypatch.setattr(hat, "MAX_RESTARTS", 1)
    monkeypatch.setattr(tails, "SPARE_BITS", 1)

    def enumerated(name, values, least):
        method = traced_anew(name, has_ends=True)
        return Enumeration(lambda context: one(method, context, values), 7, least)

    return enumerated


@pytest.mark.parametrize(("name", "values", "masses"), CASES, ids=["endless", "ends", "in logs"])
def test_one_try_has_the_law_and_recycles_uniform_offsets(enumerate_law, name, values, masses):
    found = enumerate_law(name, values, 2**-16)
    assert found.unresolved < 2e-3
    assert found.has_law(masses, RETRY)
    assert found.recycles_uniformly()


def test_a_sure_range_that_is_one_too_wide_is_caught(enumerate_law, monkeypatch):
    monkeypatch.setattr(tails, "ceil", tails.floor)
    name, values, masses = CASES[2]
    assert not enumerate_law(name, values, 2**-13).has_law(masses, RETRY)


def test_a_recycled_range_that_is_off_by_one_is_caught(enumerate_law, monkeypatch):
    monkeypatch.setattr(tails, "recycle", lambda trace, v, n: programs.recycle(trace, v, n + 1))
    assert not enumerate_law(*CASES[1][:2], 2**-8).recycles_uniformly()


@pytest.mark.parametrize("name", ["zipf", "zeta_dirichlet"])
def test_intervals_agree_with_every_fast_decision(name, monkeypatch):
    rng = np.random.default_rng(1)
    rates, firsts = np.geomspace(0.01, 1e4, 100), 10 ** rng.uniform(0.5, 9, 100)
    values = (1 + rates,) if name == "zipf" else (rates, (firsts * 5).astype(int))
    calls = [{}, {"within": (firsts, np.where(rng.random(100) < 0.5, firsts * 2, math.inf))}]
    plain = [getattr(seeded(), name)(*values, **options).tolist() for options in calls]
    checks = []
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(verify, "insist", lambda is_true, *claim: checks.append((is_true, claim)))
    assert [getattr(seeded(), name)(*values, **options).tolist() for options in calls] == plain
    assert [claim for is_true, claim in checks if not is_true] == []
    assert len(checks) > 250


def test_verify_mode_catches_a_mass_that_overfills_its_box(monkeypatch):
    mass = tails._Tail.mass
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(tails._Tail, "mass", lambda tail, k: mass(tail, k) * 9 / 8)
    with pytest.raises(FetchbitError, match="a box holds"):
        many(traced_anew("zipf"), (2.0,), 30)


def test_both_ends_of_a_range_find_its_outcome(monkeypatch):
    """At full depth, and with ends so close that the bound on the roundings is nearly reached."""
    method, rng = traced_anew("zipf", has_ends=True), np.random.default_rng(2)
    a, first = 1 + 10 ** rng.uniform(-2, 1, 4000), np.floor(10 ** rng.uniform(0, 9, 4000))

    def tried(draws):
        def formula(draw, *row):
            monkeypatch.setattr(tails, "uniform", lambda *_: draw)
            return tails._Row(method._form, 40, list(map(tails.Ball, row)), True).try_once(None)

        return tails.TailTry(*programs.Program.of(formula, 4)(draws, a, first, first * 1.015 + 3))

    monkeypatch.setattr(tails, "recycle", lambda *_: None)
    inside = tried(rng.integers(2**40, size=4000))
    are_sure = inside.outcome > 0
    assert are_sure.sum() > 3900
    for draws in (inside.range_start, inside.range_end - 1):
        assert np.array_equal(tried(draws).outcome[are_sure], inside.outcome[are_sure])


def test_a_tail_past_int64_has_the_law_in_its_first_and_last_digits():
    drawn = seeded().zipf(np.full(1000, 1.02)).tolist()
    edges = [1, 2, 2**10, 2**36, 2**63, 2**150]
    masses = -np.diff([*special.zeta(1.02, np.array(edges, float)), 0]) / special.zeta(1.02)
    assert fits([sum(k >= edge for edge in edges[1:]) for k in drawn], dict(enumerate(masses)))
    assert fits([k % 4 for k in drawn if k >> 60], dict.fromkeys(range(4), 0.25))


def test_a_tail_that_a_table_would_refuse_is_refused_before_any_bit_is_spent():
    rng = seeded()
    for a in (1.0039, [2, 1.0039]):
        with pytest.raises(InvalidRequest, match="size limit"):
            rng.zipf(a)
    with pytest.raises(InvalidRequest, match="empty"):
        rng.zeta_dirichlet([1, 2], 10, within=(11, 20))
    assert bits_used(rng) == 0
    CATALOGUE["zipf"].plan_for({"a": 1 + tails.LEAST_ENDLESS_RATE, "within": (2**50, math.inf)})
