"""A user's expression over wide boxes, as proved bounds in traced doubles.

A ball suits a number that is nearly known. Over a wide box it overstates, so a `Range` keeps two
ends as an `Interval` does, and uses balls only for a function's value at an end. Like an interval,
it covers the points where a function has a value. The series at the end are summed on balls, which
carry their rounding errors, so only the terms left out need a budget.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import gmpy2

from fetchbitd.exact.doubles import HUGE, TINY, Ball, U, polynomial
from fetchbitd.exact.expression import OPERATORS, Expression, parse
from fetchbitd.exact.interval import Interval, Precision
from fetchbitd.exact.stirling import log_gamma
from fetchbitd.exact.trace import Double, Number, ceil, divide, floor, maximum, minimum, sqrt, where
from fetchbitd.pacing import checkpoint

INF = math.inf
MOST_POWER = 2**32  # a larger whole power goes by logarithms

# Log-gamma falls up to the first number, rises from the second on, and stays above the third.
LOG_GAMMA_DIP = (1.4616, 1.4617, -0.1215)
TWO_OVER_ROOT_PI = Ball.near(float.fromhex("0x1.20dd750429b6dp+0"))

# Functions in terms of others. Near 0 these lose digits, which only widens a range.
IDENTITIES = {
    "cos": "sin(x + pi/2)",
    "tan": "sin(x)/cos(x)",
    "expm1": "exp(x) - 1",
    "log1p": "log(1 + x)",
    "log2": "log(x)/log(2)",
    "log10": "log(x)/log(10)",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "sqrt(1 + sinh(x)^2)",
    "tanh": "1 - 2/(exp(2*x) + 1)",
    "asin": "2*atan(x/(1 + sqrt(1 - x^2)))",
    "acos": "pi/2 - asin(x)",
    "asinh": "log(x + sqrt(x^2 + 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "atanh": "(log1p(x) - log1p(-x))/2",
    "erfc": "1 - erf(x)",
    "ceil": "-floor(-x)",
}

_DOWN, _UP = (gmpy2.ieee(64) for _ in range(2))
_DOWN.round, _UP.round = gmpy2.RoundDown, gmpy2.RoundUp


def doubles_around(x: Interval) -> tuple[float, float]:
    return float(_DOWN.plus(x.lo)), float(_UP.plus(x.hi))


class Range:
    """An end that is NaN, or that has overflowed inwards, becomes infinite: nothing is known."""

    def __init__(self, lo: Number, hi: Number) -> None:
        self.lo, self.hi = where(lo < INF, lo, -INF), where(hi > -INF, hi, INF)

    @staticmethod
    def rounded(lo: Number, hi: Number) -> Range:
        """From ends that were rounded to nearest once.

        That moved each by at most u of its size, or 2^-1075. The step outwards is 4u and `TINY`,
        of which its own two roundings take back under 2u.
        """
        return Range(lo - (abs(lo) * (4 * U) + TINY), hi + (abs(hi) * (4 * U) + TINY))

    def within(self, least: float, most: float) -> Range:
        """For a range that is known to lie between these."""
        return Range(maximum(self.lo, least), minimum(self.hi, most))

    def __neg__(self) -> Range:
        return Range(-self.hi, -self.lo)

    def __abs__(self) -> Range:
        return Range(maximum(maximum(self.lo, -self.hi), 0), maximum(-self.lo, self.hi))

    def __add__(self, other: Range) -> Range:
        return Range.rounded(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other: Range) -> Range:
        return self + -other

    def __mul__(self, other: Range) -> Range:
        corners = [a * b for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        return Range.rounded(reduce(minimum, corners), reduce(maximum, corners))

    def __truediv__(self, other: Range) -> Range:
        lo = where((other.hi < 0) | (other.lo >= 0), divide(1, other.hi), -INF)
        hi = where((other.lo > 0) | (other.hi <= 0), divide(1, other.lo), INF)
        return self * Range.rounded(lo, hi)

    def __pow__(self, power: Range) -> Range:
        is_fixed = not isinstance(power.lo, Double) and not isinstance(power.hi, Double)
        if is_fixed and power.lo == power.hi and abs(power.lo) < MOST_POWER and power.lo % 1 == 0:
            return self._whole_power(int(power.lo))
        # A negative base is defined at whole powers, with either sign.
        is_signed = (self.lo < 0) & (ceil(power.lo) <= power.hi)
        sizes = abs(self)
        base = Range(where(is_signed, sizes.lo, self.lo), where(is_signed, sizes.hi, self.hi))
        size = (power * base.log()).exp()
        return Range(where(is_signed, -size.hi, size.lo), size.hi)

    def _whole_power(self, power: int) -> Range:
        if power < 0:
            return Range(1.0, 1.0) / self._whole_power(-power)
        if power % 2 == 0:
            return abs(self)._by_squaring(power).within(0, INF)
        low, high = (Range(end, end)._by_squaring(power) for end in (self.lo, self.hi))
        return Range(low.lo, high.hi)  # an odd power rises

    def _by_squaring(self, power: int) -> Range:
        result = self if power else Range(1.0, 1.0)
        for digit in format(power, "b")[1:]:
            size = abs(result)
            result = Range.rounded(size.lo * size.lo, size.hi * size.hi)
            result = result * self if digit == "1" else result
        return result

    def min(self, other: Range) -> Range:
        return Range(minimum(self.lo, other.lo), minimum(self.hi, other.hi))

    def max(self, other: Range) -> Range:
        return Range(maximum(self.lo, other.lo), maximum(self.hi, other.hi))

    def sqrt(self) -> Range:
        return Range.rounded(sqrt(maximum(self.lo, 0)), sqrt(maximum(self.hi, 0))).within(0, INF)

    def exp(self) -> Range:
        low, high = Ball(minimum(self.lo, 709)).exp(), Ball(self.hi).exp()
        return Range(low.lower, high.upper).within(0, INF)

    def log(self) -> Range:
        low, high = Ball(minimum(self.lo, HUGE)).log(), Ball(maximum(self.hi, TINY)).log()
        return Range(low.lower, high.upper)

    def atan(self) -> Range:
        return Range(_arc_tangent(self.lo).lower, _arc_tangent(self.hi).upper)

    def erf(self) -> Range:
        return Range(_error_function(self.lo).lower, _error_function(self.hi).upper).within(-1, 1)

    def sin(self) -> Range:
        """Its crests are at (n + 1/2)·π for even n, and its troughs for odd n."""
        turns = self / Range.rounded(math.pi, math.pi) - Range(0.5, 0.5)
        first, last = ceil(turns.lo), floor(turns.hi)
        has_both, has_one, is_trough = first < last, first <= last, _is_odd(first)
        left, right = _sine(self.lo), _sine(self.hi)
        lo = where(has_both | (has_one & is_trough), -1, minimum(left.lower, right.lower))
        hi = where(has_both | (has_one & (1 - is_trough)), 1, maximum(left.upper, right.upper))
        return Range(lo, hi).within(-1, 1)

    def floor(self) -> Range:
        return Range(floor(self.lo), floor(self.hi))

    def lgamma(self) -> Range:
        """Nothing is known for a negative argument."""
        left, right = (log_gamma(Ball(end)) for end in (self.lo, self.hi))
        falls_to, rises_from, least = LOG_GAMMA_DIP
        is_falling, is_rising = self.hi <= falls_to, self.lo >= rises_from
        lo = where(is_falling, right.lower, where(is_rising, left.lower, least))
        hi = maximum(left.upper, right.upper)
        return Range(where(self.lo >= 0, lo, -INF), where(self.lo > 0, hi, INF))

    def gamma(self) -> Range:
        size = self.lgamma().exp()
        return Range(where(self.lo >= 0, size.lo, -INF), size.hi)


def expression_range(expression: Expression, box: Sequence[Range], prec: Precision) -> Range:
    """Parts without a variable are enclosed by MPFR, at `prec`."""
    checkpoint()
    if not expression.has("variable"):
        return Range(*doubles_around(expression.enclose(prec)))
    if (kind := expression.kind) == "variable":
        return box[int(expression.value)]
    operands = [expression_range(operand, box, prec) for operand in expression.operands]
    if kind in IDENTITIES:
        return expression_range(parse(IDENTITIES[kind], ["x"]), operands, prec)
    function: Callable[..., Range] = OPERATORS.get(kind) or getattr(Range, kind)
    return function(*operands)


def _sine(x: Number) -> Ball:
    """It is ±sin(x - kπ)."""
    k = floor(x * (1 / math.pi) + 0.5)
    return Ball.of((Ball(x) - Ball.near(math.pi) * k).sin() * where(_is_odd(k), -1, 1))


def _arc_tangent(x: Number) -> Ball:
    """Three halvings of the angle leave |t| < 0.2, and the series then leaves out under 2^-53.

    That is 2^-50 of the whole angle. Moving x to within 2^100 changes far less.
    """
    t = Ball(minimum(maximum(x, -(2.0**100)), 2.0**100))
    for _ in range(3):
        t = t / ((t.square() + 1).sqrt() + 1)
    terms: list[Any] = [Ball.near((-1) ** n / (2 * n + 1)) for n in range(10)]
    return (Ball.of(polynomial(t.square(), terms)) * t).ldexp(3).widened(2.0**-49)


def _error_function(x: Number) -> Ball:
    """erf x = (2/√π) exp(-x²) Σ x (2x²)^n / (1·3·5···(2n + 1)), here for n < 80.

    Moving x to within 5 changes erf by under 1.6e-12. The terms left out are then largest at 5,
    where the first makes under 2e-18 of the result and each is under a third of the last. Both
    together are under 2^-39.
    """
    t = Ball(minimum(maximum(x, -5), 5))
    square = t.square()
    terms: list[Any] = [Ball.near(2**n / math.prod(range(1, 2 * n + 2, 2))) for n in range(80)]
    total = Ball.of(polynomial(square, terms))
    return (total * t * (-square).exp() * TWO_OVER_ROOT_PI).widened(2.0**-39)


def _is_odd(whole: Number) -> Number:
    return floor(whole * 0.5) < whole * 0.5
