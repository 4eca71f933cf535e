"""What the methods need to know of a one-dimensional law, at location 0 and scale 1."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from fetchbitd.exact.enclosure import Value, ball_around, like
from fetchbitd.exact.interval import Interval, Precision
from fetchbitd.exact.real import Real, compare
from fetchbitd.graphs.densities import Density, Distribution, OnIntervals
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
    def key(self) -> Hashable:
        return tuple(None if end is None else end.key for end in self)

    def clip(self, x: Interval) -> Interval:
        low, high = (None if end is None else end.at(x.prec) for end in self)
        return x.clip(low, high)

    def map(self, function: Callable[[Real], Real]) -> "Ends":
        return Ends(*(None if end is None else function(end) for end in self))


ZERO, ONE = Real.of(0), Real.of(1)
LINE, HALF_LINE, UNIT = Ends(None, None), Ends(ZERO, None), Ends(ZERO, ONE)


@dataclass(frozen=True)
class Shape:
    """A `Density` with exact parameters. Its functions take intervals of any precision.

    `log_slope` is the derivative of `log_density`. In an infinite tail, the log-density is concave
    in log |z| from max(|last_turn|, 1) on. `on_balls` is the same density, stated on balls.
    """

    key: Hashable
    log_density: OnIntervals
    log_slope: OnIntervals
    support: Ends
    turning: Real | None
    wavy_until: Real | None
    reach: float
    poles: tuple[Pole | None, Pole | None]
    log_mass: Callable[[Precision], Interval]
    entropy: Callable[[Precision], Interval] | None
    distribution: Distribution | None
    is_flat: bool
    on_balls: Callable[[], Density]

    @staticmethod
    def of(exact: Density) -> "Shape":
        def stated(convert: Callable[[Real], Value]) -> Any:
            values = (convert(x) if isinstance(x, Real) else x for x in exact.parameters)
            return exact.statement(*values)

        at = lru_cache(8)(lambda prec: stated(lambda x: x.at(prec)))

        def lifted(pick: Callable[[Any], OnIntervals]) -> OnIntervals:
            return lambda x: like(x, pick(at(x.prec))(x))

        def pole(side: int) -> Pole | None:
            own = exact.ends()[side]
            if not own or compare(power := Real.of(own.power), 1) >= 0 or power.sign() != 1:
                return None
            rest_slope = own.rest_slope and lifted(lambda law: law.ends()[side].rest_slope)
            return Pole(power, lifted(lambda law: law.ends()[side].log_rest), rest_slope)

        def part(number: int) -> OnIntervals:
            return lifted(lambda law: law.distribution[number])

        log_at, mode, last_turn = lifted(lambda law: law.log_at), exact.mode(), exact.last_turn()
        name = f"{exact.statement.__module__}.{exact.statement.__name__}"
        return Shape(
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
            exact.distribution and Distribution(*map(part, range(4))),
            exact.is_flat,
            lambda: stated(ball_around),
        )

    @property
    def last_turn(self) -> Real:
        """No turn is farther from 0."""
        return next(x for x in (self.wavy_until, self.turning, ZERO) if x is not None)

    def poles_within(self, ends: Ends) -> tuple[Pole | None, Pole | None]:
        low, high = (
            pole if end is not None and own is not None and end.key == own.key else None
            for pole, end, own in zip(self.poles, ends, self.support, strict=True)
        )
        return low, high
