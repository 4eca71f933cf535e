"""Certified quantiles and probabilities of a law conditioned on a range."""

from collections.abc import Callable
from functools import lru_cache

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import INFINITY, Interval, Precision, precision, tighten
from fetchbitd.exact.real import Real
from fetchbitd.graphs.continuous import Ends, ExactDensity


class Inverse:
    nbytes = 2**20  # with its cache of points full

    def __init__(self, density: ExactDensity, ends: Ends) -> None:
        assert density.distribution
        self._law, self._ends = density.distribution, ends
        self._is_whole = ends.key == density.support.key
        tails = self._law.cdf, self._law.sf
        self._below, self._above = (
            Real.of(0) if end is None or end.key == own else end.apply(tail)
            for tail, end, own in zip(tails, ends, density.support.key, strict=True)
        )
        self._mass = Real.of(1) if self._is_whole else Real(self._enclose_mass)
        if not self._mass.at(precision(64)).is_tight(32):
            raise InvalidRequest("within is too improbable for this method's limits; auto suits it")
        # Most points are the edges of the last box or of the first few levels.
        self._point = lru_cache(1024)(self._enclose_point)

    def _enclose_mass(self, prec: Precision) -> Interval:
        (low, high), law = self._ends, self._law
        rising = (prec(1) if high is None else law.cdf(high.at(prec))) - self._below.at(prec)
        falling = (prec(1) if low is None else law.sf(low.at(prec))) - self._above.at(prec)
        return Interval(max(rising.lo, falling.lo), min(rising.hi, falling.hi), prec)

    def span(self, prefix: int, level: int, bits: int) -> Interval:
        """The quantiles of all U that begin with the `level` bits of `prefix`."""
        low, high = self._ends
        is_outermost = (low is None and not prefix) or (high is None and prefix + 1 == 1 << level)
        if level > 256 and is_outermost:
            return Interval(-INFINITY, INFINITY, precision(bits))  # quick, for a stuck source
        left, right = self.point(prefix, level, bits), self.point(prefix + 1, level, bits)
        return Interval(left.lo, right.hi, max(left.prec, right.prec, key=lambda p: p.bits))

    def point(self, numerator: int, level: int, bits: int) -> Interval:
        """The quantile of numerator / 2^level, to about 2^-bits."""
        zeros = (numerator & -numerator).bit_length() - 1 if numerator else level
        return self._point(numerator >> zeros, level - zeros, bits)

    def _enclose_point(self, numerator: int, level: int, bits: int) -> Interval:
        if not level:
            end, infinity = self._ends[numerator], (-INFINITY, INFINITY)[numerator]
            if end is None:
                return Interval(infinity, infinity, precision(bits))
            return tighten(end.at, bits)

        def enclose(prec: Precision) -> Interval:
            lower = self._share(prec(numerator).ldexp(-level), self._below)
            if lower.lo <= 0.5:
                return self._law.quantile(lower)
            upper = prec((1 << level) - numerator).ldexp(-level)
            return self._law.isf(self._share(upper, self._above))

        return tighten(enclose, bits, 12)

    def _share(self, part: Interval, beyond: Real) -> Interval:
        return part if self._is_whole else beyond.at(part.prec) + self._mass.at(part.prec) * part

    def cdf(self, x: Callable[[Precision], Interval], bits: int) -> tuple[int, int]:
        """Integers around P(X <= x)·2^bits that differ by 2 at most."""

        def enclose(prec: Precision) -> Interval:
            point, below = self._ends.clip(x(prec)), self._below.at(prec)
            if below.lo > 0.5:
                return 1 - (self._law.sf(point) - self._above.at(prec)) / self._mass.at(prec)
            return (self._law.cdf(point) - below) / self._mass.at(prec)

        scaled = tighten(enclose, bits + 2, 8).ldexp(bits)
        return max(scaled.floor(), 0), min(scaled.ceil(), 1 << bits)
