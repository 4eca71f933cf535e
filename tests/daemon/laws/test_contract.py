"""What every law in the catalogue must do. `support/oracles.py` says how a law joins in."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpfr, mpq

from fetchbit import InvalidRequest
from fetchbitd.exact.real import Real
from fetchbitd.graphs.continuous import LINE
from fetchbitd.laws import CATALOGUE
from support import claims, oracles
from support.bits import bits_used, fits, follows, seeded
from support.claims import described
from support.oracles import ByCdf, Table, Views, cases, extremes, oracle_for

EPS = 2**-32
MOST_POOLED = 130  # bits that were read and still wait in the pool


def rows(pick):
    """Every law with each of the parameters that `pick` gives for it."""
    found = [(name, params) for name, law in CATALOGUE.items() for params in pick(law)]
    ids = [f"{name}({','.join(map(str, params.values()))[:40]})" for name, params in found]
    return pytest.mark.parametrize(("name", "params"), found, ids=ids)


def makes_claims(law):
    return bool(law.masses or law.density)


def agree(values, oracle):
    if isinstance(oracle, Views):
        assert oracle
        return all(agree(view(values), its_oracle) for view, its_oracle in oracle)
    if isinstance(oracle, Table):
        outcomes = [tuple(each) if np.ndim(each) else each for each in list(values)]
        numbers = {outcome: number for number, outcome in enumerate(oracle) if oracle[outcome]}
        assert set(outcomes) <= set(numbers)
        return fits([numbers[each] for each in outcomes], dict(enumerate(oracle.values())))
    if isinstance(oracle, ByCdf):
        return follows(values, oracle.cdf)
    low, high = oracle.support()
    assert low <= values.min() <= values.max() <= high
    if not hasattr(oracle, "pmf"):
        return follows(values, oracle.cdf)
    first, last = np.quantile(values, [0.002, 0.998], method="nearest").tolist()
    if last - first < 500:
        seen = np.arange(first, last + 1)
        return fits(values, dict(zip(seen.tolist(), oracle.pmf(seen), strict=True)))
    edges = np.unique(np.quantile(values, np.arange(1, 20) / 20, method="nearest"))
    masses = np.diff([0, *oracle.cdf(edges), 1])
    return fits(np.searchsorted(edges, values), dict(enumerate(masses)))


def without_an_oracle(catalogue):
    return [name for name in catalogue if not cases(name)]


def test_every_law_has_an_oracle_and_every_oracle_a_law():
    assert not without_an_oracle(CATALOGUE), f"add a file for each to {oracles.FOLDER}"
    assert oracles.names() <= set(CATALOGUE)
    assert without_an_oracle([*CATALOGUE, "planted"]) == ["planted"]


@rows(lambda law: cases(law.name) + extremes(law.name) if makes_claims(law) else [])
def test_a_laws_claims_hold_for_its_own_log_density(name, params):
    if CATALOGUE[name].masses:
        claims.check_masses(described(name, params))
    else:
        claims.check_shape(described(name, params).density)


@rows(lambda law: cases(law.name) if makes_claims(law) else [])
def test_a_laws_claims_are_its_oracles(name, params):
    compare = claims.compare_masses if CATALOGUE[name].masses else claims.compare_shaped
    compare(described(name, params), oracle_for(name, params))


def test_shapes_that_share_a_key_and_so_a_table_are_the_same():
    first = {}
    for name, law in CATALOGUE.items():
        for params in cases(name) + extremes(name) if law.density else []:
            shape = described(name, params).density
            other = first.setdefault(shape.key, shape)
            low, width = shape.support.low, shape.support.width
            assert shape.support.key == other.support.key
            for share in (mpq(1, 7), mpq(2, 3)):
                x = (
                    Real.of(share)
                    if low is None
                    else low + Real.of(share) * (1 if width is None else width)
                )
                x = x.at(claims.PREC)
                assert claims.meet(shape.log_density(x), other.log_density(x)), (name, params)


@rows(lambda law: cases(law.name))
def test_variates_follow_the_oracle_and_cost_gives_its_entropy(name, params):
    rng, oracle = seeded(), oracle_for(name, params)
    assert agree(rng.draw(name, 4000, **params), oracle)
    if isinstance(oracle, Views | ByCdf):
        return
    bits = float(oracle.entropy()) / math.log(2)
    if hasattr(oracle, "pdf"):  # a cell is 2·eps wide
        params, bits = {**params, "eps": EPS}, bits - math.log2(2 * EPS)
    assert rng.cost(name, **params)["lower_bound"] == pytest.approx(bits, abs=1e-3)


@rows(lambda law: cases(law.name)[:1] if makes_claims(law) else [])
def test_variates_cost_little_more_than_their_information(name, params):
    rng, oracle, size = seeded(), oracle_for(name, params), 30_000
    if hasattr(oracle, "pmf"):
        values = rng.draw(name, size, **params)
        information, most = -oracle.logpmf(values).mean() / math.log(2), MOST_POOLED / size
    else:
        values = rng.draw(name, size, eps=EPS, **params)
        information = -oracle.logpdf(values).mean() / math.log(2) - math.log2(2 * EPS)
        most = 0.15  # a million draws get a finer table
    assert agree(values, oracle)
    assert -0.001 < bits_used(rng) / size - information < most


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, law in CATALOGUE.items() if not law.scale for method in law.methods],
)
def test_each_tree_of_a_discrete_law_follows_the_oracle(name, method):
    suited = 0
    for params in cases(name)[:2]:
        rng, oracle = seeded(), oracle_for(name, params)
        try:
            values = rng.draw(name, 2000, method=method, **params)
        except InvalidRequest as error:
            assert "does not suit" in str(error)
        else:
            suited += 1
            assert agree(values, oracle)
            if hasattr(oracle, "pmf"):
                assert bits_used(rng) + oracle.logpmf(values).sum() / math.log(2) < MOST_POOLED
    assert suited


def shifted(number):
    return number + mpq(1, 10**9)


@pytest.mark.parametrize(
    ("name", "params", "plant", "claim"),
    [
        ("gamma", {"shape": 2.5}, lambda s: {"mode": shifted(s.mode)}, "mode"),
        ("gamma", {"shape": 2.5}, lambda s: {"mode": None}, "mode"),
        ("normal", {}, lambda s: {"log_slope": lambda x: -x - x.ldexp(-30)}, "slope"),
        ("normal", {}, lambda s: {"tail_bits": s.tail_bits - 0.1}, "tail: reach"),
        ("gamma", {"shape": 0.5}, lambda s: {"poles": (None, None)}, "pole"),
        (
            "cauchy",  # times exp(2 / (1 + x^2)): still unimodal, but convex in log x far out
            {},
            lambda s: {
                "log_density": lambda x: s.log_density(x) + 2 / (x.square() + 1),
                "log_slope": lambda x: s.log_slope(x) * (2 / (x.square() + 1) + 1),
            },
            "tail: it is not concave",
        ),
        ("poisson", {"lam": 1000.5}, lambda m: {"mode": m.mode + 2}, "mode"),
        ("poisson", {"lam": 1e16}, lambda m: {"mode": m.mode - 3}, "mode"),
        (
            "zipf",
            {"a": 2},
            lambda m: {"log_mass": lambda k, p: m.log_mass(k, p) + 1 / p(k)},
            "tail: it is not concave",
        ),
        ("zipf", {"a": 2}, lambda m: {"decay": lambda k: mpfr(0.2499)}, "tail: decay"),
    ],
)
def test_a_planted_false_claim_is_caught(name, params, plant, claim):
    true = described(name, params)
    check = claims.check_masses if CATALOGUE[name].masses else claims.check_shape
    true = getattr(true, "density", true)
    with pytest.raises(claims.Broken, match=claim):
        check(replace(true, **plant(true)))


@pytest.mark.parametrize(
    ("plant", "claim"),
    [
        (lambda s: {"support": LINE}, "support"),
        (lambda s: {"entropy": lambda prec: s.entropy(prec) + prec(mpq(1, 10**4))}, "entropy"),
        (lambda s: {"log_density": lambda x: s.log_density(x) + x.ldexp(-20)}, "log-density"),
    ],
)
def test_a_planted_difference_from_the_oracle_is_caught(plant, claim):
    law = described("gamma", {"shape": 2.5})
    law.density = replace(law.density, **plant(law.density))
    law.support = law.density.support
    with pytest.raises(claims.Broken, match=claim):
        claims.compare_shaped(law, oracle_for("gamma", {"shape": 2.5}))


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_summary_is_a_few_plain_words_and_then_a_formula(name):
    words, formula = CATALOGUE[name].summary.split("; ")
    assert 0 < len(words) <= 56
    assert formula
