"""How a law on the integers states its mass function, once, for tables and for arrays alike.

As in densities.py, a statement is a function of the law's parameters. It is run on `Real`s for its
constants, and on balls and intervals for its formulas. What only some of those need is in a lambda.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.enclosure import Function, Value, ball_around, is_exactly, mid
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import INFINITY, ZERO, Interval, Precision, precision, tighten
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.exact.stirling import log_binomial as log_binomial
from fetchbitd.exact.stirling import log_factorial as log_factorial
from fetchbitd.exact.stirling import log_poisson as log_poisson
from fetchbitd.exact.trace import Number, floor, where
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, BoxBounds, Memo, Tail, cover
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.heights import Heights, exact_doubles
from fetchbitd.graphs.listing import MAX_LABELS, Listing
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

LARGEST = 2.0**52  # of a parameter on balls. Sums of two whole ones are then exact.
EXACT_BITS = 2**13  # fractions up to this size give a tree exact digits, which saves bits

LinearFactor = tuple[Value, int]  # (a, b) is a + b·k, for an exact double a and b from -1 to 1


class Ratio(NamedTuple):
    """P(k + 1) / P(k) = scale times the factors above, over those below. Each has two at most.

    For k and k + 1 in the support, each factor must be positive.
    """

    scale: Value
    above: Sequence[LinearFactor] = ()
    below: Sequence[LinearFactor] = ()

    def factors(self) -> list[LinearFactor]:
        """Two above and two below, in doubles."""
        sides = ([*side, (1, 0), (1, 0)][:2] for side in (self.above, self.below))
        return [(mid(offset), slope) for side in sides for offset, slope in side]

    def log_at(self, k: Number) -> Ball:
        a, b, c, d = (Ball.of(x) + by * k if by else Ball.of(x) for x, by in self.factors())
        return (Ball.of(self.scale) * (a * b)).log_over(c * d)


@dataclass
class MassFunction:
    """A unimodal law on low .. high. `log_mass` is asked only about that range."""

    log_mass: Function  # of k, up to a constant
    low: Value
    high: Value
    mode: Callable[[], Value]  # a true mode is within 1 of its floor, and of one less if irrational
    deviation: Callable[[], Value]  # it need only be roughly right
    # Pairs of a number and an outcome: if the number is 0, the outcome is certain.
    certain: Sequence[tuple[Value, Value]] = ()

    # On balls. A law with a `ratio` must give true probabilities in `log_mass`. While it is narrow,
    # it is drawn by search from the mode. Any other is drawn under a hat, if it is log-concave.
    ratio: Callable[[], Ratio | None] = lambda: None
    log_ratio: Function | None = None  # log(P(k + 1) / P(k)), if a difference would lose too much
    is_log_concave: Callable[[], Number] = lambda: 1
    is_valid: Callable[[], Number] = lambda: 1  # if the parameters must also suit each other
    # For a skewed law: about where it is as low as a normal law is z deviations out.
    knots: Callable[[float], Value] | None = None

    # On `Real`s: the probabilities as fractions, if they are small ones.
    exact: Callable[[], Callable[[int], mpq] | None] = lambda: None
    # In an infinite tail, log_mass(2j) - log_mass(j) must not rise as j moves outwards. Or else
    # this bounds it for all j from k on.
    log_decay: Function | None = None


@dataclass(kw_only=True)
class PowerTail(MassFunction):
    """A law of `power_tail`."""

    rate: Value
    is_in_logs: bool


def power_tail(rate: Value, low: int, high: Value = math.inf, in_logs: bool = False) -> PowerTail:
    """P(k) ∝ k^-(1 + rate) from k >= 1, or `in_logs`, 1 / (k log(k)^(1 + rate)) from k >= 3."""

    def log_mass(k: Value) -> Value:
        return -(k.log() + (k.log().log() * (rate + 1) if in_logs else k.log() * rate))

    mode, deviation = lambda: low, lambda: 1 if high == math.inf else high
    return PowerTail(log_mass, low, high, mode, deviation, rate=rate, is_in_logs=in_logs)


def centred(log_mass: Function, width: Value, loc: Value) -> MassFunction:
    """A law that falls away on both sides of `loc`, or stays there if its width is 0."""
    if is_exactly(width, 0) and (loc.rational is None or loc.rational.denominator != 1):
        raise InvalidRequest("loc must be an integer if the scale or sigma is 0")
    law = MassFunction(log_mass, -math.inf, math.inf, lambda: loc + 0.5, lambda: width)
    law.certain = [(width, loc)]
    law.is_valid = lambda: (width.mid > 0) | is_zero(Ball(loc.mid - floor(loc.mid), loc.radius))
    return law


def whole_number(x: Value) -> Value:
    """For a sum of whole numbers that is at most 2^53, which doubles have worked out exactly."""
    return Ball(x.mid) if isinstance(x, Ball) else x


def is_zero(x: Ball) -> Number:
    return (abs(x.mid) <= 0) & (x.radius <= 0)


def has_short_powers(chance: mpq | None, power: Value) -> bool:
    return chance is not None and bit_size(chance) * power.rational <= EXACT_BITS


FEWEST_ON_BALLS = 64  # boxes at once. Intervals bound so many sooner than a program is traced.


@dataclass(eq=False)
class ExactMasses(Bounds):
    """An unnormalised mass function f on low..high (None is infinite), with a mode near `mode`.

    A true mode must be within 1 of `mode`. In an infinite tail, `decay(k)` bounds f(2j)/f(j) for
    all j from k outwards. Without it, log f must be concave there in log |k|, so that the ratio at
    k is that bound. `exact` gives normalised masses, if they are small fractions. A wide law
    gives `typical_bits`, the size of its usual variate, for the limit on a reply's size.
    """

    log_mass: Callable[[int, Precision], Interval]
    low: int | None
    high: int | None
    mode: int
    decay: Callable[[int], mpfr] | None = None
    exact: Callable[[int], mpq] | None = None
    typical_bits: float = 0
    stated_on_balls: Callable[[], Function] | None = None  # `log_mass`

    atomic = True

    @staticmethod
    def of(statement: Callable[..., MassFunction], *values: Real | int) -> "ExactMasses":
        """A law's statement, with exact parameters."""
        parameters = [Real.of(value) for value in values]
        law = statement(*parameters)
        low, high = (None if x is None else x.rough_floor() for x in Ends.of(law.low, law.high))
        for number, outcome in law.certain:
            if number.rational == 0:
                low = high = Real.of(outcome).rough_floor()
        if low is not None and low == high:
            return ExactMasses(lambda _, prec: prec(0), low, low, low)
        at: Any = lru_cache(8)(lambda prec: statement(*(x.at(prec) for x in parameters)))

        def decay(k: int) -> mpfr:
            log = tighten(lambda prec: at(prec).log_decay(prec(k)), 24, negligible=mpfr(-64))
            return log.exp().hi

        fits_balls = all(x.log2() <= math.log2(LARGEST) - 1 for x in parameters)
        return ExactMasses(
            lambda k, prec: at(prec).log_mass(prec(k)),
            low,
            high,
            Real.of(law.mode()).rough_floor(),
            law.log_decay and decay,
            law.exact(),
            Real.of(law.deviation()).log2(),
            (lambda: statement(*map(ball_around, parameters)).log_mass) if fits_balls else None,
        )

    @cached_property
    def _peaks(self) -> list[int]:
        return sorted({self._clip(self.mode + step) for step in (-1, 0, 1)})

    @cached_property
    def _heights(self) -> Heights:
        return Heights(partial(self.log_mass, peak) for peak in self._peaks)

    def _clip(self, k: int) -> int:
        k = k if self.low is None else max(k, self.low)
        return k if self.high is None else min(k, self.high)

    def _height(self, k: int, bits: int, memo: Memo) -> Interval:
        if (height := memo.get((k, bits))) is None:
            height = memo[k, bits] = self._heights.at(partial(self.log_mass, k), bits)
        return height

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        start, stop = index << shift, (index + 1) << shift
        first, last = self._clip(start), self._clip(stop - 1)
        if not start <= first < stop:
            return precision(bits)(0)
        is_whole = last - first == stop - start - 1
        if shift >= 6:
            last = self._clip(stop)  # one more changes little, and the next box needs it too
        heights = self._height(first, bits, memo).hull(self._height(last, bits, memo))
        for peak in self._peaks:
            if first < peak < last:
                heights = heights.hull(self._height(peak, bits, memo))
        return heights if is_whole else Interval(ZERO, heights.hi, heights.prec)

    def on_balls(self, indices: Array, shifts: Array) -> Array | None:
        if not self.stated_on_balls or len(indices) < FEWEST_ON_BALLS or shifts.max() > 52:
            return None
        firsts = np.ldexp(exact_doubles(indices), powers := shifts.astype(np.int32))
        ends = np.array([firsts, firsts + (np.ldexp(1.0, powers) - 1)])
        logs, bounds = self._programs
        return bounds(*np.stack([ends, *logs(ends)], axis=1).reshape(6, -1))

    @cached_property
    def _programs(self) -> tuple[Program, Program]:
        """The log-mass, and from it the bounds of boxes inside the range and beside the peaks."""
        assert self.stated_on_balls
        log_mass, most = self.stated_on_balls(), int(LARGEST) // 2
        marks = self._clip(-most), self._clip(most), self._peaks[0], self._peaks[-1]
        low, high, left, right = (max(min(k, most), -most) for k in marks)

        def bounds(*ends: Number) -> BoxBounds:
            found = self._heights.on_balls(Ball(*ends[1:3]), Ball(*ends[4:]), 0, None)
            first, last = ends[::3]
            is_plain = (first > low) & (last < high) & ((last <= left) | (first >= right))
            return found._replace(exponent=where(is_plain, found.exponent, math.nan))

        logs = Program.of(lambda k: [(log := log_mass(Ball(k))).mid, log.radius], 1)
        return logs, Program.of(bounds, 6)

    def roots(self) -> list[Box | Tail]:
        low, high = self.low, self.high
        if low is not None and high is not None:
            return [*cover(low, high)]
        binade = (max(abs(k or 0) for k in (low, high, self.mode)) + 1).bit_length()
        tails = [Tail(side, binade) for side, end in ((-1, low), (1, high)) if end is None]
        return [(-1, binade), (0, binade), *tails]

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        k = tail.side << tail.binade
        return self._height(k, HEIGHT_BITS, memo).hi, self._decay(k)

    def _decay(self, k: int) -> mpfr:
        if self.decay:
            return self.decay(k)
        return self._heights.ratio(partial(self.log_mass, 2 * k), partial(self.log_mass, k))

    def is_listable(self) -> bool:
        """Whether under `MAX_LABELS` values hold all that a tree's first levels can reach."""
        low, high, mode = self.low, self.high, self.mode
        if low is not None and high is not None and high - low < MAX_LABELS:
            return True
        far = [(mode + side * MAX_LABELS // 2, side) for side in (-1, 1)]
        inside, prec = [(k, side) for k, side in far if self._clip(k) == k], precision(64)
        rests = (self._height(k, HEIGHT_BITS, {}) * self._reach(k, by, prec) for k, by in inside)
        return all(rest.hi < power_of_two(-84) for rest in rests)

    def listing(self, depth: int) -> Listing:
        if self.exact:
            return self._exact_listing(self.exact, depth)
        start = self._peaks[0]
        left, left_rest = self._list_outwards(start - 1, -1, depth)
        right, right_rest = self._list_outwards(start, 1, depth)
        labels = range(start - len(left), start + len(right))
        return Listing.enclosed(labels, left[::-1] + right, left_rest + right_rest, depth)

    def _list_outwards(self, k: int, side: int, depth: int) -> tuple[list[Interval], Interval]:
        """Heights from k on, until those left out are negligible, and the sum of the latter."""
        prec, negligible = precision(depth + 64), power_of_two(-depth - 16)
        heights: list[Interval] = []
        while self._clip(k) == k:
            checkpoint()
            height = self._height(k, prec.bits, {})
            if height.hi < negligible and side * (k - self.mode) > 1:
                rest = height * self._reach(k, side, prec)
                if rest.hi < negligible:
                    return heights, Interval(ZERO, rest.hi, prec)
            heights.append(height)
            k += side
        return heights, prec(0)

    def _reach(self, k: int, side: int, prec: Precision) -> Interval:
        """How many times the height at k, past the mode, bounds the sum from there outwards."""
        end = self.high if side > 0 else self.low
        if end is not None:
            return prec(abs(end - k) + 1)
        decay = self._decay(k)
        if decay >= 0.5:
            return Interval(ZERO, INFINITY, prec)
        return abs(k) / (1 - Interval(decay, decay, prec).ldexp(1))

    def _exact_listing(self, exact: Callable[[int], mpq], depth: int) -> Listing:
        assert self.low is not None
        masses: list[mpq] = []
        left, common = mpq(1), 1
        while left > power_of_two(-depth - 16):
            checkpoint()
            masses.append(exact(self.low + len(masses)))
            left, common = left - masses[-1], gmpy2.lcm(common, masses[-1].denominator)
        labels = range(self.low, self.low + len(masses))
        return Listing(labels, [int(mass * common) for mass in paced(masses)], int(common), 0)
