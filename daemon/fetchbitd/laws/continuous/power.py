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
        distribution=Distribution(
            lambda x: (x.log() * a).exp(),
            lambda x: -(x.log() * a).expm1(),
            lambda p: (p.log() / a).exp(),
            lambda p: ((-p).log1p() / a).exp(),
        ),
    )


def power(a: Value) -> Scaled:
    shaped = uniform_density() if is_exactly(a, 1) else power_density(a)
    return Scaled(shaped, unit=unit_for(1 / a), is_open=True)


LAW = density_law(
    "power",
    "the largest of a uniforms on (0, 1); P(X <= x) = x^a",
    (shape("a"),),
    power,
    BY_CDF,
    "min(1, 1024/a)",
)
