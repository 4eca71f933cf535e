"""How a law on the integers states its mass function, once, for tables and for arrays alike.

As in densities.py, a statement is a function of the law's parameters. It is run on `Real`s for its
constants, and on balls and intervals for its formulas. What only some of those need is in a lambda.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.enclosure import Function, Value, is_exactly, mid
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.stirling import log_binomial as log_binomial
from fetchbitd.exact.stirling import log_factorial as log_factorial
from fetchbitd.exact.stirling import log_poisson as log_poisson
from fetchbitd.exact.trace import Number, floor

LARGEST = 2.0**52  # of a parameter on balls. Sums of two whole ones are then exact.
EXACT_BITS = 2**13  # fractions up to this size give a tree exact digits, which saves bits

Factor = tuple[Value, int]  # (a, b) is a + b·k, where a is an exact double and b is -1, 0 or 1


class Ratio(NamedTuple):
    """P(k + 1) / P(k) = scale times the factors above, over those below. Each has two at most.

    For k and k + 1 in the support, each factor must be positive.
    """

    scale: Value
    above: Sequence[Factor] = ()
    below: Sequence[Factor] = ()

    def factors(self) -> list[Factor]:
        """Two above and two below, in doubles."""
        sides = ([*side, (1, 0), (1, 0)][:2] for side in (self.above, self.below))
        return [(mid(offset), slope) for side in sides for offset, slope in side]

    def log_at(self, k: Number) -> Ball:
        a, b, c, d = (
            Ball.of(x) + slope * k if slope else Ball.of(x) for x, slope in self.factors()
        )
        return (Ball.of(self.scale) * (a * b)).log_over(c * d)


@dataclass
class MassFunction:
    """A unimodal law on low .. high. `log_mass` is asked only about that range."""

    log_mass: Function  # of k, up to a constant
    low: Value
    high: Value
    mode: Callable[[], Value]  # a true mode is within 1 of its floor, and of one less if irrational
    deviation: Callable[[], Value]  # it need only be roughly right
    # Pairs of a number and an outcome: if the number is 0, the outcome is certain.
    certain: Sequence[tuple[Value, Value]] = ()

    # On balls. A law with a `ratio` must give true probabilities in `log_mass`. While it is narrow,
    # it is drawn by search from the mode. Any other is drawn under a hat, if it is log-concave.
    ratio: Callable[[], Ratio | None] = lambda: None
    log_ratio: Function | None = None  # log(P(k + 1) / P(k)), if a difference would lose too much
    is_log_concave: Callable[[], Number] = lambda: 1
    is_valid: Callable[[], Number] = lambda: 1  # if the parameters must also suit each other
    # For a skewed law: about where it is as low as a normal law is z deviations out.
    knots: Callable[[float], Value] | None = None

    # On `Real`s: the probabilities as fractions, if they are small ones.
    exact: Callable[[], Callable[[int], mpq] | None] = lambda: None
    # In an infinite tail, log_mass(2j) - log_mass(j) must not rise as j moves outwards. Or else
    # this bounds it for all j from k on.
    log_decay: Function | None = None


@dataclass(kw_only=True)
class PowerTail(MassFunction):
    """A law of `power_tail`."""

    rate: Value
    is_in_logs: bool


def power_tail(rate: Value, low: int, high: Value = math.inf, in_logs: bool = False) -> PowerTail:
    """P(k) ∝ k^-(1 + rate) from k >= 1, or `in_logs`, 1 / (k log(k)^(1 + rate)) from k >= 3."""

    def log_mass(k: Value) -> Value:
        return -(k.log() + (k.log().log() * (rate + 1) if in_logs else k.log() * rate))

    def deviation() -> Value:
        return 1 if high == math.inf else high

    return PowerTail(log_mass, low, high, lambda: low, deviation, rate=rate, is_in_logs=in_logs)


def centred(log_mass: Function, width: Value, loc: Value) -> MassFunction:
    """A law that falls away on both sides of `loc`, or stays there if its width is 0."""
    if is_exactly(width, 0) and (loc.rational is None or loc.rational.denominator != 1):
        raise InvalidRequest("loc must be an integer if the scale or sigma is 0")
    return MassFunction(
        log_mass,
        -math.inf,
        math.inf,
        lambda: loc + 0.5,
        lambda: width,
        [(width, loc)],
        is_valid=lambda: (width.mid > 0) | is_zero(Ball(loc.mid - floor(loc.mid), loc.radius)),
    )


def whole_number(x: Value) -> Value:
    """For a sum of whole numbers that is at most 2^53, which doubles have worked out exactly."""
    return Ball(x.mid) if isinstance(x, Ball) else x


def is_zero(x: Ball) -> Number:
    return (abs(x.mid) <= 0) & (x.radius <= 0)


def has_short_powers(chance: mpq | None, power: Value) -> bool:
    return chance is not None and bit_size(chance) * power.rational <= EXACT_BITS
