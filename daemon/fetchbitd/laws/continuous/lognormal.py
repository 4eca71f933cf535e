"""The lognormal law: log X is normal, with the given mean and standard deviation sigma."""

import math

from fetchbitd.graphs.densities import (
    LOG_ROOT_TAU,
    NORMAL_DISTRIBUTION,
    TAIL_NATS,
    Distribution,
    Positive,
    density,
)
from fetchbitd.laws.continuous.normal import normal
from fetchbitd.laws.kinds import (
    BY_CDF,
    Scaled,
    Value,
    density_law,
    is_exactly,
    real,
    require_size,
    shape,
    unit_for,
)


@density
def lognormal_density(sigma: Value) -> Positive:
    cdf, sf, quantile, isf = NORMAL_DISTRIBUTION
    return Positive(
        power=0,
        log_rest=lambda y: -(y / sigma).square().ldexp(-1),
        derivative=lambda y: -y / sigma.square(),
        knots=lambda z: z * sigma.mid,
        mode=lambda: (-sigma.square()).exp(),
        # Z = exp(sigma N), and the normal N is under sqrt(2 TAIL_NATS).
        tail_bits=lambda: math.sqrt(2 * TAIL_NATS) * float(sigma) / math.log(2),
        log_mass=lambda: sigma.log() + LOG_ROOT_TAU.at(sigma.prec),
        entropy=lambda: sigma.log() + LOG_ROOT_TAU.at(sigma.prec) + 0.5,
        distribution=Distribution(
            lambda z: cdf(z.log() / sigma),
            lambda z: sf(z.log() / sigma),
            lambda p: (quantile(p) * sigma).exp(),
            lambda p: (isf(p) * sigma).exp(),
        ),
    )


@density_law(
    real("mean", 0),
    shape("sigma", 1, least=0),
    methods=BY_CDF,
    scale="exp(mean) * min(1, 1024*sigma)",
)
def lognormal(mean: Value, sigma: Value) -> Scaled:
    """a product of many positive factors; exp of normal(mean, sigma)"""
    require_size(abs(mean) * 1.443 + sigma, "mean and sigma")
    if is_exactly(sigma, 0):
        return normal(mean.exp(), 0)
    return Scaled(lognormal_density(sigma), 0, mean.exp(), unit_for(sigma))
