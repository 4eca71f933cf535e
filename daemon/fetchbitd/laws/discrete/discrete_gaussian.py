"""The discrete Gaussian law: P(k) ∝ exp(-(k - loc)^2 / (2 sigma^2)) on all the integers."""

from fetchbitd.graphs.masses import MassFunction, centred
from fetchbitd.laws.kinds import Value, discrete_law, real, shape


def discrete_gaussian(sigma: Value, loc: Value) -> MassFunction:
    return centred(lambda k: -((k - loc) / sigma).square().ldexp(-1), sigma, loc)


LAW = discrete_law(
    "discrete_gaussian",
    "the bell curve on the integers; P(k) ∝ exp(-(k - loc)^2 / (2 sigma^2))",
    (shape("sigma", least=0), real("loc", 0, is_shape=True)),
    discrete_gaussian,
)
