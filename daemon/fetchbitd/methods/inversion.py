"""Inversion, bisection, the modified Han-Hoshi step and Box and Muller's radius: one walk.

Needs a quantile function on intervals. No set-up. A variate takes some 100 µs, and wastes 1 to 2
bits. From the paper.
"""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import Interval, tighten
from fetchbitd.exact.real import ceil_log2, power_of_two
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.densities import OnIntervals
from fetchbitd.graphs.floats import Rounding
from fetchbitd.pacing import checkpoint
from fetchbitd.pool.sampler import Sampler, pack
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array

# (prefix, level, bits): all values of X = Q(U) for U that begins with the `level` bits of
# `prefix`, with rounding errors near 2^-bits.
Span = Callable[[int, int, int], Interval]
Goal: TypeAlias = mpq | Rounding

GUARD_BITS = 16  # rounding then adds a bit to one walk in 2^15
SPARE_LEVELS = 4096  # past what the tails and the accuracy call for
PI_OR_MORE = mpq(355, 113)
SPARE_BITS = 16  # 2^-16 of the angle's share of the accuracy is kept for rounding


class _Verdict(NamedTuple):
    """On a span: the result if it is narrow enough, and otherwise what the next step needs."""

    value: mpq | None
    width: mpq
    cells: int  # about how many results it holds
    bits: int  # that the next span should be good to


class _Even:
    """The goal of a fraction within `accuracy`: the middle of a span no wider than twice that."""

    def __init__(self, accuracy: mpq) -> None:
        self.finest_bits = self.first_bits = max(ceil_log2(1 / accuracy), 0) + GUARD_BITS
        self._widest = int(accuracy * (2 << self.first_bits))

    def judge(self, span: Interval) -> _Verdict:
        bits = self.first_bits
        low, high = span.ldexp(bits).floor(), span.ldexp(bits).ceil()
        value = mpq(low + high, 2 << bits) if high - low <= self._widest else None
        return _Verdict(value, mpq(high - low, 1 << bits), (high - low) // self._widest, bits)


class _Rounded:
    """The goal of y = loc + scale·Q(U), to the accuracy of some floats."""

    def __init__(self, rounding: Rounding) -> None:
        self._rounding, floats = rounding, rounding.floats
        self._scale_bits = math.ceil(rounding.scale.log2())
        self.finest_bits = max(self._scale_bits - floats.near.finest, 0) + GUARD_BITS
        self.first_bits = min(self.finest_bits, 64)

    def judge(self, span: Interval) -> _Verdict:
        floats, loc, scale, _, is_strict = self._rounding
        # The span's own rounding is too fine to matter below a small part of the least step.
        grain = self.finest_bits + 64 + span.prec.bits
        fine = span.ldexp(grain)
        bits = max(grain - self._scale_bits, 0)
        low = (loc + scale * mpq(fine.floor(), 1 << grain)).bounds(bits)[0]
        high = (loc + scale * mpq(fine.ceil(), 1 << grain)).bounds(bits)[1]
        first, last = floats.cell(low), floats.cell(high)
        sizes = max(first, ~first), max(last, ~last)
        inner = floats.zero if low <= 0 <= high else max(min(sizes) - 1, floats.zero)
        finest, coarsest = (power_of_two(floats.split(cell)[1]) for cell in (inner, max(sizes)))
        middle = (low + high) / 2 if not is_strict and high - low <= finest else None
        value = floats.value(first) if first == last else middle
        wanted = GUARD_BITS + self._scale_bits - ceil_log2(min(high - low or coarsest, coarsest))
        return _Verdict(value, high - low, int((high - low) // coarsest), max(wanted, 0))


class Inversion(Sampler):
    """A fraction within `accuracy` of Q(U), for at most about 1 bit above the lower bound.

    U's bits are drawn until all the values that Q may still take lie within twice the accuracy,
    and their middle is returned. An enclosure too wide to tell just takes another bit. `tail_bits`
    bounds log2 |Q(U)| but for a chance of 2^-64.

    With a `Rounding` for the accuracy, the result is its y. If that is strict, bits are drawn until
    all the values round to one number, which takes about 2 bits above the lower bound.
    """

    nbytes = 2**20

    def __init__(self, span: Span, accuracy: Goal, tail_bits: float) -> None:
        self._goal = _Rounded(accuracy) if isinstance(accuracy, Rounding) else _Even(accuracy)
        self._span, self._bits = span, self._goal.first_bits
        self._last_level = SPARE_LEVELS + 2 * (self._goal.finest_bits + int(max(tail_bits, 0)))

    def one(self, pool: Pool) -> mpq:
        return self.finish(pool, 0, 0)

    def finish(self, pool: Pool, prefix: int, level: int) -> mpq:
        """Go on from a U of which `level` bits are known."""
        before, even_splits, bits = mpq(0), 0, self._bits
        while level < self._last_level:
            checkpoint()
            span, width, count = self._span(prefix, level, bits), mpq(0), 1
            if span.finite and span.magnitude < self._last_level:
                value, width, cells, wanted = self._goal.judge(span)
                if value is not None:
                    return value
                if wanted > bits:
                    bits = min(wanted + 32, self._last_level)
                even_splits = even_splits + 1 if 20 * abs(2 * width - before) < before else 0
                if even_splits >= 2:
                    # Q is nearly straight here, so the walk cannot end sooner. Were that wrong,
                    # bits would be wasted and nothing more.
                    count = max(cells.bit_length() - 1, 1)
            before, prefix, level = width, (prefix << count) | pool.bits(count), level + count
        if (prefix + 1) % 2**128 < 2:  # a long run of ones or of zeros
            raise stuck_source()
        raise InvalidRequest(
            f"the quantile is too steep or near a tie for the limit of {self._last_level} bits"
        )


class Conditioned(Inversion):
    """`Inversion` given that Q(U) lies in `ends`, where no CDF is at hand.

    U is uniform over stretches that hold all such values, and is drawn again if Q(U) is outside.
    With `is_atomless`, no single value has a probability, so a span that only touches is outside.
    """

    MOST_DOUBTFUL = 256  # stretches on one level: two serve for a monotone Q

    def __init__(
        self, span: Span, accuracy: Goal, tail_bits: float, ends: Ends, is_atomless: bool = False
    ) -> None:
        farthest = max([0, *(end.log2() for end in ends if end is not None)])
        super().__init__(span, accuracy, tail_bits + farthest)
        self._ends, self._precedes = ends, operator.le if is_atomless else operator.lt
        self._stretches: list[tuple[int, int]] = []
        doubtful, inside, level = [0], 0, 0
        while inside < 16 * len(doubtful) <= 16 * self.MOST_DOUBTFUL and level <= self._bits + 1100:
            level, inside = level + 1, 2 * inside
            halves, doubtful = [2 * prefix + bit for prefix in doubtful for bit in (0, 1)], []
            for prefix in halves:
                if verdict := self._is_inside(prefix, level):
                    self._stretches.append((prefix, level))
                    inside += 1
                elif verdict is None:
                    doubtful.append(prefix)
        if not inside or 16 * inside < len(doubtful):
            if len(doubtful) > self.MOST_DOUBTFUL:
                raise self._inseparable()
            raise InvalidRequest("within is empty for this law, or too improbable to be found")
        self._check_no_tie(doubtful, level)
        self._stretches += [(prefix, level) for prefix in doubtful]
        sizes = (1 << (level - own_level) for _, own_level in self._stretches)
        self._starts = list(accumulate(sizes, initial=0))
        self.rarity = level - inside.bit_length() + 1  # the range has a chance over 2^-rarity

    def point_at(self, share: mpq) -> mpq:
        """The u that lies this far through the stretches."""
        offset = share * self._starts[-1]
        place = bisect_right(self._starts, offset) - 1
        start, stop = self._starts[place : place + 2]
        prefix, level = self._stretches[place]
        return (prefix + (offset - start) / (stop - start)) / (1 << level)

    def _check_no_tie(self, doubtful: list[int], level: int) -> None:
        """A value at an end that has a probability of its own would stay in doubt for ever."""
        for deeper in range(level + 1, level + 73):
            halves = (2 * prefix + bit for prefix in doubtful for bit in (0, 1))
            doubtful = [prefix for prefix in halves if self._is_inside(prefix, deeper) is None]
            if len(doubtful) > 2 * self.MOST_DOUBTFUL:
                raise self._inseparable()

    def _inseparable(self) -> InvalidRequest:
        return InvalidRequest(
            "enclosures cannot separate the law from an end of within: it lingers there, or passes "
            f"the limit of {self.MOST_DOUBTFUL} crossings; try to move that end"
        )

    def _is_inside(self, prefix: int, level: int) -> bool | None:
        checkpoint()
        span = self._span(prefix, level, self._bits + level // 32 * 64 + 64)
        low, high = (None if end is None else end.at(span.prec) for end in self._ends)
        if (low and self._precedes(span.hi, low.lo)) or (high and self._precedes(high.hi, span.lo)):
            return False
        return None if (low and span.lo < low.hi) or (high and span.hi > high.lo) else True

    def one(self, pool: Pool) -> mpq:
        for _ in range(MAX_RESTARTS):
            offset = pool.uniform(self._starts[-1])
            place = bisect_right(self._starts, offset) - 1
            start, stop = self._starts[place : place + 2]
            pool.recycle(offset - start, stop - start)
            prefix, level = self._stretches[place]
            last_level = level + 256  # each level halves the doubt
            while (verdict := self._is_inside(prefix, level)) is None:
                if level > last_level:
                    raise stuck_source()
                prefix, level = 2 * prefix + pool.bits(1), level + 1
            if verdict:
                return self.finish(pool, prefix, level)
        raise stuck_source()


class BoxMuller(Sampler):
    """(R·sin A, R·cos A) for a uniform angle A, each within `accuracy`.

    R is inverted to half the accuracy, and A is drawn until R times its error is under the other
    half. With the Rayleigh law as R's, the pair is two independent normals, for
    2·log2(1/accuracy) + 5 bits. An odd count drops the last one's partner.
    """

    def __init__(self, radius: Span, accuracy: mpq) -> None:
        self._half = accuracy / 2
        self._radius = Inversion(radius, self._half, 4)
        self._bits = ceil_log2(1 / self._half) + SPARE_BITS
        self.nbytes = self._radius.nbytes

    def _pair(self, pool: Pool) -> list[mpq]:
        radius = self._radius.one(pool)
        error = self._half * (1 - mpq(1, 2**SPARE_BITS)) / (radius + self._half)
        level = max(ceil_log2(PI_OR_MORE / error), 0)
        half_turns = mpq(2 * pool.bits(level) + 1, 1 << level)
        return [self._leg(radius, half_turns, wave) for wave in (Interval.sin, Interval.cos)]

    def _leg(self, radius: mpq, half_turns: mpq, wave: OnIntervals) -> mpq:
        return mpq(tighten(lambda p: p(radius) * wave(p.pi() * p(half_turns)), self._bits, 12).lo)

    def one(self, pool: Pool) -> mpq:
        return self._pair(pool)[0]

    def many(self, pool: Pool, count: int) -> Array:
        return pack([x for _ in range(0, count, 2) for x in self._pair(pool)][:count])
