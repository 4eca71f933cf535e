"""The discrete Laplace law: P(k) ∝ exp(-|k - loc| / scale) on all the integers."""

from fetchbitd.graphs.masses import MassFunction, centred
from fetchbitd.laws.kinds import Value, discrete_law, real, shape


def discrete_laplace(scale: Value, loc: Value) -> MassFunction:
    return centred(lambda k: -abs(k - loc) / scale, scale, loc)


LAW = discrete_law(
    "discrete_laplace",
    "two-sided geometric noise on the integers; P(k) ∝ exp(-|k - loc| / scale)",
    (shape("scale", least=0), real("loc", 0, is_shape=True)),
    discrete_laplace,
)
