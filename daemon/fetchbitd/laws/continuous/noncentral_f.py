"""The noncentral F law: (noncentral_chisquare(dfnum, nonc) / dfnum) / (chisquare(dfden) / dfden).

Let a = dfnum / 2, b = dfden / 2, h = nonc / 2, w = a x / b and z = h w / (1 + w). The density is
that of Fisher's F times the series F(z) = 1F1(a + b; a; z). For a < 1 it has a pole at 0, and may
then dip and rise again.
"""

from fetchbitd.laws.continuous import _noncentral
from fetchbitd.laws.continuous.f import denominator_bits, f, f_density
from fetchbitd.laws.kinds import Scaled, Series, Value, density_law, is_exactly, shape, unit_for


@_noncentral.density
def noncentral_density(a: Value, b: Value, h: Value, series: Series) -> _noncentral.Noncentral:
    total, rate, mean = a + b, a / b, (a + h) / a  # the last is the numerator's

    def argument(w: Value) -> Value:
        """On a wide interval, only the form with one w is tight."""
        if not hasattr(w, "prec"):
            return h * w / (w + 1)
        return h / (1 / w + 1) if w.upper else w

    def slope(x: Value, plain: Value) -> Value:
        """Over the common denominator 1 + w, so that two huge terms never cancel."""
        w = x * rate
        return (series.log_slope(argument(w)) * h / (w + 1) + plain) * rate / (w + 1)

    def last_turn() -> Value:
        """From here on, x·slope is negative and falls.

        With u = w / (1 + w) and the series' mean m, x·slope is (1 - u) (a + m) - 1 - b u.

        1. As m / u falls (see `Series`), the derivative of that in u is at most m / w - a - m - b.
        2. So it falls, and is negative, once m + a <= b w.
        3. m is at most z + 1 + sqrt(z b), by the series' upper bound, and z is under h and h w.
           So m <= h + 1 + sqrt(h w b) <= 3 h / 2 + 1 + b w / 2.
        """
        return (h * 3 + a * 2 + 2) / a

    def tail_bits() -> float:
        """The numerator's is found as for the two other laws."""
        numerator = min((mean * 2 + 2 * (_noncentral.TAIL_NATS + 1) / a).log2(), mean.log2() + 65)
        return float(numerator) + denominator_bits(b)

    return _noncentral.Noncentral(
        power=a,
        log_rest=lambda x: series.log_at(argument(x * rate), -(x * rate).log1p() * total),
        rest_slope=lambda x: slope(x, -total),
        derivative=lambda x: slope(x, (a - 1) / (x * rate) - b - 1),
        mode=lambda: mean * b / (b + 1),
        last_turn=last_turn,
        tail_bits=tail_bits,
        log_mass=lambda: _noncentral.log_beta(a, b) - a * rate.log() + h,
    )


def _unit(dfnum: Value, dfden: Value, nonc: Value) -> Value:
    return unit_for((1 / (dfnum + nonc) + 1 / dfden).sqrt() * (nonc / dfnum + 1))


def _given_count(dfnum: Value, dfden: Value, nonc: Value, count: Value) -> Scaled:
    gain = count.ldexp(1) / dfnum + 1
    central = f_density(dfnum.ldexp(-1) + count, dfden.ldexp(-1))
    return Scaled(central, 0, gain, _unit(dfnum, dfden, nonc) / gain)


@density_law(
    shape("dfnum"),
    shape("dfden"),
    shape("nonc", least=0),
    scale="min(1, 1024*(1 + nonc/dfnum)*sqrt(1/(dfnum + nonc) + 1/dfden))",
    varying=_noncentral.as_a_mixture(_given_count),
)
def noncentral_f(dfnum: Value, dfden: Value, nonc: Value) -> Scaled:
    """Fisher's F where the null hypothesis is false;
    (noncentral_chisquare(dfnum, nonc) / dfnum) / (chisquare(dfden) / dfden)
    """
    if is_exactly(nonc, 0):
        return f(dfnum, dfden)
    a, b, h = dfnum / 2, dfden / 2, nonc / 2
    shaped = noncentral_density(a, b, h, Series(a, a + b, float(h)))
    return Scaled(shaped, unit=_unit(dfnum, dfden, nonc))
