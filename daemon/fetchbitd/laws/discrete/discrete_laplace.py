"""The discrete Laplace law: P(k) ∝ exp(-|k - loc| / scale) on all the integers."""

from fetchbitd.graphs.masses import MassFunction, centred
from fetchbitd.laws.kinds import Value, discrete_law, real, shape


@discrete_law(shape("scale", least=0), real("loc", 0, is_shape=True))
def discrete_laplace(scale: Value, loc: Value) -> MassFunction:
    """two-sided geometric noise on the integers; P(k) ∝ exp(-|k - loc| / scale)"""
    return centred(lambda k: -abs(k - loc) / scale, scale, loc)
