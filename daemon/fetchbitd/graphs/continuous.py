"""A built-in continuous law: its range, location and scale, and its exact density."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.enclosure import Value, ball_around, like, mid
from fetchbitd.exact.interval import Interval, Precision
from fetchbitd.exact.real import Real, compare
from fetchbitd.exact.trace import Number
from fetchbitd.graphs.densities import Density, Distribution, OnIntervals, is_one
from fetchbitd.graphs.densities import Pole as Pole


class Ends(NamedTuple):
    """A range. None is an infinite end."""

    low: Real | None
    high: Real | None

    @staticmethod
    def of(low: Value, high: Value) -> "Ends":
        return Ends(*(None if x in (-math.inf, math.inf) else Real.of(x) for x in (low, high)))

    @property
    def width(self) -> Real | None:
        return None if self.low is None or self.high is None else self.high - self.low

    @property
    def key(self) -> tuple[Hashable, ...]:
        return tuple(None if end is None else end.key for end in self)

    def clip(self, x: Interval) -> Interval:
        return x.clip(*(None if end is None else end.at(x.prec) for end in self))

    def map(self, function: Callable[[Real], Real]) -> "Ends":
        return Ends(*(None if end is None else function(end) for end in self))


ZERO, ONE = Real.of(0), Real.of(1)
LINE, HALF_LINE, UNIT = Ends(None, None), Ends(ZERO, None), Ends(ZERO, ONE)


@dataclass(frozen=True)
class ExactDensity:
    """A `Density` with exact parameters. Its functions take intervals of any precision.

    `log_slope` is the derivative of `log_density`. In an infinite tail, the log-density is concave
    in log |z| from max(|last_turn|, 1) on. `on_balls` is the same density, stated on balls.
    """

    key: Hashable
    log_density: OnIntervals
    log_slope: OnIntervals
    support: Ends
    mode: Real | None
    wavy_until: Real | None
    tail_bits: float
    poles: tuple[Pole | None, Pole | None]
    log_mass: Callable[[Precision], Interval]
    entropy: Callable[[Precision], Interval] | None
    distribution: Distribution | None
    is_flat: bool
    on_balls: Callable[[], Density]

    @staticmethod
    def of(exact: Density) -> "ExactDensity":
        def stated(convert: Callable[[Real], Value]) -> Any:
            values = (convert(x) if isinstance(x, Real) else x for x in exact.parameters)
            return exact.statement(*values)

        at = lru_cache(8)(lambda prec: stated(lambda x: x.at(prec)))

        def lifted(pick: Callable[..., OnIntervals], *which: int) -> OnIntervals:
            return lambda x: like(x, pick(at(x.prec), *which)(x))

        def pole(side: int) -> Pole | None:
            own = exact.ends()[side]
            if not own or compare(power := Real.of(own.power), 1) >= 0 or power.sign() != 1:
                return None
            rest_slope = own.rest_slope and lifted(lambda law: law.ends()[side].rest_slope)
            return Pole(power, lifted(lambda law: law.ends()[side].log_rest), rest_slope)

        log_at, mode, last_turn = lifted(lambda law: law.log_at), exact.mode(), exact.last_turn()
        parts = (lifted(lambda law, number: law.distribution[number], n) for n in range(4))
        name = f"{exact.statement.__module__}.{exact.statement.__name__}"
        return ExactDensity(
            (name, *(x.key for x in exact.parameters)),
            (lambda z: log_at(z.log())) if exact.is_in_logs else log_at,
            lifted(lambda law: law.log_slope),
            Ends.of(*exact.support),
            None if mode is None else Real.of(mode),
            last_turn,
            exact.tail_bits(),
            (pole(0), pole(1)),
            lambda prec: like(prec(0), at(prec).log_mass()),
            exact.entropy and (lambda prec: like(prec(0), at(prec).entropy())),
            exact.distribution and Distribution(*parts),
            exact.is_flat,
            lambda: stated(ball_around),
        )

    @property
    def last_turn(self) -> Real:
        """No turn is farther from 0."""
        return next(x for x in (self.wavy_until, self.mode, ZERO) if x is not None)

    def poles_within(self, ends: Ends) -> tuple[Pole | None, Pole | None]:
        sides = zip(self.poles, ends.key, self.support.key, strict=True)
        low, high = (pole if end is not None and end == own else None for pole, end, own in sides)
        return low, high


@dataclass
class Scaled:
    """The law of x = loc + scale·z. The default eps is 2^-40 of scale·unit."""

    density: Density
    loc: Value = 0
    scale: Value = 1
    unit: Value = 1
    ends: tuple[Value, Value] | None = None  # of x, if they are known more simply than from z's
    is_open: bool = False  # whether the upper end is left out. An end at 0 always is.
    # On balls: whether this is a law, and no constant. By default, all shapes must be positive.
    is_valid: Callable[[], Number] | None = None
    # The methods that only this law has. Each takes z's accuracy and `recycle`.
    special: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    def place(self, z: Value) -> Value:
        """x. The usual constants are passed by, as a ball would gain a radius from them."""
        if isinstance(z, int | float) and z in (0, -math.inf, math.inf):
            return z or self.loc
        return (z if is_one(self.scale) else z * self.scale) + self.loc

    def x_at(self, y: Value) -> Value:
        return self.place(self.density.place(y))

    def x_in_parts(self, y: Ball) -> tuple[Number, Ball]:
        """A double, and a ball for the rest. Where x is far from 0, that has a smaller error."""
        if is_one(self.scale) and isinstance(self.loc, int) and not self.loc:
            return self.density.place_in_parts(y)
        return mid(self.loc), self.density.place(y) * self.scale + Ball(0, Ball.of(self.loc).radius)


def unit_for(spread: Value) -> Value:
    """1, or 1024 times the spread of a law that is far narrower than that."""
    return (spread * 1024).min(1)
