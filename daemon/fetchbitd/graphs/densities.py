"""How a continuous law states its density, once, for tables and for arrays of parameters alike.

A law is that of x = loc + scale·z. The density of z is stated in a variable y in which its
logarithm is concave. There are five such transformations, with a class for each:

    OnTheLine      z = centre + y
    OnTheCircle    z = centre + y, less whole turns
    Positive       z = centre · exp(y)
    OnUnitRange    z / (1 - z) = exp(y) · a / b
    HeavyTailed    z = width · sinh(y)

Transformed density rejection works on y. Tables work on z, whose density each class derives.

A statement is a function of the law's parameters. It is run on `Real`s for its constants, and on
balls and intervals for its formulas (exact/enclosure.py). What only tables need is in a lambda,
so it may use more than that arithmetic.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import NamedTuple, TypeVar

from fetchbitd.exact.classical import normal_cdf, normal_quantile
from fetchbitd.exact.doubles import Ball, choose
from fetchbitd.exact.enclosure import Function, Value, like, mid, select
from fetchbitd.exact.interval import Interval
from fetchbitd.exact.real import Real, to_real
from fetchbitd.exact.trace import Number, floor, sqrt, where

TAIL_NATS = 45  # 64 log 2 is 44.4, so a tail of e^-45 is under 2^-64
PI = to_real("pi")
LOG_TWO = Real.of(2).log()
LOG_ROOT_TAU = (PI * 2).log() / 2
EULER = Real(lambda prec: -prec(1).digamma())

OnIntervals = Callable[[Interval], Interval]


class Distribution(NamedTuple):
    """The CDF, its complement, and the inverses of both. Each keeps its precision in its tail."""

    cdf: OnIntervals
    sf: OnIntervals
    quantile: OnIntervals
    isf: OnIntervals

    @staticmethod
    def symmetric(cdf: Function, quantile: Function) -> "Distribution":
        return Distribution(cdf, lambda x: cdf(-x), quantile, lambda p: -quantile(p))

    @staticmethod
    def by_hazard(hazard: Function, inverse: Function) -> "Distribution":
        """For P(X > x) = exp(-hazard(x))."""
        return Distribution(
            lambda x: -(-hazard(x)).expm1(),
            lambda x: (-hazard(x)).exp(),
            lambda p: inverse(-(-p).log1p()),
            lambda p: inverse(-p.log()),
        )

    def reversed(self) -> "Distribution":
        """After `by_hazard`, for P(X <= x) = exp(-hazard(x))."""
        return Distribution(self.sf, self.cdf, self.isf, self.quantile)


NORMAL_DISTRIBUTION = Distribution.symmetric(normal_cdf, normal_quantile)


class Pole(NamedTuple):
    """At distance d from an end, the log density is (power - 1)·log d + log_rest(log d).

    `log_rest` is finite at the end. It is monotone, unless `rest_slope` gives its derivative in d.
    """

    power: Value
    log_rest: Function
    rest_slope: Function | None = None


@dataclass(kw_only=True)
class Density:
    """What all five have. A subclass gives `curve`, the log-density of y, and its `slope`.

    `curve` is highest near 0, and is concave on the whole line. With a `span`, less will do: it is
    concave as far as the knots go, and the tangents there lie above it on all of the span.
    """

    # On intervals, in nats. `log_mass` is the logarithm of the integral of exp(`log_density`).
    log_mass: Callable[[], Value]
    entropy: Callable[[], Value] | None = None
    distribution: Distribution | None = None
    # On `Real`s. The density of z is monotone on each side of `mode`, or if that is None,
    # throughout. With probability 1 - 2^-64, z is under 2^tail_bits in size.
    mode: Callable[[], Value] = lambda: None
    tail_bits: Callable[[], float] = lambda: 0
    # For a density that turns more than once, or where no formula says. Its slope then bounds it,
    # and `mode` need only be a place where it is high. From |z| = `last_turn` on it falls outwards.
    last_turn: Callable[[], Value] = lambda: None
    # In doubles: roughly the y where `curve` is as low as a normal law's is z deviations out.
    knots: Callable[[float], Number] = lambda z: z
    centre: Value = 0
    support: tuple[Value, Value] = (-math.inf, math.inf)  # of z
    span: tuple[Value, Value] | None = None  # of y
    is_flat: bool = False

    statement: Callable[..., "Density"] = field(init=False)
    parameters: tuple[Value, ...] = field(init=False)

    is_in_logs = False  # whether `log_at` and `slope_at` take t = log z, or t = z
    is_curved = True  # whether `jacobian` varies

    def curve(self, y: Value) -> Value:
        raise NotImplementedError

    def slope(self, y: Value) -> Value:
        raise NotImplementedError

    def place(self, y: Value) -> Value:
        """z. It rises, but for any jump down from one end of the support to the other."""
        return y + self.centre

    def place_in_parts(self, y: Ball) -> tuple[Number, Ball]:
        """z as a double and a ball for the rest, if that has a smaller error."""
        return 0, self.place(y)

    def locate(self, z: Value) -> Value:
        """y. Outside the support it may give anything."""
        return z - self.centre

    def jacobian(self, z: Value) -> Value:
        """dz / dy, up to a constant factor. The slope of its logarithm in y is from -1 to 1."""
        return z

    def log_at(self, t: Value) -> Value:
        """The log-density of z."""
        return self.curve(t - self.centre)

    def slope_at(self, t: Value) -> Value:
        """The derivative of `log_at`."""
        return self.slope(t - self.centre)

    def log_slope(self, z: Value) -> Value:
        """The derivative of the log-density in z."""
        return self.slope_at(z.log()) / z if self.is_in_logs else self.slope_at(z)

    def ends(self) -> tuple[Pole | None, Pole | None]:
        """How the density behaves at each end. That is a pole if its power is from 0 to 1."""
        return None, None


Stated = TypeVar("Stated", bound=Density)


def density(statement: Callable[..., Stated]) -> Callable[..., Stated]:
    """Lets the result be stated again, on another kind of number. Equal parameters share tables."""

    @wraps(statement)
    def stated(*parameters: Value) -> Stated:
        result = statement(*parameters)
        result.statement, result.parameters = statement, parameters
        return result

    return stated


@dataclass
class OnTheLine(Density):
    """In an infinite tail, z·slope must not rise outwards from max(|mode|, 1) on."""

    log_density: Function  # of y
    derivative: Function

    is_curved = False

    def curve(self, y: Value) -> Value:
        return self.log_density(y)

    def slope(self, y: Value) -> Value:
        return like(y, self.derivative(y))

    def jacobian(self, z: Value) -> Value:
        return like(z, 1)


class OnTheCircle(OnTheLine):
    def place(self, y: Value) -> Value:
        """Less whole turns. If that is not surely between -pi and pi, it may be anywhere there."""
        angle, pi = y + self.centre, like(y, PI)
        turn = pi.ldexp(1)
        if isinstance(angle, Interval):
            x = angle - turn * ((angle + pi) / turn).floor()
            return x if abs(x).hi < pi.lo else pi.hull(-pi)
        x = angle - turn * floor(angle.mid / turn.mid + 0.5)
        return x.widened(where(abs(x).upper < pi.lower, 0, math.nan))


@dataclass
class HeavyTailed(OnTheLine):
    """Here `log_density` and `derivative` are those of z. Its tails may fall as a power."""

    width: Value = 1

    is_curved = True

    def curve(self, y: Value) -> Value:
        sinh = _sinh(y)
        return self.log_density(sinh * self.width) + sinh.square().log1p().ldexp(-1)

    def slope(self, y: Value) -> Value:
        sinh = _sinh(y)
        cosh = (sinh.square() + 1).sqrt()
        return self.derivative(sinh * self.width) * cosh * self.width + sinh / cosh

    def place(self, y: Value) -> Value:
        return _sinh(y) * self.width

    def locate(self, z: Value) -> Value:
        size = abs(z / self.width)
        y = (size + size.square() / ((size.square() + 1).sqrt() + 1)).log1p()
        return select(z.mid < 0, -y, y)

    def jacobian(self, z: Value) -> Value:
        return ((z / self.width).square() + 1).sqrt()

    def log_at(self, t: Value) -> Value:
        return self.log_density(t)

    def slope_at(self, t: Value) -> Value:
        return self.derivative(t)


def _sinh(y: Value) -> Value:
    return (y.expm1() - (-y).expm1()).ldexp(-1)


@dataclass(kw_only=True)
class Positive(Density):
    """A density ∝ z^(power - 1) · exp(log_rest(y)), for y = log(z / centre).

    The log-density of y is then power·y + log_rest(y), and `derivative` is that of this sum. If
    power > 0, `log_rest` must be finite at y = -inf. Being concave, it then only falls. Otherwise
    the density must vanish at 0. Concavity in y is also what tables need of the tail.
    """

    power: Value
    log_rest: Function
    derivative: Function
    log_density: Function | None = None  # that sum, if its terms would cancel badly on balls
    centre: Value = 1
    support: tuple[Value, Value] = (0, math.inf)

    is_in_logs = True

    @cached_property
    def _log_centre(self) -> Value:
        return 0 if is_one(self.centre) else self.centre.log()

    def curve(self, y: Value) -> Value:
        return self.log_density(y) if self.log_density else y * self.power + self.log_rest(y)

    def slope(self, y: Value) -> Value:
        return self.derivative(y)

    def place(self, y: Value) -> Value:
        return y.exp() * self.centre

    def locate(self, z: Value) -> Value:
        return z.log_over(self.centre)

    def log_at(self, t: Value) -> Value:
        if isinstance(t, Interval) and t.hi == -math.inf:
            power = like(t, self.power)
            if power.hi <= 0 or power.lo > 1:
                return t
        y = t - self._log_centre
        return y * (self.power - 1) + self.log_rest(y) - self._log_centre

    def slope_at(self, t: Value) -> Value:
        return self.slope(t - self._log_centre) - 1

    def ends(self) -> tuple[Pole | None, Pole | None]:
        def log_rest(t: Value) -> Value:
            return self.log_rest(t - self._log_centre) - self._log_centre * self.power

        return Pole(self.power, log_rest), None


@dataclass
class OnUnitRange(Density):
    """A density ∝ z^(a - 1) · (1 - z)^(b - 1) · exp(log_rest(z)). With a pole there is no rest."""

    a: Value
    b: Value
    log_rest: Function = lambda _: 0
    rest_slope: Function | None = None
    support: tuple[Value, Value] = field(default=(0, 1), kw_only=True)

    is_in_logs = True

    @cached_property
    def _logit(self) -> OnTheLine:
        return logit_of_beta(self.a, self.b)

    def __post_init__(self) -> None:
        self.knots = lambda z: beta_knot(z, self.a, self.b)

    def curve(self, y: Value) -> Value:
        return self._logit.curve(y) + self.log_rest(self.place(y))

    def slope(self, y: Value) -> Value:
        if self.rest_slope is None:
            return self._logit.slope(y)
        z = self.place(y)
        return self._logit.slope(y) + self.rest_slope(z) * self.jacobian(z)

    def place(self, y: Value) -> Value:
        return 1 / ((-y).exp() * self.b / self.a + 1)

    def place_in_parts(self, y: Ball) -> tuple[Number, Ball]:
        odds = (-y).exp() * self.b / self.a
        is_high = odds.mid < 1
        share = 1 / (choose(is_high, 1 / odds, odds) + 1)
        return is_high, choose(is_high, -share, share)

    def locate(self, z: Value) -> Value:
        return (z * self.b).log_over((1 - z) * self.a)

    def jacobian(self, z: Value) -> Value:
        return z * (1 - z)

    def log_at(self, t: Value) -> Value:
        return t * (self.a - 1) + (-t.expm1()).log() * (self.b - 1) + self.log_rest(t.exp())

    def slope_at(self, t: Value) -> Value:
        z = t.exp()
        slope = z / t.expm1() * (self.b - 1) + (self.a - 1)
        return slope + z * self.rest_slope(z) if self.rest_slope else slope

    def ends(self) -> tuple[Pole | None, Pole | None]:
        low = Pole(self.a, lambda log_d: (-log_d.exp()).log1p() * (self.b - 1))
        return low, Pole(self.b, lambda log_d: (-log_d.exp()).log1p() * (self.a - 1))


@density
def logit_of_beta(a: Value, b: Value) -> OnTheLine:
    """z = log(A / B), for gamma variates A and B of shapes a and b.

    With p = a / (a + b), the log-density of y = z - log(a / b) is a y - (a + b) log(1 + p expm1 y).
    The logarithm of a sum of exponentials is convex. The same holds for -y, with a and b swapped.
    Each side of z = 0 takes the form in which nothing overflows.
    """
    total = a + b

    def terms(y: Value) -> tuple[Value, Value, Value, Value]:
        is_low = y.mid < (like(y, b) / a).log().mid
        own, outwards = select(is_low, like(y, a), like(y, b)), select(is_low, y, -y)
        return is_low, own * outwards, own / total, outwards.expm1()

    def log_density(y: Value) -> Value:
        _, straight, share, excess = terms(y)
        return straight - (share * excess).log1p() * total

    def derivative(y: Value) -> Value:
        is_low, _, share, excess = terms(y)
        return select(is_low, -excess, excess) / (share * excess + 1) * (like(y, a) * b / total)

    def tail_bits() -> float:
        """As for loggamma, each of the two logarithms is within this of 0."""
        sizes = [(TAIL_NATS + 3) / a, (TAIL_NATS + 3) / b, ((total + TAIL_NATS + 1) * 2).log()]
        return float(max(size.log2() for size in sizes)) + 1

    return OnTheLine(
        log_density,
        derivative,
        centre=0 if a is b else (a / b).log(),
        knots=lambda z: beta_knot(z, a, b),
        mode=lambda: (a / b).log(),
        tail_bits=tail_bits,
        log_mass=lambda: log_beta(a, b) - a * (a / total).log() - b * (b / total).log(),
    )


def log_beta(a: Value, b: Value) -> Value:
    return a.lngamma() + b.lngamma() - (a + b).lngamma()


def gamma_knot(z: float, a: Value) -> Number:
    """For y = log(G / a), G a gamma variate: about the y with a (exp(y) - 1 - y) = z^2 / 2."""
    s = abs(z) * (1 / sqrt(mid(a)))
    if z < 0:
        return s * s * -0.5 - s / (s * (1 / 3) + 1)
    root = sqrt(sqrt(sqrt((s * 0.4 + 1) * s + 1)))  # a rough logarithm follows
    return 16 * (root - 1) / (root + 1)


def beta_knot(z: float, a: Value, b: Value) -> Number:
    """For the difference of two such, with shapes a and b."""
    first, second = gamma_knot(z, a), gamma_knot(-z, b)
    return sqrt(first * first + second * second) * (1 if z > 0 else -1)


def is_one(number: Value) -> bool:
    return isinstance(number, int) and number == 1
