"""Wald's law, the inverse Gaussian: density ∝ w^(-3/2) exp(-k (w - 1)^2 / (2 w)) for w > 0.

Here w = x / mean, and k = scale / mean.
"""

from fetchbitd.graphs import densities
from fetchbitd.laws import kinds
from fetchbitd.laws.kinds import SHAPE_BITS, Scaled, Value, density_law, real, unit_for


@densities.density
def wald_density(k: Value, unit: Value) -> densities.Positive:
    """Of z = w / unit. The log-density of y is -y/2 - a expm1(y) - (a + 1/2) expm1(-y)."""
    peak = k.ldexp(1) / ((k.square().ldexp(2) + 1).sqrt() + 1)  # the w of y = 0
    a = (k * peak).ldexp(-1)
    b, gamma_knot = a + 0.5, densities.gamma_knot

    def tail_bits() -> float:
        """k (W - 1)^2 / W is a squared normal, under 2 TAIL_NATS, so W < 2 + 2 TAIL_NATS / k.

        Also, a walk with no drift takes longer: W / k is under 1 / normal^2, and so under 2^128.
        """
        bits: float = ((2 * densities.TAIL_NATS / k + 2) / unit).log2()
        return min(bits, 128) if k.log2() < 0 else bits

    return densities.Positive(
        power=-0.5,
        centre=peak / unit,
        log_rest=lambda y: -(y.expm1() * a + (-y).expm1() * b),
        derivative=lambda y: (-y).expm1() * b - y.expm1() * a,
        knots=lambda z: -gamma_knot(z, a) * gamma_knot(-z, b) / densities.beta_knot(z, a, b),
        mode=lambda: k * 2 / ((k.square() * 4 + 9).sqrt() + 3) / unit,  # where nothing cancels
        tail_bits=tail_bits,
        log_mass=lambda: (peak / k).log().ldexp(-1) + densities.LOG_ROOT_TAU.at(k.prec) + a + b - k,
    )


@density_law(
    real("mean", above=0), real("scale", above=0), scale="min(mean, scale, 1024*sqrt(mean^3/scale))"
)
def wald(mean: Value, scale: Value) -> Scaled:
    """the time for a drifting random walk to reach a level;
    density ∝ x^(-3/2) exp(-scale (x - mean)^2 / (2 mean^2 x))

    If k is under 1, most variates are near `scale`, far under the mean.
    """
    k = scale / mean
    kinds.require_within_limit("scale / mean", k, -2 * SHAPE_BITS, 2 * SHAPE_BITS)
    unit = k.min(1)
    return Scaled(wald_density(k, unit), 0, mean * unit, unit_for(1 / k.sqrt()))
