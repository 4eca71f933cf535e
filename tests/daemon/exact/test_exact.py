"""Intervals and expressions, against python-flint's balls and Python's fractions."""

import contextlib
import operator
from fractions import Fraction

import flint
import pytest
from gmpy2 import mpq
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fetchbit import InvalidRequest
from fetchbitd.exact.classical import zeta_tail
from fetchbitd.exact.expression import parse
from fetchbitd.exact.interval import Undefined, precision, tighten
from fetchbitd.exact.real import to_real

NUMBERS = st.one_of(
    st.fractions(-8, 8, max_denominator=16), st.fractions(-1000, 1000, max_denominator=10**9)
)
BITS = st.sampled_from([32, 64, 256])
UNARY = {
    name: name
    for name in ["exp", "expm1", "log", "log1p", "sqrt", "atan", "erfc", "sin", "cos", "tan"]
} | {"gamma": "gamma", "lngamma": "lgamma", "__abs__": "__abs__", "__neg__": "__neg__"}


@pytest.fixture(autouse=True)
def _oracle_precision(monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 1500)


def ball(value):
    value = mpq(value)
    return flint.arb(flint.fmpq(int(value.numerator), int(value.denominator)))


def holds(enclosure, true):
    low, high = enclosure.lo, enclosure.hi
    return not (low.is_finite() and true < ball(low)) and not (
        high.is_finite() and true > ball(high)
    )


@st.composite
def boxes(draw):
    """Two ends, and a point that is one of them or between."""
    low = draw(NUMBERS)
    width = abs(draw(NUMBERS)) * draw(st.sampled_from([0, 1, Fraction(1, 1000)]))
    return mpq(low), mpq(low + width), mpq(low + width * draw(st.fractions(0, 1)))


@pytest.mark.parametrize("name", UNARY)
@settings(max_examples=60)
@given(boxes(), BITS)
def test_a_function_encloses_its_value_at_every_point(name, box, bits):
    true = getattr(ball(box[2]), UNARY[name])()
    assume(true.is_finite() and (box[2] > 0 or name != "lngamma"))
    assert holds(getattr(precision(bits)(*box[:2]), name)(), true)


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow"])
@given(boxes(), boxes(), BITS)
def test_an_operation_encloses_its_value_at_every_point(name, left, right, bits):
    operation, prec = getattr(operator, name), precision(bits)
    true = operation(ball(left[2]), ball(right[2]))
    assume(true.is_finite())
    assert holds(operation(prec(*left[:2]), prec(*right[:2])), true)


def _call(name, inner):
    return f"{name}({inner[0]})", lambda x: getattr(inner[1](x), name)()


def _join(left, mark, right):
    operation = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
    return f"({left[0]} {mark} {right[0]})", lambda x: operation[mark](left[1](x), right[1](x))


FORMULAS = st.recursive(
    st.sampled_from([("x", lambda x: x), ("pi", lambda _: flint.arb.pi())])
    | st.integers(1, 99).map(lambda n: (f"{n / 10}", lambda _: ball(Fraction(n, 10)))),
    lambda inner: (
        st.builds(_call, st.sampled_from(["sin", "cos", "atan", "erf", "sqrt", "log"]), inner)
        | st.builds(_join, inner, st.sampled_from("+-*/"), inner)
    ),
    max_leaves=8,
)


@given(FORMULAS, NUMBERS)
def test_an_expression_is_enclosed_as_tightly_as_asked(formula, x):
    true = formula[1](ball(x))
    assume(true.is_finite())
    expression = parse(formula[0], ["x"])
    enclosure = tighten(lambda prec: expression.enclose(prec, [prec(mpq(x))]), 100)
    assert holds(enclosure, true)
    assert enclosure.width <= mpq(1, 2**100)


@given(st.lists(st.sampled_from([*"0129.e+-*/^(), x", "pi", "gamma(", "tan(", "min(", "é"])))
@settings(max_examples=500)
def test_any_text_gives_a_finite_number_or_a_refusal(tokens):
    with contextlib.suppress(InvalidRequest):
        assert to_real("".join(tokens)).at(precision(64)).finite


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1", "1/10"),
        ("2^-40", Fraction(1, 2**40)),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**3 - 1e1/4", "11/2"),
        ("1 - 2 - 3", -4),
        ("max(1, 5, 2) + min(3, abs(-2))", 7),
        ("sqrt(4/9) + gamma(5) + exp(0)", "77/3"),
    ],
)
def test_rational_text_is_read_exactly(text, value):
    assert to_real(text).rational == Fraction(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9^9", "size limit"),
        ("1e999999999", "size limit"),
        ("exp(exp(exp(9)))", "too large"),
        ("1/(pi - pi)", "undefined"),
        ("1/0", "division by zero"),
        ("log(-1)", "undefined"),
        ("(" * 10_000, "depth limit"),
        ("1" * 10_001, "10000 characters"),
        ("+".join(["1"] * 600), "500 operations"),
        ("__import__('os')", "unknown name"),
        ("1 +", "ends too soon"),
        ("2 3", "character 3"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InvalidRequest, match=cause):
        to_real(text)


def test_a_function_wholly_outside_its_domain_is_undefined():
    with pytest.raises(Undefined):
        precision(64)(-2, -1).sqrt()


@given(st.fractions(Fraction(101, 100), 20), st.sampled_from([1, 2, 70, 10**6, 10**40]), BITS)
@settings(max_examples=25)
def test_the_tail_of_the_zeta_series_is_enclosed_tightly(a, first, bits):
    enclosure = zeta_tail(precision(bits + 32)(mpq(a)), first)
    assert holds(enclosure, ball(a).zeta(ball(first)))
    assert enclosure.is_tight(bits)
