"""The power law: P(X <= x) = x^a on (0, 1)."""

from fetchbitd.graphs.densities import Distribution, OnUnitRange, density
from fetchbitd.laws.continuous.uniform import uniform_density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, is_exactly, shape, unit_for


@density
def power_density(a: Value) -> OnUnitRange:
    return OnUnitRange(
        a,
        1,
        log_mass=lambda: -a.log(),
        entropy=lambda: 1 - 1 / a - a.log(),
        distribution=Distribution.by_hazard(
            lambda x: -x.log() * a, lambda h: (-h / a).exp()
        ).reversed(),
    )


@density_law(shape("a"), methods=BY_CDF, scale="min(1, 1024/a)")
def power(a: Value) -> Scaled:
    """the largest of a uniforms on (0, 1); P(X <= x) = x^a"""
    shaped = uniform_density() if is_exactly(a, 1) else power_density(a)
    return Scaled(shaped, unit=unit_for(1 / a), is_open=True)
