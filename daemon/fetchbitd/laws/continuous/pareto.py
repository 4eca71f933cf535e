"""NumPy's Pareto law, also called Lomax's: P(X > x) = (1 + x)^-a for x > 0."""

from fetchbitd.graphs.densities import Distribution, Positive, beta_knot, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, shape, unit_for


@density
def pareto_density(a: Value) -> Positive:
    return Positive(
        power=1,
        centre=1 / a,
        log_rest=lambda y: -(y.exp() / a).log1p() * (a + 1),
        derivative=lambda y: -y.expm1() / (y.exp() / a + 1),
        knots=lambda z: beta_knot(z, 1, a),
        tail_bits=lambda: 64 * float(1 / a),  # P(X > x) < x^-a
        log_mass=lambda: 0,
        entropy=lambda: 1 / a - a.log() + 1,
        distribution=Distribution.by_hazard(lambda x: x.log1p() * a, lambda h: (h / a).expm1()),
    )


@density_law(shape("a"), methods=BY_CDF, scale="min(1, 1024/a)")
def pareto(a: Value) -> Scaled:
    """sizes with a power-law tail, from 0; P(X > x) = (1 + x)^-a"""
    return Scaled(pareto_density(a), unit=unit_for(1 / a))
