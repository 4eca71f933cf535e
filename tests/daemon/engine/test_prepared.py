"""A prepared call gives what the general path gives, and leaves every refusal to that path."""

import math
import sys
import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import fetchbit
from fetchbit import InvalidRequest, SourceUnavailable
from fetchbitd import Local
from fetchbitd.engine import Engine, Limits, session
from fetchbitd.engine.bound import Bound
from fetchbitd.laws import CATALOGUE
from fetchbitd.pacing import pacer
from fetchbitd.pool import loops
from support.bits import bits_used, noise, seeded
from support.interrupts import interrupting
from support.oracles import cases

pytestmark = pytest.mark.skipif(loops.KERNEL != "c", reason="only the C kernel prepares calls")

PLAIN_CASES = {
    name: plain[0]
    for name in CATALOGUE
    if (plain := [case for case in cases(name) if {*map(type, case.values())} <= {int, float}])
}


@pytest.fixture
def general_draws(monkeypatch):
    """Counts the requests that reach the engine's Python."""
    draws, draw = [], Engine.draw
    monkeypatch.setattr(Engine, "draw", lambda *a, **k: draws.append(a[2]) or draw(*a, **k))
    return draws


@pytest.fixture
def on_both_paths(monkeypatch):
    """Runs calls as usual, and then from the same bytes with no call prepared."""

    monkeypatch.setattr("fetchbitd.pool.calls.CALLS_FOR_A_TRACE", 0)

    def run(calls, length=2**18):
        results = []
        for prepare in (Bound.prepare, lambda *_: None):
            with monkeypatch.context() as patch, seeded(length) as rng:
                patch.setattr(Bound, "prepare", prepare)
                drawn = [
                    repr(x.tolist()) + x.dtype.str if np.ndim(x) else repr(x) for x in calls(rng)
                ]
                results.append((drawn, bits_used(rng), rng.status()["variates_by_law"]))
        return results

    return run


def with_cheap_table(monkeypatch, law):
    if CATALOGUE[law].table_cost < math.inf:
        monkeypatch.setitem(CATALOGUE, law, replace(CATALOGUE[law], table_cost=12))


@pytest.mark.parametrize("law", PLAIN_CASES)
def test_a_law_gives_the_same_variates_before_and_after_it_earns_a_table(
    on_both_paths, monkeypatch, law
):
    with_cheap_table(monkeypatch, law)
    sizes = [None] if law == "bytes" else [None, None, 2]
    prepared, general = on_both_paths(
        lambda rng: [rng.draw(law, size, **PLAIN_CASES[law]) for size in sizes * 4]
    )
    assert prepared == general


def everyday(rng, step):
    x = 1.5 if step % 2 else 1 + step / 7
    some = np.linspace(1, 5, 70)[step % 3 :: 1 + step % 4]
    p = some[:7] / some[:7].sum()
    cards = list(range(12))
    rng.shuffle(cards)
    return [
        *(rng.normal(x, 2), rng.normal(some, x), rng.normal(size=5), rng.exponential(scale=x)),
        *(rng.uniform(-1.0, x), rng.uniform(0, some), rng.random(), rng.random(3)),
        *(rng.poisson(np.float64(x)), rng.poisson(some), rng.poisson([x, 1e6, 0]), rng.poisson(3)),
        *(rng.binomial(np.int64(20), x / 8), rng.binomial(1, 0.25), rng.geometric(x / 8, 2)),
        *(rng.gamma(2.5, x), rng.gamma(some), rng.beta(x, some[:3]), rng.standard_normal()),
        *(rng.integers(3 + step), rng.integers(-3, 3, 31), rng.integers(2**40 + step, size=2)),
        *(rng.choice(7, p=p), rng.choice(7, 9, p=p), rng.choice(7, 3, replace=False, p=p)),
        *(rng.choice([7, 8]), rng.choice(9, 4, replace=False), np.array(cards)),
        *(rng.multinomial(5 + step, p), rng.dirichlet(some[:5]), rng.dirichlet([x, 1])),
        rng.multivariate_normal(some[:2], np.array([[2, 1], [1, x]])),
    ]


@pytest.mark.parametrize("adapt", [lambda rng: rng, fetchbit.Generator])
def test_everyday_calls_give_the_same_variates_and_mostly_need_no_request(
    on_both_paths, general_draws, adapt
):
    def calls(rng):
        adapted = adapt(rng)
        drawn = [x for step in range(12) for x in everyday(adapted, step)]
        requests.append(len(general_draws) - sum(requests))
        return drawn

    requests = []
    prepared, general = on_both_paths(calls)
    assert prepared == general
    assert requests[0] < requests[1] / 3


def test_options_ranges_and_other_numbers_give_the_same_variates(on_both_paths, monkeypatch):
    with_cheap_table(monkeypatch, "normal")

    def calls(rng):
        for step in range(12):
            x = 1 + step // 8
            yield from (rng.normal(x, 1, eps=1e-9), rng.normal(x, 1, eps=1e-11, precision=None))
            yield from (rng.normal(x, 1, precision=53), rng.normal(0, x, within=(0, math.inf)))
            yield from (rng.poisson(x, within=[2, 9]), rng.poisson(Fraction(x)), rng.zipf(2.5))
            yield from (rng.bernoulli(x / 8), rng.categorical([x, 0, 2.5]), rng.choice(2, p=[1, 3]))
            yield from (rng.integers(3, endpoint=True), rng.draw("normal", scale=x))
            yield from (rng.normal(x, 1, (2, 2)), rng.random(dtype=np.float32), rng.normal(x, 0))

    prepared, general = on_both_paths(calls)
    assert prepared == general


def test_the_history_and_the_lanes_are_the_same_on_both_paths(on_both_paths, monkeypatch):
    with_cheap_table(monkeypatch, "gamma")
    monkeypatch.setattr(session, "MOST_COUNTED", 8)

    def calls(rng):
        for step in range(40):
            yield from (rng.gamma(3), rng.gamma(2 + step / 64), rng.gamma(np.full(120, 1.5 + step)))

    prepared, general = on_both_paths(calls)
    assert prepared == general


def test_the_use_of_a_table_does_not_decide_what_the_history_forgets(on_both_paths, monkeypatch):
    with_cheap_table(monkeypatch, "poisson")
    monkeypatch.setattr(session, "MOST_COUNTED", 4)

    def calls(rng):
        for lam, size in [(3, 40), *[(3, 20)] * 9, (4, 90), (5, 1), (6, 1), (7, 1), (3, 9), (4, 9)]:
            yield rng.poisson(lam, size)

    prepared, general = on_both_paths(calls)
    assert prepared == general


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ({"n": 900, "p": 0.3}, {"n": 900.0, "p": 0.3}),
        ({"n": 900, "p": 0.3}, {"p": 0.3, "n": 900}),
        ({"n": 900, "p": 0.3, "within": (9, 800)}, {"n": 900, "p": 0.3, "within": [9.0, 800]}),
    ],
)
def test_equal_values_share_a_table_on_both_paths(on_both_paths, monkeypatch, usual, other):
    with_cheap_table(monkeypatch, "binomial")
    given = [usual] * 8 + [other] * 8
    prepared, general = on_both_paths(lambda rng: [rng.draw("binomial", 50, **x) for x in given])
    assert prepared == general


def test_many_equal_rows_among_few_doubles_get_a_table_on_both_paths(on_both_paths):
    prepared, general = on_both_paths(
        lambda rng: [rng.uniform(low, low + 1, 1024) for low in (0.0, *[2.0**31] * 4)]
    )
    assert prepared == general


@pytest.mark.parametrize("sizes", [[None] * 4, [None, 3]])
def test_a_small_variate_alone_is_left_to_python_for_its_further_digits(general_draws, sizes):
    rng = Local(noise(13) + bytes(4) + noise(99))  # the third cell of 52 bits starts with 32 zeros
    drawn = np.hstack([rng.random(size) for size in sizes])
    assert 0 < drawn[2] < 2**-32
    assert bits_used(rng) > 4 * 52
    assert len(general_draws) == 2


def test_single_uniforms_need_one_request(general_draws):
    rng = seeded()
    assert len({rng.random() for _ in range(9)}) == 9
    assert len(general_draws) == 1


def test_generator_leaves_out_the_upper_end_of_a_uniform_law():
    rng = fetchbit.Generator(seeded())
    assert max(rng.uniform(1e15, 1e15 + 0.5) for _ in range(60)) == 1e15 + 0.375


BAD_CALLS = [
    ("normal", {"loc": 0.0, "scale": 1.0}, {"loc": math.nan}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"scale": -5e-324}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"scale": 1e308}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"scale": [1.0, -1.0]}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"loc": [1.0] * 2, "scale": [1.0] * 3}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"loc": np.ma.array([1.0, 2.0], mask=[0, 1])}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"loc": np.array([1j])}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"size": 200}),
    ("normal", {"loc": 0.0, "scale": 1.0}, {"size": -1}),
    ("uniform", {"low": 0.0, "high": 1.0}, {"low": 2.0}),
    ("uniform", {"low": 0.0, "high": 1.0}, {"low": 2**54 + 1, "high": 2**54 + 2}),
    ("gamma", {"shape": 2.0}, {"shape": -1.0}),
    ("poisson", {"lam": 1}, {"lam": 10**400}),
    ("poisson", {"lam": 1, "within": (0, 3)}, {"within": (3, 0)}),
    ("binomial", {"n": 2, "p": 0.5}, {"n": 2.5}),
    ("binomial", {"n": 2, "p": 0.5}, {"p": 1 + 2**-52}),
    ("hypergeometric", {"ngood": 2, "nbad": 2, "nsample": 3}, {"nsample": 5}),
    ("integers", {"low": 0, "high": 3}, {"low": 3}),
    ("choice", {"a": 2}, {"a": 0}),
    ("choice", {"a": 2, "replace": False, "size": 2}, {"size": 3}),
    ("choice", {"a": 2, "p": [0.5, 0.5]}, {"a": 4, "p": [0.25] * 4}),
    ("choice", {"a": 2, "p": [0.5, 0.5]}, {"p": [1.0, math.nan]}),
    ("choice", {"a": 2, "p": [0.5, 0.5]}, {"p": [0.0, 0.0]}),
    ("choice", {"a": 2, "p": [0.5, 0.5]}, {"a": 3}),
    ("choice", {"a": 2, "replace": False, "p": [0.5, 0.5], "size": 2}, {"p": [1.0, 0.0]}),
    ("multinomial", {"n": 3, "pvals": [0.5, 0.5]}, {"pvals": [0.5, -0.5]}),
    ("multinomial", {"n": 3, "pvals": [0.5, 0.5]}, {"pvals": [0.0, 0.0]}),
    ("dirichlet", {"alpha": [1.0, 2.0]}, {"alpha": [1.0, -2.0]}),
]


@pytest.mark.parametrize(("law", "good", "bad"), BAD_CALLS)
def test_a_bad_call_gets_the_general_paths_error_for_no_bits(monkeypatch, law, good, bad):
    monkeypatch.setattr("fetchbitd.pool.calls.CALLS_FOR_A_TRACE", 0)

    def error(warm_ups):
        rng = Local(noise(999), limits={"reply_bytes": 1024, "weights": 3})
        for _ in range(warm_ups):
            rng.draw(law, **good)
        before = bits_used(rng)
        with pytest.raises(InvalidRequest) as caught:
            rng.draw(law, **good | bad)
        assert bits_used(rng) == before
        return str(caught.value)

    assert error(3) == error(0)


@pytest.mark.parametrize(
    "call",
    [
        lambda rng, bad: rng.normal(0.0, -0.0 if bad else 1.0),
        lambda rng, bad: rng.vonmises(1.0, -0.0 if bad else 0.0),
        lambda rng, bad: rng.choice(2, p=np.array([0.5, 0.6 if bad else 0.5])),
        lambda rng, bad: rng.multinomial(2, [0.5, 0.6 if bad else 0.25, 0.25]),
        lambda rng, bad: rng.hypergeometric(10**9 if bad else 5, 5, 2),
        lambda rng, bad: rng.triangular(1.0, 1.0, 1.0 if bad else 2.0),
        lambda rng, bad: rng.multivariate_normal([0.0], [np.ones((1, 1) if bad else 1)]),
    ],
)
def test_generator_still_refuses_what_only_numpy_refuses(monkeypatch, call):
    with_cheap_table(monkeypatch, "vonmises")
    rng = fetchbit.Generator(seeded())
    for _ in range(6):
        call(rng, False)
    for each in (rng, np.random.default_rng(0)):
        with pytest.raises(ValueError):
            call(each, True)


def test_random_state_still_refuses_to_choose_from_a_matrix():
    rng = fetchbit.RandomState(seeded())
    rng.choice([1, 2]), rng.choice([1, 2])
    with pytest.raises(ValueError, match="1-dimensional"):
        rng.choice([[1, 2], [3, 4]])


def test_a_vector_is_counted_though_the_loan_ends_half_way(on_both_paths):
    def calls(rng):
        def end_loan(frame, event, callee):
            if event == "c_return" and callee.__name__ == "tolist":
                rng._running.supply._wakeup.set()

        drawn = [rng.dirichlet([1.0, 2.0]), rng.dirichlet([1.0, 2.0])]
        sys.setprofile(end_loan)
        drawn.append(rng.dirichlet([1.0, 2.0]))
        sys.setprofile(None)
        return drawn

    prepared, general = on_both_paths(calls)
    assert prepared == general


def test_a_draw_that_runs_out_of_bits_leaves_an_empty_pool():
    rng = Local(noise(300))
    with pytest.raises(SourceUnavailable):
        while True:
            rng.poisson(3.0)
    assert bits_used(rng) > 2300
    pool = rng._running.session.pool
    assert (pool.z, pool.m) == (0, 1)


def words_of(count):
    """Bytes in which each word is its own number, so that a word that is served twice shows."""
    return np.arange(count, dtype=">u4").tobytes()


def test_threads_that_mix_both_paths_share_no_bit():
    rng, drawn = Local(words_of(10**5)), []

    def work():
        for step in range(3000):
            drawn.append(
                rng.integers(2**32) if step % 9 else rng.integers(2**32, size=(1, 1)).item()
            )

    threads = [threading.Thread(target=work) for _ in range(4)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert sorted(drawn) == list(range(12000))


def test_ctrl_c_at_any_point_repeats_no_bit_and_leaves_no_limit_behind():
    rng, drawn = Local(words_of(10**5), limits={"setup_seconds": 3600}), []

    def block():
        drawn.extend([rng.integers(2**32), rng.integers(2**32)])
        drawn.append(rng.integers(2**32, size=(1, 1)).item())
        rng.status()
        rng.cost("integers", high=len(drawn) + 1)

    usual = pacer.get()
    for _ in interrupting(block):
        drawn.append(rng.integers(2**32))
        assert pacer.get() is usual
    assert drawn == sorted(set(drawn))
    assert len(drawn) > 300


def test_a_recording_has_each_byte_before_its_variate_is_given(tmp_path):
    rng = Local(record=tmp_path / "bits")
    for count in range(1, 6):
        word = rng.integers(2**32)
        assert (tmp_path / "bits").read_bytes()[4 * count - 4 :] == word.to_bytes(4)
    rng.close()


def test_a_recording_that_fails_ends_the_draws_and_not_status(tmp_path):
    with Local(record=tmp_path / "bits") as rng:
        rng.integers(6), rng.integers(6)
        rng._running.supply._recording.close()
        with pytest.raises(SourceUnavailable, match="cannot record"):
            rng.integers(2**32)
        assert "cannot record" in rng.status()["sources"][0]["reason"]
        with pytest.raises(SourceUnavailable):
            rng.integers(2)


def test_a_call_that_fails_leaves_no_bytes_lent_for_another_client_to_take():
    rng, engine = Local(words_of(99)), Engine(Limits())
    mine, other = (engine.session(rng._running.feed) for _ in range(2))

    def word(client):
        return engine.draw(client, "integers", {"low": 0, "high": 2**32}, None)

    word(mine)
    ((key, call),) = mine.bound.items()
    mine.bound[key] = lambda *values: call(*values) / 0
    with pytest.raises(ZeroDivisionError):
        word(mine)
    assert word(other) == 2


def test_no_call_is_served_from_a_closed_local():
    rng = Local()
    generator = fetchbit.Generator(rng)
    generator.integers(6), generator.integers(6)
    rng.close()
    with pytest.raises(SourceUnavailable):
        generator.integers(6)


def test_bytes_that_a_source_has_withdrawn_are_not_served():
    rng = Local(noise(999))
    rng.integers(256), rng.integers(256)
    supply = rng._running.supply
    supply._readers[0].reservoir.drop()
    supply._wakeup.set()  # as a reader does when its health tests fail
    with pytest.raises(SourceUnavailable):
        rng.integers(256)


def test_nor_are_they_after_ctrl_c():
    rng = Local(noise(10**4))
    supply = rng._running.supply

    def refill():
        supply._readers[0].reservoir.put(noise(99))
        rng.integers(2**32), rng.status()

    for point in interrupting(lambda: rng.integers(2**32), refill):
        supply._readers[0].reservoir.drop()
        supply._wakeup.set()
        with pytest.raises(SourceUnavailable):
            pytest.fail(f"{rng.integers(2**32)} was served after {point}")
