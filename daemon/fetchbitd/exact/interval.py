"""Interval arithmetic on MPFR numbers with directed rounding.

Every operation returns an interval that holds the true result for all points of its operands.
Ends may be infinite. Where an operand is partly outside a function's domain, the result covers
the part inside; where it is wholly outside, `Undefined` is raised.

Python's operators on a bare `mpfr`, even `-x`, round to the thread's context, so all arithmetic
here goes through the explicit contexts of a `Precision`. Comparisons are exact.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from math import inf
from operator import attrgetter

import gmpy2
from gmpy2 import mpfr, mpq

from fetchbitd.pacing import checkpoint

INFINITY = mpfr("inf")
MINUS_INFINITY = mpfr("-inf")
ZERO = mpfr(0)
ONE = mpfr(1)

# Gamma's least value on the positive axis is above the third number, and lies between the others.
GAMMA_DIP = (mpq(14616, 10000), mpq(14617, 10000), mpq(8856, 10000))

# Twice the largest variate: enough for its square. A result that is still wide is used as it is.
MAX_WORKING_BITS = 2**15


class Undefined(ArithmeticError):
    """An operand lies outside a function's domain."""


class Precision:
    """A number of significant bits, with a context for each rounding direction."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.down = gmpy2.context(precision=bits, round=gmpy2.RoundDown)
        self.up = gmpy2.context(precision=bits, round=gmpy2.RoundUp)

    def __call__(self, low: mpq | int, high: mpq | int | None = None) -> Interval:
        """Enclose a number, or the range between two."""
        lo = mpfr(low, self.bits, self.down)
        if high is not None:
            return Interval(lo, mpfr(high, self.bits, self.up), self)
        return Interval(lo, lo if lo == low else self.up.next_above(lo), self)

    def pi(self) -> Interval:
        return Interval(self.down.const_pi(), self.up.const_pi(), self)


_precision = cache(Precision)


def precision(bits: int) -> Precision:
    """At least `bits`, in steps of 32 so that few contexts and cached constants exist."""
    return _precision(-(-bits // 32) * 32)


def tighten(
    value: Callable[[Precision], Interval], bits: int, guard: int = 0, negligible: mpfr = -inf
) -> Interval:
    """An enclosure about 2^-bits wide, or one wholly at or below `negligible`.

    This ends even on a tie, as it asks for a width and not for the outcome of a comparison.
    """
    prec = precision(max(bits + guard, 32))
    while True:
        enclosure = value(prec)
        if enclosure.hi <= negligible or prec.bits >= MAX_WORKING_BITS:
            return enclosure
        width = enclosure.width
        excess = gmpy2.get_exp(width) + bits if width < INFINITY else prec.bits
        if excess <= 0 or not width:
            return enclosure
        checkpoint()
        prec = precision(min(prec.bits + min(excess + 8, 3 * prec.bits), MAX_WORKING_BITS))


class Interval:
    __slots__ = ("hi", "lo", "prec")

    def __init__(self, lo: mpfr, hi: mpfr, prec: Precision) -> None:
        if not lo <= hi:  # a NaN, from inf - inf: nothing is known
            lo, hi = MINUS_INFINITY, INFINITY
        self.lo, self.hi, self.prec = lo, hi, prec

    def __repr__(self) -> str:
        return f"[{self.lo}, {self.hi}]"

    lower = mid = property(attrgetter("lo"))  # by the names that a `Ball` has
    upper = property(attrgetter("hi"))

    @property
    def finite(self) -> bool:
        return bool(self.lo > MINUS_INFINITY and self.hi < INFINITY)

    @property
    def width(self) -> mpfr:
        return self.prec.up.sub(self.hi, self.lo) if self.finite else INFINITY

    @property
    def magnitude(self) -> int:
        """An e with |x| < 2^e throughout. The interval must be finite."""
        return int(gmpy2.get_exp(abs(self).hi))

    def is_tight(self, bits: int) -> bool:
        """Whether the ends agree to about `bits` significant bits."""
        return self.finite and bool(self.prec.up.mul_2exp(self.width, bits) <= abs(self).lo)

    def floor(self) -> int:
        """An integer at or below every point."""
        return int(self.prec.down.rint_floor(self.lo))

    def ceil(self) -> int:
        """An integer at or above every point."""
        return int(self.prec.up.rint_ceil(self.hi))

    def at(self, prec: Precision) -> Interval:
        """The same set, with later operations rounded to another precision."""
        return Interval(self.lo, self.hi, prec)

    def hull(self, other: Interval) -> Interval:
        return Interval(min(self.lo, other.lo), max(self.hi, other.hi), self.prec)

    def clip(self, low: Interval | None, high: Interval | None) -> Interval:
        """Each point moved to the nearest one between two numbers; None is no limit."""
        raised = self if low is None else self.max(low)
        return raised if high is None else raised.min(high)

    def lift(self, other: Interval | int) -> Interval:
        return other if isinstance(other, Interval) else self.prec(other)

    def __neg__(self) -> Interval:
        return Interval(self.prec.down.minus(self.hi), self.prec.up.minus(self.lo), self.prec)

    def __abs__(self) -> Interval:
        if self.lo >= ZERO:
            return self
        mirror = -self
        return mirror if self.hi <= ZERO else Interval(ZERO, max(self.hi, mirror.hi), self.prec)

    def __add__(self, other: Interval | int) -> Interval:
        p, other = self.prec, self.lift(other)
        return Interval(p.down.add(self.lo, other.lo), p.up.add(self.hi, other.hi), p)

    __radd__ = __add__

    def __sub__(self, other: Interval | int) -> Interval:
        p, other = self.prec, self.lift(other)
        return Interval(p.down.sub(self.lo, other.hi), p.up.sub(self.hi, other.lo), p)

    def __rsub__(self, other: int) -> Interval:
        return self.prec(other) - self

    def __mul__(self, other: Interval | int) -> Interval:
        p, other = self.prec, self.lift(other)
        down, up = p.down.mul, p.up.mul
        if other.lo > ZERO and other.hi < INFINITY:
            lo = down(self.lo, other.lo if self.lo >= ZERO else other.hi)
            hi = up(self.hi, other.hi if self.hi >= ZERO else other.lo)
            return Interval(lo, hi, p)
        # An infinite end stands for large finite values, so zero times it is zero.
        pairs = (self.lo, other.lo), (self.lo, other.hi), (self.hi, other.lo), (self.hi, other.hi)
        corners = [(a, b) if a and b else (ZERO, ZERO) for a, b in pairs]
        return Interval(min([down(*c) for c in corners]), max([up(*c) for c in corners]), p)

    __rmul__ = __mul__

    def __truediv__(self, other: Interval | int) -> Interval:
        p, other = self.prec, self.lift(other)
        if other.lo > ZERO and other.hi < INFINITY:
            lo = p.down.div(self.lo, other.hi if self.lo >= ZERO else other.lo)
            hi = p.up.div(self.hi, other.lo if self.hi >= ZERO else other.hi)
            return Interval(lo, hi, p)
        if not other.lo and not other.hi:
            raise Undefined("division by zero")
        if other.lo < ZERO < other.hi:
            return self * Interval(MINUS_INFINITY, INFINITY, p)
        lo = p.down.div(ONE, other.hi) if other.hi else MINUS_INFINITY
        hi = p.up.div(ONE, other.lo) if other.lo else INFINITY
        return self * Interval(lo, hi, p)

    def __rtruediv__(self, other: int) -> Interval:
        return self.prec(other) / self

    def __pow__(self, power: Interval | int) -> Interval:
        power = self.lift(power)
        if power.is_integer():
            return self._integer_power(int(power.lo))
        if self.lo < ZERO and power.may_hold_integer():
            size = abs(self) ** power  # a negative base is defined at the integers, of either sign
            return size.hull(-size)
        if self.hi < ZERO:
            raise Undefined("a negative number to a fractional power")
        return (power * self.log()).exp()

    def is_integer(self) -> bool:
        """Whether this is a single integer, small enough to be an exponent."""
        return bool(self.lo == self.hi and self.lo.is_integer() and self.magnitude <= 64)

    def may_hold_integer(self) -> bool:
        return bool(self.prec.down.rint_ceil(self.lo) <= self.hi)

    def _integer_power(self, power: int) -> Interval:
        if power < 0:
            return 1 / self._integer_power(-power)
        p, base, exponent = self.prec, self if power % 2 else abs(self), mpfr(power, 64)
        return Interval(p.down.pow(base.lo, exponent), p.up.pow(base.hi, exponent), p)

    def square(self) -> Interval:
        p, size = self.prec, abs(self)
        return Interval(p.down.square(size.lo), p.up.square(size.hi), p)

    def ldexp(self, exponent: int) -> Interval:
        """Times 2^exponent."""
        p = self.prec
        if exponent >= 0:
            return Interval(p.down.mul_2exp(self.lo, exponent), p.up.mul_2exp(self.hi, exponent), p)
        return Interval(p.down.div_2exp(self.lo, -exponent), p.up.div_2exp(self.hi, -exponent), p)

    def min(self, other: Interval | int) -> Interval:
        other = self.lift(other)
        return Interval(min(self.lo, other.lo), min(self.hi, other.hi), self.prec)

    def max(self, other: Interval | int) -> Interval:
        other = self.lift(other)
        return Interval(max(self.lo, other.lo), max(self.hi, other.hi), self.prec)

    def _between(self, name: str, least: mpfr, greatest: mpfr) -> Interval:
        """An MPFR function's range, given the arguments of its least and greatest values."""
        p = self.prec
        lo = getattr(p.down, name)(least)
        if least != greatest:
            return Interval(lo, getattr(p.up, name)(greatest), p)
        # MPFR rounds correctly and reports whether it had to, so one call gives both ends.
        return Interval(lo, p.up.next_above(lo) if lo.rc else lo, p)

    def _rising(self, name: str, domain_start: mpfr = MINUS_INFINITY) -> Interval:
        if self.hi < domain_start:
            raise Undefined(f"{name} of a number below {int(domain_start)}")
        return self._between(name, max(self.lo, domain_start), self.hi)

    def monotone(self, name: str, domain: tuple[float, float] = (-inf, inf)) -> Interval:
        """The range of an MPFR function that only rises or only falls on its domain."""
        low, high = max(self.lo, domain[0]), min(self.hi, domain[1])
        if low > high:
            raise Undefined(f"{name} of a number outside [{domain[0]}, {domain[1]}]")
        falls = name in ("acos", "erfc")
        result = self._between(name, *((high, low) if falls else (low, high)))
        if low == high and low in domain and not result.finite:
            raise Undefined(f"{name} of {low:.0f}")
        return result

    def exp(self) -> Interval:
        return self._between("exp", self.lo, self.hi)

    def expm1(self) -> Interval:
        return self._rising("expm1")

    def log(self) -> Interval:
        return self._rising("log", ZERO)

    def log_over(self, other: Interval | int) -> Interval:
        return (self / other).log()

    def log1p(self) -> Interval:
        return self._rising("log1p", mpfr(-1))

    def sqrt(self) -> Interval:
        return self._rising("sqrt", ZERO)

    def atan(self) -> Interval:
        return self._rising("atan")

    def digamma(self) -> Interval:
        """For positive numbers."""
        return self._rising("digamma", ZERO)

    def erfc(self) -> Interval:
        return self._between("erfc", self.hi, self.lo)

    def _half_turns(self, offset: mpq) -> range | None:
        """Every n for which (n + offset)·π may lie inside, or None if they may be many."""
        if not self.finite or self.width > 7 or self.magnitude > self.prec.bits:
            return None
        turns = self / self.prec.pi() - self.prec(offset)
        first, last = self.prec.down.rint_ceil(turns.lo), self.prec.up.rint_floor(turns.hi)
        return range(int(first), int(last) + 1)

    def _wave(self, name: str, first_crest: mpq) -> Interval:
        extremes = self._half_turns(first_crest)
        if extremes is None:
            return self.prec(-1, 1)
        result = self._between(name, self.lo, self.lo)
        if self.lo != self.hi:
            result = result.hull(self._between(name, self.hi, self.hi))
            for n in extremes:
                result = result.hull(self.prec(-1 if n % 2 else 1))
        return result

    def sin(self) -> Interval:
        return self._wave("sin", mpq(1, 2))

    def cos(self) -> Interval:
        return self._wave("cos", mpq(0))

    def tan(self) -> Interval:
        has_no_pole = self._half_turns(mpq(1, 2)) == range(0)
        return self._rising("tan") if has_no_pole else Interval(MINUS_INFINITY, INFINITY, self.prec)

    def _dipping(self, name: str) -> Interval:
        """Gamma or its logarithm on the positive axis, where both fall and then rise."""
        if self.lo >= GAMMA_DIP[1] or self.lo == self.hi:
            return self._between(name, self.lo, self.hi)
        if self.hi <= GAMMA_DIP[0]:
            return self._between(name, self.hi, self.lo)
        ends = self._between(name, self.lo, self.lo).hull(self._between(name, self.hi, self.hi))
        # Both slopes stay below 1 on [1, 2], so the dip is within one width of the ends' values.
        if self.lo >= 1 and self.hi <= 2:
            return ends + Interval(self.prec.down.minus(self.width), ZERO, self.prec)
        least = self.prec(GAMMA_DIP[2])
        return ends.hull(least if name == "gamma" else least.log())

    def lngamma(self) -> Interval:
        if self.hi <= ZERO:
            raise Undefined("log-gamma of a number that is not positive")
        return (self if self.lo > ZERO else Interval(ZERO, self.hi, self.prec))._dipping("lngamma")

    def gamma(self) -> Interval:
        if self.lo > ZERO:
            return self._dipping("gamma")
        if self.lo == self.hi and self.lo.is_integer():
            raise Undefined("gamma at a pole")
        if not self.lo:
            return (self + 1).gamma() / self
        if self.may_hold_integer():
            return Interval(MINUS_INFINITY, INFINITY, self.prec)
        pi = self.prec.pi()
        return pi / ((pi * self).sin() * (1 - self).gamma())
