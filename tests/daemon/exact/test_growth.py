"""BoxBounds next to an end of a range, against mpmath."""

import mpmath
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from fetchbit import InvalidRequest
from fetchbitd.exact.expression import parse
from fetchbitd.exact.growth import NearEnd
from fetchbitd.exact.interval import precision
from support.expressions import NoValue, TooBig, expressions

SHARES = ["1", "0.9", "0.37", "0.01", "1e-5", "1e-30"]  # of the reach


def enclose(text, end, side, reach):
    return NearEnd(mpq(end), side, precision(64)(mpq(reach))).enclose(parse(text, ["x"]))


def assert_holds(values, function, end, side, reach):
    with mpmath.workprec(1000):
        for share in SHARES:
            try:
                true = function(end + side * reach * mpmath.mpf(share))
            except (NoValue, TooBig):
                continue
            slack = abs(true) * 2.0**-200 + 2.0**-800  # for mpmath's own rounding
            assert as_mpf(values.lo) - slack <= true <= as_mpf(values.hi) + slack, share


def as_mpf(end):
    return mpmath.mpf(tuple(map(int, end.as_mantissa_exp())) if end.is_finite() else float(end))


@pytest.mark.parametrize("reach", [2**-4, 2**-40])
@pytest.mark.parametrize(
    ("text", "end", "side"),
    [
        ("x*log(x)^6", 0, 1),
        ("x**x", 0, 1),
        ("exp(-1/x)/x**pi", 0, 1),
        ("(exp(-1/x) - exp(-2/x))/x**3", 0, 1),
        ("1/(x**5*expm1(1/x))", 0, 1),
        ("x**-3/(1 + x**-2)**2", 0, 1),
        ("exp(1/x)/x**3", 0, -1),
        ("exp(-1/(1 - x**2))/(1 - x**2)**2", 1, -1),
        ("log(x)/(x - 1)", 1, -1),
        ("(1 - cos(x))/x", 0, 1),
        ("(x**x - 1)/sqrt(x - 1)", 1, 1),
        *((f"{f}(3*x)/x", 0, -1) for f in ("sin", "tan", "atan", "sinh", "tanh", "erf", "log1p")),
        ("(sqrt(1 + x) - cosh(x)/(1 + x))/(exp(x) - 1)", 0, 1),
    ],
)
def test_a_textbook_form_gets_a_finite_bound_that_holds(text, end, side, reach):
    text = text.replace("^", "**")
    values = enclose(text, end, side, reach)
    assert values.finite
    assert_holds(values, lambda x: eval(text, vars(mpmath) | {"x": x}), end, side, reach)


@settings(max_examples=150)
@given(expressions("x"), expressions("x"), st.sampled_from([0, 0, 1]), st.sampled_from([1, -1]))
def test_a_random_quotient_is_enclosed(top, bottom, end, side):
    def quotient(x):
        if not (divisor := bottom[1](x)):
            raise NoValue
        return top[1](x) / divisor

    try:
        values = enclose(f"{top[0]}/{bottom[0]}", end, side, 2**-5)
    except InvalidRequest:  # a part without x has no value
        return
    assert_holds(values, quotient, end, side, 2**-5)
