"""Gumbel's law: P(X <= x) = exp(-exp(-z)), where z = (x - loc) / scale."""

import math

from fetchbitd.graphs.densities import (
    EULER,
    TAIL_NATS,
    Distribution,
    OnTheLine,
    density,
    gamma_knot,
)
from fetchbitd.laws.kinds import BY_CDF, Scaled, density_law, real


@density
def gumbel_density() -> OnTheLine:
    return OnTheLine(
        log_density=lambda z: -(z + (-z).exp()),
        derivative=lambda z: (-z).expm1(),
        knots=lambda z: -gamma_knot(-z, 1),
        mode=lambda: 0,
        tail_bits=lambda: math.log2(TAIL_NATS),  # P(Z > z) < exp(-z), and the left tail is lighter
        log_mass=lambda: 0,
        entropy=lambda: EULER + 1,
        distribution=Distribution(
            lambda z: (-(-z).exp()).exp(),
            lambda z: -(-(-z).exp()).expm1(),
            lambda p: -(-p.log()).log(),
            lambda p: -(-(-p).log1p()).log(),
        ),
    )


LAW = density_law(
    "gumbel",
    "the largest of many values; CDF exp(-exp((loc - x) / scale))",
    (real("loc", 0), real("scale", 1, least=0)),
    lambda loc, scale: Scaled(gumbel_density(), loc, scale),
    BY_CDF,
)
