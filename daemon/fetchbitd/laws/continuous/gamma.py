"""The gamma law: density ∝ z^(a - 1) exp(-z) for z = x / scale > 0, where a is the shape."""

from dataclasses import replace

from fetchbitd.graphs.densities import TAIL_NATS, Positive, density, gamma_knot
from fetchbitd.laws.continuous.exponential import exponential
from fetchbitd.laws.kinds import Scaled, Value, density_law, is_exactly, real, shape, standard_law


@density
def gamma_density(a: Value) -> Positive:
    return Positive(
        power=a,
        centre=a,
        log_rest=lambda y: -y.expm1() * a,  # a - z, which stays small when a is huge
        derivative=lambda y: -y.expm1() * a,
        knots=lambda z: gamma_knot(z, a),
        mode=lambda: a - 1 if (a - 1).sign() == 1 else None,
        # By Markov's inequality, P(Z > z) <= E[exp(Z/2)] exp(-z/2) = 2^a exp(-z/2).
        # At z = 2 (a + TAIL_NATS) that is (2/e)^a exp(-TAIL_NATS).
        tail_bits=lambda: ((a + TAIL_NATS) * 2).log2(),
        log_mass=lambda: a.lngamma() + a - a * a.log(),
        entropy=lambda: a + a.lngamma() + (1 - a) * a.digamma(),
    )


@density_law(shape("shape", least=0), real("scale", 1, least=0))
def gamma(shape: Value, scale: Value = 1) -> Scaled:
    """the wait for several random events; density ∝ x^(shape - 1) exp(-x / scale)"""
    if is_exactly(shape, 0):
        return exponential(0)
    return exponential(scale) if is_exactly(shape, 1) else Scaled(gamma_density(shape), 0, scale)


standard_law(gamma, "the wait for several random events, at rate 1; gamma(shape, 1)")


@density_law(shape("df"), scale="1")
def chisquare(df: Value) -> Scaled:
    """a sum of df squared normals; gamma(df/2, 2)"""
    return replace(gamma(df.ldexp(-1), 2), unit=0.5)
