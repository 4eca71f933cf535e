"""The logarithm of a gamma variate: density ∝ exp(a x - e^x), where a is the shape.

It is drawn from this density, so it loses nothing where the gamma variate would underflow.
"""

from fetchbitd.graphs.densities import TAIL_NATS, OnTheLine, density, gamma_knot
from fetchbitd.laws.kinds import Scaled, Value, density_law, shape, unit_for


@density
def loggamma_density(a: Value) -> OnTheLine:
    def tail_bits() -> float:
        """P(X < -x) <= exp(-a x) / Γ(a + 1) < exp(1 - a x). For the other side, see gamma's."""
        sides = (TAIL_NATS + 2) / a, ((a + TAIL_NATS + 1) * 2).log()
        return float(max(side.log2() for side in sides))

    return OnTheLine(
        log_density=lambda y: (y - y.expm1()) * a,
        derivative=lambda y: -y.expm1() * a,
        centre=a.log(),
        knots=lambda z: gamma_knot(z, a),
        mode=a.log,
        tail_bits=tail_bits,
        log_mass=lambda: a.lngamma() + a - a * a.log(),
        entropy=lambda: a.lngamma() + a * (1 - a.digamma()),
    )


@density_law(shape("shape"), scale="max(1/(1024*shape), min(1, 1024/sqrt(shape)))")
def loggamma(a: Value) -> Scaled:
    """the logarithm of a gamma variate; density ∝ exp(shape x - exp(x))

    With a small shape, the law is about 1 / a wide.
    """
    return Scaled(loggamma_density(a), unit=(1 / (a * 1024)).max(unit_for(1 / a.sqrt())))
