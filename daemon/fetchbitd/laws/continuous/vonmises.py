"""The von Mises law of an angle: density ∝ exp(kappa cos(x - mu)) on [-pi, pi]."""

import math

from fetchbitd.graphs.densities import PI, OnTheCircle, density
from fetchbitd.laws import kinds
from fetchbitd.laws.continuous.uniform import uniform

BESSEL = kinds.Series(kinds.Real.of(1), None)  # at kappa^2 / 4, this is I0(kappa)
FARTHEST_KNOT = 0.8  # from mu. See `vonmises_density`.


@density
def vonmises_density(mu: kinds.Value, kappa: kinds.Value) -> OnTheCircle:
    """y is the angle from mu, between -pi and pi. Its log-density is kappa (cos y - 1).

    That is not concave, but the tangent to cos at any t from 0 to 0.8 lies above it throughout.
    Between -pi/2 and pi/2, cos is concave. Before that, cos is negative and the tangent is not.
    After that, cos is convex, so it is enough that the tangent is above it at both ends. At pi the
    tangent is cos t - (pi - t) sin t, which falls as t grows, and is -0.98 at t = 0.8. A negative t
    is the mirror image.
    """
    pi = kinds.like(mu, PI)
    return OnTheCircle(
        log_density=lambda y: -(y.ldexp(-1).sin().square() * kappa).ldexp(1),  # nothing cancels
        derivative=lambda y: -(y.sin() * kappa),
        centre=mu,
        support=(-pi, pi),
        span=(-pi, pi),
        knots=lambda z: z / kappa.max((max(kinds.KNOTS) / FARTHEST_KNOT) ** 2).sqrt().mid,
        mode=lambda: mu,
        last_turn=lambda: pi,  # there is a trough opposite the peak, and either may be at the ends
        tail_bits=lambda: 2,
        log_mass=lambda: BESSEL.log_at(kappa.square().ldexp(-2), pi.ldexp(1).log() - kappa),
    )


# A range of x may be two arcs of y, or lie where no tangent is a hat.
@kinds.density_law(
    kinds.real("mu"),
    kinds.shape("kappa", least=0),
    scale="min(1, 1024/sqrt(kappa))",
    hat_takes_ends=False,
)
def vonmises(mu: kinds.Value, kappa: kinds.Value) -> kinds.Scaled:
    """an angle near mu, the bell curve of the circle;
    density ∝ exp(kappa cos(x - mu)) on [-pi, pi]
    """
    if kinds.is_exactly(kappa, 0):
        return uniform(-PI, PI)
    kinds.require_within_limit("mu", mu, -math.inf, kinds.SHAPE_BITS)
    if isinstance(mu, kinds.Real):
        # An angle that cannot be told from pi may end just past it. The density is the same.
        mu -= PI * (2 * (((mu / PI + 1) / 2).bounds(4 * kinds.SHAPE_BITS)[0] // 1))
    return kinds.Scaled(
        vonmises_density(mu, kappa),
        unit=kinds.unit_for(1 / kappa.max(1).sqrt()),
        is_valid=lambda: (abs(mu.mid) < 2.0**60) & (kappa.mid < 2.0**200),  # 100 bits are left
    )
