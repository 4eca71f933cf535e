"""A built-in continuous law: a density, with a location and a scale."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.enclosure import Value, mid
from fetchbitd.exact.trace import Number
from fetchbitd.graphs.densities import Density, is_one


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
