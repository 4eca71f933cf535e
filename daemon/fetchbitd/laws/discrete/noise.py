"""The discrete Gaussian and Laplace laws, on all the integers."""

from fetchbitd.graphs.masses import MassFunction, centred
from fetchbitd.laws.kinds import Value, discrete_law, real, shape


@discrete_law(shape("sigma", least=0), real("loc", 0, is_shape=True))
def discrete_gaussian(sigma: Value, loc: Value) -> MassFunction:
    """the bell curve on the integers; P(k) ∝ exp(-(k - loc)^2 / (2 sigma^2))"""
    return centred(lambda k: -((k - loc) / sigma).square().ldexp(-1), sigma, loc)


@discrete_law(shape("scale", least=0), real("loc", 0, is_shape=True))
def discrete_laplace(scale: Value, loc: Value) -> MassFunction:
    """two-sided geometric noise on the integers; P(k) ∝ exp(-|k - loc| / scale)"""
    return centred(lambda k: -abs(k - loc) / scale, scale, loc)
