"""Cauchy's law: density ∝ 1 / (1 + z^2), where z = (x - loc) / scale."""

from fetchbitd.graphs.densities import PI, Distribution, HeavyTailed, beta_knot, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real, standard_law


@density
def cauchy_density() -> HeavyTailed:
    """The log-density of y is -log cosh y, which is concave."""
    return HeavyTailed(
        log_density=lambda z: -z.square().log1p(),
        derivative=lambda z: -z.ldexp(1) / (z.square() + 1),
        knots=lambda z: beta_knot(z, 0.5, 0.5) / 2,
        mode=lambda: 0,
        tail_bits=lambda: 64,  # P(|Z| > z) < 2 / (pi z)
        log_mass=PI.log,
        entropy=(PI * 4).log,
        distribution=Distribution.symmetric(
            lambda z: z.atan() / z.prec.pi() + 0.5,
            lambda p: -(p * p.prec.pi()).cos() / (p * p.prec.pi()).sin(),
        ),
    )


@density_law(real("loc", 0), real("scale", 1, least=0), methods=BY_CDF)
def cauchy(loc: Value = 0, scale: Value = 1) -> Scaled:
    """a bell with tails so heavy that it has no mean; density ∝ 1 / (scale^2 + (x - loc)^2)"""
    return Scaled(cauchy_density(), loc, scale)


standard_law(cauchy, "the ratio of two standard normals; cauchy(0, 1)")
