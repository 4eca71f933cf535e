"""The bounds that the kernel gives a table, against intervals."""

import pytest

from fetchbit import FetchbitError
from fetchbitd.graphs import heights, masses
from fetchbitd.laws import CATALOGUE, find_law
from fetchbitd.methods import verify
from fetchbitd.plans.plan import Setup
from support.oracles import cases

TABLES = [
    (name, params)
    for name, law in CATALOGUE.items()
    for params in cases(name)[:1]
    if (law.density or law.masses) and law.parameters and name != "uniform"
] + [
    ("gamma", {"shape": 0.01}),
    ("beta", {"a": 3, "b": 0.1}),
    ("normal", {"loc": -1, "scale": "pi", "precision": 3}),
    ("noncentral_chisquare", {"df": 0.5, "nonc": 9}),
    ("poisson", {"lam": 1e9}),
]


@pytest.fixture
def checks(monkeypatch):
    monkeypatch.setattr(masses, "FEWEST_ON_BALLS", 1)
    monkeypatch.setattr(verify, "IS_ON", True)
    made, insist = [], verify.insist
    monkeypatch.setattr(verify, "insist", lambda *claim: made.append(insist(*claim)))
    return made


@pytest.mark.parametrize(("name", "params"), TABLES, ids=str)
def test_intervals_agree_with_every_slab_from_balls(checks, name, params):
    find_law(name).plan_for(params).build(Setup(40, 32))
    assert checks or CATALOGUE[name].masses  # a narrow law has no round of several boxes


def test_wide_laws_on_the_integers_are_bounded_on_balls(checks):
    find_law("binomial").plan_for({"n": 10**6, "p": "1/e"}).build(Setup(40, 128))
    assert len(checks) > 500


def test_verify_mode_catches_a_band_that_is_too_narrow(checks, monkeypatch):
    monkeypatch.setattr(heights, "between", lambda low, high: low / 16)
    with pytest.raises(FetchbitError, match="a slab holds the graph"):
        find_law("normal").plan_for({}).build(Setup(40, 32))
