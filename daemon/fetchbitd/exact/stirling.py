"""The log-gamma function, and Poisson's probabilities, as proved bounds in doubles.

For real m > 0, Stirling's series gives

    log m! = (m + 1/2) log m - m + log(2π)/2 + 1/(12m) - 1/(360m^3) + 1/(1260m^5) - ...

If it is cut anywhere, the error is smaller than the first term left out (DLMF 5.11(ii)). An
argument below `SHIFT` is first raised by `SHIFT`, as m! = (m + 8)! / ((m + 1) ... (m + 8)).
"""

import math
from functools import lru_cache
from typing import Any

from gmpy2 import mpfr

from fetchbitd.exact.doubles import TINY, Ball, U, choose, polynomial
from fetchbitd.exact.interval import Interval, Precision
from fetchbitd.exact.trace import Number, divide, maximum, where

SHIFT = 8
SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
NEXT_TERM = 0.002  # over m^11. It is 691/360360, rounded up.
TAU = Ball.near(math.tau)


def log_factorial(k: Any) -> Any:
    """log Γ(k + 1), for a ball or an interval.

    For balls, the domain is -1 < k < 2^900, and the budget 2^-41 and about 14u of k log k.
    """
    if isinstance(k, Interval):
        return _log_factorial_between(k.lo, k.hi, k.prec)
    m, rest = _parts(k)
    return k * m.log() - m + rest


@lru_cache(2**12)
def _log_factorial_between(low: mpfr, high: mpfr, prec: Precision) -> Interval:
    return (Interval(low, high, prec) + 1).lngamma()


def log_gamma(x: Ball) -> Ball:
    """Domain: 2^-1000 < x < 2^900. Budget: as `log_factorial`, and 11u of log x."""
    return Ball.of(log_factorial(x)) - x.log()


def log_poisson(k: Any, mean: Any) -> Any:
    """log(mean^k exp(-mean) / k!), for balls or intervals, with k >= 0 and mean > 0.

    Binomial and hypergeometric probabilities are quotients of these. For balls the large terms
    cancel before they are rounded, so the budget is 2^-41 and about 14u of |k - mean| and of the
    result.
    """
    if isinstance(k, Interval):
        return k * mean.log() - mean - log_factorial(k)
    m, rest = _parts(k)
    centre = Ball(mean.mid)
    result = k * centre.log_over(m) + (m - centre) - rest
    if mean.is_exact:
        return result
    # The slope in the mean is (k - mean) / mean. Balls would not see that its two terms cancel.
    gap = (abs(k - mean.mid) + mean.radius).upper
    return result.widened(gap * divide(mean.radius, maximum(mean.mid - mean.radius, 0)) + TINY)


def log_binomial(k: Any, rest: Any, n: Any, p: Any, q: Any) -> Any:
    """log(n! p^k q^rest / (k! rest!)), for balls or intervals with k + rest = n and p + q = 1."""
    if isinstance(k, Interval):  # which can afford the cancellation
        ways = log_factorial(n) - log_factorial(k) - log_factorial(rest)
        return ways + k * p.log() + rest * q.log()
    return log_poisson(k, n * p) + log_poisson(rest, n * q) - log_poisson(n, n)


def _parts(k: Ball) -> tuple[Ball, Ball]:
    """m, which is k or k + 8, and what log k! has beside k log m - m.

    That is log(2π m r^2)/2 and the series, where r = m^8 / ((k + 1) ... (k + 8)), or 1 if m = k.
    """
    is_small = k.mid < SHIFT
    m = choose(is_small, k + SHIFT, k)
    inside = choose(is_small, _square_of_ratio(k), 1) * m * TAU
    inverse = divide(1, m.mid)
    square = inverse * inverse
    series = polynomial(square, SERIES) * inverse
    # With m >= 7, the later terms are under 0.1% of the first. So rounding costs under 5u of the
    # sum, which is under 0.012: less than u. The true tail's slope is under 1/(12 (m - 1)^2) in
    # size while the radius is under 1, which the radius itself then covers.
    cut = square * square * (square * square) * (square * inverse) * NEXT_TERM + U
    error = where((m.mid > SHIFT - 1) & (m.radius <= 1), m.radius + cut, math.nan)
    return m, inside.log().ldexp(-1) + Ball(series, error, 24)


def _square_of_ratio(k: Ball) -> Ball:
    """r^2 for k below `SHIFT`, in plain doubles.

    r has 16 sums, as m counts eight times, then 14 products and a quotient. With the square that
    makes 63 roundings. A change of e in k changes each of the 32 factors of r^2 by under
    e / (k + 1) of itself, and all together by under 70 times that, while it is below 2^-7.
    """
    x = k.mid
    product = x + 1
    for step in range(2, SHIFT + 1):
        product = product * (x + step)
    power = x + SHIFT
    for _ in range(3):
        power = power * power
    ratio = divide(power, product)
    mid, share = ratio * ratio, 64 * U
    if not k.is_exact:
        moved: Number = divide(k.radius, maximum(x + 1, 0))
        share = where(moved < 2.0**-7, moved * 70 + share, math.nan)
    return Ball(mid, mid * share, 5)
