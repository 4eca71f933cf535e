"""Gumbel's law: P(X <= x) = exp(-exp(-z)), where z = (x - loc) / scale."""

import math

from fetchbitd.graphs import densities
from fetchbitd.graphs.densities import TAIL_NATS, Distribution, OnTheLine, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real


@density
def gumbel_density() -> OnTheLine:
    return OnTheLine(
        log_density=lambda z: -(z + (-z).exp()),
        derivative=lambda z: (-z).expm1(),
        knots=lambda z: -densities.gamma_knot(-z, 1),
        mode=lambda: 0,
        tail_bits=lambda: math.log2(TAIL_NATS),  # P(Z > z) < exp(-z), and the left tail is lighter
        log_mass=lambda: 0,
        entropy=lambda: densities.EULER + 1,
        distribution=Distribution.by_hazard(lambda z: (-z).exp(), lambda h: -h.log()).reversed(),
    )


@density_law(real("loc", 0), real("scale", 1, least=0), methods=BY_CDF)
def gumbel(loc: Value, scale: Value) -> Scaled:
    """the largest of many values; CDF exp(-exp((loc - x) / scale))"""
    return Scaled(gumbel_density(), loc, scale)
