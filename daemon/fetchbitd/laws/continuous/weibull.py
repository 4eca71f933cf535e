"""Weibull's law: P(X > x) = exp(-x^a) for x > 0."""

import math

from fetchbitd.graphs.densities import EULER, TAIL_NATS, Distribution, Positive, density, gamma_knot
from fetchbitd.laws.continuous.exponential import exponential
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, is_exactly, shape, unit_for


@density
def weibull_density(a: Value) -> Positive:
    return Positive(
        power=a,
        log_rest=lambda y: -(y * a).expm1(),
        derivative=lambda y: -(y * a).expm1() * a,
        knots=lambda z: gamma_knot(z, 1) / a.mid,
        mode=lambda: ((-1 / a).log1p() / a).exp() if (a - 1).sign() == 1 else None,
        tail_bits=lambda: math.log2(TAIL_NATS) * float(1 / a),
        log_mass=lambda: 1 - a.log(),
        entropy=lambda: (1 - 1 / a) * EULER.at(a.prec) - a.log() + 1,
        distribution=Distribution.by_hazard(
            lambda x: (x.log() * a).exp(), lambda hazard: (hazard.log() / a).exp()
        ),
    )


@density_law(shape("a", least=0), methods=BY_CDF, scale="min(1, 1024/a)")
def weibull(a: Value) -> Scaled:
    """a lifetime whose risk rises or falls with age; P(X > x) = exp(-x^a)"""
    if is_exactly(a, 0):
        return exponential(0)  # as in NumPy, though the law has no limit there
    return exponential() if is_exactly(a, 1) else Scaled(weibull_density(a), unit=unit_for(1 / a))
