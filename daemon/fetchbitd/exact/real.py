"""Real numbers that can be enclosed as tightly as asked, and are exact where they are rational."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from types import FunctionType
from typing import Any

import gmpy2
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Doubts, Expression, TooLarge, bit_size, check_size, parse
from fetchbitd.exact.interval import Interval, Precision, Undefined, precision
from fetchbitd.pacing import checkpoint

# Bits that may cancel inside one parameter. Equality of reals is undecidable, so a limit must
# exist; at this one a refusal still takes well under a second.
MAX_GUARD_BITS = 4096
NEARLY_ZERO = mpq(1, 2 ** (MAX_GUARD_BITS // 8))  # the widest enclosure of what may be zero

_SERIALS = itertools.count()


def _operator(operation: Callable[..., Any], neutral: int) -> Callable[[Real, Real | mpq], Real]:
    commutes = operation in (operator.add, operator.mul)

    def operate(left: Real, other: Real | mpq | int) -> Real:
        right = Real.of(other)
        if left.rational is not None and right.rational is not None:
            return Real.of(operation(left.rational, right.rational))
        if not commutes and left.key == right.key:
            return Real.of(neutral)
        if neutral == 1 and 0 in (left.rational, right.rational):
            return Real.of(0)
        if right.rational == neutral:
            return left
        if commutes and left.rational == neutral:
            return right
        number = Real(lambda prec: operation(left.at(prec), right.at(prec)))
        number.key = (operation.__name__, left.key, right.key)
        return number

    return operate


class Real:
    """A number given by a function that encloses it. `rational` is its value, if a known fraction.

    Numbers with equal keys are equal, so only this module makes keys: from a fraction's value, an
    expression, or an operation and its operands' keys. Any other number gets a key of its own. Keep
    such a number out of a plan's key, or the plan will share its table with no other.
    """

    __slots__ = ("_enclose", "_enclosures", "_guard", "key", "nbytes", "rational")

    def __init__(self, enclose: Callable[[Precision], Interval]) -> None:
        self._enclose = enclose
        self.key: Hashable = ("unique", next(_SERIALS))
        self.rational: mpq | None = None
        self._enclosures: dict[int, Interval] = {}
        self.nbytes = 2048  # roughly, with a few enclosures
        self._guard: int | None = None

    @staticmethod
    def of(value: Real | mpq | int) -> Real:
        if isinstance(value, Real):
            return value
        fraction = mpq(value)
        number = Real(lambda prec: prec(fraction))
        number.key = number.rational = fraction
        number._guard = 0
        return number

    def at(self, prec: Precision) -> Interval:
        """An enclosure good to about `prec` significant bits, unless the number may be zero."""
        if prec.bits not in self._enclosures:
            if self._guard is None:
                self._guard = self._find_guard()
            enclosure = self._enclose(precision(prec.bits + self._guard))
            self._enclosures[prec.bits] = enclosure.at(prec)
        return self._enclosures[prec.bits]

    @property
    def cancelled_bits(self) -> int:
        """About how many its enclosures are known to lose, which sets their cost."""
        return self._guard or 0

    def _find_guard(self) -> int:
        guard = 32
        while guard < MAX_GUARD_BITS and not self._enclose(precision(64 + guard)).is_tight(64):
            checkpoint()
            guard *= 2
        return guard

    def bounds(self, bits: int) -> tuple[mpq, mpq]:
        """Fractions on either side, about 2^-bits apart or closer."""
        if self.rational is not None:
            return self.rational, self.rational
        enclosure = self.at(precision(max(bits + self.roughly().magnitude, 0) + 64))
        return mpq(enclosure.lo), mpq(enclosure.hi)

    def sign(self) -> int | None:
        """-1, 0 or 1, or None if the number cannot be told from zero."""
        if self.rational is not None:
            return int(gmpy2.sign(self.rational))
        enclosure = self.roughly()
        if enclosure.lo > 0 or enclosure.hi < 0:
            return 1 if enclosure.lo > 0 else -1
        return None if enclosure.lo or enclosure.hi else 0

    def log2(self) -> float:
        """Roughly log2 |x|, for limits and estimates."""
        enclosure = abs(self.roughly())
        return float(enclosure.prec.up.log2(enclosure.hi))

    def __bool__(self) -> bool:
        raise TypeError("a Real has no truth value: compare it with None, or ask for its sign")

    def __float__(self) -> float:
        return float(self.roughly().lo)

    def rough_floor(self) -> int:
        """The floor, or one less."""
        return int(math.floor(self.bounds(8)[0]))  # noqa: RUF046 (mpq's floor is an mpz)

    def at_least_zero(self) -> Real:
        number = self.apply(lambda x: x.max(x.prec(0)))
        number._guard = 0  # nothing more cancels, and a search for it at a zero would be slow
        return number

    def roughly(self) -> Interval:
        return self.at(precision(64))

    def log(self) -> Real:
        return self.apply(Interval.log)

    def log1p(self) -> Real:
        return self.apply(Interval.log1p)

    def exp(self) -> Real:
        return Real.of(1) if self.rational == 0 else self.apply(Interval.exp)

    def sqrt(self) -> Real:
        return self.apply(Interval.sqrt)

    def square(self) -> Real:
        return self * self

    def ldexp(self, exponent: int) -> Real:
        return self * Real.of(power_of_two(exponent))

    def min(self, other: Real | int) -> Real:
        """Of two that cannot be told apart, the second."""
        return self if (self - other).sign() == -1 else Real.of(other)

    def max(self, other: Real | int) -> Real:
        return self if (self - other).sign() == 1 else Real.of(other)

    def __neg__(self) -> Real:
        return 0 - self

    def __abs__(self) -> Real:
        return self.apply(abs) if self.rational is None else Real.of(abs(self.rational))

    def apply(self, function: Callable[..., Interval], *others: Real | mpq | int) -> Real:
        """`function` of this number and any `others`, which it is given as intervals."""
        operands = [self, *map(Real.of, others)]
        number = Real(lambda prec: function(*(operand.at(prec) for operand in operands)))
        # Its code names it only if it has no values of its own: no closure, default or `self`.
        if type(function) is FunctionType and not (
            function.__closure__ or function.__defaults__ or function.__kwdefaults__
        ):
            code = function.__code__
            number.key = (code.co_qualname, id(code), *(operand.key for operand in operands))
        return number

    __add__ = __radd__ = _operator(operator.add, neutral=0)
    __sub__ = _operator(operator.sub, neutral=0)
    __mul__ = __rmul__ = _operator(operator.mul, neutral=1)
    __truediv__ = _operator(operator.truediv, neutral=1)

    def __rsub__(self, other: int) -> Real:
        return Real.of(other) - self

    def __rtruediv__(self, other: int) -> Real:
        return Real.of(other) / self


def compare(number: Real, other: Real | int) -> int:
    """The sign of the difference. Equality of irrationals cannot be decided, and is refused."""
    sign = (number - other).sign()
    if sign is None:
        named = other if isinstance(other, int) else f"{float(other):g}"
        raise InvalidRequest(f"a value cannot be told from {named}; if it is equal, write it so")
    return sign


def to_real(value: object) -> Real:
    """The exact value of a user's number or expression. Raises `InvalidRequest`."""
    if isinstance(value, str):
        if value.strip().lstrip("+-").lower() in ("inf", "infinity", "nan"):
            raise InvalidRequest(f"{value.strip()[:20]} is not a finite number")
        try:
            return from_expression(parse(value))
        except Undefined as error:
            raise InvalidRequest(f"the expression is undefined: {error}") from None
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidRequest(f"{value} is not a finite number")
    if not isinstance(value, int | float | Fraction):
        raise InvalidRequest(f"a number is needed, not {type(value).__name__}")
    fraction = mpq(value)
    check_size(bit_size(fraction))
    return Real.of(fraction)


def from_expression(expression: Expression, *point: mpq) -> Real:
    """Its value at a point. Raises `Undefined`, or `InvalidRequest` past a limit."""
    if (fraction := expression.rational(point)) is not None:
        return Real.of(fraction)
    number = Real(lambda prec: expression.enclose(prec, [prec(x) for x in point]))
    number.key = (expression, point)
    number.nbytes += expression.nbytes
    number._guard, enclosure = _resolve(expression, point)
    number._enclosures[64] = enclosure.at(precision(64))
    if not enclosure.finite:
        raise InvalidRequest("the expression is undefined or too large: no finite bound holds")
    check_size(max(abs(gmpy2.get_exp(end)) for end in (enclosure.lo, enclosure.hi)))
    if enclosure.lo == enclosure.hi:
        return Real.of(mpq(enclosure.lo))
    may_be_zero = enclosure.lo <= 0 <= enclosure.hi and enclosure.width <= NEARLY_ZERO
    if not (enclosure.is_tight(64) or may_be_zero):
        raise TooLarge(f"the expression needs over {MAX_GUARD_BITS} bits of extra precision")
    return number


def _resolve(expression: Expression, point: Sequence[mpq]) -> tuple[int, Interval]:
    """The extra precision that makes its value tight and shows every part of it defined.

    At the limit, what cannot be told from a pole is refused. What cannot be told from the edge of
    a domain, as in sqrt(sin(pi)), counts as on that edge.
    """
    guard = 32
    while True:
        prec, doubts = precision(64 + guard), Doubts()
        enclosure = expression.enclose(prec, [prec(x) for x in point], doubts)
        if enclosure.is_tight(64) and not (doubts.pole or doubts.edge):
            return guard, enclosure
        if guard >= MAX_GUARD_BITS:
            if doubts.pole and doubts.lost_bits > MAX_GUARD_BITS:
                raise TooLarge(f"the expression needs over {guard} bits of extra precision")
            if doubts.pole and not doubts.out_of_range:
                raise Undefined(doubts.pole)
            return guard, enclosure
        checkpoint()
        guard = min(max(2 * guard, doubts.lost_bits + 32), MAX_GUARD_BITS)


def ceil_log2(value: mpq) -> int:
    """The least e with value <= 2^e, for a positive fraction."""
    exponent = int(value.numerator.bit_length() - value.denominator.bit_length())
    return exponent if value <= power_of_two(exponent) else exponent + 1


def power_of_two(exponent: int) -> mpq:
    return mpq(1 << exponent) if exponent >= 0 else mpq(1, 1 << -exponent)
