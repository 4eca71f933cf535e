"""The noncentral chi-square law: chisquare(df + 2 J), where J is poisson(nonc / 2).

A table is made from its density, so it spends no bits on J. With a = df / 2, that is
∝ x^(a - 1) exp(-x / 2) F(nonc x / 4), where F is the series 0F1(; a; ·). For a < 1 it has a pole at
0, and may then dip and rise again.
"""

from fetchbitd.laws.continuous._noncentral import TAIL_NATS, Noncentral, as_a_mixture, density
from fetchbitd.laws.continuous.gamma import chisquare
from fetchbitd.laws.kinds import Scaled, Series, Value, density_law, is_exactly, shape


@density
def noncentral_density(a: Value, nonc: Value, series: Series) -> Noncentral:
    rate, mean = nonc.ldexp(-2), a.ldexp(1) + nonc

    def rest_slope(x: Value) -> Value:
        return series.log_slope(x * rate) * rate - 0.5

    return Noncentral(
        power=a,
        log_rest=lambda x: series.log_at(x * rate, -x.ldexp(-1)),
        rest_slope=rest_slope,
        derivative=lambda x: (a - 1) / x + rest_slope(x),
        mode=lambda: mean,
        # x·slope is a - 1 + m - x/2, for the series' mean m <= sqrt(nonc x)/2 + 1, which is under
        # (nonc + x)/4 + 1. From here on it is negative. It also falls: m/x falls (see `Series`), so
        # the derivative of m is at most m/x, which is under 1/2.
        last_turn=lambda: mean * 2 + 4,
        # By Markov's inequality, P(X > x) <= E[exp(X/4)] exp(-x/4) = 2^a exp(nonc/2 - x/4).
        tail_bits=lambda: (mean * 2 + 4 * TAIL_NATS).log2(),
        log_mass=lambda: a.lngamma() + a * a.prec(2).log() + nonc.ldexp(-1),
    )


_MIXTURE = as_a_mixture(lambda df, nonc, count: chisquare(df + count.ldexp(1)))


@density_law(shape("df"), shape("nonc", least=0), scale="1", varying=_MIXTURE)
def noncentral_chisquare(df: Value, nonc: Value) -> Scaled:
    """a sum of df squared normals whose means are not 0; chisquare(df + 2 poisson(nonc / 2))"""
    if is_exactly(nonc, 0):
        return chisquare(df)
    return Scaled(noncentral_density(df / 2, nonc, Series(df / 2, None, float(nonc / 2))))
