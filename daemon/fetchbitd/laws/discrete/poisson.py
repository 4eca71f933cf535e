"""Poisson's law: P(k) = exp(-lam) lam^k / k! on 0, 1, ..."""

import math

from fetchbitd.graphs.masses import MassFunction, Ratio, log_poisson
from fetchbitd.laws.kinds import Value, discrete_law, shape


@discrete_law(shape("lam", 1, least=0))
def poisson(lam: Value) -> MassFunction:
    """a count of independent events, with mean lam; P(k) ∝ lam^k / k!"""
    return MassFunction(
        log_mass=lambda k: log_poisson(k, lam),
        low=0,
        high=math.inf,
        mode=lambda: lam,
        deviation=lam.sqrt,
        certain=[(lam, 0)],
        ratio=lambda: Ratio(lam, below=[(1, 1)]),
    )
