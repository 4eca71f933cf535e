"""The exponential law: P(X > x) = exp(-x / scale) for x > 0."""

import math

from fetchbitd.graphs.densities import TAIL_NATS, Distribution, OnTheLine, density
from fetchbitd.laws.continuous._special import exponential_digits
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real, standard_law


@density
def exponential_density() -> OnTheLine:
    return OnTheLine(
        log_density=lambda z: -z,
        derivative=lambda _: -1,
        support=(0, math.inf),
        span=(0, math.inf),
        knots=lambda z: z * abs(z) / 2,
        tail_bits=lambda: math.log2(TAIL_NATS),  # P(Z > z) = exp(-z)
        log_mass=lambda: 0,
        entropy=lambda: 1,
        distribution=Distribution.by_hazard(lambda z: z, lambda hazard: hazard),
    )


@density_law(real("scale", 1, least=0), methods=(*BY_CDF, "convolution"))
def exponential(scale: Value = 1) -> Scaled:
    """the wait for a random event, with mean scale; density ∝ exp(-x / scale) for x > 0"""
    return Scaled(exponential_density(), 0, scale, special={"convolution": exponential_digits})


standard_law(exponential, "the wait for a random event, with mean 1; exponential(1)")
