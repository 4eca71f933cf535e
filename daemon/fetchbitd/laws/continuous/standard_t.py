"""Student's t: density ∝ (1 + x^2 / df)^(-(df + 1) / 2)."""

import math

from fetchbitd.graphs.densities import TAIL_NATS, HeavyTailed, beta_knot, density, log_beta
from fetchbitd.laws.kinds import Scaled, Value, density_law, shape


@density
def t_density(df: Value) -> HeavyTailed:
    """The log-density of y is -df log cosh y, which is concave."""
    half, power = df.ldexp(-1), (df + 1).ldexp(-1)

    def log_mass() -> Value:
        return df.log().ldexp(-1) + log_beta(half, df.prec(0.5))

    return HeavyTailed(
        log_density=lambda z: -(z.square() / df).log1p() * power,
        derivative=lambda z: -z * (df + 1) / (z.square() + df),
        width=df.sqrt(),
        knots=lambda z: beta_knot(z, half, half) / 2,
        mode=lambda: 0,
        # P(|X| > x) <= (1 + x^2/df)^(-df/2), which is 2^-64 at x^2 = df (2^(128/df) - 1).
        # As e^y - 1 <= y e^y, that x^2 is under 2 TAIL_NATS 2^(128/df).
        tail_bits=lambda: 64 * float(1 / df) + math.log2(2 * TAIL_NATS) / 2,
        log_mass=log_mass,
        entropy=lambda: log_mass() + power * (power.digamma() - half.digamma()),
    )


@density_law(shape("df"), scale="1")
def standard_t(df: Value) -> Scaled:
    """Student's t with df degrees of freedom; density ∝ (1 + x^2 / df)^(-(df + 1) / 2)"""
    return Scaled(t_density(df))
