"""The logistic law: P(X <= x) = 1 / (1 + exp(-z)), where z = (x - loc) / scale."""

import math

from fetchbitd.graphs.densities import TAIL_NATS, Distribution, OnTheLine, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real


@density
def logistic_density() -> OnTheLine:
    return OnTheLine(
        log_density=lambda z: -abs(z) - (-abs(z)).exp().log1p().ldexp(1),
        derivative=lambda z: 2 / (z.exp() + 1) - 1,
        knots=lambda z: z * (1.41 + 0.08 * abs(z)),
        mode=lambda: 0,
        tail_bits=lambda: math.log2(TAIL_NATS + 1),  # P(|Z| > z) < 2 exp(-z) < exp(1 - z)
        log_mass=lambda: 0,
        entropy=lambda: 2,
        distribution=Distribution.symmetric(
            lambda z: 1 / ((-z).exp() + 1), lambda p: p.log() - (-p).log1p()
        ),
    )


@density_law(real("loc", 0), real("scale", 1, least=0), methods=BY_CDF)
def logistic(loc: Value, scale: Value) -> Scaled:
    """a bell with exponential tails; CDF 1 / (1 + exp((loc - x) / scale))"""
    return Scaled(logistic_density(), loc, scale)
