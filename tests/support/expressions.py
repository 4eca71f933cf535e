"""Random expressions, each as text and as a function on mpmath's numbers."""

import operator
from fractions import Fraction

import mpmath
from hypothesis import strategies as st

FUNCTIONS = ["abs", "sqrt", "exp", "log", "sin", "cos", "tan", "atan", "erf", "gamma"]
FUNCTIONS += ["sinh", "cosh", "tanh", "asin", "acos", "asinh", "acosh", "atanh", "expm1", "log1p"]
NUMERALS = ["0", "1", "2", "3", "0.5", "0.3", "7.25", "40", "1e-20", "1e20"]
OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
LARGEST = 1e100  # past it, mpmath may take minutes over an exponential or a sine


class NoValue(Exception):
    """mpmath finds no real value at this point."""


class TooBig(Exception):
    pass


def _real(function, *operands):
    try:
        value = function(*operands)
    except (ZeroDivisionError, ValueError):
        raise NoValue from None
    if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
        raise NoValue
    if value and not 1 / LARGEST < abs(value) < LARGEST:
        raise TooBig
    return value


def _numeral(text):
    return text, lambda *_: mpmath.mpf(Fraction(text).numerator) / Fraction(text).denominator


def _call(name, inner):
    function = abs if name == "abs" else getattr(mpmath, name)
    return f"{name}({inner[0]})", lambda *point: _real(function, inner[1](*point))


def _join(left, mark, right):
    is_call = mark in ("min", "max")
    text = f"{mark}({left[0]}, {right[0]})" if is_call else f"({left[0]} {mark} {right[0]})"
    function = (OPERATORS | {"min": min, "max": max})[mark]
    return text, lambda *point: _real(function, left[1](*point), right[1](*point))


def expressions(*variables, max_leaves=8):
    names = [(name, lambda *point, i=i: point[i]) for i, name in enumerate(variables)]
    constants = [("pi", lambda *_: +mpmath.pi), *map(_numeral, NUMERALS)]
    return st.recursive(
        st.sampled_from(names) | st.sampled_from(names + constants),
        lambda inner: (
            st.builds(_call, st.sampled_from(FUNCTIONS), inner)
            | st.builds(_join, inner, st.sampled_from([*OPERATORS, "min", "max"]), inner)
        ),
        max_leaves=max_leaves,
    )
