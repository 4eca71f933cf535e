"""The expression language: parsed by recursive descent, and never passed to `eval`.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"

Parts that are rational are folded to exact fractions while parsing.
"""

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import gmpy2
from gmpy2 import mpq, mpz

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import INFINITY, ZERO, Interval, Precision, Undefined, precision
from fetchbitd.pacing import checkpoint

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

MAX_LENGTH = 10_000  # characters: room for numerals of thousands of digits
MAX_DEPTH = 100  # of brackets and of operators: far inside Python's recursion limit
MAX_OPERATIONS = 500  # keeps one evaluation to a few milliseconds
MAX_NUMBER_BITS = 2**18  # of a numerator or denominator: one gcd takes milliseconds at this size
MAX_BYTES = 2**19  # of a parsed expression: a few numbers of the largest size

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>[A-Za-z_]\w*)"
    r"|(?P<mark>\*\*|[-+*/^(),])|(?P<other>\S))",
    re.ASCII,
)
_VARIADIC = ("min", "max")
_ON_INTERVALS = FUNCTIONS | OPERATORS


class Doubts:
    """What an enclosure leaves out, noted operation by operation.

    An enclosure covers only the points with a value: zero times a pole is enclosed by zero.

    `edge` names an operand that may lie in a range where its function has no value, and `pole` one
    that may be at a single such point. `lost_bits` is the size, in bits, of the largest value whose
    leading digits may cancel: in a sum, or as whole turns of an angle. `out_of_range` tells that
    some value is too large or too small for any enclosure to be tight. `kink` tells that an
    operation may pass from one analytic branch to another with a value on both sides.
    """

    edge = pole = ""
    lost_bits = 0
    kink = out_of_range = False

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
        if kind in _VARIADIC:
            self.kink |= first.lo <= last.hi and last.lo <= first.hi
        elif kind == "abs" or (kind == "^" and not last.is_integer()):
            self.kink |= first.lo <= ZERO <= first.hi
        else:
            self.kink |= _reaches_end(kind, first)  # as sqrt(t^2) does, which is |t|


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


def _reaches_end(kind: str, x: Interval) -> bool:
    """Whether x holds a finite end of the function's domain."""
    return any(x.lo <= end <= x.hi for end in _MONOTONE.get(kind, ()) if abs(end) < inf)


def bit_size(value: mpq) -> int:
    return int(max(value.numerator.bit_length(), value.denominator.bit_length()))


class TooLarge(InvalidRequest):
    """A number or its inverse has too many bits, or too many of them cancel."""


def too_large() -> TooLarge:
    return TooLarge(f"a number passes the size limit of {MAX_NUMBER_BITS} bits")


def check_size(bits: int) -> None:
    if bits > MAX_NUMBER_BITS:
        raise too_large()


@dataclass(frozen=True, slots=True)
class Expression:
    """A node: a "number" or "variable" (then `value` is its place), a constant, or an operation."""

    kind: str
    operands: tuple["Expression", ...] = ()
    value: mpq = None
    depth: int = 0

    @property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    def has(self, *kinds: str) -> bool:
        return self.kind in kinds or any(operand.has(*kinds) for operand in self.operands)

    @property
    def nbytes(self) -> int:
        """Roughly what it keeps alive."""
        own = bit_size(self.value) // 4 if self.kind == "number" else 0
        return 200 + own + sum(operand.nbytes for operand in self.operands)

    def enclose(
        self, prec: Precision, box: Sequence[Interval] = (), doubts: Doubts | None = None
    ) -> Interval:
        """The range over `box`. It covers the points with a value; `doubts` tells of others."""
        kind = self.kind
        if self.operands:
            operands = [operand.enclose(prec, box, doubts) for operand in self.operands]
            if prec.bits > 512:
                checkpoint()
            result = _ON_INTERVALS[kind](*operands)
            if kind in STEPS and result.lo != result.hi and all(not x.width for x in box):
                # No precision would show that 3 * (1/3) is whole.
                exact = self.rational([mpq(x.lo) for x in box])
                result = result if exact is None else prec(exact)
            if doubts is not None:
                doubts.note(kind, operands, result)
            return result
        if kind == "variable":
            return box[int(self.value)]
        if kind == "number":
            return prec(self.value)
        return prec.pi() if kind == "pi" else prec(1).exp()

    def rational(self, point: Sequence[mpq] = ()) -> mpq | None:
        """The exact value at `point`, or None unless it is plainly a fraction within the limit."""
        if self.kind in ("number", "variable"):
            return self.value if self.kind == "number" else point[self.value]
        operands = [operand.rational(point) for operand in self.operands]
        try:
            return _fold(self.kind, operands) if operands and None not in operands else None
        except InvalidRequest:
            return None


def _power(base: mpq, power: mpq) -> mpq | None:
    if power.denominator != 1:
        if base < 0 or power.denominator > 64:
            return None
        roots = [gmpy2.iroot(part, power.denominator) for part in base.as_integer_ratio()]
        if not all(is_exact for _, is_exact in roots):
            return None
        base = mpq(roots[0][0], roots[1][0])
    exponent = power.numerator
    if base in (0, 1, -1) and abs(exponent) > 2:
        exponent = gmpy2.sign(exponent) * (2 - exponent % 2)
    check_size((bit_size(base) - 1) * abs(exponent))
    return base ** int(exponent)


def _fold(kind: str, operands: list[mpq]) -> mpq | None:
    first, result = operands[0], None
    try:
        if kind in ("^", "sqrt"):
            result = _power(first, operands[1] if kind == "^" else mpq(1, 2))
        elif kind in OPERATORS:
            result = OPERATORS[kind](*operands)
        elif kind in _VARIADIC:
            result = min(operands) if kind == "min" else max(operands)
        elif kind in STEPS:
            result = getattr(math, kind)(first)
        elif kind == "gamma" and first.denominator == 1 and 0 < first <= 10_000:
            result = gmpy2.fac(int(first) - 1)
        elif first in (0, 1) and not (value := FUNCTIONS[kind](precision(32)(first))).width:
            result = mpq(value.lo)  # such as cos(0) or log(1)
    except ZeroDivisionError:
        raise Undefined("division by zero") from None
    if result is None:
        return None
    check_size(bit_size(result))
    return mpq(result)


def _numeral(text: str) -> mpq:
    digits, _, exponent = text.lower().partition("e")
    whole, _, fraction = digits.partition(".")
    scale = _power(mpq(10), mpq(mpz(exponent.lstrip("+") or "0", 10) - len(fraction)))
    return _fold("*", [mpq(mpz(whole + fraction, 10)), scale])


class _Parser:
    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self.tokens, self.variables = list(_TOKEN.finditer(text.rstrip())), variables
        self.position = self.nesting = self.operations = 0

    def peek(self) -> str:
        return self.tokens[self.position][0].strip() if self.position < len(self.tokens) else ""

    def take(self, *marks: str) -> str:
        if (token := self.peek()) not in marks:
            return ""
        self.position += 1
        return token

    def unexpected(self) -> InvalidRequest:
        if not (token := self.peek()):
            return InvalidRequest("the expression ends too soon")
        column = self.tokens[self.position].end() - len(token) + 1
        return InvalidRequest(f"unexpected {token[:20]!r} at character {column}")

    def node(self, kind: str, *operands: Expression) -> Expression:
        checkpoint()
        self.operations += 1
        if self.operations > MAX_OPERATIONS:
            raise InvalidRequest(f"the expression passes the limit of {MAX_OPERATIONS} operations")
        if all(operand.kind == "number" for operand in operands):
            value = _fold(kind, [operand.value for operand in operands])
            if value is not None:
                return Expression("number", value=value)
        return Expression(kind, operands, depth=self.deeper(max(x.depth for x in operands)))

    def deeper(self, depth: int) -> int:
        if depth >= MAX_DEPTH:
            raise InvalidRequest(f"the expression passes the depth limit of {MAX_DEPTH}")
        return depth + 1

    def sum(self) -> Expression:
        left = self.product()
        while mark := self.take("+", "-"):
            left = self.node(mark, left, self.product())
        return left

    def product(self) -> Expression:
        left = self.signed()
        while mark := self.take("*", "/"):
            left = self.node(mark, left, self.signed())
        return left

    def signed(self) -> Expression:
        self.nesting = self.deeper(self.nesting)
        if mark := self.take("+", "-"):
            result = self.node("neg", self.signed()) if mark == "-" else self.signed()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = self.node("^", result, self.signed())
        self.nesting -= 1
        return result

    def closed(self, inner: Expression) -> Expression:
        if not self.take(")"):
            raise self.unexpected()
        return inner

    def atom(self) -> Expression:
        if self.take("("):
            return self.closed(self.sum())
        token = self.peek()
        group = self.tokens[self.position].lastgroup if token else None
        if group not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if group == "number":
            return Expression("number", value=_numeral(token))
        if token in self.variables:
            return Expression("variable", value=self.variables.index(token))
        if token in ("pi", "e"):
            return Expression(token)
        if token not in FUNCTIONS:
            known = ", ".join([*self.variables, "pi", "e", *sorted(FUNCTIONS)])
            raise InvalidRequest(f"unknown name {token[:20]!r}; the names are {known}")
        if not self.take("("):
            raise InvalidRequest(f"{token} needs its argument in brackets")
        result = self.sum() if token in _VARIADIC else self.node(token, self.sum())
        while token in _VARIADIC and self.take(","):
            result = self.node(token, result, self.sum())
        return self.closed(result)


def parse(text: str, variables: Sequence[str] = ()) -> Expression:
    """Parse `text`, in which `variables` may appear. Raises `InvalidRequest`."""
    if len(text) > MAX_LENGTH:
        raise InvalidRequest(f"the expression passes the limit of {MAX_LENGTH} characters")
    parser = _Parser(text, variables)
    try:
        expression = parser.sum()
    except Undefined as error:
        raise InvalidRequest(f"the expression is undefined: {error}") from None
    if parser.position < len(parser.tokens):
        raise parser.unexpected()
    if expression.nbytes > MAX_BYTES:
        raise InvalidRequest(f"the expression's numbers pass the limit of {MAX_BYTES} bytes in all")
    return expression
