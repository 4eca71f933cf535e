"""The arithmetic that a law's formulas are written in.

A formula is written once, and runs on two kinds of enclosure. A `Ball` is quick, and runs in the
kernel. An `Interval` has any precision, and takes over where balls cannot decide.

Both say "unable" in one way: a comparison with `lower` or `upper` is then false. So each decision
is written as a comparison that must be true.

A formula may use + - * /, abs, min, max, ldexp, square, sqrt, exp, expm1, log, log1p, log_over and
sin, and `mid` for guesses. A `Real` has most of these too, for working out a law's constants.

A plain number in a formula means its exact value: write `x / 3`, and not `x * (1 / 3)`.
"""

import math
from collections.abc import Callable
from typing import Any

from fetchbitd.exact.doubles import Ball, choose
from fetchbitd.exact.interval import Interval
from fetchbitd.exact.real import Real, compare
from fetchbitd.exact.trace import Number, maximum, minimum

# An enclosure, a `Real` or a plain number. Type checkers cannot follow arithmetic on them mixed.
Value = Any
Function = Callable[[Value], Value]


def like(model: Value, number: Value) -> Value:
    """A `Real` or a plain number, as the same kind of number as `model`."""
    if isinstance(model, Interval):
        return number.at(model.prec) if isinstance(number, Real) else model.lift(number)
    if isinstance(model, Ball):
        return ball_around(number) if isinstance(number, Real) else Ball.of(number)
    return Real.of(number)


def ball_around(number: Real | Interval) -> Ball:
    x = number.roughly() if isinstance(number, Real) else number
    if not math.isfinite(mid := float(x.lo)):
        return Ball(math.nan, math.nan)
    radius = abs(x - x.prec(mid)).hi
    return Ball(mid, math.nextafter(float(radius), math.inf) if radius else 0)


def mid(number: Value) -> Number:
    return getattr(number, "mid", number)


def is_exactly(number: Value, value: int) -> bool:
    """For a law's special cases. A table needs them; rows of balls leave them to a table."""
    return isinstance(number, Real) and compare(number, value) == 0


def select(test: Number, if_so: Value, if_not: Value) -> Value:
    """One of two values, by a comparison of `mid`, `lower` or `upper`."""
    if isinstance(if_so, Ball) or isinstance(if_not, Ball):
        return choose(test, if_so, if_not)
    return if_so if test else if_not


def piecewise(x: Value, joint: Value, before: Function, after: Function) -> Value:
    """`before` up to the joint, and `after` from there on."""
    joint = like(x, joint)
    if isinstance(x, Interval):
        if x.hi <= joint.lo or x.lo >= joint.hi:
            return like(x, before(x) if x.hi <= joint.lo else after(x))
        return like(x, before(x.min(joint))).hull(like(x, after(x.max(joint))))
    left, right = Ball.of(before(x)), Ball.of(after(x))
    both = between(minimum(left.lower, right.lower), maximum(left.upper, right.upper))
    return choose(x.upper <= joint.lower, left, choose(x.lower >= joint.upper, right, both))


def between(low: Number, high: Number) -> Ball:
    """A ball that holds two doubles."""
    middle = (low + high) * 0.5
    return Ball(middle, maximum(abs(high - middle), abs(middle - low)), 1)
