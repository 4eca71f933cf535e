"""`fetchbit.Generator` and `fetchbit.RandomState`, against the installed NumPy."""

import copy
import inspect
import pickle
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest
from numpy import inf, nan

import fetchbit
from fetchbit import InvalidRequest, SourceUnavailable
from fetchbit.numpy_random.adapter import PLAIN_LAWS
from fetchbitd import Local

SOURCE = random.Random(15).randbytes(2**20)
CLASSES = ["Generator", "RandomState"]
NOT_DRAWS = {"bit_generator", "spawn", "seed", "get_state", "set_state"}

VALID = {
    **dict.fromkeys(["beta", "f", "noncentral_chisquare", "vonmises", "wald", "uniform"], (2, 3)),
    **dict.fromkeys(["gamma", "gumbel", "laplace", "logistic", "lognormal", "normal"], (2, 3)),
    **dict.fromkeys(["chisquare", "exponential", "pareto", "poisson", "power", "zipf"], (3,)),
    **dict.fromkeys(["rayleigh", "standard_gamma", "standard_t", "weibull", "rand"], (3,)),
    **dict.fromkeys(["integers", "randint", "random_integers", "choice", "bytes", "randn"], (6,)),
    **dict.fromkeys(["binomial", "negative_binomial"], (10, 0.5)),
    **dict.fromkeys(["geometric", "logseries"], (0.5,)),
    **dict.fromkeys(["permutation", "permuted", "shuffle"], (list(range(9)),)),
    "dirichlet": ([1, 2],),
    "hypergeometric": (20, 30, 15),
    "multinomial": (9, [0.5, 0.5]),
    "multivariate_hypergeometric": ([5, 6], 4),
    "multivariate_normal": ([0, 0], np.eye(2)),
    "noncentral_f": (2, 3, 1),
    "triangular": (1, 2, 4),
}


def numpys(kind):
    return getattr(np.random, kind)(np.random.PCG64(15))


def ours(kind, source=SOURCE, **options):
    return getattr(fetchbit, kind)(Local(source), **options)


def methods(kind):
    return [name for name in dir(getattr(np.random, kind)) if name[0] != "_"]


DRAWS = [(kind, name) for kind in CLASSES for name in methods(kind) if name not in NOT_DRAWS]


def parameters(method):
    return [(p.name, p.kind, p.default) for p in inspect.signature(method).parameters.values()]


@pytest.mark.parametrize("kind", CLASSES)
def test_every_method_is_replaced_and_has_numpys_signature(kind):
    mine, theirs = getattr(fetchbit, kind), getattr(np.random, kind)
    assert issubclass(mine, theirs)
    for name in set(methods(kind)) - {"bit_generator"}:
        assert getattr(mine, name).__module__.startswith("fetchbit."), name
        assert parameters(getattr(mine, name)) == parameters(getattr(theirs, name)), name


def test_the_clients_have_every_method_of_generator():
    for name in set(methods("Generator")) - {"bit_generator"}:
        theirs = parameters(getattr(np.random.Generator, name))
        mine = parameters(getattr(fetchbit.Client, name))
        for mine_one, their_one in zip(mine[: len(theirs)], theirs, strict=True):
            # The clients' default dtype is None, which lets integers pass 64 bits.
            assert mine_one == their_one or mine_one[0] == their_one[0] == "dtype", name


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("kind", "name"), DRAWS)
def test_no_method_gives_a_value_without_the_source(kind, name):
    with pytest.raises(SourceUnavailable):
        getattr(ours(kind, b""), name)(*VALID.get(name, ()))


def outcome(call, generator):
    """All that a program can tell about a call, but for the values drawn."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(generator)
        except Exception as error:
            return error
    gaps = None
    if isinstance(result, float | np.ndarray) and np.asarray(result).dtype.kind == "f":
        gaps = np.isnan(result).tolist(), np.isinf(result).tolist()
    described = type(result), getattr(result, "shape", None), getattr(result, "dtype", None), gaps
    return described, {warning.category for warning in caught}


def assert_alike(call, mine, theirs, label):
    expected, found = outcome(call, theirs), outcome(call, mine)
    if isinstance(expected, Exception):
        assert isinstance(found, type(expected)), (label, found, expected)
    else:
        assert found == expected, label


FORMS = [
    float,
    np.float32,
    np.array,
    Fraction,
    lambda value: [value],
    lambda value: np.full((2, 1), value),
    lambda value: np.full(6, value, ">f8")[::2],
    lambda value: np.ma.array([value] * 3, mask=[0, 1, 0]),
    lambda value: [],
    lambda value: -value,
    lambda value: [value, value, -value],
    lambda value: 0,
    lambda value: nan,
    lambda value: [value, nan, value],
    lambda value: None,
    lambda value: 1j,
    str,
]
SIZES = [None, None, None, 3, (), (2, 3), [2, 3], 0, (0, 3), np.int8(1), -1, 1.0]


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("name", [*PLAIN_LAWS, "standard_gamma"])
def test_laws_agree_with_numpy_on_shapes_types_and_errors(kind, name, shared):
    chooser, valid = random.Random(name + kind), VALID.get(name, ())
    for _ in range(60):
        arguments = [chooser.choice(FORMS)(v) if chooser.random() < 0.5 else v for v in valid]
        size = chooser.choice(SIZES)
        is_legacy = (kind, name) == ("RandomState", "negative_binomial")
        if is_legacy and ("nan" in str(arguments[0]) or str(arguments[1]) == "0"):
            continue  # NumPy gives a meaningless integer, and we refuse
        if name == "vonmises" and "nan" in str(arguments[0]) and str(arguments[1]) == "0":
            continue  # NumPy does not look at the mode then, and we give NaN

        def call(generator, arguments=arguments, size=size):
            return getattr(generator, name)(*arguments, size=size)

        assert_alike(call, getattr(fetchbit, kind)(shared), numpys(kind), (arguments, size))


@pytest.fixture(scope="module")
def shared():
    """One engine, so that each table is built once."""
    with Local(SOURCE * 4) as rng:
        yield rng


class ArrayLike:
    def __array__(self, dtype=None, copy=None):
        return np.arange(3)


BOTH = """
normal(1, 2, 3, 4) | normal(1, loc=2) | normal(mean=1) | beta(1) | beta(b=1, a=2) | beta(1, c=2)
normal(inf) | normal([0, 1], [inf, 1]) | gamma([1, inf]) | lognormal(-inf) | standard_t(inf)
uniform(1, 0) | uniform([1, 0], [0, 1]) | uniform(0, inf) | uniform(-1e308, 1e308) | uniform(1, 1)
normal(10**400) | binomial(5.7, 0.5) | binomial(2**63, 0.5) | geometric(1e-30, 2) | zipf(1.01, 9)
poisson(1e19) | hypergeometric(5, 5, 0) | hypergeometric(5, 5, 11) | triangular(1, 1, 1)
multinomial(5, [0.2, 0.3, 0]) | multinomial(5, [0.7, 0.7, 0]) | multinomial(5, [])
multinomial(5, 1)
multinomial(5.5, [0.0], (2, 1)) | multinomial([[1], [2]], np.eye(3)) | multinomial([], [0.5, 0.5])
multinomial(-1, [1]) | multinomial([1, 2], [1], 3) | multinomial(1, [nan, 1])
multinomial(1, [1], 0)
dirichlet([]) | dirichlet([0, 0], 2) | dirichlet([0, 1]) | dirichlet([[1, 1]]) | dirichlet(1)
dirichlet([1, -1]) | dirichlet(np.ones(3), (2, 0)) | dirichlet([1, 2], ())
multivariate_normal([0, nan], np.eye(2), 3) | multivariate_normal([0], [[nan]])
multivariate_normal([[0]], [[1]]) | multivariate_normal([0, 0], [[1, 2], [2, 1]])
multivariate_normal([0, 0], [[1, 2], [2, 1]], None, "raise") | multivariate_normal([0], np.eye(2))
multivariate_normal([0, 0], np.ones((2, 2)), (0, 1)) | multivariate_normal([0], [[1]], 1, "no")
choice(5) | choice(5, p=[0.2] * 5) | choice(5, (), False) | choice([1, 2]) | choice([1], ())
choice([1, "a"]) | choice([np.int64(2**53 + 1), 0.5], 2) | choice("abc") | choice(5.0) | choice(0)
choice(np.array(5)) | choice(0, 0) | choice([], (2, 0)) | choice([]) | choice(-1, 0)
choice({1, 2})
choice([[1, 2], [3, 4]]) | choice([[1, 2], [3]]) | choice(2, p=[1, 1]) | choice(2, p=1)
choice([None])
choice(2, p=np.array([0.1, 0.9], "f4")) | choice(3, 4, False) | choice(3, 2, False, [1, 0, 0])
choice(np.ma.array([1, 2]), 2) | choice(range(3)) | choice(3, -1) | choice(ArrayLike(), (2, 2))
permutation(-1) | permutation(3.0) | permutation("abc") | permutation(ArrayLike()) | permutation([])
permutation([1, "a"]) | permutation(np.ma.array([1, 2])) | permutation(np.eye(3))
permutation(True)
shuffle((1, 2)) | shuffle(np.array(3)) | shuffle({0: 1, 1: 2}) | shuffle(3) | shuffle(())
shuffle(np.broadcast_to(1, 3)) | shuffle(np.ones((0, 2))) | bytes(0) | bytes(3) | bytes(np.int8(3))
random() | random(()) | random((2, 0)) | random(1.0) | standard_normal(2) | standard_exponential()
"""
INTEGERS = """
(5) | (5.7) | (1.5, 5.7, 3) | ([1], [5.7], 9) | (5, dtype=int) | (5, dtype="u1") | (2, dtype=bool)
(2, dtype=np.bool_) | (5, dtype=object) | (5, dtype=float) | (2**63) | (2**63 + 1) | (nan) | (inf)
(None) | (0) | (3, 3) | (0, 0, (3, 0)) | (0, -10, 0) | ([0], [0], 0) | ([], 5) | (np.array(5))
(5, size=()) | ([1, 2], [[3], [4]], dtype="i2") | (257, dtype="u1") | (-1, 5, dtype="u1")
([1, 2], 9, 3) | (0, [2**64], dtype="u8") | (np.ma.array([1, 2], mask=[0, 1])) | (5, size=1.0)
"""
ONLY = {
    "Generator": """
integers(5, endpoint=True) | integers(2**63, endpoint=True) | integers(0, 0, 2, endpoint=True)
choice(np.eye(3), 2, axis=1) | choice(np.eye(3), (), axis=-1) | choice([1], axis=1)
choice(5, axis=1)
choice(np.ones((2, 3, 4)), (0, 5), axis=1) | choice(5, 2, False, shuffle=False)
permutation(np.ones((2, 3)), 1) | permutation([1], 1) | shuffle([1, 2], 1) | shuffle(np.eye(2), 2)
permuted([1, "a"]) | permuted(np.eye(3), axis=1) | permuted(np.ones((0, 3)), axis=1)
permuted([1], axis=1) | permuted([1.5], out=np.ones(1, int)) | permuted([1], out=np.ones(2))
permuted([1], out=[1]) | permuted(np.ma.array([1, 2])) | permuted([1, 2], out=np.ones(2))
random(dtype="f4") | random(2, "f4") | random(dtype="i4") | random(out=np.ones(4)[::2])
random(out=np.ones((2, 3), order="F")) | random(3, out=np.ones(2)) | random(out=np.ones(2, "f4"))
random(out=np.ones(())) | standard_normal(2, "f4") | standard_normal(dtype=np.float32)
standard_exponential(method="inv", out=np.ones(2)) | standard_gamma([1, nan], dtype="f4")
standard_gamma([1, 2], out=np.ones((3, 2))) | standard_gamma([1, 2], out=np.ones((2, 3)))
standard_gamma([1, 2], out=np.ones((2, 2), order="F")) | standard_gamma(0, 2, "f4")
multivariate_normal([0, 0], np.ones((2, 2)), method="cholesky")
multivariate_normal([0], [[1]], method="no") | multivariate_normal([0j], [[1]])
multivariate_hypergeometric([1.5, 2], 1) | multivariate_hypergeometric([], 0, 2)
multivariate_hypergeometric([1, 2], 4) | multivariate_hypergeometric([1, 2], 2, (2, 0), "count")
""",
    "RandomState": """
rand() | rand(2, 3) | rand(2.0) | randn() | randn(0, 2) | tomaxint() | tomaxint(2)
random_sample(2)
random_integers(5) | random_integers(2, 2, 3) | seed(1)
""",
}


def calls(text):
    return [call.strip() for line in text.split("\n") if line for call in line.split("|")]


@pytest.mark.parametrize(
    ("kind", "integers"), [("Generator", "integers"), ("RandomState", "randint")]
)
def test_special_cases_agree_with_numpy(kind, integers, shared):
    mine, theirs = getattr(fetchbit, kind)(shared), numpys(kind)
    for text in calls(BOTH) + calls(ONLY[kind]) + [integers + call for call in calls(INTEGERS)]:
        assert_alike(eval(f"lambda g: g.{text}"), mine, theirs, text)


def test_numpys_errors_are_also_ours():
    for call, kind in [
        (lambda g: g.normal(0, -1), ValueError),
        (lambda g: g.normal("1"), TypeError),
        (lambda g: g.uniform(0, inf), OverflowError),
        (lambda g: g.permutation([1], 1), np.exceptions.AxisError),
    ]:
        with pytest.raises(InvalidRequest) as caught:
            call(ours("Generator", b""))
        assert isinstance(caught.value, kind)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("name", PLAIN_LAWS)
def test_the_variates_are_the_exact_samplers(kind, name):
    arguments = VALID.get(name, ())
    options = {"precision": 53} if name == "uniform" else {}
    expected = getattr(Local(SOURCE), name)(*arguments, 3, **options)
    assert getattr(ours(kind), name)(*arguments, 3).tolist() == expected.tolist()


@pytest.mark.parametrize("kind", CLASSES)
def test_the_last_outcome_of_a_multinomial_gets_the_rest(kind):
    counts = ours(kind).multinomial(1000, [0.2, 0.3, 0])
    assert abs(counts - [200, 300, 500]).max() < 80  # five standard deviations
    assert Local(SOURCE).multinomial(1000, [0.2, 0.3, 0])[2] == 0
    assert ours(kind).multinomial(3, [1 / 3] * 3 + [0], 50)[:, 3].sum() == 0


@pytest.mark.parametrize("kind", CLASSES)
def test_the_rest_of_a_multinomial_is_not_rounded(kind):
    """The rest is 7 / 2^54, so its mean count is 1792. A sum in doubles would leave 8 / 2^54."""
    counts = ours(kind).multinomial(2**62, [0.5, 0.5 - 7 * 2.0**-54, 0], 4)
    assert counts.shape == (4, 3)
    assert abs(counts[:, 2].mean() - 1792) < 106  # five standard deviations


def test_a_rest_that_is_no_double_is_the_sum_of_several_weights(monkeypatch):
    rng, asked = Local(SOURCE), []
    draw = rng.multinomial
    monkeypatch.setattr(rng, "multinomial", lambda *given: asked.append(given[1]) or draw(*given))
    pvals = [[0.1, 1e-30, 5e-324, 0], [0.25, 0.25, 0, 0], [0.7, 0.3 + 1e-13, 0, 0.5], [0.1] * 4]
    counts = fetchbit.Generator(rng).multinomial(1000, pvals, (2, 4))
    assert counts.shape == (2, 4, 4)
    assert (counts.sum(axis=-1) == 1000).all()
    for row, weights in zip(pvals, asked[0].tolist(), strict=True):
        assert weights[:3] == row[:3]
        assert sum(map(Fraction, weights[3:])) == max(1 - sum(map(Fraction, row[:3])), 0)


def test_a_missing_parameter_spoils_only_its_own_variate():
    values = ours("Generator").normal([[100, nan, -inf]], [[1], [0]])
    assert np.array_equal(values.round(-1), [[100, nan, -inf]] * 2, equal_nan=True)
    with pytest.raises(InvalidRequest, match=r"^nonc must be a finite number"):
        ours("Generator").noncentral_chisquare(1, [nan, inf])


def test_random_has_numpys_grid():
    steps = ours("Generator").random(1000) * 2**53
    assert steps.tolist() == Local(SOURCE).integers(2**53, size=1000).tolist()


def test_items_are_moved_whole():
    generator, items = ours("Generator"), np.ma.array(np.arange(20), mask=np.arange(20) % 2)
    generator.shuffle(items)
    assert (items.mask == items.data % 2).all()
    assert items.data.tolist() == Local(SOURCE).permutation(20).tolist()
    assert set(generator.choice([np.int64(2**53 + 1), 0.5], 50)) == {2.0**53, 0.5}
    assert generator.choice([[1, 2], [1, 2]], 9, p=[0, 1], axis=1).tolist() == [[2] * 9] * 2


def test_precision_reaches_the_samplers_and_the_copies():
    generator = ours("Generator", precision=53)
    expected = Local(SOURCE).normal(size=3, precision=53)
    assert copy.deepcopy(generator).normal(size=3).tolist() == expected.tolist()
    assert generator.standard_normal(2, np.float32).dtype == np.float32
    with pytest.raises(InvalidRequest, match="precision"):
        ours("Generator", precision=54)


@pytest.mark.parametrize("kind", CLASSES)
def test_copies_keep_their_class_and_share_no_variates(kind, endpoint):
    with fetchbit.Client(endpoint) as rng:
        first = getattr(fetchbit, kind)(rng)
        copies = [first, copy.copy(first), copy.deepcopy(first), pickle.loads(pickle.dumps(first))]
        copies += first.spawn(2) if kind == "Generator" else []
        assert {repr(each) for each in copies} == {f"fetchbit.{kind}(Client)"}
        assert len({each.bytes(16) for each in copies}) == len(copies)
    with pytest.raises(TypeError, match="no seed"):
        getattr(fetchbit, kind)(42)
