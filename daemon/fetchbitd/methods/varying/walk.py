"""Narrow laws on the integers: floors outwards from the mode, by the ratio of neighbours.

The mode's floor comes from a ball for its probability. Each further floor is the one before, times
the ratio, in plain doubles (pool/floors.py). A step rounds nine times: four factors, two products,
the scale, the quotient and the new floor. Each scale is first shrunk by 32u, so that a floor can
only come out too small. A result that underflows or overflows gives the floor 0, which is safe.

The floors miss about one unit in 2^40 for each outcome, and 2^-36 of the whole. Those draws go to
fallback.py. So the law is exact, and a variate costs its information and under 1e-5 bits more.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count

from fetchbitd.exact.doubles import Ball, U
from fetchbitd.exact.enclosure import mid
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.trace import Number, where
from fetchbitd.graphs.masses import MassFunction
from fetchbitd.methods.fallback import GUARD_BITS
from fetchbitd.methods.varying import verify
from fetchbitd.pool.floors import walk_floors

WIDEST = 128  # standard deviations. A walk then takes about as long as a try under a hat.
SHRINK = 1 - 32 * U
SMALLEST_FACTOR = 2.0**-200  # so that the product of two cannot underflow

LogMass = Callable[[Interval], Interval]


def operands(
    depth: int, law: MassFunction, mode: Number, low: Number, high: Number
) -> list[Number]:
    """For `walk_floors`. The first is 0 if the walk is not for this row."""
    ratio = law.ratio()
    assert ratio is not None
    scale, factors = Ball.of(ratio.scale), ratio.factors()
    mass = law.log_mass(Ball(mode)).exp().lower * 2.0**depth
    is_narrow = (mid(law.deviation()) <= WIDEST) & (mass >= 1) & (mass <= 2.0**depth)
    for offset, _ in factors:
        is_narrow = is_narrow & ((abs(offset) >= SMALLEST_FACTOR) | (abs(offset) <= 0))
    scales = (scale * SHRINK).lower, (SHRINK / scale).lower
    return [where(is_narrow, mass, 0), mode, low, high, *scales, *chain(*factors)]


def chances(
    mode: int, low: float, high: float, log_mass: LogMass, prec: Precision
) -> Iterator[tuple[int, Interval]]:
    """Every outcome with its probability, outwards from the mode."""
    for step in count():
        outcomes = [k for k in dict.fromkeys((mode + step, mode - step)) if low <= k <= high]
        if not outcomes:
            return
        for k in outcomes:
            yield k, log_mass(prec(k)).exp()


def check(depth: int, line: Sequence[float], outcome: float, log_mass: LogMass) -> None:
    """For verify mode: the floor that was used is within its outcome's probability."""
    size = next((size for k, size in walk_floors(line) if k == outcome), 0)
    chance = log_mass(precision(GUARD_BITS)(math.floor(outcome))).exp()
    verify.insist(size <= chance.ldexp(depth).lo, "a floor fits its probability", list(line))
