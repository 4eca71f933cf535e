"""Formulas on doubles, written as Python and recorded as a list of steps.

A `Double` stands for one double in each row of a calculation. Arithmetic on it records a step and
computes nothing. pool/programs.py then runs the steps on many rows at once. Every step is exact,
or is an operation that IEEE 754 rounds correctly, so every machine gives the same results.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Hashable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from fetchbitd.pacing import checkpoint


class Step(IntEnum):
    """As in _program.h."""

    END = 0
    INPUT = 1
    OUTPUT = 2
    ADD = 3
    SUBTRACT = 4
    MULTIPLY = 5
    DIVIDE = 6
    MULTIPLY_ADD = 7  # made only by pool/programs.py; it rounds twice, as its two parts do
    SIZE_MULTIPLY_ADD = 8  # the same, on the size of the first operand
    SIZE = 9
    SQRT = 10
    FLOOR = 11
    LESS = 12
    AT_MOST = 13
    WHERE = 14
    MINIMUM = 15
    MAXIMUM = 16
    POWER_OF_TWO = 17
    EXPONENT = 18
    UNIFORM = 19
    RECYCLE = 20
    WALK = 21


DRAWS = (Step.UNIFORM, Step.RECYCLE, Step.WALK)
constant_key = struct.Struct("d").pack  # a constant's bytes tell 0 from -0, and find a NaN again


def _power_of_two(exponent: Any) -> Any:
    clipped = np.where(exponent > -1022, np.where(exponent < 1023, exponent, 1023), -1022)
    return np.ldexp(1.0, np.rint(clipped).astype(np.int32))


# What each step without a draw means. The kernel does the same.
MEANINGS: dict[Step, Callable[..., Any]] = {
    Step.ADD: np.add,
    Step.SUBTRACT: np.subtract,
    Step.MULTIPLY: np.multiply,
    Step.DIVIDE: np.divide,
    Step.SIZE: np.abs,
    Step.SQRT: np.sqrt,
    Step.FLOOR: np.floor,
    Step.LESS: lambda a, b: (a < b) * 1.0,
    Step.AT_MOST: lambda a, b: (a <= b) * 1.0,
    Step.WHERE: lambda test, a, b: np.where(test != 0, a, b),
    Step.MINIMUM: lambda a, b: np.where((b < a) | (b != b), b, a),
    Step.MAXIMUM: lambda a, b: np.where((a < b) | (b != b), b, a),
    Step.POWER_OF_TWO: _power_of_two,
    Step.EXPONENT: lambda x: (np.asarray(np.abs(x)).view(np.int64) >> 52) - 1023.0,
}


class Trace:
    """The steps so far, in order. A step that is asked for twice is recorded once."""

    def __init__(self) -> None:
        self.steps: list[Double] = []
        self.inputs = 0
        self._known: dict[Hashable, Double] = {}

    def input(self) -> Double:
        self.inputs += 1
        return self.add(Step.INPUT, self.inputs - 1)

    def add(self, step: Step, *operands: Number) -> Double:
        key = (step, *[x.place if isinstance(x, Double) else constant_key(x) for x in operands])
        if step in DRAWS or key not in self._known:
            self._known[key] = Double(self, step, operands)
            self.steps.append(self._known[key])
            if not len(self.steps) % 256:
                checkpoint()
        return self._known[key]


def _operator(
    step: Step, neutral: int | None = None, is_reflected: bool = False
) -> Callable[[Double, Number], Double]:
    def operate(self: Double, other: Number) -> Double:
        if is_reflected:
            return self.trace.add(step, other, self)
        if not isinstance(other, Double | int | float):
            return NotImplemented  # type: ignore[no-any-return]
        return self if _is(other, neutral) else self.trace.add(step, self, other)

    return operate


class Double:
    """A comparison gives 1 or 0, and 0 if either side is NaN. `&`, `|` and `~` work on those."""

    def __init__(self, trace: Trace, step: Step, operands: tuple[Number, ...]) -> None:
        self.trace, self.step, self.operands = trace, step, operands
        self.place = len(trace.steps)

    def __bool__(self) -> bool:
        raise TypeError("a traced double has no truth value: use `where`")

    __add__ = __radd__ = _operator(Step.ADD, neutral=0)
    __sub__ = _operator(Step.SUBTRACT, neutral=0)
    __rsub__ = _operator(Step.SUBTRACT, is_reflected=True)
    __mul__ = __rmul__ = __and__ = __rand__ = _operator(Step.MULTIPLY, neutral=1)
    __truediv__ = _operator(Step.DIVIDE, neutral=1)
    __rtruediv__ = _operator(Step.DIVIDE, is_reflected=True)
    __lt__ = _operator(Step.LESS)
    __gt__ = _operator(Step.LESS, is_reflected=True)
    __le__ = _operator(Step.AT_MOST)
    __ge__ = _operator(Step.AT_MOST, is_reflected=True)
    __or__ = __ror__ = _operator(Step.MAXIMUM)

    def __neg__(self) -> Double:
        return self * -1

    def __invert__(self) -> Double:
        return 1 - self

    def __abs__(self) -> Double:
        return self.trace.add(Step.SIZE, self)


# A traced double, or a constant. Type checkers cannot follow arithmetic on the two mixed.
Number = Any


def _is(number: Number, constant: int | None) -> bool:
    return isinstance(number, int | float) and number == constant


def _apply(step: Step, *operands: Number) -> Number:
    for operand in operands:
        if isinstance(operand, Double):
            return operand.trace.add(step, *operands)
    with np.errstate(all="ignore"):
        return float(MEANINGS[step](*map(np.float64, operands)))


sqrt = partial(_apply, Step.SQRT)
floor = partial(_apply, Step.FLOOR)
minimum = partial(_apply, Step.MINIMUM)  # NaN if either operand is
maximum = partial(_apply, Step.MAXIMUM)  # likewise
power_of_two = partial(_apply, Step.POWER_OF_TWO)  # of an integer, first moved into -1022 .. 1023
# The floor of log2 |x|. It is -1023 for 0 and subnormals, and 1024 for infinity and NaN.
exponent_of = partial(_apply, Step.EXPONENT)


def divide(a: Number, b: Number) -> Number:
    """a / b, where b may be the constant 0."""
    return a if _is(b, 1) else _apply(Step.DIVIDE, a, b)


def ceil(x: Number) -> Number:
    return -floor(-x)


def where(test: Number, if_so: Number, if_not: Number) -> Number:
    if not isinstance(test, Double):
        return if_so if test else if_not
    if if_so is if_not or (not isinstance(if_not, Double) and _is(if_so, if_not)):
        return if_so
    return _apply(Step.WHERE, test, if_so, if_not)


def clip(x: Number, least: Number, most: Number) -> Number:
    return minimum(maximum(x, least), most)
