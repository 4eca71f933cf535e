"""Parameters that change with every variate, as a caller meets them."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

from fetchbit import InvalidRequest
from fetchbitd import Local
from fetchbitd.engine import Engine
from fetchbitd.laws import CATALOGUE
from fetchbitd.methods.varying import reals
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.pool import loops
from support.bits import bits_used, fits, follows, noise, seeded
from support.varying import many, traced_anew

N = 20_000
RNG = np.random.default_rng(0)
P, WIDE, SHAPES = RNG.uniform(0.01, 0.99, N), RNG.integers(1, 10**9, N), RNG.uniform(0.5, 9, N)
SMALL = RNG.integers(2, 100, N)
LANES_HOLD = 65 * 64 / N  # bits a variate that were read and still wait in the pool


@pytest.fixture
def tables(monkeypatch):
    """The plans that a table was asked for."""
    asked, build = [], Engine._sampler
    monkeypatch.setattr(Engine, "_sampler", lambda *given: asked.append(given[1]) or build(*given))
    return asked


@pytest.mark.parametrize(
    ("law", "values", "oracle", "waste"),
    [
        ("integers", (-SMALL, WIDE), stats.randint(-SMALL, WIDE), 0.005),
        ("bernoulli", (P,), stats.bernoulli(P), 0.005),
        ("binomial", (1, P), stats.bernoulli(P), 0.005),
        ("binomial", (SMALL, P), stats.binom(SMALL, P), 0.005),
        ("binomial", (SMALL, Fraction(1, 3)), stats.binom(SMALL, 1 / 3), 0.005),
        ("binomial", (WIDE, P), stats.binom(WIDE, P), 0.6 + LANES_HOLD),
        ("poisson", (P * 1e4,), stats.poisson(P * 1e4), 0.005),
        ("poisson", (WIDE,), stats.poisson(WIDE), 0.6 + LANES_HOLD),
        ("geometric", (P,), stats.geom(P), 0.005),
        ("geometric", (P / 1e5,), stats.geom(P / 1e5), 0.01 + LANES_HOLD),
        ("negative_binomial", (SHAPES, P / 2 + 0.1), stats.nbinom(SHAPES, P / 2 + 0.1), 0.005),
        ("negative_binomial", (SMALL, P / 1e3), stats.nbinom(SMALL, P / 1e3), 0.6 + LANES_HOLD),
    ],
)
def test_each_variate_has_its_own_law_and_costs_its_information(law, values, oracle, waste, tables):
    rng = seeded()
    drawn = getattr(rng, law)(*values)
    assert follows(oracle.cdf(drawn) - oracle.pmf(drawn) * P[::-1].argsort() / N, stats.uniform.cdf)
    information = -oracle.logpmf(drawn).sum() / math.log(2)
    assert -0.001 < (bits_used(rng) - information) / N < waste
    assert not tables


@pytest.mark.parametrize(
    ("law", "values", "oracle"),
    [
        ("gamma", (SHAPES,), stats.gamma(SHAPES)),
        ("gamma", (SHAPES * 1e3,), stats.gamma(SHAPES * 1e3)),
        ("beta", (SHAPES, P + 1), stats.beta(SHAPES, P + 1)),
        ("standard_t", (SHAPES + 1,), stats.t(SHAPES + 1)),
        ("vonmises", (0, SHAPES + 4), stats.vonmises(SHAPES + 4)),
    ],
)
def test_changing_shapes_waste_under_a_bit(law, values, oracle, tables):
    rng = seeded()
    drawn = getattr(rng, law)(*values, eps=2**-30)
    assert follows(oracle.cdf(drawn), stats.uniform.cdf)
    information = 29 - oracle.logpdf(drawn).mean() / math.log(2)
    assert 0 < bits_used(rng) / N - information < 0.6 + LANES_HOLD
    assert not tables


def test_changing_exponents_need_no_table(tables):
    rng, a = seeded(), 1.3 + P * 2
    drawn = rng.zipf(a).astype(float)
    chances = drawn**-a / special.zeta(a)
    beyond = special.zeta(a, drawn + 1) / special.zeta(a)
    assert follows(beyond + chances * P[::-1].argsort() / N, "uniform")
    assert 0 < (bits_used(rng) + np.log2(chances).sum()) / N < 0.2 + LANES_HOLD
    assert (rng.zeta_dirichlet(P, SMALL + 1) <= SMALL + 1).all()
    assert not tables


def test_an_image_of_means_needs_no_table(tables):
    image = RNG.uniform(0, 255, (50, 50))
    image[0] = 0
    drawn = seeded().poisson(image)
    assert (drawn.shape, drawn.dtype, drawn[0].any(), tables) == ((50, 50), np.int64, False, [])
    assert abs((drawn - image).sum()) < 5 * image.sum() ** 0.5


def test_multinomials_need_no_table(tables):
    rng = seeded()
    drawn = rng.multinomial(1000, [0.1] * 10, 10_000)
    assert (drawn.sum(axis=1) == 1000).all()
    for column in (0, 4, 9):
        assert fits(drawn[:, column], {k: stats.binom.pmf(k, 1000, 0.1) for k in range(200)})
    assert rng.multinomial(10**5, [0.1] * 10).sum() == 10**5
    rows = rng.multinomial([[3], [0]], [[0, 2.5, 0], [0, 0, 1e-9]])
    assert rows.tolist() == [[[0, 3, 0], [0, 0, 3]], [[0, 0, 0], [0, 0, 0]]]
    assert rng.multinomial(7, [1e-320, 1.0, 5e-324], 3).tolist() == [[0, 7, 0]] * 3
    assert not tables


def test_each_variate_stays_in_its_own_range(tables):
    means, lows = P * 4, SHAPES - 4
    highs = np.where(SMALL % 2, lows + P[::-1], np.inf)
    drawn = seeded().normal(means, within=(lows, highs))
    assert ((lows <= drawn) & (drawn <= highs)).all()
    assert follows(stats.truncnorm.cdf(drawn, lows - means, highs - means, means), "uniform")
    assert not tables


@pytest.mark.parametrize("in_rows", [False, True])
def test_weights_known_only_by_their_logarithms(in_rows):
    logits = np.array([-1000, -1001, -2000, -np.inf])
    drawn = seeded().categorical(logits=np.tile(logits, (N, 1)) if in_rows else logits, size=N)
    assert set(drawn.tolist()) == {0, 1}
    assert stats.binomtest(int((drawn == 0).sum()), N, 0.731059).pvalue > 1e-6


def test_rows_of_weights_cost_their_information():
    rows, rng = RNG.random((N, 7)) * 10.0 ** RNG.integers(-200, 200, (N, 1)), seeded()
    shares = (rows / rows.sum(axis=1, keepdims=True))[np.arange(N), rng.categorical(rows)]
    assert 0 < bits_used(rng) + np.log2(shares).sum() < 65


def test_choice_with_new_weights_on_every_call(tables):
    rng = seeded()
    drawn = [rng.choice(3, p=[p / 2, (1 - p) / 2, 0.5]) for p in P[:3000].tolist()]
    assert fits(drawn, {0: P[:3000].mean() / 2, 1: (1 - P[:3000].mean()) / 2, 2: 0.5})
    assert not tables


def test_rows_that_doubles_cannot_serve_go_to_tables():
    drawn = seeded().poisson([3.5, 1e30, 1e-320, 1e30, 0])
    assert drawn[0] < 30
    assert [abs(value - int(1e30)) < 10**16 for value in drawn] == [False, True, False, True, False]
    assert (drawn[2], drawn[4], drawn[1] != drawn[3]) == (0, 0, True)


def test_bounds_past_int64():
    highs = np.array([2**64 - 1, 5, 2**63 + 1], np.uint64)
    drawn = seeded().integers(highs - 2, highs, dtype=np.uint64)
    assert all(0 < int(high) - int(value) <= 2 for high, value in zip(highs, drawn, strict=True))


def test_parameters_earn_a_table_by_use(tables):
    rng, price = seeded(), CATALOGUE["poisson"].table_cost
    calls = math.ceil(price / (Counts.call_cost + Counts.row_cost))
    rows = math.ceil((price - Counts.call_cost) / Counts.row_cost)
    for _ in range(calls - 1):
        rng.poisson(3.5)
    rng.poisson(4.5, rows - 1)
    assert not tables
    rng.poisson(3.5), rng.poisson(5.5, rows)
    assert len({plan.key for plan in tables}) == 2


@pytest.mark.parametrize(
    ("law", "params", "message"),
    [
        ("poisson", {"lam": [1, 2, math.nan]}, r"lam\[2\]: lam must be a finite number >= 0"),
        ("binomial", {"n": [1, 2.5], "p": 0.5}, r"n\[1\]: n must be an integer"),
        ("binomial", {"n": [1, 2], "p": 1.5}, r"^p must be"),
        ("integers", {"low": [1, 5], "high": [3, 5]}, r"high\[1\]: high must be above low"),
        ("hypergeometric", {"ngood": 1, "nbad": 1, "nsample": [2, 3]}, r"nsample\[1\]: "),
        ("categorical", {"p": [[1, 2], [1, -2]]}, r"p\[1, 1\]: .* negative"),
        ("categorical", {"p": [[1, 2], [0, 0]]}, r"p\[1\]: .* zero throughout"),
        ("categorical", {"logits": [[1, 2], [math.inf, 0]]}, r"logits\[1, 0\]: .* not a finite"),
        ("gamma", {"shape": 2, "within": ([1, 2], [3, 2])}, r"within\[1\]: .* empty"),
        ("gamma", {"shape": 2, "within": ([1, -2], [3, -1])}, r"within\[1\]: .* empty"),
        ("poisson", {"lam": 2, "within": ([1, 2.2], [3, 2.4])}, r"within\[1\]: .* empty"),
        ("pareto", {"a": [1, 0.001]}, r"a\[1\]: with this shape"),
    ],
)
def test_a_bad_entry_is_refused_before_any_bit_is_spent(law, params, message):
    rng = seeded()
    with pytest.raises(InvalidRequest, match=message):
        getattr(rng, law)(**params)
    assert bits_used(rng) == 0


@pytest.mark.parametrize("size", [3, 260, 4100])
def test_python_gives_the_same_variates_as_the_kernel(size, monkeypatch):
    def draws():
        with Local(noise(2**17)) as rng:
            short = min(size, 260)
            calls = [
                rng.integers(-WIDE[:size], WIDE[:size] * 2**31),
                rng.poisson(P[:short] * 30),
                rng.integers(6, size=9, method="knuth-yao"),  # this leaves bits in the queue
                rng.gamma(SHAPES[:size]),
                rng.bernoulli(Fraction(1, 2**62 + 1)),  # and this a pair past 64 bits
                rng.poisson(WIDE[:short]),
                rng.categorical(logits=P[: 3 * short].reshape(-1, 3)),
                rng.beta(1.5, 2.5),
            ]
            return [np.asarray(values).tolist() for values in calls], bits_used(rng)

    compiled = draws()
    monkeypatch.setattr(loops, "KERNEL", "python")
    assert draws() == compiled


def test_python_gives_the_same_angles_and_tails_as_the_kernel(monkeypatch):
    def draws():
        rng, p = seeded(), P[:256]
        calls = [rng.vonmises(p[:5] * 9, 2), rng.zipf(1.1 + p), rng.zeta_dirichlet(p[:5], 10**12)]
        return [values.tolist() for values in calls], bits_used(rng)

    compiled = draws()
    monkeypatch.setattr(loops, "KERNEL", "python")
    assert draws() == compiled


@pytest.mark.parametrize(
    ("law", "params", "message"),
    [
        ("rayleigh", {"within": (-2, -1)}, "empty"),
        ("triangular", {"left": 0, "mode": 0.5, "right": 1, "within": (-1, -0.1)}, "empty"),
        ("triangular", {"left": 0, "mode": 0.5, "right": 1, "within": (1.1, 2)}, "empty"),
        ("pareto", {"a": 0.2, "within": (1e300, math.inf)}, "overflow"),
        ("lognormal", {"sigma": 45, "within": (1e300, math.inf)}, "overflow"),
    ],
)
def test_what_a_table_would_refuse_is_refused_from_the_first_call(law, params, message):
    for size in (None, 3):
        with pytest.raises(InvalidRequest, match=message):
            getattr(seeded(), law)(**params, size=size)


def test_an_end_that_is_far_from_zero_never_fails_a_draw(monkeypatch):
    monkeypatch.setattr(reals, "CELL_BITS", 2)  # so that the cell outside the end is common
    drawn = many(traced_anew("normal", has_ends=True), (1e130, 1.0, 1e130, math.inf), 60)
    assert (drawn == 1e130).all()


def test_many_logits_are_served_with_a_table_and_without():
    logits = np.full(2**19 + 1, -1e300)
    logits[[5, -1]] = 3, 3 + math.log(3)
    rng = seeded()
    assert {rng.categorical(logits=logits), *rng.categorical(logits=logits, size=2)} <= {5, 2**19}
    assert fits(rng.categorical(logits=logits, size=5000), {5: 0.25, 2**19: 0.75})


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda rng: rng.poisson([[1, 2], [-1, 3]]), ("lam", (1, 0), "range")),
        (lambda rng: rng.categorical([[1, 2], [1, -2]]), ("p", (1, 1), "range")),
        (lambda rng: rng.choice(3, p=[1, 1, -1]), ("p", (2,), "range")),
        (lambda rng: rng.binomial([1, 2], 1.5), ("p", (), "range")),
        (lambda rng: rng.integers([1, 5], 5), ("low", (1,), "value")),
        (lambda rng: rng.draw("gamma", scale=[1, 2]), ("shape", (), "missing")),
        (lambda rng: rng.draw("gamma", shape=[1, 2], rate=2), ("rate", (), "unknown")),
        (lambda rng: rng.poisson([1, 2], method="inversion"), ("method", (), "method")),
        (lambda rng: rng.poisson(np.broadcast_to(1.0, 10**15)), ("lam", (), "value")),
    ],
)
def test_an_error_has_its_parameter_index_and_kind(call, fault):
    with pytest.raises(InvalidRequest) as caught:
        call(seeded())
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.parameter, error.index, error.kind) == fault
        assert str(error) == str(caught.value)


def test_odd_containers_give_variates_or_their_cause():
    assert seeded().poisson(memoryview(np.ones((6, 7)))).shape == (6, 7)
    deep = 1.0
    for _ in range(100):
        deep = [deep]
    with pytest.raises(InvalidRequest, match="lam is nested too deeply"):
        seeded().poisson(deep)
