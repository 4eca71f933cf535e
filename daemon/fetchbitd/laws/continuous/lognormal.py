"""The lognormal law: log X is normal, with the given mean and standard deviation sigma."""

import math

from fetchbitd.graphs import densities
from fetchbitd.laws import kinds
from fetchbitd.laws.continuous.normal import normal


@densities.density
def lognormal_density(sigma: kinds.Value) -> densities.Positive:
    cdf, sf, quantile, isf = densities.NORMAL_DISTRIBUTION
    return densities.Positive(
        power=0,
        log_rest=lambda y: -(y / sigma).square().ldexp(-1),
        derivative=lambda y: -y / sigma.square(),
        knots=lambda z: z * sigma.mid,
        mode=lambda: (-sigma.square()).exp(),
        # Z = exp(sigma N), and the normal N is under sqrt(2 TAIL_NATS).
        tail_bits=lambda: math.sqrt(2 * densities.TAIL_NATS) * float(sigma) / math.log(2),
        log_mass=lambda: sigma.log() + densities.LOG_ROOT_TAU.at(sigma.prec),
        entropy=lambda: sigma.log() + densities.LOG_ROOT_TAU.at(sigma.prec) + 0.5,
        distribution=densities.Distribution(
            lambda z: cdf(z.log() / sigma),
            lambda z: sf(z.log() / sigma),
            lambda p: (quantile(p) * sigma).exp(),
            lambda p: (isf(p) * sigma).exp(),
        ),
    )


@kinds.density_law(
    kinds.real("mean", 0),
    kinds.shape("sigma", 1, least=0),
    methods=kinds.BY_CDF,
    scale="exp(mean) * min(1, 1024*sigma)",
)
def lognormal(mean: kinds.Value, sigma: kinds.Value) -> kinds.Scaled:
    """a product of many positive factors; exp of normal(mean, sigma)"""
    kinds.require_size(abs(mean) * 1.443 + sigma, "mean and sigma")
    if kinds.is_exactly(sigma, 0):
        return normal(mean.exp(), 0)
    return kinds.Scaled(lognormal_density(sigma), 0, mean.exp(), kinds.unit_for(sigma))
