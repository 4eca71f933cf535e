"""Fisher's F: the law of (A / a) / (B / b), for gamma variates A and B of shapes a and b.

Here a = dfnum / 2 and b = dfden / 2. With w = a x / b, the density is ∝ x^(a - 1) (1 + w)^-(a + b).
"""

from fetchbitd.graphs.densities import TAIL_NATS, Positive, density, log_beta, logit_of_beta
from fetchbitd.laws.kinds import Scaled, Value, density_law, shape, unit_for


def denominator_bits(b: Value) -> float:
    """With probability 1 - 2^-65, b / B is under 2 to this power.

    P(B < t) <= t^b / Γ(b + 1) <= (e t / b)^b, which is 2^-65 at b / t = e 2^(65/b).
    """
    return 1.45 + 65 * float(1 / b)


@density
def f_density(a: Value, b: Value) -> Positive:
    logit, total = logit_of_beta(a, b), a + b  # log w is that logit

    def entropy() -> Value:
        ends = (1 - a) * a.digamma() - (1 + b) * b.digamma()
        return log_beta(a, b) - (a / b).log() + ends + total * total.digamma()

    return Positive(
        power=a,
        log_rest=lambda y: -(y.expm1() * (a / total)).log1p() * total,
        log_density=logit.log_density,
        derivative=logit.derivative,
        knots=logit.knots,
        mode=lambda: (a - 1) * b / (a * (b + 1)) if (a - 1).sign() == 1 else None,
        # With probability 1 - 2^-65, A is under 2 (a + TAIL_NATS + 1), as for gamma. By Markov's
        # inequality it is also under 2^65 a, which is less for a tiny a.
        tail_bits=lambda: min(((a + TAIL_NATS + 1) * 2 / a).log2(), 65) + denominator_bits(b),
        log_mass=logit.log_mass,
        entropy=entropy,
    )


@density_law(shape("dfnum"), shape("dfden"), scale="min(1, 1024*sqrt(1/dfnum + 1/dfden))")
def f(dfnum: Value, dfden: Value) -> Scaled:
    """Fisher's F, a ratio of two sample variances;
    (chisquare(dfnum) / dfnum) / (chisquare(dfden) / dfden)
    """
    unit = unit_for((1 / dfnum + 1 / dfden).sqrt())
    return Scaled(f_density(dfnum.ldexp(-1), dfden.ldexp(-1)), unit=unit)
