"""Checks of what a law says of itself, in a `ExactDensity` or in `ExactMasses`.

The methods trust these claims, so a wrong one biases the variates, often by too little for
statistics to see. Each check raises `Broken` with the name of the claim.

A claim is checked twice. Against the law's own log-density, intervals leave no tolerance. Against
the oracle, which pins the log-density itself, the tolerance is that of doubles.
"""

import math
from itertools import pairwise

import gmpy2
import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import power_of_two
from fetchbitd.laws import CATALOGUE

PREC = precision(384)  # leaves over 150 bits where parameters near 1e30 cancel
NUDGE = power_of_two(-40)
QUANTILES = [1e-6, 0.003, 0.1, 0.3, 0.47, 0.6, 0.9, 0.997, 1 - 1e-6]


class Broken(AssertionError):
    pass


def described(name, params):
    """The `ExactMasses` or the `DensityLaw` of a law in the catalogue."""
    law = CATALOGUE[name]
    return (law.masses or law.density)(**{p.name: p.value_in(params) for p in law.parameters})


def require(holds, claim, place=None):
    if not holds:
        raise Broken(claim if place is None else f"{claim}, at {gmpy2.mpfr(place):.17g}")


def meet(first, second):
    return first.lo <= second.hi and second.lo <= first.hi


def may_fall(values):
    """Whether a sequence of intervals allows one of numbers that never rises."""
    return all(after.lo <= before.hi for before, after in pairwise(values))


def near(enclosure, value, tolerance=1e-8):
    """Whether both ends agree with a double, so that a uselessly wide enclosure fails too."""
    ends = (float(enclosure.lo), float(enclosure.hi))
    return all(math.isclose(end, value, rel_tol=tolerance, abs_tol=tolerance) for end in ends)


def check_shape(shape):
    low, high = (None if end is None else _fraction(end) for end in shape.support)
    turning = None if shape.mode is None else _fraction(shape.mode)
    points = _ladder(low, high, turning)
    _check_slope(shape, points, [x for x in (low, high, turning) if x is not None])
    if shape.wavy_until is None:
        _check_turning(shape, points, turning)
    for side, end, pole in zip((-1, 1), (low, high), shape.poles, strict=True):
        if end is None:
            _check_tail(shape, side, max(abs(_fraction(shape.last_turn)), 1))
        else:
            _check_end(shape, end, -side, pole)


def _fraction(number):
    return number.bounds(300)[0]


def _ladder(low, high, turning):
    """Points of the support at distances of 2^-120 to 2^120 from each end, the turn and zero."""
    steps = [power_of_two(j) for j in range(-120, 121, 8)] + [mpq(j, 7) for j in range(1, 30, 2)]
    anchors = {x for x in (low, high, turning, 0) if x is not None}
    points = {anchor + side * step for anchor in anchors for side in (-1, 1) for step in steps}
    return sorted(x for x in points if (low is None or low < x) and (high is None or x < high))


def _check_slope(shape, points, anchors):
    """By the mean value theorem, each chord's slope is the graph's somewhere between its ends."""
    short = [(x, x + NUDGE * min(abs(x - a) or NUDGE**4 for a in [*anchors, 0])) for x in points]
    for start, stop in [*short, *pairwise(points)]:
        left, right = shape.log_density(PREC(start)), shape.log_density(PREC(stop))
        chord = (right - left) / PREC(stop - start)
        require(meet(chord, shape.log_slope(PREC(start, stop))), "slope", start)
        whole = shape.log_density(PREC(start, stop))
        require(meet(whole, left) and meet(whole, right), "log-density over a range", start)


def _check_turning(shape, points, turning):
    sides = [points]
    if turning is not None:
        sides = [[x for x in points if x < turning], [x for x in points if x > turning]]
    for side in sides:
        logs = [shape.log_density(PREC(x)) for x in side]
        require(may_fall(logs) or may_fall(logs[::-1]), "mode")
        require(not shape.is_flat or all(meet(log, logs[0]) for log in logs), "flatness")


def _check_tail(shape, side, start):
    factors = [mpq(j, 4) for j in range(4, 32)] + [2**j for j in range(3, 200, 4)]
    outwards = [PREC(side * start * factor) for factor in factors]
    require(may_fall([shape.log_density(x) for x in outwards]), "tail: it rises")
    require(may_fall([x * shape.log_slope(x) for x in outwards]), "tail: it is not concave")

    # Past x, concavity keeps f under the power law with exponent s = x·log_slope(x). So the tail
    # holds at most f(x)·|x| / (-s - 1). The margin of e^2 is for that bound's own slack.
    x = PREC(side) * (PREC(mpq(shape.tail_bits)) * PREC(2).log()).exp()
    excess = -(x * shape.log_slope(x)) - 1
    require(excess.lo > 0, "tail: reach")
    log_tail = shape.log_density(x) - shape.log_mass(PREC) + (abs(x) / excess).log()
    require(log_tail.lo <= 2 - 64 * math.log(2), "tail: reach")


def _check_end(shape, end, inwards, pole):
    distances = [power_of_two(-j) for j in (*range(1, 8), *range(8, 280, 16))]
    logs = [shape.log_density(PREC(end + inwards * distance)) for distance in distances]
    if pole is None:
        require(shape.log_density(PREC(end)).hi < math.inf, "pole: none is declared", end)
        return
    rests = [pole.log_rest(PREC(distance).log()) for distance in distances]
    for distance, log, rest in zip(distances, logs, rests, strict=True):
        require(meet(log, (pole.power.at(PREC) - 1) * PREC(distance).log() + rest), "pole", end)
    if pole.rest_slope:
        for (far, near_by), (outer, inner) in zip(
            pairwise(distances), pairwise(rests), strict=True
        ):
            chord = (outer - inner) / PREC(far - near_by)
            require(meet(chord, pole.rest_slope(PREC(near_by, far))), "pole: its rest's slope", end)
    else:
        require(may_fall(rests) or may_fall(rests[::-1]), "pole: its rest is not monotone", end)
    require(
        near(pole.log_rest(PREC(-(10**60))) - pole.log_rest(PREC(0).log()), 0), "pole: limit", end
    )


def compare_shaped(shaped, oracle):
    """The oracle is that of loc + scale·z, and the shape is z's."""
    shape, loc, scale = shaped.density, shaped.loc.at(PREC), shaped.scale.at(PREC)
    for side, end, true in zip((-1, 1), shaped.placed_support(), oracle.support(), strict=True):
        require(true == side * math.inf if end is None else near(end.at(PREC), true), "support")
    if shape.entropy:  # else it is estimated, and the test of `cost` covers it
        require(near(shape.entropy(PREC) + scale.log(), float(oracle.entropy()), 1e-6), "entropy")
    # Too near an end, a double says little of its distance from there.
    ends = oracle.support()
    points = [x for x in oracle.ppf(QUANTILES) if not np.isclose(x, ends, 1e-7, 1e-300).any()]
    require(len(points) > 3, "the oracle's quantiles crowd its ends")
    for x in points:
        z = (PREC(mpq(x)) - loc) / scale
        log_density = shape.log_density(z) - shape.log_mass(PREC) - scale.log()
        require(near(log_density, oracle.logpdf(x)), "log-density", x)
        if shape.distribution:
            cdf, sf, quantile, isf = shape.distribution
            require(near(cdf(z).log(), oracle.logcdf(x)), "cdf", x)
            require(near(sf(z).log(), oracle.logsf(x)), "sf", x)
            from_left, from_right = quantile(cdf(z)), isf(sf(z))
            require(meet(from_left, z) and meet(from_right, z), "quantile", x)
            in_its_tail = from_left if oracle.cdf(x) < 0.5 else from_right
            require(near(in_its_tail, float(z.lo)), "quantile", x)


def check_masses(masses):
    low, high, mode = masses.low, masses.high, masses.mode
    steps = [*range(1, 40), *(3**j for j in range(4, 80, 2))]
    for side in (-1, 1):
        # A true mode is within 1 of the claim, so from there outwards the masses never rise.
        outwards = [k for step in steps if _holds(masses, k := mode + side * step)]
        require(may_fall([masses.log_mass(k, PREC) for k in outwards]), "mode")
    peak = [masses.log_mass(k, PREC) for k in (mode - 1, mode, mode + 1) if _holds(masses, k)]
    require(peak, "mode: it is outside the support")

    binade = (max(abs(k or 0) for k in (low, high, mode)) + 1).bit_length()
    for side, end in ((-1, low), (1, high)):
        if end is None:
            _check_decay(masses, side, abs(mode) + 2)
            far = side << (binade + 120)
            fall = masses.log_mass(2 * far, PREC) - masses.log_mass(far, PREC)
            require(fall.hi < -math.log(2), "tail: it does not add up")


def _holds(masses, k):
    return (masses.low is None or masses.low <= k) and (masses.high is None or k <= masses.high)


def _check_decay(masses, side, start):
    sizes = sorted({*range(start, start + 20), *(start * 3**j for j in range(60))})
    outwards = [side * size for size in sizes]
    falls = [masses.log_mass(2 * k, PREC) - masses.log_mass(k, PREC) for k in outwards]
    if masses.decay is None:
        require(may_fall(falls), "tail: it is not concave")
        return
    for place, k in enumerate(outwards):
        slowest = max(fall.exp().lo for fall in falls[place:])
        require(slowest <= masses.decay(k), "tail: decay", k)


def compare_masses(masses, oracle):
    for side, end, true in zip((-1, 1), (masses.low, masses.high), oracle.support(), strict=True):
        if end is None:  # an oracle made by summing stops where the rest is negligible
            require(math.isinf(true) or oracle.pmf(true) < 1e-30, "support")
        else:
            require(oracle.pmf(end) > 0 or end == true, "support")
            require(oracle.pmf(end + side) == 0, "support")
    mode = masses.mode
    steps = [0, *(side * 2**j for side in (-1, 1) for j in range(24))]
    values = np.array([mode + step for step in steps if _holds(masses, mode + step)])
    logs = oracle.logpmf(values)
    first = masses.log_mass(int(values[0]), PREC)
    for k, log in zip(values.tolist(), logs, strict=True):
        if log > -600:  # a double's exponent ends near -708
            require(near(masses.log_mass(k, PREC) - first, log - logs[0]), "log-mass", k)
            if masses.exact:
                require(near(PREC(masses.exact(k)).log(), log), "exact mass", k)


def escapes_of(slabs):
    return [slabs._part(place) for place in range(len(slabs._starts) - 1)]
