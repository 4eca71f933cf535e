"""The discrete Laplace law: P(k) ∝ exp(-|k - loc| / scale) on all the integers."""

import math
from collections.abc import Callable
from typing import Any

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, floor, where
from fetchbitd.graphs.atoms import Masses
from fetchbitd.laws.kinds import discrete_law
from fetchbitd.laws.parameters import real, shape
from fetchbitd.methods.varying.count_form import CountForm, Outline, is_zero

LOC = real("loc", 0, is_shape=True)


def centred(log_mass: Callable[..., Any], width: Real, loc: Real) -> Masses:
    """A law that falls away on both sides of `loc`, or stays there if its width is 0."""
    mode = (loc * 2 + 1).rough_floor() // 2
    if width.rational == 0:
        if loc.rational != mode:
            raise InvalidRequest("loc must be an integer if the scale or sigma is 0")
        return Masses.constant(mode)
    return Masses(
        lambda k, prec: log_mass((Real.of(k) - loc).at(prec), width.at(prec)),
        None,
        None,
        mode,
        typical_bits=width.log2(),
    )


def centred_outline(width: Ball, loc: Ball, log_ratio: Callable[[Number], Ball]) -> Outline:
    far, mode = where(is_zero(width), 0, math.inf), floor(loc.mid + 0.5)
    is_valid = (far > 0) | is_zero(Ball(loc.mid - mode, loc.radius))
    return Outline(mode - far, mode + far, mode, width.mid, None, log_ratio, is_valid=is_valid)


def _log_mass(gap: Any, scale: Any) -> Any:
    return -abs(gap) / scale


def _outline(scale: Ball, loc: Ball) -> Outline:
    return centred_outline(scale, loc, lambda k: (abs(loc - k) - abs(loc - (k + 1))) / scale)


LAW = discrete_law(
    "discrete_laplace",
    "two-sided geometric noise on the integers; P(k) ∝ exp(-|k - loc| / scale)",
    (shape("scale", least=0), LOC),
    lambda scale, loc: centred(_log_mass, scale, loc),
    CountForm(_outline, lambda k, scale, loc: _log_mass(k - loc, scale)),
)
