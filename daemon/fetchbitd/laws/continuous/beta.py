"""The beta law: density ∝ x^(a - 1) (1 - x)^(b - 1) on (0, 1). The power law has b = 1."""

from fetchbitd.graphs.densities import Distribution, OnUnitRange, density, log_beta
from fetchbitd.laws.continuous.uniform import uniform_density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, is_exactly, shape, unit_for


@density
def beta_density(a: Value, b: Value) -> OnUnitRange:
    def entropy() -> Value:
        ends = (a - 1) * a.digamma() + (b - 1) * b.digamma()
        return log_beta(a, b) - ends + (a + b - 2) * (a + b).digamma()

    return OnUnitRange(
        a,
        b,
        mode=lambda: (a - 1) / (a + b - 2) if (a - 1).sign() == (b - 1).sign() else None,
        log_mass=lambda: log_beta(a, b),
        entropy=entropy,
    )


@density_law(shape("a"), shape("b"), scale="min(1, 1024/(a + b))")
def beta(a: Value, b: Value) -> Scaled:
    """a proportion between 0 and 1; density ∝ x^(a - 1) (1 - x)^(b - 1)"""
    if is_exactly(a, 1) and is_exactly(b, 1):
        return Scaled(uniform_density(), is_open=True)
    return Scaled(beta_density(a, b), unit=unit_for(1 / (a + b)), is_open=True)


@density
def power_density(a: Value) -> OnUnitRange:
    cdfs = Distribution.by_hazard(lambda x: -x.log() * a, lambda h: (-h / a).exp()).reversed()
    return OnUnitRange(
        a, 1, log_mass=lambda: -a.log(), entropy=lambda: 1 - 1 / a - a.log(), distribution=cdfs
    )


@density_law(shape("a"), methods=BY_CDF, scale="min(1, 1024/a)")
def power(a: Value) -> Scaled:
    """the largest of a uniforms on (0, 1); P(X <= x) = x^a"""
    shaped = uniform_density() if is_exactly(a, 1) else power_density(a)
    return Scaled(shaped, unit=unit_for(1 / a), is_open=True)
