"""The built-in continuous laws at location 0 and scale 1: densities, CDFs and entropies."""

import math
from statistics import NormalDist

from gmpy2 import mpq

from fetchbitd.continuous.shape import Distribution, Ends, Function, Pole, Shape
from fetchbitd.exact.interval import INFINITY, MINUS_INFINITY, Interval, Precision
from fetchbitd.exact.real import Real
from fetchbitd.exact.work import checkpoint
from fetchbitd.laws.parameters import compare

ZERO, ONE = Real.of(0), Real.of(1)
LINE, HALF_LINE, UNIT = Ends(None, None), Ends(ZERO, None), Ends(ZERO, ONE)

TAIL_NATS = 45  # e^-45 < 2^-64


def _symmetric(cdf: Function, quantile: Function) -> Distribution:
    return Distribution(cdf, lambda x: cdf(-x), quantile, lambda p: -quantile(p))


def _by_hazard(hazard: Function, inverse: Function) -> Distribution:
    """For P(X > x) = exp(-hazard(x))."""
    return Distribution(
        lambda x: -(-hazard(x)).expm1(),
        lambda x: (-hazard(x)).exp(),
        lambda p: inverse(-(-p).log1p()),
        lambda p: inverse(-p.log()),
    )


def _euler(prec: Precision) -> Interval:
    return -prec(1).digamma()


def _log_root_tau(prec: Precision) -> Interval:
    return prec.pi().ldexp(1).log().ldexp(-1)


def _log_beta(a: Interval, b: Interval) -> Interval:
    return a.lngamma() + b.lngamma() - (a + b).lngamma()


def _normal_cdf(x: Interval) -> Interval:
    return (-x / x.prec(2).sqrt()).erfc().ldexp(-1)


def _normal_quantile(p: Interval) -> Interval:
    """Newton's method on intervals: a step that lands inside its own box has the root in it."""
    prec = p.prec
    result = Interval(MINUS_INFINITY, INFINITY, prec)
    if not (p.lo > 0 and p.hi < 1):
        return result
    if p.lo > 1e-300:
        guess = NormalDist().inv_cdf(min(float(p.lo), 0.999))
    else:
        twice_log = -2 * float(p.log().lo)
        guess = -math.sqrt(twice_log - math.log(2 * math.pi * twice_log))
    x, root_tau = prec(mpq(guess)), prec.pi().ldexp(1).sqrt()
    for _ in range(prec.bits.bit_length() + 8):  # each step doubles the bits that are right
        checkpoint()
        x = Interval(x.lo, x.lo, prec)
        miss = (_normal_cdf(x) - p) * root_tau
        radius = abs(miss * x.square().ldexp(-1).exp()).ldexp(1)
        box = x + radius.hull(-radius)
        step = x - miss * box.square().ldexp(-1).exp()
        if not step.finite:
            break
        if box.lo <= step.lo and step.hi <= box.hi:
            result = step
            # The next step's error would be near this, and what p's own width allows is all left.
            if (radius.square() * abs(box)).ldexp(-2).hi <= prec.up.div_2exp(step.width, 3):
                break
            if step.ldexp(prec.bits - 8).width <= 1:
                break
        x = step
    return result


def _laplace_cdf(x: Interval) -> Interval:
    zero = x.prec(0)
    return (x.min(zero).exp() - (-x).min(zero).expm1()).ldexp(-1)


def _laplace_quantile(p: Interval) -> Interval:
    one = p.prec(1)
    return p.ldexp(1).min(one).log() - (1 - p).ldexp(1).min(one).log()


def _logistic_log_density(x: Interval) -> Interval:
    falling = -abs(x)
    return falling - falling.exp().log1p().ldexp(1)


UNIFORM = Shape(
    "uniform",
    lambda x: x.prec(0),
    UNIT,
    None,
    log_slope=lambda x: x.prec(0),
    log_mass=lambda prec: prec(0),
    entropy=lambda prec: prec(0),
    reach=0,
    distribution=Distribution(lambda x: x, lambda x: 1 - x, lambda p: p, lambda p: 1 - p),
)
EXPONENTIAL = Shape(
    "exponential",
    lambda x: -x,
    HALF_LINE,
    None,
    log_slope=lambda x: x.prec(-1),
    log_mass=lambda prec: prec(0),
    entropy=lambda prec: prec(1),
    reach=math.log2(TAIL_NATS),
    distribution=_by_hazard(lambda x: x, lambda h: h),
)
NORMAL = Shape(
    "normal",
    lambda x: -x.square().ldexp(-1),
    LINE,
    ZERO,
    log_slope=lambda x: -x,
    log_mass=_log_root_tau,
    entropy=lambda prec: _log_root_tau(prec) + prec(mpq(1, 2)),
    reach=math.log2(2 * TAIL_NATS) / 2,
    distribution=_symmetric(_normal_cdf, _normal_quantile),
)
LAPLACE = Shape(
    "laplace",
    lambda x: -abs(x),
    LINE,
    ZERO,
    log_slope=lambda x: x.prec(-1) if x.lo >= 0 else x.prec(1) if x.hi <= 0 else x.prec(-1, 1),
    log_mass=lambda prec: prec(2).log(),
    entropy=lambda prec: prec(2).log() + 1,
    reach=math.log2(TAIL_NATS),
    distribution=_symmetric(_laplace_cdf, _laplace_quantile),
)
LOGISTIC = Shape(
    "logistic",
    _logistic_log_density,
    LINE,
    ZERO,
    log_slope=lambda x: 2 / (x.exp() + 1) - 1,
    log_mass=lambda prec: prec(0),
    entropy=lambda prec: prec(2),
    reach=math.log2(TAIL_NATS + 1),
    distribution=_symmetric(lambda x: 1 / ((-x).exp() + 1), lambda p: p.log() - (-p).log1p()),
)
GUMBEL = Shape(
    "gumbel",
    lambda x: -(x + (-x).exp()),
    LINE,
    ZERO,
    log_slope=lambda x: (-x).expm1(),
    log_mass=lambda prec: prec(0),
    entropy=lambda prec: _euler(prec) + 1,
    reach=math.log2(TAIL_NATS),
    distribution=Distribution(
        lambda x: (-(-x).exp()).exp(),
        lambda x: -(-(-x).exp()).expm1(),
        lambda p: -(-p.log()).log(),
        lambda p: -(-(-p).log1p()).log(),
    ),
)
CAUCHY = Shape(
    "cauchy",
    lambda x: -x.square().log1p(),
    LINE,
    ZERO,
    log_slope=lambda x: -x.ldexp(1) / (x.square() + 1),
    log_mass=lambda prec: prec.pi().log(),
    entropy=lambda prec: prec.pi().ldexp(2).log(),
    reach=64,
    distribution=_symmetric(
        lambda x: (x.atan().ldexp(1) / x.prec.pi() + 1).ldexp(-1),
        lambda p: -(p * p.prec.pi()).cos() / (p * p.prec.pi()).sin(),
    ),
)
RAYLEIGH = Shape(
    "rayleigh",
    lambda x: x.log() - x.square().ldexp(-1),
    HALF_LINE,
    ONE,
    log_slope=lambda x: 1 / x - x,
    log_mass=lambda prec: prec(0),
    entropy=lambda prec: (_euler(prec) - prec(2).log()).ldexp(-1) + 1,
    reach=NORMAL.reach,
    distribution=_by_hazard(lambda x: x.square().ldexp(-1), lambda h: h.ldexp(1).sqrt()),
)


def weibull(a: Real) -> Shape:
    def log_density(x: Interval) -> Interval:
        power, log_x = a.at(x.prec), x.log()
        return (power - 1) * log_x - (power * log_x).exp()

    if not (side := compare(a, 1)):
        return EXPONENTIAL
    mode = a.apply(lambda power: ((-1 / power).log1p() / power).exp(), "weibull mode")
    pole = Pole(a, lambda log_x: -(a.at(log_x.prec) * log_x).exp())
    return Shape(
        ("weibull", a.key),
        log_density,
        HALF_LINE,
        mode if side > 0 else None,
        log_slope=lambda x: (a.at(x.prec) * (1 - x ** a.at(x.prec)) - 1) / x,
        log_mass=lambda prec: -a.at(prec).log(),
        entropy=lambda prec: _euler(prec) * (1 - 1 / a.at(prec)) - a.at(prec).log() + 1,
        reach=math.log2(TAIL_NATS) * float(1 / a),
        distribution=_by_hazard(
            lambda x: (a.at(x.prec) * x.log()).exp(), lambda h: (h.log() / a.at(h.prec)).exp()
        ),
        poles=(pole if side < 0 else None, None),
    )


def pareto(a: Real) -> Shape:
    """NumPy's, which starts at 0 and is also called Lomax's."""
    return Shape(
        ("pareto", a.key),
        lambda x: -(x.log1p() * (a.at(x.prec) + 1)),
        HALF_LINE,
        None,
        log_slope=lambda x: -(a.at(x.prec) + 1) / (x + 1),
        log_mass=lambda prec: -a.at(prec).log(),
        entropy=lambda prec: 1 / a.at(prec) - a.at(prec).log() + 1,
        reach=64 * float(1 / a),
        distribution=_by_hazard(
            lambda x: x.log1p() * a.at(x.prec), lambda h: (h / a.at(h.prec)).expm1()
        ),
    )


def lognormal(sigma: Real) -> Shape:
    def log_density(x: Interval) -> Interval:
        spread = sigma.at(x.prec)
        return -(x.log() / spread + spread).square().ldexp(-1)

    def log_mass(prec: Precision) -> Interval:
        return _log_root_tau(prec) + sigma.at(prec).log() - sigma.at(prec).square().ldexp(-1)

    return Shape(
        ("lognormal", sigma.key),
        log_density,
        HALF_LINE,
        sigma.apply(lambda spread: (-spread.square()).exp(), "lognormal mode"),
        log_slope=lambda x: -(x.log() / sigma.at(x.prec).square() + 1) / x,
        log_mass=log_mass,
        entropy=lambda prec: NORMAL.entropy(prec) + sigma.at(prec).log(),
        reach=2**NORMAL.reach * float(sigma) / math.log(2),
        distribution=Distribution(
            lambda x: _normal_cdf(x.log() / sigma.at(x.prec)),
            lambda x: _normal_cdf(-x.log() / sigma.at(x.prec)),
            lambda p: (_normal_quantile(p) * sigma.at(p.prec)).exp(),
            lambda p: (-_normal_quantile(p) * sigma.at(p.prec)).exp(),
        ),
    )


def gamma(a: Real) -> Shape:
    def entropy(prec: Precision) -> Interval:
        power = a.at(prec)
        return power + power.lngamma() + (1 - power) * power.digamma()

    if not (side := compare(a, 1)):
        return EXPONENTIAL
    excess = a - 1
    return Shape(
        ("gamma", a.key),
        lambda x: x.log() * excess.at(x.prec) - x,
        HALF_LINE,
        excess if side > 0 else None,
        log_slope=lambda x: excess.at(x.prec) / x - 1,
        log_mass=lambda prec: a.at(prec).lngamma(),
        entropy=entropy,
        reach=((a + TAIL_NATS) * 2).log2(),
        poles=(Pole(a, lambda log_x: -log_x.exp()) if side < 0 else None, None),
    )


def beta(a: Real, b: Real) -> Shape:
    def entropy(prec: Precision) -> Interval:
        p, q = a.at(prec), b.at(prec)
        ends = (p - 1) * p.digamma() + (q - 1) * q.digamma()
        return _log_beta(p, q) - ends + (p + q - 2) * (p + q).digamma()

    def pole(power: Real, other: Real) -> Pole:
        return Pole(power, lambda log_d: (-log_d.exp()).log1p() * other.at(log_d.prec))

    sides, left, right = (compare(a, 1), compare(b, 1)), a - 1, b - 1
    if sides == (0, 0):
        return UNIFORM
    return Shape(
        ("beta", a.key, b.key),
        lambda x: x.log() * left.at(x.prec) + (-x).log1p() * right.at(x.prec),
        UNIT,
        left / (left + right) if sides[0] == sides[1] else None,
        log_slope=lambda x: left.at(x.prec) / x - right.at(x.prec) / (1 - x),
        log_mass=lambda prec: _log_beta(a.at(prec), b.at(prec)),
        entropy=entropy,
        reach=0,
        poles=(pole(a, right) if sides[0] < 0 else None, pole(b, left) if sides[1] < 0 else None),
    )


def student(df: Real) -> Shape:
    half, power = df / 2, (df + 1) / 2

    def log_mass(prec: Precision) -> Interval:
        return df.at(prec).log().ldexp(-1) + _log_beta(half.at(prec), prec(mpq(1, 2)))

    def entropy(prec: Precision) -> Interval:
        return log_mass(prec) + power.at(prec) * (
            power.at(prec).digamma() - half.at(prec).digamma()
        )

    return Shape(
        ("student", df.key),
        lambda x: -((x.square() / df.at(x.prec)).log1p() * power.at(x.prec)),
        LINE,
        ZERO,
        log_slope=lambda x: -x.ldexp(1) * power.at(x.prec) / (x.square() + df.at(x.prec)),
        log_mass=log_mass,
        entropy=entropy,
        reach=64 * float(1 / df) + NORMAL.reach,
    )
