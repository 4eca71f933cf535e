"""Laplace's law: density ∝ exp(-|z|), where z = (x - loc) / scale."""

import math

from fetchbitd.graphs.densities import LOG_TWO, TAIL_NATS, Distribution, OnTheLine, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, piecewise, real


@density
def laplace_density() -> OnTheLine:
    return OnTheLine(
        log_density=lambda z: -abs(z),
        derivative=lambda z: piecewise(z, 0, lambda _: 1, lambda _: -1),
        mode=lambda: 0,
        tail_bits=lambda: math.log2(TAIL_NATS),  # P(|Z| > z) = exp(-z)
        log_mass=lambda: LOG_TWO,
        entropy=lambda: LOG_TWO + 1,
        distribution=Distribution.symmetric(
            lambda z: (z.min(0).exp() - (-z).min(0).expm1()).ldexp(-1),
            lambda p: p.ldexp(1).min(1).log() - (1 - p).ldexp(1).min(1).log(),
        ),
    )


@density_law(real("loc", 0), real("scale", 1, least=0), methods=BY_CDF)
def laplace(loc: Value, scale: Value) -> Scaled:
    """a two-sided exponential; density ∝ exp(-|x - loc| / scale)"""
    return Scaled(laplace_density(), loc, scale)
