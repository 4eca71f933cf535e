"""Rayleigh's law: P(X > x) = exp(-z^2 / 2) for z = x / scale > 0."""

import math

from fetchbitd.graphs import densities
from fetchbitd.graphs.densities import TAIL_NATS, Distribution, Positive, density, gamma_knot
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real


@density
def rayleigh_density() -> Positive:
    return Positive(
        power=2,
        log_rest=lambda y: -y.ldexp(1).exp().ldexp(-1),
        derivative=lambda y: 2 - y.ldexp(1).exp(),
        knots=lambda z: gamma_knot(z, 1) / 2 + 0.35,
        mode=lambda: 1,
        tail_bits=lambda: math.log2(2 * TAIL_NATS) / 2,
        log_mass=lambda: 0,
        entropy=lambda: (densities.EULER - densities.LOG_TWO) / 2 + 1,
        distribution=Distribution.by_hazard(
            lambda z: z.square().ldexp(-1), lambda hazard: hazard.ldexp(1).sqrt()
        ),
    )


@density_law(real("scale", 1, least=0), methods=BY_CDF)
def rayleigh(scale: Value) -> Scaled:
    """the length of a normal vector in the plane; P(X > x) = exp(-x^2 / (2 scale^2))"""
    return Scaled(rayleigh_density(), 0, scale)
