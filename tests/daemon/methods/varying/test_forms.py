"""Each law's form against its oracle, and its fast decisions against intervals."""

import math

import numpy as np
import pytest
from scipy import stats

from fetchbit import FetchbitError
from fetchbitd.exact import doubles, stirling
from fetchbitd.exact.interval import precision
from fetchbitd.laws import CATALOGUE
from fetchbitd.methods import verify
from fetchbitd.methods.varying import counts, ending, hat, weights
from fetchbitd.pool.programs import Program
from support.bits import fits, follows, seeded
from support.oracles import _as_floats, cases, oracle_for
from support.varying import form_of, many, traced_anew

PREC = precision(160)
FORMED = [name for name in CATALOGUE if form_of(name)]
COUNTED = [name for name in FORMED if CATALOGUE[name].masses]


def values_of(name, params):
    given = [params.get(each.name, each.default) for each in CATALOGUE[name].parameters]
    return [float(_as_floats(value)) for value in given]


@pytest.mark.parametrize("name", COUNTED)
def test_a_form_on_the_integers_has_the_oracles_probabilities(name):
    form = form_of(name)
    for params in cases(name):
        oracle, values = oracle_for(name, params), values_of(name, params)
        outcomes = np.unique(oracle.ppf([0.01, 0.3, 0.6, 0.99])).astype(int).tolist()
        logs = [float(form(*map(PREC, values)).log_mass(PREC(k)).lo) for k in outcomes]
        gaps = np.array(logs) - oracle.logpmf(outcomes)
        has_total = form(*map(doubles.Ball, values)).ratio() is not None
        assert np.allclose(gaps, 0 if has_total else gaps[0], atol=1e-5)


@pytest.mark.parametrize("name", [name for name in FORMED if name not in COUNTED])
def test_a_continuous_form_has_the_oracles_density_and_is_concave(name):
    for params in cases(name):
        oracle, law = oracle_for(name, params), form_of(name)(*map(PREC, values_of(name, params)))
        balls = form_of(name)(*map(doubles.Ball, values_of(name, params)))
        places = [balls.density.knots(z) for z in (-1.9, -1, -0.3, 0.4, 1.1, 1.7)]
        gaps, slopes, ratios, step, density = [], [], [], PREC(1).ldexp(-50), law.density
        for y in (PREC(abs(y) if name == "exponential" else y) for y in places):
            z = density.place(y)
            x, rise = law.place(z), (law.place(density.place(y + step)) - law.place(z)) / step
            height, slope = density.curve(y), float(density.slope(y).lo)
            secant = (density.curve(y + step) - height) / step
            assert math.isclose(float(secant.lo), slope, rel_tol=1e-6, abs_tol=1e-9)
            slopes.append(slope)
            ratios.append(float((rise / density.jacobian(z)).lo))
            if rise.lo > 1e-6 * abs(x).hi > 1e-200:  # where a double tells x from an end
                gaps.append(float((height - rise.log()).lo) - oracle.logpdf(float(x.lo)))
                back = balls.density.locate(doubles.Ball(float(z.lo)))
                assert math.isclose(back.mid, y.lo, rel_tol=1e-6)
        assert np.allclose(ratios, ratios[0], rtol=1e-6, atol=0)
        assert slopes == sorted(slopes, reverse=True)
        assert np.allclose(gaps, gaps[:1], atol=1e-4)


def spread(rng, least, most, size):
    return np.exp(rng.uniform(math.log(least), math.log(most), size))


def wide_parameters(name, size):
    """From tiny to huge, and valid."""
    rng, values = np.random.default_rng(1), []
    for parameter in CATALOGUE[name].parameters:
        low, high = parameter.span
        if parameter.is_whole:
            values.append(spread(rng, 2, 1e12, size).astype(int))
        elif high <= 1:
            small = spread(rng, 0.02 if name == "logseries" else 1e-5, 0.5, size)
            values.append(np.where(rng.random(size) < 0.5, small, 1 - small))
        elif low < 0:
            values.append(rng.normal(size=size) * spread(rng, 1e-3, 100, size))
        else:
            values.append(spread(rng, 0.2, 3 if name == "lognormal" else 1e7, size))
    if name == "hypergeometric":
        values[2] = (values[0] + values[1]) * rng.uniform(0.01, 0.99, size) // 1
    if name == "negative_binomial":
        values[0] += 1
    return np.sort(values, axis=0) if name == "triangular" else values


@pytest.mark.parametrize("name", FORMED)
def test_intervals_agree_with_every_fast_decision(name, monkeypatch):
    names = [parameter.name for parameter in CATALOGUE[name].parameters]
    values = dict(zip(names, wide_parameters(name, 30), strict=True))
    ordinary = getattr(seeded(), name)(**values)
    within = np.sort([ordinary, getattr(seeded(seed=1), name)(**values)], axis=0).astype(float)
    within[1, ::3], within[0, 1::3] = math.inf, -math.inf
    calls = [{}, {"within": tuple(within)}]
    plain = [getattr(seeded(), name)(**values, **options) for options in calls]
    checks = []
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(verify, "insist", lambda is_true, *claim: checks.append((is_true, claim)))
    for options, expected in zip(calls, plain, strict=True):
        assert np.array_equal(getattr(seeded(), name)(**values, **options), expected)
    assert [claim for is_true, claim in checks if not is_true] == []
    assert len(checks) > 20
    assert ((within[0] <= plain[1]) & (plain[1] <= within[1])).all()


def test_verify_mode_covers_rows_of_weights(monkeypatch):
    rows = np.random.default_rng(2).normal(size=(20, 5)) * [1, 10, 100, 1e3, 1]
    monkeypatch.setattr(verify, "IS_ON", True)
    seeded().categorical(logits=rows), seeded().categorical(np.abs(rows))
    monkeypatch.setattr(weights, "U", 0)
    with pytest.raises(FetchbitError, match="verify mode found a fault"):
        seeded().bernoulli(np.array([0.25 + 2.0**-54] * 2))


def test_verify_mode_catches_a_margin_of_zero(monkeypatch):
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(stirling, "NEXT_TERM", 0)
    monkeypatch.setattr(stirling, "SERIES", stirling.SERIES[:4])
    with pytest.raises(FetchbitError, match="a squeeze fits"):
        many(traced_anew("poisson"), (np.linspace(0.01, 0.5, 40),), 40)


def test_verify_mode_catches_a_hat_that_is_too_low(monkeypatch):
    def lowered(knot, height, slope):
        return tangent(knot, height - 0.001, slope)

    tangent = counts.Tangent
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(counts, "Tangent", lowered)
    with pytest.raises(FetchbitError, match="intervals deny"):
        many(traced_anew("poisson"), (1e6,), 100)


@pytest.fixture
def escapes(monkeypatch):
    """Margins so wide that many draws take the exact path. Counts those that do."""
    taken = []
    monkeypatch.setattr(doubles, "EXP_ERROR", 2**50)
    monkeypatch.setattr(counts, "SHRINK", 0.9)
    for module, name in [(hat, "by_intervals"), (counts, "outcome_past"), (ending, "rounded")]:
        exact = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, exact=exact: taken.append(1) or exact(*a))
    return taken


@pytest.mark.parametrize("lam", [3.3, 40000.5])
def test_the_law_holds_on_the_integers_when_escapes_are_common(escapes, lam):
    drawn, oracle = many(traced_anew("poisson"), (lam,), 3000), stats.poisson(lam)
    edges = np.unique(oracle.ppf(np.arange(1, 12) / 12))
    masses = np.diff([0, *oracle.cdf(edges), 1])
    assert fits(np.searchsorted(edges, drawn), dict(enumerate(masses)))
    assert len(escapes) > 300


def test_a_continuous_law_holds_when_escapes_are_common(escapes):
    drawn = many(traced_anew("gamma", has_ends=True), (0.7, 2.0, 0.1, 3.0), 1200)
    cdf = stats.gamma(0.7, 0, 2).cdf
    assert follows(drawn, lambda x: (cdf(x) - cdf(0.1)) / (cdf(3) - cdf(0.1)))
    assert len(escapes) > 1200


def test_a_piece_is_given_no_less_than_its_share():
    t = np.concatenate([np.geomspace(2.0**-60, 1e3, 2000), [0, math.inf]])
    (shares,) = Program.of(lambda t: [hat._share(t)], 1)(t)
    for fall, share in zip(t[:-1].tolist(), shares.tolist(), strict=False):
        assert (-PREC(-fall).expm1()).hi <= share <= -math.expm1(-fall) * 1.01
    assert shares[-1] == 1
