"""Enclosures of the series behind Bessel's functions and the noncentral laws, at any size.

F(z) is the sum of the terms t(j) over j >= 0, where t(0) = 1 and t(j + 1) = t(j)·z·r(j) / (j + 1).
With r(j) = 1 / (a + j) it is 0F1(; a; z). With r(j) = (c + j) / (a + j), c > a, it is 1F1(c; a; z).

Written with gamma functions, t(x) is defined for all x >= 0, and three facts serve throughout:

- r is falling and convex.
- log t is concave. Its curvature is q(x) = ψ'(x + 1) + ψ'(a + x) - ψ'(c + x) >= 1 / (x + 1).
- The terms over their sum are the law of a count J, whose mean m = z·F'(z) / F(z) rises with z.

m / z falls as z rises. For F' has the terms t(j)·r(j), so m / z is the mean of r(J). A larger z
multiplies t(j) by a factor that grows with j, which makes J stochastically larger. And r falls.

The terms that matter lie within some sqrt(m) of m. While they are few, all are added. Then only
every h-th is, and in the end Laplace's method needs just one.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

from gmpy2 import mpfr, mpq

from fetchbitd.exact.doubles import TINY, Ball, U, polynomial
from fetchbitd.exact.enclosure import Value, ball_around, between
from fetchbitd.exact.interval import INFINITY, ZERO, Interval, Precision, precision
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, maximum, where
from fetchbitd.pacing import checkpoint

LEAST_BITS = 24  # of a sum, even where the caller's own rounding hides them
SHORT = Precision(48)  # of the points at which slopes are worked out
LARGE_MEAN = 2**26  # from here on, an error of 1 in m is small beside its change over any slab
MOST_TERMS = 2**8  # of a sum on balls: more could overflow a double
MOST_POINTS = 2**13  # sums kept for all series together: a table's edges, in some 5 MB


@dataclass(frozen=True)
class Series:
    a: Real = field(compare=False)
    c: Real | None = field(compare=False)
    usual: float = field(default=0, compare=False)  # about the m where a law's density is highest
    key: bytes = field(init=False)

    def __post_init__(self) -> None:
        keys = repr((self.a.key, None if self.c is None else self.c.key))
        object.__setattr__(self, "key", keys.encode())  # its hash is kept, unlike a fraction's

    def log_at(self, z: Value, beside: Value) -> Value:
        """`beside` + log F(z), for z >= 0.

        Bits are not worked out that `beside` would hide, or the size of log F at the usual m.
        """
        if isinstance(z, Ball):  # the slope of log F is at most r(0)
            change = ball_around(self.ratio(0, precision(64))) * z.radius
            return beside + self._sum_at(z.mid).log().widened(change.upper)
        if not z.finite:
            return beside + Interval(ZERO, INFINITY, z.prec)
        usual_bits = math.frexp(min(self.usual, 1e308))[1]
        hidden = max(beside.magnitude if beside.finite else 0, usual_bits, 0)
        z = z.max(z.prec(0))
        if z.lo and z.is_tight(z.prec.bits - 16):
            return beside + _log_sum(self, z.lo, z.hi, z.prec, hidden)
        low, high = (_log_sum(self, end, end, z.prec, hidden) for end in (z.lo, z.hi))
        return beside + low.hull(high)

    def _sum_at(self, z: Number) -> Ball:
        """F in doubles, for z >= 0. A negative z counts as 0, and one past `unit` gives NaN.

        All the terms are positive. Term j has 2j + 3 roundings, with its coefficient's. Past the
        last, each term is at most half of the one before, so the rest is at most the last.
        """
        unit, coefficients = self._polynomial
        x = power = maximum(z, 0) / unit
        for _ in range(len(coefficients).bit_length() - 1):
            power = power * power
        total = polynomial(x, coefficients)
        error = total * (4 * len(coefficients) * U) + (power + TINY) * (2 * coefficients[-1])
        return Ball(total, where(x <= 1, error, math.nan), 4)

    @cached_property
    def _polynomial(self) -> tuple[float, list[float]]:
        """A power of two, `unit`, and the first terms at z = unit: 2^n + 1 of them."""
        count = 1 << math.ceil(math.log2(min(4 * self.usual + 48, MOST_TERMS)))
        prec = precision(96)
        exponent = ((count + 1) / self.ratio(count, prec)).magnitude - 3
        terms = [prec(1)]
        for j in range(count):
            terms.append(terms[-1] * self.ratio(j, prec).ldexp(exponent) / (j + 1))
        return 2.0**exponent if abs(exponent) < 500 else math.nan, [float(x.lo) for x in terms]

    def log_slope(self, z: Value) -> Value:
        """F'(z) / F(z). That is the mean of r(J), so it falls as z rises."""
        if isinstance(z, Ball):
            low, high = (self.derivative._sum_at(x) / self._sum_at(x) for x in (z.upper, z.lower))
            return between(low.lower, high.upper) * ball_around(self.ratio(0, precision(64)))
        least = ZERO if z.hi == INFINITY else self._slope_from(z.hi).lo
        return Interval(least, self._slope_from(max(z.lo, ZERO)).hi, z.prec)

    def _slope_from(self, z: mpfr) -> Interval:
        return _slope_near(self, SHORT.down.plus(z)) or _slope_by_bounds(self, z)

    def ratio(self, j: int, prec: Precision) -> Interval:
        """r(j)."""
        return (prec(1) if self.c is None else self.c.at(prec) + j) / (self.a.at(prec) + j)

    def mean_bound(self, z: Interval, side: int) -> Interval:
        """A number under m for side 0, and over it for side 1. They differ by less than 1.

        Write r(j) = n(j) / (a + j), where n is linear. Each bound is the root of
        x (x + a - side) = z n(x), by Jensen's inequality:

        0. m is the mean of z r(J), which is at least z r(m).
        1. J (J + a - 1) has the same mean as z n(J), and that of J^2 is at least m^2.
        """
        linear, constant = self.a.at(z.prec) - side, z
        if self.c is not None:
            linear, constant = linear - z, z * self.c.at(z.prec)
        root = (linear.square() + constant.ldexp(2)).sqrt()
        return constant.ldexp(1) / (root + linear) if linear.lo > 0 else (root - linear).ldexp(-1)

    @cached_property
    def derivative(self) -> "Series":
        """F' over r(0)."""
        return Series(self.a + 1, None if self.c is None else self.c + 1, self.usual)

    def working(self, j: int, bits: int) -> Precision:
        """Enough for the logarithms of the terms up to j to be right to 2^-bits."""
        size = int((self.a if self.c is None else self.c).log2())
        return precision(bits + max(size, 0, j.bit_length()) + 32)


@lru_cache(MOST_POINTS)
def _slope_near(series: Series, z: mpfr) -> Interval | None:
    """From z up to the next short number, so that neighbouring slabs share the work.

    The slope m / z falls, but no faster than 1 / z, as m rises. None if m is large.
    """
    if _peak(series, z) > LARGE_MEAN:
        return None
    prec = precision(96)
    slope = series.ratio(0, prec)
    if z:
        upper, lower = (_log_sum(each, z, z, prec, 0) for each in (series.derivative, series))
        slope *= (upper - lower).exp()
    return slope - Interval(ZERO, slope.ldexp(1 - SHORT.bits).hi, prec)


@lru_cache(256)
def _slope_by_bounds(series: Series, z: mpfr) -> Interval:
    point = Interval(z, z, precision(_peak(series, z).bit_length() + 32))
    return series.mean_bound(point, 0).hull(series.mean_bound(point, 1)) / point


@lru_cache(MOST_POINTS)
def _log_sum(series: Series, low: mpfr, high: mpfr, prec: Precision, hidden: int) -> Interval:
    """log F over a short range."""
    z, start, peak = Interval(low, high, prec), Interval(low, low, prec), _peak(series, low)
    size = peak.bit_length()
    bits = max(prec.bits - max(size + 4, hidden), LEAST_BITS) // 8 * 8
    if size // 2 - 2 * size.bit_length() - 6 >= bits:
        first = _by_laplace(series, start, peak, bits)
    else:
        spacing = 1 << (size // 2)
        window = _window(series, max(peak - 1, 0) // spacing * spacing, spacing + 3, bits)
        first = window.log_sum(start)
    if low == high:
        return first
    # The slope of log F in log z is m, and m / z falls.
    growth = Interval(z.width, z.width, prec) / start * (peak + 3)
    return first + Interval(ZERO, growth.hi, prec)


@lru_cache(16)
def _peak(series: Series, z: mpfr) -> int:
    """The floor of the lower bound of m, or one less. log t is greatest within 3 of it."""
    bits = 64
    while (mean := series.mean_bound(Interval(z, z, precision(bits)), 0)).width > 0.5:
        bits *= 2
    return max(mean.floor(), 0)


@lru_cache(2**12)
def _log_coefficient(series: Series, j: int, prec: Precision) -> Interval:
    """log t(j) at z = 1."""
    if not j:
        return prec(0)
    log = -prec(j + 1).lngamma() - _log_rising(series.a, j, prec)
    return log if series.c is None else log + _log_rising(series.c, j, prec)


def _log_rising(start: Real, j: int, prec: Precision) -> Interval:
    return (start.at(prec) + j).lngamma() - _log_gamma(start, prec)


@lru_cache(64)
def _log_gamma(number: Real, prec: Precision) -> Interval:
    return number.at(prec).lngamma()


def _by_laplace(series: Series, z: Interval, j: int, bits: int) -> Interval:
    """log F from the term at the peak j, which has n > 64 bits. Let W^2 = 4 j n.

    1. Within W of j, q is within 4 W / j^2 of q0 = 1/j + 1/(a + j) - 1/(c + j), in [1/j, 2/j].
    2. So log t(j + d) - log t(j) is within 9 W / j + 2 W^3 / j^2 <= 24 n^1.5 / sqrt(j) of
       -q0 d^2 / 2. The first part is for the slope at j, which is not quite 0.
    3. The sum of exp(-q0 d^2 / 2) is within 1 of its integral sqrt(2 pi / q0) > sqrt(j).
    4. Past W both have fallen by e^(1 - 2 n), and by concavity add up to under 1 / j.

    In all, the error of the logarithm is under 32 n^2 / sqrt(j).
    """
    prec = series.working(j, bits)
    curvature = 1 / prec(j) + 1 / (series.a.at(prec) + j)
    if series.c is not None:
        curvature -= 1 / (series.c.at(prec) + j)
    error = 32 * j.bit_length() ** 2 / prec(j).sqrt()
    log_peak = _log_coefficient(series, j, prec) + z.at(prec).log() * j
    log = log_peak + (prec.pi().ldexp(1) / curvature).log().ldexp(-1) + error.hull(-error)
    return log.at(z.prec)


class _Window(NamedTuple):
    """F(z) is exp(log_first)·u^first times a polynomial in u^stride, where u = z / unit."""

    unit: Interval
    first: int
    stride: int
    log_first: Interval  # with the error of all that was left out
    coefficients: list[Interval]  # the highest first

    def log_sum(self, z: Interval) -> Interval:
        prec, ratio = self.coefficients[0].prec, z.at(self.unit.prec) / self.unit
        log_ratio = ratio.log() if self.first else None
        x = (log_ratio * self.stride).exp() if log_ratio and self.stride > 1 else ratio
        low = high = ZERO
        down, up, x_low, x_high = prec.down.fma, prec.up.fma, x.lo, x.hi
        for coefficient in self.coefficients:
            low, high = down(low, x_low, coefficient.lo), up(high, x_high, coefficient.hi)
        log = self.log_first + Interval(low, high, prec).log()
        return (log + log_ratio * self.first if log_ratio else log).at(z.prec)


@lru_cache(256)
def _window(series: Series, start: int, length: int, bits: int) -> _Window:
    """The terms that matter to 2^-bits, for each z from start / r(start) to the same at the stop.

    Those are the z whose lower bound of m is from `start` to `start + length`. The terms are taken
    at multiples of the stride, outwards until they are `tiny` beside one in the middle. That is
    tested at the z most favourable to each side. By concavity they then fall as much again over
    each equal distance, so all beyond add up to under 2·count·tiny of the sum.
    """
    stop, tiny = start + length, mpq(1, 1 << (bits + 12))
    stride = _stride(start, stop, bits)
    prec = series.working(2 * stop + bits, bits)
    least, most = (j / series.ratio(j, prec) for j in (start, stop))
    unit = Interval(most.hi, most.hi, prec)
    log_unit = unit.log()

    def log_term(j: int) -> Interval:
        return _log_coefficient(series, j, prec) + log_unit * j

    def rise(j: int) -> Interval:
        """t(j + stride) / t(j), at z = unit."""
        checkpoint()
        if stride == 1:
            return series.ratio(j, prec) * unit / (j + 1)
        return (log_term(j + stride) - log_term(j)).at(precision(bits + 32)).exp()

    first = last = start // stride * stride
    rises: list[Interval] = []
    share = prec(1)
    shrink = ((least / unit).log() * stride).exp() if start else share
    while first and share.hi > tiny:
        first -= stride
        rises.insert(0, rise(first))
        share /= rises[0] * shrink
    share = prec(1)
    while share.hi > tiny:
        rises.append(rise(last))
        share = share * rises[-1] if last >= stop else share
        last += stride

    terms = list(accumulate(rises, Interval.__mul__, initial=precision(bits + 32)(1)))
    error = prec(tiny) * (2 * len(terms) + 6) + _stride_error(first, stride, prec)
    log_first = log_term(first) + prec(stride).log() + error.hull(-error).log1p()
    return _Window(unit, first, stride, log_first, terms[::-1])


def _stride(start: int, stop: int, bits: int) -> int:
    """The largest odd stride whose error will be about 2^-bits. `_stride_error` has the proof."""
    first = start - math.isqrt(2 * (bits + 12) * stop) - 4 * math.isqrt(stop)
    return max(math.isqrt(14 * max(first, 0) // (bits + 8)) - 1, 0) | 1


def _stride_error(first: int, h: int, prec: Precision) -> Interval:
    """How far h times the sum of every h-th term may be from the sum of all, as a share of it.

    Both are trapezoid rules for the integral I of t between L = first - h/2 and the like R. As h is
    odd, those lie half-way between the points of both rules.

    1. |Γ(x + iy)| is from Γ(x) exp(-ψ'(x) y^2 / 2) to Γ(x), by its infinite product. So from L on,
       |t(x + iy)| <= t(x) exp(y^2 / (L - 1)).
    2. By the residue theorem on the rectangle from L to R, of height Y = π (L - 1) / h each way, a
       rule's error is at most twice the integral of |t(w) / (exp(-2πi w / h) - 1)| over the
       rectangle's upper half.
    3. The top gives δ·I, where δ = 4 exp(-π^2 (L - 1) / h^2). A side gives (2 h / π) t there.
    4. So for δ < 1/8 the two rules differ by under 3 δ of the sum, and 6·tiny for the sides.
    """
    if h == 1:
        return prec(0)
    delta = (-prec.pi().square() * (first - h - 1) / (h * h)).exp().ldexp(2)
    assert delta.hi < 1 / 8
    return delta * 3
