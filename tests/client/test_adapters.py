"""`fetchbit.Random` and `fetchbit.BitGenerator`."""

import ctypes
import math
import os
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats.sampling import DiscreteAliasUrn

from fetchbit import BitGenerator, Random, SourceUnavailable
from fetchbitd import Local

SOURCE = random.Random(3).randbytes(2**18)
FALSE_ALARM = 1e-6

STDLIB_CALLS = {
    "betavariate": (2, 3),
    "binomialvariate": (10, 0.3),
    "choice": ("abc",),
    "choices": ("abc",),
    "expovariate": (1,),
    "gammavariate": (2, 1),
    "gauss": (),
    "getrandbits": (70,),
    "lognormvariate": (0, 1),
    "normalvariate": (),
    "paretovariate": (2,),
    "randbytes": (2,),
    "randint": (1, 6),
    "random": (),
    "randrange": (6,),
    "sample": ("abc", 2),
    "shuffle": ([1, 2, 3],),
    "triangular": (),
    "uniform": (0, 1),
    "vonmisesvariate": (0, 1),
    "weibullvariate": (1, 1),
}
NOT_DRAWS = {"VERSION", "seed", "getstate", "setstate", "bit_generator", "spawn"}


def methods_of(kind):
    return [name for name in dir(kind) if name[0] != "_" and name not in NOT_DRAWS]


@pytest.mark.parametrize("name", methods_of(random.Random))
def test_every_random_method_draws_from_the_source(name):
    getattr(Random(Local(SOURCE)), name)(*STDLIB_CALLS[name])
    with pytest.raises(SourceUnavailable):
        getattr(Random(Local(b"")), name)(*STDLIB_CALLS[name])


@pytest.mark.parametrize(
    ("call", "bits"),
    [
        (lambda r: r.randrange(8), 3),
        (lambda r: r.randint(1, 6), math.log2(6)),
        (lambda r: r.choice("abcde"), math.log2(5)),
        (lambda r: r.choices("ab", [0.25, 0.25], k=3), 3),
        (lambda r: r.choices("abc", cum_weights=[1, 1, 2]), 1),
        (lambda r: r.sample(range(10), 2), math.log2(90)),
        (lambda r: r.shuffle([*range(5)]), math.log2(120)),
    ],
)
def test_random_is_thrifty(call, bits):
    rng = Local(SOURCE)
    for _ in range(500):
        call(Random(rng))
    assert 500 * bits <= rng.status()["bits_used"] < 500 * bits + 200  # the pool holds the rest


def test_random_has_the_right_laws():
    r = Random(Local(SOURCE))
    assert stats.kstest([r.random() for _ in range(2000)], "uniform").pvalue > FALSE_ALARM
    assert stats.kstest([r.gauss(5, 2) for _ in range(500)], stats.norm(5, 2).cdf).pvalue > 1e-6
    assert max(r.getrandbits(67) for _ in range(50)).bit_length() == 67
    assert sorted(r.sample("ab", 3, counts=[1, 2])) == ["a", "b", "b"]


@pytest.mark.parametrize("items", [range(2**63), range(2**99, 0, -3)])
def test_random_picks_from_a_range_of_any_length(items):
    r = Random(Local(SOURCE))
    picked = {r.choice(items), *r.sample(items, 2), *r.choices(items, k=2), *r.sample(items, 1)}
    assert len(picked) == 6
    assert all(type(item) is int and item in items for item in picked)


class Counted(Local):
    requests = 0

    def _ask(self, request):
        self.requests += 1
        return super()._ask(request)


@pytest.mark.parametrize(
    ("standardised", "law", "bits"),
    [
        (lambda r, k: (r.gauss(k, k / 7) - k) * 7 / k, "norm", 41.2),
        (lambda r, k: r.normalvariate(np.float64(k), -2) / 2 - k / 2, "norm", 41.2),
        (lambda r, k: math.log(r.lognormvariate(1 / k, 1)) - 1 / k, "norm", 41.2),
        (lambda r, k: r.expovariate(k) * k, "expon", 53.5),
        (lambda r, k: (r.uniform(k, 3 * k) - k) / (2 * k), "uniform", 52),
    ],
)
def test_a_new_mean_costs_no_round_trip(standardised, law, bits):
    rng = Counted(SOURCE)
    r = Random(rng)
    assert stats.kstest([standardised(r, k) for k in range(1, 3000)], law).pvalue > FALSE_ALARM
    assert rng.requests < 25
    assert rng.status()["bits_used"] < 1.5 * 3000 * bits


moderate = st.floats(-(2.0**52), 2.0**52) | st.integers(-(2**52), 2**52)


@given(moderate, moderate.filter(bool), st.floats(-255, 255), st.booleans())
def test_gauss_keeps_its_error_budget(mu, sigma, z, cancels):
    class Fixed(Local):
        def stream(self, law, eps=None):
            if law == "normal":
                self.eps = Fraction(eps)
            return iter([z])

    if cancels and abs(sigma) < 2**44:
        mu = -sigma * z
    rng = Fixed(b"")
    value = Random(rng).gauss(mu, sigma)
    for side in -1, 1:  # the furthest that the true standard variate can be
        true = Fraction(mu) + Fraction(sigma) * (
            Fraction(z) + side * (rng.eps + Fraction(math.ulp(z)))
        )
        assert abs(Fraction(value) - true) <= abs(Fraction(sigma)) / 2**40 + Fraction(
            math.ulp(value)
        )


def test_random_gives_the_same_variates_in_any_rounding_mode():
    def draws(r):
        return [(r.gauss(0.1, 0.3), r.expovariate(0.3), r.uniform(0.1, 0.7)) for _ in range(30)]

    libm, expected, r = (
        ctypes.CDLL("libm.so.6"),
        draws(Random(Local(SOURCE))),
        Random(Local(SOURCE)),
    )
    try:
        assert any(libm.fesetround(upward) == 0 for upward in (0x800, 0x400000))  # x86, ARM
        drawn = draws(r)
    finally:
        libm.fesetround(0)
    assert drawn == expected


def test_gauss_leaves_other_numbers_to_the_engine():
    r = Random(Local(SOURCE))
    assert r.gauss(Fraction(1, 3), Fraction(1, 10**30)) == 1 / 3
    assert r.gauss(1e300, 1) == 1e300
    with pytest.raises(ValueError, match="loc"):
        r.gauss(math.nan, 1)


def test_no_copy_of_random_repeats_a_variate():
    with Local() as rng:
        r, (reader, writer) = Random(rng), os.pipe()
        for _ in range(100):
            r.gauss()
        if not (child := os.fork()):
            try:
                os.write(writer, repr(r.gauss()).encode())
            finally:
                os._exit(0)
        os.close(writer)
        os.waitpid(child, 0)
        with open(reader) as pipe:
            assert len({float(pipe.read()), pickle.loads(pickle.dumps(r)).gauss(), r.gauss()}) == 3


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.choice([]),
        lambda r: r.choices([]),
        lambda r: r.choices("ab", [1]),
        lambda r: r.choices("ab", [0, 0]),
        lambda r: r.choices("ab", 2),
        lambda r: r.sample("ab", 3),
        lambda r: r.sample({1, 2}, 1),
        lambda r: r.shuffle((1, 2)),
        lambda r: r.randrange(0),
        lambda r: r.getrandbits(-1),
    ],
)
def test_random_raises_what_the_standard_library_does(call):
    with pytest.raises((IndexError, TypeError, ValueError)) as theirs:
        call(random.Random(0))
    with pytest.raises(theirs.type):
        call(Random(Local(SOURCE)))


@pytest.mark.parametrize("kind", [list, np.array, lambda items: dict(enumerate(items))])
def test_random_shuffles_whatever_has_indices(kind):
    items = kind(range(20))
    Random(Local(SOURCE)).shuffle(items)
    assert [items[place] for place in range(20)] == Local(SOURCE).permutation(20).tolist()


def test_the_adapters_have_no_seed_and_no_state():
    for adapter in Random, BitGenerator:
        with pytest.raises(TypeError, match="no seed"):
            adapter(42)
    with pytest.raises(NotImplementedError):
        Random(Local(SOURCE)).getstate()
    with pytest.raises(NotImplementedError):
        np.random.default_rng(BitGenerator(Local(SOURCE)).seed_seq)
    with pytest.raises(NotImplementedError):
        _ = BitGenerator(Local(SOURCE)).state


def test_numpy_gets_the_sources_words():
    words = BitGenerator(Local(SOURCE)).random_raw(100)
    assert words.astype("<u8").tobytes() == Local(SOURCE).bytes(800)


def test_scipy_draws_through_the_adapter():
    rng = Local(SOURCE)
    generator = np.random.Generator(BitGenerator(rng))
    values = stats.norm.rvs(size=5000, random_state=generator)
    assert stats.kstest(values, "norm").pvalue > FALSE_ALARM
    assert rng.status()["bits_used"] >= 5000 * 64


GENERATOR_CALLS = {
    "binomial": (10, 0.3),
    "bytes": (8,),
    "choice": (5,),
    "dirichlet": ([1, 2],),
    "geometric": (0.3,),
    "hypergeometric": (20, 30, 15),
    "integers": (6,),
    "logseries": (0.5,),
    "multinomial": (9, [0.5, 0.5]),
    "multivariate_hypergeometric": ([5, 6], 4),
    "multivariate_normal": ([0, 0], np.eye(2)),
    "negative_binomial": (3, 0.5),
    "noncentral_f": (2, 3, 1),
    "permutation": (9,),
    "permuted": (np.arange(9),),
    "shuffle": (np.arange(9),),
    "triangular": (0, 1, 2),
    **dict.fromkeys(["beta", "f", "noncentral_chisquare", "vonmises", "wald"], (2, 3)),
    **dict.fromkeys(["chisquare", "gamma", "pareto", "power", "standard_gamma"], (2,)),
    **dict.fromkeys(["standard_t", "weibull", "zipf"], (2,)),
}


@pytest.mark.parametrize("name", methods_of(np.random.Generator))
def test_every_generator_method_raises_when_the_source_has_failed(name):
    arguments = GENERATOR_CALLS.get(name, ())
    getattr(np.random.Generator(BitGenerator(Local(SOURCE))), name)(*arguments)
    method = getattr(np.random.Generator(BitGenerator(Local(b""))), name)
    unsized = name in ("bytes", "permutation", "permuted", "shuffle")
    for size in {}, {} if unsized else {"size": 300}:
        with pytest.raises(SourceUnavailable):
            method(*arguments, **size)


@pytest.mark.parametrize(
    "call",
    [
        lambda g: g.random(10_000),
        lambda g: g.shuffle(list(range(10_000))),
        lambda g: g.permuted(np.zeros((100, 100), object), axis=1),
        lambda g: g.choice(10**6, 10_000, replace=False),
        lambda g: g.integers(np.arange(2, 10_000)),
        lambda g: g.bit_generator.random_raw(10_000),
        lambda g: stats.norm.rvs(size=10_000, random_state=g),
        lambda g: stats.qmc.Sobol(100, rng=g),
        lambda g: stats.nchypergeom_fisher.rvs(50, 20, 10, 2, size=1000, random_state=g),
        lambda g: stats.random_table.rvs([3, 4], [5, 2], size=1000, random_state=g),
        lambda g: DiscreteAliasUrn([1, 2], random_state=g).rvs(1000),
    ],
)
def test_a_source_that_fails_midway_gives_no_value(call):
    generator = np.random.Generator(BitGenerator(Local(SOURCE[:1000])))
    for _ in range(2):
        with pytest.raises(SourceUnavailable, match="ran out"):
            call(generator)


@pytest.mark.parametrize(
    "call",
    [lambda g: g.random(9), lambda g: DiscreteAliasUrn([1] * 99, random_state=g).rvs(9)],
)
def test_no_filler_outlives_a_failure(call):
    class FailsOnce(Local):
        has_failed = False

        def bytes(self, length):
            if not self.has_failed:
                self.has_failed = True
                raise SourceUnavailable("unplugged")
            return super().bytes(length)

    flaky, sound = (np.random.Generator(BitGenerator(kind(SOURCE))) for kind in (FailsOnce, Local))
    with pytest.raises(SourceUnavailable, match="unplugged"):
        call(flaky)
    assert call(flaky).tolist() == call(sound).tolist()


def test_copies_of_a_generator_share_no_words():
    with Local() as rng:
        generator = np.random.Generator(BitGenerator(rng))
        generator.bit_generator.random_raw(1000)
        copies = [generator, pickle.loads(pickle.dumps(generator)), *generator.spawn(2)]
        assert len({word for g in copies for word in g.bit_generator.random_raw(50)}) == 200
