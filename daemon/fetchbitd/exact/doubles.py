"""Proved bounds in doubles.

A `Ball` is a midpoint and a radius, and the true number lies within the radius of the midpoint.
Each operation gives a ball that holds the true result for every point of its operands. Only the
correctly rounded steps of trace.py are used, so the error budgets here are proofs.

Write u = 2^-53. Rounding to nearest changes a result by at most u of its rounded size, except that
a product or quotient that underflows may lose up to 2^-1075. Each such operation adds `TINY` to
its radius, which covers millions of those.

Outside a function's domain, or after an overflow, the midpoint or the radius is infinite or NaN.
`lower` is then NaN or -inf, and `upper` is NaN or inf. So a caller writes each decision as a
comparison that must be *true*, and falls back on MPFR if it is not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from fetchbitd.exact import trace as traced
from fetchbitd.exact.trace import Double, Number, clip, divide, floor, maximum, minimum, where

U = 2.0**-53
TINY = 2.0**-1000
HUGE = 2.0**1000
NAN = math.nan

LN2 = float.fromhex("0x1.62e42fefa39efp-1")  # the nearest double: off by under u/2 of itself
LN2_HEAD = float.fromhex("0x1.62e42feep-1")  # 32 bits, so that a multiple below 2^21 is exact
LN2_TAIL = float.fromhex("0x1.a39ef35793c76p-33")  # the nearest double to ln 2 - LN2_HEAD
ROOT2 = float.fromhex("0x1.6a09e667f3bcdp+0")

# The budgets, in units of u. Each is derived in the docstring of the function that it bounds.
EXP_ERROR, EXPM1_ERROR, LOG_ERROR, SIN_ERROR = 3, 6, 10, 56


class Ball:
    """`rough` is the radius, but for the rounding of its own calculation.

    It is made of sums, products and quotients of numbers that are not negative. So it is too small
    by a factor of (1 + u)^`roundings` at most, and `radius` makes up for that.
    """

    def __init__(self, mid: Number, rough: Number = 0, roundings: int = 0) -> None:
        self.mid, self.rough, self.roundings = mid, rough, roundings

    @staticmethod
    def of(value: Ball | Number) -> Ball:
        """A double, or an int that a double holds, is exact."""
        if isinstance(value, Ball):
            return value
        assert isinstance(value, Double | float) or float(value) == value
        return Ball(value)

    @staticmethod
    def near(mid: float) -> Ball:
        """A number whose nearest double is `mid`. `TINY` serves where u |mid| would underflow."""
        return Ball(mid, max(abs(mid) * U, TINY))

    @property
    def is_exact(self) -> bool:
        return not isinstance(self.rough, Double) and self.rough == 0

    @property
    def radius(self) -> Number:
        return self.rough * _allowance(self.roundings + 1) if self.roundings else self.rough

    @property
    def lower(self) -> Number:
        return self.mid - self._reach()

    @property
    def upper(self) -> Number:
        return self.mid + self._reach()

    def _reach(self) -> Number:
        """The radius, and enough for the rounding of mid ± reach, which is u (|mid| + reach)."""
        if self.is_exact:
            return 0
        return (abs(self.mid) * U + self.rough) * _allowance(self.roundings + 5) + TINY

    def widened(self, extra: Number) -> Ball:
        """`extra` may be too small by the same factor as a result of eight roundings."""
        return Ball(self.mid, self.rough + extra, max(self.roundings, 8) + 1)

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rough, self.roundings)

    def __abs__(self) -> Ball:
        return Ball(abs(self.mid), self.rough, self.roundings)

    def __add__(self, other: Ball | Number) -> Ball:
        other = Ball.of(other)
        return self._sum(self.mid + other.mid, other)

    def __sub__(self, other: Ball | Number) -> Ball:
        other = Ball.of(other)
        return self._sum(self.mid - other.mid, other)

    def __rsub__(self, other: Number) -> Ball:
        return Ball.of(other) - self

    def _sum(self, mid: Number, other: Ball) -> Ball:
        """A sum's error is 0 or a double, so u |mid| cannot underflow to less than that error."""
        rough = self.rough + other.rough
        if mid is not self.mid and mid is not other.mid:  # otherwise 0 was added
            rough = abs(mid) * U + rough
        return Ball(mid, rough, max(self.roundings, other.roundings) + 3)

    def __mul__(self, other: Ball | Number) -> Ball:
        """|(a + r)(b + s) - ab| <= |a| |s| + (|b| + |s|) |r|."""
        other = Ball.of(other)
        mid = self.mid * other.mid
        rough = abs(mid) * U + TINY
        if not other.is_exact:
            rough = abs(self.mid) * other.rough + rough
        if not self.is_exact:
            rough = (abs(other.mid) + other.rough) * self.rough + rough
        return Ball(mid, rough, self.roundings + other.roundings + 5)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Ball | Number) -> Ball:
        """|(a + r)/(b + s) - a/b| <= (|r| + |a/b| |s|) / (|b| - |s|), if |s| < |b|."""
        other = Ball.of(other)
        mid = divide(self.mid, other.mid)
        rough = abs(mid) * U + TINY
        if not (self.is_exact and other.is_exact):
            spread = self.rough
            if not other.is_exact:  # each TINY is for an underflow that a small b would magnify
                spread = (abs(mid) + TINY) * other.rough + (spread + TINY)
            rough = divide(spread, maximum(abs(other.mid) - other.radius, 0)) + rough
        return Ball(mid, rough, self.roundings + other.roundings + 9)

    def __rtruediv__(self, other: Number) -> Ball:
        return Ball.of(other) / self

    def square(self) -> Ball:
        return self * self

    def ldexp(self, exponent: int) -> Ball:
        """Times 2^exponent, which is exact unless it underflows or overflows."""
        factor = 2.0**exponent
        mid = self.mid * factor
        lost = mid * 0 if exponent > 0 else TINY  # 0 times an overflow is NaN
        return Ball(mid, self.rough * factor + lost, self.roundings + 1)

    def max(self, other: Ball | Number) -> Ball:
        return -(-self).min(-other)

    def min(self, other: Ball | Number) -> Ball:
        """The lesser of two numbers moves no farther than the farther of them does."""
        other = Ball.of(other)
        both = Ball(minimum(self.mid, other.mid), maximum(self.radius, other.radius))
        both = choose(other.upper <= self.lower, other, both)
        return choose(self.upper <= other.lower, self, both)

    def sqrt(self) -> Ball:
        """|sqrt(a + r) - sqrt(a)| = |r| / (sqrt(a + r) + sqrt(a)). Domain: no point is negative.

        The divisor is at least sqrt(a). If |r| <= a / 256, then sqrt(a + r) is at least 255/256 of
        sqrt(a), so the divisor is over 1.99 sqrt(a). That halves the radius, and so saves a bit.
        """
        mid = traced.sqrt(self.mid)
        rough = mid * U
        if not self.is_exact:
            divisor = mid * where(self.radius * 256 <= self.mid, 1.99, 1)
            rough = where(self.radius <= self.mid, divide(self.rough, divisor) + rough, NAN)
        return Ball(mid, rough, self.roundings + 5)

    def exp(self) -> Ball:
        """Domain: mid <= 709, and a radius of 1 at most. Budget: 3u of the result, and `TINY`.

        With p and k from `_reduced`, the result is (1 + p) 2^k. As |p| < 0.415 (1 + p), p's error
        makes 1.3u. The sum adds u, and the power of two is exact.
        """
        p, power = _reduced(self.mid)
        mid = (p + 1) * power
        return self._exponential(mid, mid * (EXP_ERROR * U) + TINY, mid)

    def expm1(self) -> Ball:
        """exp(x) - 1, on the domain of `exp`. Budget: 6u of the result, and `TINY`.

        The result is p 2^k + (2^k - 1). Its first term is at most 1.42 times its size (at k = 1
        and p = -0.293), so p's error makes 4.5u. The last sum adds u. And 2^k - 1 is exact unless
        |k| > 53, when its rounding adds u and the first term is under 0.42 times the result.
        """
        p, power = _reduced(self.mid)
        mid = p * power + (power - 1)
        return self._exponential(mid, abs(mid) * (EXPM1_ERROR * U) + TINY, (p + 1) * power)

    def _exponential(self, mid: Number, rough: Number, slope: Number) -> Ball:
        """Over a radius r <= 1, exp(x) moves by at most (r + r^2) exp(x)."""
        is_inside = self.mid <= 709
        if not self.is_exact:
            radius = self.radius
            rough = (radius * radius + radius) * slope + rough
            is_inside = is_inside & ((radius <= 1) | (self.mid + radius < -701))  # see `_reduced`
        return Ball(mid, where(is_inside, rough, NAN), 10)  # `slope` counts for three

    def log(self) -> Ball:
        """Domain: from 2^-1000 to 2^1000, and no point is 0 or less. Budget: 10u of the result."""
        return self.log_over(1)

    def log_over(self, other: Ball | Number) -> Ball:
        """log(self / other), to 10u of itself even where the two are close.

        Domain: that of `log`, for both and for their quotient.
        """
        other = Ball.of(other)
        a, b = self.mid, other.mid
        quotient = divide(a, b)
        exponent = traced.exponent_of(quotient * ROOT2)
        near = b * traced.power_of_two(exponent)  # within a factor 1.42 of a, so a - near is exact
        mid = _logarithm(a - near, a + near, exponent)
        rough = abs(mid) * (LOG_ERROR * U) + TINY
        for ball in (self, other):
            if not ball.is_exact:  # |log(a + r) - log(a)| <= |r| / (a - |r|)
                rough = divide(ball.rough, maximum(ball.mid - ball.radius, 0)) + rough
        least = most = quotient
        if quotient is not a:
            least, most = minimum(minimum(a, b), quotient), maximum(maximum(a, b), quotient)
        rough = where((least >= TINY) & (most <= HUGE), rough, NAN)
        return Ball(mid, rough, max(self.roundings, other.roundings) + 6)

    def log1p(self) -> Ball:
        """log(1 + x). Domain: 1 + x from 2^-50 to 2^1000. Budget: 10u of the result, and `TINY`.

        1 ± 2^e is exact unless e > 52. Then the result is over 36, and gains an error under 4u.
        """
        x = self.mid
        whole = x + 1
        exponent = traced.exponent_of(whole * ROOT2)
        power = traced.power_of_two(exponent)
        mid = _logarithm(x + (1 - power), x + (1 + power), exponent)
        rough = abs(mid) * (LOG_ERROR * U) + TINY
        if not self.is_exact:  # the factor leaves a double below 1 + x, though `whole` was rounded
            rough = divide(self.rough, maximum(whole * (1 - 4 * U) - self.radius, 0)) + rough
        rough = where((whole >= 2.0**-50) & (whole <= HUGE), rough, NAN)
        return Ball(mid, rough, self.roundings + 5)

    def sin(self) -> Ball:
        """Domain: |mid| <= 4. Budget: 56u of |mid|, not of the result, and `TINY`.

        Taylor's series is x times the sum of ±x^2n / (2n + 1)!. Term n meets 3n + 3 roundings: n
        from the square, one in its coefficient, 2n + 1 in Horner's rule, and the last product. At
        |x| = 4 the sum of (3n + 3) x^2n / (2n + 1)! is under 52, and the terms past n = 15 are
        under 0.02u. The slope is at most 1, so the radius carries over.
        """
        x = self.mid
        series = polynomial(x * x, [(-1) ** n / math.factorial(2 * n + 1) for n in range(16)])
        rough = abs(x) * (SIN_ERROR * U) + TINY + self.rough
        return Ball(series * x, where(abs(x) <= 4, rough, NAN), self.roundings + 3)


def choose(test: Number, if_so: Ball | Number, if_not: Ball | Number) -> Ball:
    """`where`, for balls."""
    a, b = Ball.of(if_so), Ball.of(if_not)
    roundings = max(a.roundings, b.roundings)
    return Ball(where(test, a.mid, b.mid), where(test, a.rough, b.rough), roundings)


def exp_above(x: Number) -> Number:
    """A quick bound, at least exp(x). Domain: x <= 700, or else NaN.

    An x below -700 counts as -700. From there on, the bound is under 1.0003 exp(x).

    k and t are as in `_reduced`, but t is off by up to 2^-42. Taylor's terms past t^4 / 4! are
    under 0.3467^5 / 120 · 1.42 < 2^-14 of exp(t). The factor covers that and all rounding.
    """
    clipped = maximum(x, -700)
    k = floor(clipped * (1 / LN2) + 0.5)
    series = polynomial(k * -LN2 + clipped, [(1 + 2**-13) / math.factorial(n) for n in range(5)])
    return where(x <= 700, series * traced.power_of_two(k), NAN)


def halves(x: Number) -> tuple[Number, Number]:
    """Two doubles of 26 bits each that add up to x, so that their products are exact (Dekker)."""
    scaled = x * (2.0**27 + 1)
    high = scaled - (scaled - x)
    return high, x - high


def polynomial(x: Number, coefficients: Sequence[float]) -> Number:
    """By Horner's rule. The constant term comes first."""
    total: Number = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _allowance(roundings: int) -> float:
    """A double that is at least (1 + u)^roundings."""
    assert roundings < 2**40
    return 1 + 2 * U * roundings


def _reduced(x: Number) -> tuple[Number, Number]:
    """p and 2^k with exp(x) = (1 + p) 2^k, for x <= 709. p is off by 3.2u of itself at most.

    An x below -700 counts as -700: the difference is under 2^-1009, which `TINY` covers.

    k is the nearest integer to x / ln 2, so t = x - k ln 2 has |t| < 0.3466. The product of k and
    LN2_HEAD is exact. So is x minus it, which is a multiple of x's last place and, unless k = 0, no
    more than 2^53 of them. The tail's product is off by under 2^-21 u, and only if k is not 0: then
    the callers' results are over 0.29 times exp(x), and the budgets have room for it. The last
    difference is off by u |t|, which moves p = exp(t) - 1 by 1.19u of itself.

    Then p = t + t^2 q, where q = 1/2! + t/3! + ... + t^11/13!. The terms left out are under 0.13u
    of p. In Horner's rule the last sum costs u, and the product before it is under 0.13 q and off
    by under 4u. So q is off by 1.6u, and t^2 q by 3.6u. That is under 0.19 |p|, and makes 0.7u. The
    last sum adds u. In all, 1.19 + 0.13 + 0.7 + 1 < 3.2.
    """
    x = clip(x, -700, 709)
    k = floor(x * (1 / LN2) + 0.5)
    t = k * -LN2_TAIL + (k * -LN2_HEAD + x)
    q = polynomial(t, [1 / math.factorial(n) for n in range(2, 14)])
    return t * t * q + t, traced.power_of_two(k)


def _logarithm(difference: Number, total: Number, exponent: Number) -> Number:
    """log(a/b) + exponent · ln 2, from a - b and a + b, each off by u, for a/b in [0.707, 1.415].

    With s = (a - b)/(a + b), so that |s| < 0.1717, log(a/b) = 2s + 2s^3 (1/3 + s^2/5 + ...).

    s is off by 3u, which moves the logarithm by 3.1u of itself. The series stops at s^16/19, and
    the rest is under 0.3u. The second term is under 1.1% of the whole and off by under 6u, which
    makes 0.1u, and the sum adds u. So log(a/b) is off by 4.5u of itself, and it is no larger than
    1.01 times the result. The product of the exponent and LN2 is off by 1.5u, and is no larger than
    2.01 times the result. The last sum adds u. In all, 4.55 + 3.02 + 1 < 10.
    """
    s = divide(difference, total)
    square = s * s
    series = polynomial(square, [2 / n for n in range(3, 21, 2)])
    return exponent * LN2 + (s * square * series + (s + s))
