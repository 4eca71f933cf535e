"""Enclosures of the classical functions that several laws need."""

import math
from functools import cache
from statistics import NormalDist

from gmpy2 import comb, fac, mpq

from fetchbitd.exact.interval import INFINITY, MINUS_INFINITY, Interval
from fetchbitd.pacing import checkpoint, paced


@cache
def _bernoulli(n: int) -> mpq:
    total = sum(comb(n + 1, k) * _bernoulli(k) for k in range(n) if k < 2 or k % 2 == 0)
    return -total / (n + 1) if n else mpq(1)


def zeta_tail(a: Interval, first: int) -> Interval:
    """The sum of k^-a over k >= first, for a > 1, by Euler and Maclaurin's formula.

    For real a its remainder is at most the first term left out.
    """
    prec = a.prec
    start = max(first, min(prec.bits, 256))
    total = sum((prec(k) ** -a for k in paced(range(first, start))), prec(0))
    power = prec(start) ** -a
    total += power * start / (a - 1) + power.ldexp(-1)
    factor = power * a / start
    for order in range(2, 400, 2):
        checkpoint()
        term = factor * prec(_bernoulli(order) / fac(order))
        if abs(term).hi < total.ldexp(-prec.bits).lo:
            break
        total += term
        factor *= (a + (order - 1)) * (a + order) / (start * start)
    return total + term.hull(-term)


def normal_cdf(x: Interval) -> Interval:
    return (-x / x.prec(2).sqrt()).erfc().ldexp(-1)


def normal_quantile(p: Interval) -> Interval:
    """Newton's method on intervals. Floats only choose where it starts and when it stops.

    For a root r of CDF(r) = p in a box around x, the mean value theorem gives
    r = x - (CDF(x) - p) / density(y) for some y in the box. `step` encloses that for every y. If it
    lies inside the box, the map from r to the right side has a fixed point there: the one root.
    """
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
        miss = (normal_cdf(x) - p) * root_tau
        radius = abs(miss * x.square().ldexp(-1).exp()).ldexp(1)
        box = x + radius.hull(-radius)
        step = x - miss * box.square().ldexp(-1).exp()
        if not step.finite:
            break
        if box.lo <= step.lo and step.hi <= box.hi:
            result = step
            # The next step's error would be near this, and what p's own width allows is all left.
            error = (radius.square() * abs(box)).ldexp(-2).hi
            if error <= prec.up.div_2exp(step.width, 3) or step.ldexp(prec.bits - 8).width <= 1:
                break
        x = step
    return result
