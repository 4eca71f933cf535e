"""What holds for every law: limits, the cache, sessions, and sources that are stuck or end."""

import contextlib
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fetchbit import InvalidRequest, SourceUnavailable
from fetchbitd.engine import Engine, Limits
from fetchbitd.engine.cache import freeze
from fetchbitd.laws import CATALOGUE
from fetchbitd.methods import inversion
from fetchbitd.methods.varying import hat
from fetchbitd.pool import table
from support.bits import Pieces, noise
from support.oracles import cases, oracle_for


def ordinary(law):
    return dict(cases(law)[0])


def draw(data, law, params, size=None, engine=None, piece=2**30):
    engine = engine or Engine(Limits())
    return engine.draw(engine.session(Pieces(data, piece)), law, params, size)


def central_range(law):
    oracle = oracle_for(law, ordinary(law))
    return oracle.ppf([0.3, 0.7]).tolist() if hasattr(oracle, "ppf") else [0.25, 0.75]


def suited(law, method):
    """Ordinary parameters, changed as far as a listed method needs."""
    params = ordinary(law) | {"method": method}
    if method == "fast-dice-roller":
        params.pop("p", None)
    if method in ("bisection", "rejection") or (method, law) in [
        ("inversion", "cantor"),
        ("inversion", "bernoulli_convolution"),
    ]:
        params["within"] = central_range(law)
    return params


EVERY = [(name, method) for name, law in CATALOGUE.items() for method in ("auto", *law.methods)]


@pytest.mark.parametrize(("law", "method"), EVERY)
def test_every_listed_method_draws_and_survives_a_stuck_source(law, method, monkeypatch):
    for module in table, hat:  # a stuck source then reaches these limits sooner
        monkeypatch.setattr(module, "MAX_RESTARTS", 128)
    monkeypatch.setattr(inversion, "SPARE_LEVELS", 512)
    params, engine = suited(law, method), Engine(Limits())
    first = draw(noise(4096), law, params, engine=engine)
    assert np.array_equal(first, draw(noise(4096), law, params, piece=3))
    if law != "bytes":
        assert len(draw(b"", law, params, 0, engine)) == 0
    for byte in (b"\0", b"\xff"):
        with contextlib.suppress(SourceUnavailable):
            value = draw(byte * 2**16, law, params, engine=engine)
            assert law == "bytes" or np.isfinite(np.array(value, float)).all()


ODD = st.sampled_from(
    [
        *[None, True, -1, 0, 1, 2, 10**30, 2**400, 0.5, 1e-30, 1e30, -0.0, math.inf, math.nan, ""],
        *["pi", "pi - pi", "-inf", "x", "u", Fraction(1, 3), [], [0, 1], [[0, 1]], [1, "inf"], {}],
        *[{"law": "normal"}, {1: 2}, np.array([1.0, 2.0]), b"bytes", "cauchy", "rejection"],
    ]
)


@settings(max_examples=600)
@given(st.sampled_from(sorted(CATALOGUE)), st.data())
def test_any_value_of_a_parameter_gives_variates_or_a_refusal(law, data):
    names = [p.name for p in (*CATALOGUE[law].parameters, *CATALOGUE[law].options)]
    params = ordinary(law) | {data.draw(st.sampled_from([*names, "method"])): data.draw(ODD)}
    with contextlib.suppress(InvalidRequest):
        assert len(draw(noise(2**14), law, params, 2)) == 2


def test_variates_depend_neither_on_the_cache_nor_on_other_sessions():
    def history(engine):
        session = engine.session(Pieces(noise(2**16)))
        return [engine.draw(session, "normal", {"loc": step}, 5).tolist() for step in range(30)]

    busy = Engine(Limits())
    draw(noise(2**16, 1), "normal", {}, 5000, busy)
    assert history(Engine(Limits())) == history(busy) == history(Engine(Limits(cache_bytes=0)))


def test_the_cache_keeps_within_its_bound():
    engine = Engine(Limits(cache_bytes=300_000))
    for step in range(40):
        draw(noise(99), "choice", {"a": 999, "p": np.arange(999.0) + step}, engine=engine)
        assert 0 < engine.counters()["cache_bytes"] <= 300_000


def test_different_values_have_different_keys():
    values = [1, 1.0, True, "1", [1], [[1]], [1, 2], [[1], 2], [[1, 2]], {"a": 1}, [["a", 1]], None]
    values += [2**3000, 2**3000 + 1, Fraction(1, 3), "1/3", np.array([1]), np.array([1.0])]
    values += [[1] * 99, [1] * 98 + [2], [11, 1] * 40, [1, 11] * 40, np.array([1], np.uint64)]
    assert len({freeze("p", value, 999) for value in values}) == len(values)


def test_weights_that_the_caller_changes_later_do_not_reach_the_cache():
    engine, weights = Engine(Limits()), np.zeros(999)
    weights[5] = 1
    params = {"a": 999, "p": weights, "replace": False}
    draw(noise(99), "choice", params, engine=engine)
    kept, weights[:] = weights.copy(), 0
    assert draw(noise(99), "choice", params | {"p": kept}, 1, engine).tolist() == [5]


@pytest.mark.parametrize(
    ("limits", "law", "params", "size", "name"),
    [
        (Limits(weights=10), "choice", {"a": 11, "p": [1] * 11}, None, "weights"),
        (Limits(), "integers", {"high": 6}, 2**40, "reply_bytes"),
        (Limits(), "bytes", {"length": 2**40}, None, "reply_bytes"),
        (Limits(), "permutation", {"x": 2**30}, None, "reply_bytes"),
        (Limits(), "normal", {"dim": 2**23}, 99, "reply_bytes"),
        (Limits(), "normal", {"loc": "1/3^100000", "exact": True}, 10**4, "reply_bytes"),
        (Limits(setup_seconds=0.0), "normal", {}, 10**6, "setup_seconds"),
    ],
)
def test_a_limit_is_named_and_costs_no_bits(limits, law, params, size, name):
    with pytest.raises(InvalidRequest, match=rf"\({name}\)"):
        draw(b"", law, params, size, Engine(limits))


def test_a_failed_draw_empties_the_pool():
    engine = Engine(Limits())
    session = engine.session(Pieces(noise(20)))
    with pytest.raises(SourceUnavailable):
        engine.draw(session, "integers", {"high": 6}, 1000)
    session.begin()  # as the next request does
    assert (session.pool.m, session.pool.queued, session.pool.spared) == (1, 0, 0)
    assert engine.counters()["variates"] == 0


def test_each_variate_may_have_its_own_parameters_and_all_are_checked_first():
    engine = Engine(Limits())
    session = engine.session(Pieces(noise(999)))
    lows = [10, 2**70, 10, -5]
    each = {"low": lows, "high": [low + 2 for low in lows]}
    assert set((engine.draw(session, "integers", {}, 4, each=each) - np.array(lows)).tolist()) <= {
        0,
        1,
    }
    assert engine.counters()["bits_used"] == 4
    with pytest.raises(InvalidRequest, match="lam must be"):
        engine.draw(session, "poisson", {}, 2, each={"lam": [3, -1]})
    assert engine.counters()["bits_used"] == 4


def test_cost_gives_the_rate_that_a_source_allows():
    cost = Engine(Limits()).cost("integers", {"high": 6}, 400_000)
    assert cost["variates_per_second"] == pytest.approx(154_741, abs=1)


@pytest.mark.parametrize(
    ("law", "params", "cause"),
    [
        ("normal", {"loc": "pi*2^16000", "scale": "2^-20000", "exact": True}, "limit of 8192 bits"),
        ("normal", {"loc": "gamma(1/3)", "scale": "2^-30000", "exact": True}, "limit of 8192 bits"),
        ("normal", {"scale": 0, "method": "bogus"}, "does not suit"),
        ("zeta_dirichlet", {"u": 40, "last": 2**1000, "method": "knuth-yao"}, "does not suit"),
        ("choice", {"a": 0}, "a is empty"),
        ("gaussian", {}, "did you mean normal"),
    ],
)
def test_a_refusal_names_its_cause(law, params, cause):
    with pytest.raises(InvalidRequest, match=cause):
        draw(b"", law, params)


def test_a_long_vector_gets_the_table_of_as_many_variates():
    vector = draw(noise(2**16), "normal", {"dim": 5000})
    assert np.array_equal(vector, draw(noise(2**16), "normal", {"dim": 1}, 5000)[:, 0])


def test_no_rows_of_parameters_give_an_empty_array_of_the_laws_type():
    engine = Engine(Limits())
    session = engine.session(Pieces(b""))
    assert engine.draw(session, "normal", {}, 0, each={"loc": []}).dtype == float
    assert engine.draw(session, "poisson", {}, 0, each={"lam": []}).dtype == np.int64


def test_the_bits_of_an_unfinished_draw_count_as_used():
    engine = Engine(Limits())
    with pytest.raises(SourceUnavailable):
        draw(noise(20), "bytes", {"length": 50}, engine=engine)
    assert engine.counters()["bits_used"] == 160
