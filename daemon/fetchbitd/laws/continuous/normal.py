"""The normal law: density ∝ exp(-z^2 / 2), where z = (x - loc) / scale."""

import math

from fetchbitd.graphs import densities
from fetchbitd.laws.continuous._special import box_muller
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real, standard_law


@densities.density
def normal_density() -> densities.OnTheLine:
    return densities.OnTheLine(
        log_density=lambda z: -z.square().ldexp(-1),
        derivative=lambda z: -z,
        mode=lambda: 0,
        tail_bits=lambda: math.log2(2 * densities.TAIL_NATS) / 2,  # P(|Z| > z) <= exp(-z^2 / 2)
        log_mass=lambda: densities.LOG_ROOT_TAU,
        entropy=lambda: densities.LOG_ROOT_TAU + 0.5,
        distribution=densities.NORMAL_DISTRIBUTION,
    )


@density_law(real("loc", 0), real("scale", 1, least=0), methods=(*BY_CDF, "box-muller"))
def normal(loc: Value = 0, scale: Value = 1) -> Scaled:
    """the bell curve: mean loc, standard deviation scale;
    density ∝ exp(-(x - loc)^2 / (2 scale^2))
    """
    return Scaled(normal_density(), loc, scale, special={"box-muller": box_muller})


standard_law(normal, "the bell curve: mean 0, standard deviation 1; normal(0, 1)")
