"""The operations of the expression language on intervals, and what their enclosures leave out.

An enclosure covers the points where the expression has a value, and says nothing of the others:
zero times a pole is enclosed by zero. So each operation is looked at as well.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Any

import gmpy2

from fetchbitd.exact.interval import INFINITY, ZERO, Interval

MOST_EXPONENT = 2**29  # half of MPFR's: a value past it has overflowed or underflowed, or soon will

# The functions that only rise or only fall, by their domains.
_MONOTONE: dict[str, tuple[float, float]] = {
    **dict.fromkeys(["exp", "expm1", "sinh", "tanh", "atan", "asinh", "erf", "erfc"], (-inf, inf)),
    **dict.fromkeys(["sqrt", "log", "log2", "log10"], (0, inf)),
    **dict.fromkeys(["asin", "acos", "atanh"], (-1, 1)),
    "log1p": (-1, inf),
    "acosh": (1, inf),
}
STEPS = ("floor", "ceil")
FUNCTIONS: dict[str, Callable[..., Interval]] = {
    **{name: partial(Interval.monotone, name=name, domain=own) for name, own in _MONOTONE.items()},
    **{name: partial(Interval.monotone, name=f"rint_{name}") for name in STEPS},
    **{name: getattr(Interval, name) for name in ("sin", "cos", "tan", "gamma", "min", "max")},
    "abs": abs,
    "cosh": lambda x: abs(x).monotone("cosh"),
    "lgamma": lambda x: x.lngamma() if x.lo > ZERO else abs(x.gamma()).log(),
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "abs": abs,
}


class Doubts:
    """Noted while an expression is enclosed over one box.

    `edge` names an operand that may lie in a range where its function has no value, and `pole` one
    that may be at a single such point. `lost_bits` is the size, in bits, of the largest value whose
    leading digits may cancel: in a sum, or as whole turns of an angle. `out_of_range` tells that
    some value is too large or too small for any enclosure to be tight. `kink` tells that an
    operation may pass from one analytic branch to another with a value on both sides.
    """

    __slots__ = ("edge", "kink", "lost_bits", "out_of_range", "pole")

    def __init__(self) -> None:
        self.edge = self.pole = ""
        self.lost_bits = 0
        self.kink = self.out_of_range = False

    def note(self, kind: str, operands: Sequence[Interval], result: Interval) -> None:
        first, last = operands[0], operands[-1]
        if kind in ("+", "-"):
            self.lost_bits = max(self.lost_bits, min(_size(first), _size(last)))
        elif kind in ("sin", "cos", "tan", *STEPS):
            self.lost_bits = max(self.lost_bits, _size(first))
        elif kind in ("exp", "expm1", "sinh", "cosh", "erfc", "^", "gamma", "*"):
            exponents = (abs(gmpy2.get_exp(end)) for end in (result.lo, result.hi))
            self.out_of_range |= max(exponents) > MOST_EXPONENT
        self.edge = self.edge or _edge(kind, first, last)
        self.pole = self.pole or _pole(kind, first, last, result)
        self.kink = self.kink or _kink(kind, first, last)


def _size(x: Interval) -> int:
    largest = abs(x).hi
    return int(gmpy2.get_exp(largest)) if largest < INFINITY else 2 * MOST_EXPONENT


def _edge(kind: str, first: Interval, last: Interval) -> str:
    if kind in _MONOTONE and (first.lo < _MONOTONE[kind][0] or first.hi > _MONOTONE[kind][1]):
        return f"the argument of {kind} may be outside its domain"
    if kind == "^" and first.lo < ZERO and not last.is_integer():
        return "the base of a fractional power may be negative"
    return ""


def _pole(kind: str, first: Interval, last: Interval, result: Interval) -> str:
    if kind == "/" and last.lo <= ZERO <= last.hi:
        return "a divisor cannot be told from zero"
    if kind in STEPS and result.lo != result.hi:
        return f"the argument of {kind} cannot be told from a whole number"
    if kind == "^" and last.lo < ZERO and first.lo <= ZERO <= first.hi:
        return "the base of a negative power cannot be told from zero"
    if kind == "^" and first.hi < ZERO and not last.is_integer():
        return "a negative number's power cannot be shown whole"
    may_have_pole = kind == "tan" or (kind in ("gamma", "lgamma") and first.lo <= ZERO)
    if not result.finite and (may_have_pole or _reaches_end(kind, first)):
        return f"the argument of {kind} cannot be told from a pole"
    return ""


def _kink(kind: str, first: Interval, last: Interval) -> bool:
    if kind in ("min", "max"):
        return bool(first.lo <= last.hi and last.lo <= first.hi)
    if kind == "abs" or (kind == "^" and not last.is_integer()):
        return bool(first.lo <= ZERO <= first.hi)
    return _reaches_end(kind, first)  # as sqrt(t^2) does, which is |t|


def _reaches_end(kind: str, x: Interval) -> bool:
    """Whether x holds a finite end of the function's domain."""
    return any(x.lo <= end <= x.hi for end in _MONOTONE.get(kind, ()) if abs(end) < inf)
