"""The graph of a user's expression: on the integers, on a line, and in several variables."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import MOST_EXPONENT, Doubts, Expression
from fetchbitd.exact.growth import FARTHEST, NearEnd
from fetchbitd.exact.interval import ZERO, Interval, Precision, Undefined, precision
from fetchbitd.exact.ranges import Range, doubles_around, expression_range
from fetchbitd.exact.real import Real, ceil_log2
from fetchbitd.exact.trace import Double
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, Memo, Tail, cover
from fetchbitd.graphs.grid import Grid, Place, edges
from fetchbitd.pacing import checkpoint
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

SPLIT_OPERATIONS = 2**19  # evaluated for one table at most: about two seconds
MOST_LISTED = 2**12  # values of a mass function that are checked one by one: a tenth of a second
POLE_LEVELS = 1100  # past any double: a density unbounded on 2^-1100 of its range is refused

# Bits of the variables, or of precision, that a value may depend on. It is 256 under the number of
# halvings that `accepted_box` allows, which leaves room for the comparison itself.
MOST_DIGITS = 7936

# The user's word for what the expression stays under, as a function of the first variable.
UpperBound = Callable[[Interval], Interval]
Ranges = tuple[Sequence[Interval], bool]
Side = tuple[Real, Real]  # the low end and the width of an axis
# Of a box in several variables: an index and a depth for each axis, for the stretch that begins at
# index / 2^depth of it. Arrays of parts have a row for each part and a column for each axis.
Part = tuple[list[int], list[int]]


def flat(bound: Real | None) -> UpperBound | None:
    return None if bound is None else lambda x: bound.at(x.prec)


def most_slabs(expression: Expression) -> int:
    return min(SPLIT_OPERATIONS // (2 * expression.size + 8), 2**15)


class Clearance(NamedTuple):
    """What the survey of an expression hands to the graphs that draw from it."""

    guard: int  # bits of precision that cancel
    digits: int  # of each variable, that the values were seen to depend on
    height: mpfr  # one that the graph was seen to reach
    needs_bound: bool  # if not, the law rests on enclosures alone, and a bound is not used
    exponent: int  # heights are divided by 2 to this power, to bring them into a table's range
    seen_area: mpfr  # as in `Bounds`


class FormulaBounds(Bounds):
    """A graph is either surveyed or drawn from.

    Without a `Clearance`, an enclosure that shows the expression negative or undefined refuses
    the request. With one, what the survey did not find counts as zero, since a refusal of only
    some draws would bias the rest. A bound that is needed and disproved always refuses: no draw
    under it is right.
    """

    noun = "density"
    dimensions = 1
    cap_ratio = 4  # room for an oscillation that no box resolves, as in 2 + (-1)^k
    is_signed = False  # whether negative values are in order
    most_digits = MOST_DIGITS
    most_height_bits = MOST_EXPONENT  # until the survey has set `exponent`
    top_shift = 0  # of the largest box, from which precision grows by a bit a halving
    position_bits = 0  # that cancel where nearby points are told apart
    guard, height, needs_bound, exponent = 0, ZERO, False, 0  # as in `Clearance`

    def __init__(self, expression: Expression, bound: UpperBound | None = None) -> None:
        self.expression, self.bound, self._is_cleared = expression, bound, False
        self.spare_splits = most_slabs(expression) * self.dimensions // 6

    def clear(self, clearance: Clearance | None) -> None:
        if clearance is None:
            return
        vars(self).update(clearance._asdict())
        self._is_cleared, self.most_height_bits = True, Bounds.most_height_bits
        # Other cells may fit less well than the survey's did, and must not be refused for it.
        self.spare_splits, self.cap_ratio = 6 * self.spare_splits, self.cap_ratio + 2

    @abstractmethod
    def ranges(self, index: int, shift: int, prec: Precision) -> Ranges:
        """The variables' ranges over a box's part of the support, and whether that is all of it.

        There are none if the box is outside the support.
        """

    def speck(self, box: Box, share: int, digits: int) -> Box:
        """The part of a box that has `digits` more digits of each variable, taken from `share`."""
        depth = digits * self.dimensions
        return (box[0] << depth) + (share >> (MOST_DIGITS - depth)), box[1] - depth

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        prec = self.precision_at(shift, bits)
        return self.over_ranges(*self.ranges(index, shift, prec), prec)

    def over_ranges(self, ranges: Sequence[Interval], is_whole: bool, prec: Precision) -> Interval:
        heights = self.heights(ranges) if ranges else prec(0)
        return heights if is_whole else Interval(ZERO, heights.hi, prec)

    def heights(self, ranges: Sequence[Interval], doubts: Doubts | None = None) -> Interval:
        heights = self.values(ranges, doubts).max(ranges[0].prec(0))
        if self.needs_bound:
            heights = heights.min(self.checked_bound(heights, ranges))
        return heights.ldexp(-self.exponent) if self.exponent else heights

    def values(self, ranges: Sequence[Interval], doubts: Doubts | None = None) -> Interval:
        prec = ranges[0].prec
        try:
            values = self.expression.enclose(prec, ranges, doubts)
        except Undefined as error:
            if self._is_cleared:
                return prec(0)
            raise self.fault(f"is undefined ({error})", ranges) from None
        if values.hi < ZERO and not (self._is_cleared or self.is_signed):
            raise self.fault("is negative", ranges)
        return values

    def checked_bound(self, values: Interval, ranges: Sequence[Interval]) -> Interval:
        assert self.bound
        bound = self.bound(ranges[0])
        if values.lo > bound.hi:
            raise self.fault("disproves bound: it is higher", ranges)
        return bound

    def precision_at(self, shift: int, bits: int) -> Precision:
        halvings = max(self.top_shift - shift, 0) // self.dimensions
        return precision(bits + self.position_bits + self.guard + halvings)

    def place_of(self, ranges: Sequence[Interval]) -> str:
        return "near (" + ", ".join(f"{(x.lo + x.hi) / 2:.6g}" for x in ranges) + ")"

    def fault(self, what: str, ranges: Sequence[Interval], advice: str = "") -> InvalidRequest:
        return InvalidRequest(f"the {self.noun} {what} {self.place_of(ranges)}{advice}")

    def too_wild(self, ranges: Sequence[Interval], doubts: Doubts) -> InvalidRequest:
        if doubts.out_of_range:
            return self.fault("has a part whose size passes the limit of 2^±2^29", ranges)
        limit = f"the limit of {self.most_digits // self.dimensions} bits"
        return self.fault(f"varies too fast, or cancels too much, for {limit}", ranges)

    def refusal(self, unbounded: Box | None = None) -> InvalidRequest:
        if unbounded is None:
            return InvalidRequest(
                f"the {self.noun} is zero throughout, or its enclosures are too wide to show its "
                f"mass within the limits of {self.spare_splits} splits and heights of 2^±2^29"
            )
        ranges, _ = self.ranges(*unbounded, self.precision_at(unbounded[1], HEIGHT_BITS))
        advice = "" if self.atomic else "; if it is bounded, give its bound"
        return self.fault("is unbounded, or no enclosure bounds it,", ranges, advice)

    def blame(self, box: Box) -> InvalidRequest | None:
        if not self.atomic and (box[0] + 1) % 2**128 < 2:  # a long run of ones or of zeros
            return None
        ranges, _ = self.ranges(*box, self.precision_at(box[1], HEIGHT_BITS))
        if not ranges:
            return None
        self.values(ranges, doubts := Doubts())
        return self.too_wild(ranges, doubts) if doubts.pole or doubts.lost_bits > 128 else None


class MassFormula(FormulaBounds):
    """An expression in one integer, on low..high."""

    atomic = True
    noun = "mass function"

    def __init__(
        self, expression: Expression, low: int, high: int, clearance: Clearance | None = None
    ) -> None:
        super().__init__(expression)
        self.clear(clearance)
        self._low, self._high = low, high
        self.position_bits = max(low.bit_length(), high.bit_length())
        if high - low < MOST_LISTED:
            self.spare_splits = max(self.spare_splits, MOST_LISTED)

    def roots(self) -> list[Box | Tail]:
        return [*cover(self._low, self._high)]

    def _ends(self, index: int, shift: int) -> tuple[int, int]:
        return max(index << shift, self._low), min(((index + 1) << shift) - 1, self._high)

    def ranges(self, index: int, shift: int, prec: Precision) -> Ranges:
        first, last = self._ends(index, shift)
        return [prec(first, last)] if first <= last else [], last - first + 1 == 1 << shift

    def speck(self, box: Box, share: int, digits: int) -> Box:
        first, last = self._ends(*box)
        return first + (((last - first + 1) * share) >> MOST_DIGITS), 0

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        """One integer cannot be halved, so its precision follows the values on the way instead."""
        if shift or not self._low <= index <= self._high:
            return super().enclose(index, shift, bits, memo)
        extra = 0
        while True:
            checkpoint()
            doubts = Doubts()
            heights = self.heights([self.precision_at(0, bits + extra)(index)], doubts)
            # A zero, such as sin(pi·k), is never tight, but soon weighs nothing beside the rest.
            if self.height:
                is_slight = heights.ldexp(bits + self.position_bits).width <= self.height
            else:  # no value is known yet that is not zero
                is_slight = extra >= doubts.lost_bits + 64
            is_hopeless = doubts.out_of_range or extra == MOST_DIGITS
            if heights.is_tight(bits - 8) or is_slight or is_hopeless:
                self.height = self.height if self._is_cleared else max(self.height, heights.lo)
                return heights
            extra = min(max(4 * extra, doubts.lost_bits + 64), MOST_DIGITS)

    def place_of(self, ranges: Sequence[Interval]) -> str:
        (k,) = ranges
        return f"at k = {int(k.lo)}" if k.lo == k.hi else super().place_of(ranges)


class QuantileBounds(FormulaBounds):
    """It is only ever surveyed. Box (prefix, -level) holds the u that begin with those bits."""

    noun = "quantile"
    is_signed = True
    most_digits = 4096  # the spare levels of an inversion

    def ranges(self, index: int, shift: int, prec: Precision) -> Ranges:
        return [prec(index, index + 1).ldexp(shift)], True

    def place_of(self, ranges: Sequence[Interval]) -> str:
        return f"near u = {ranges[0].lo:.6g}"


def position_bits(x: Real | None, unit: Real) -> int:
    """The bits that cancel where points near x, `unit` apart, are told apart."""
    return int(max((x / unit).log2(), 0)) + 1 if x is not None and x.sign() else 0


class LineDensity(FormulaBounds):
    """An expression in x = loc + scale·z, over a grid in z.

    On an unbounded range, `envelope` is the graph of the law that `bound` is a multiple of.
    """

    def __init__(
        self,
        expression: Expression,
        grid: Grid,
        loc: Real,
        scale: Real,
        bound: UpperBound | None,
        envelope: Bounds | None,
        clearance: Clearance | None,
    ) -> None:
        super().__init__(expression, bound)
        self.clear(clearance)
        self._grid, self._loc, self._scale, self._envelope = grid, loc, scale, envelope
        unit = Real.of(1) if grid.ends.width is None else grid.ends.width
        self._ends = grid.ends.map(lambda end: loc + scale * end)
        self.top_shift = int((unit / grid.step).log2())
        is_costly = expression.has("gamma", "lgamma")  # each takes milliseconds at 1,000 bits
        self.least_shift = self.top_shift - (200 if is_costly else POLE_LEVELS)
        self.position_bits = position_bits(loc, scale * unit) + position_bits(grid.origin, unit)

    def place(self, z: Interval) -> Interval:
        if (self._loc.rational, self._scale.rational) == (0, 1):
            return z
        return self._loc.at(z.prec) + self._scale.at(z.prec) * z

    def values(self, ranges: Sequence[Interval], doubts: Doubts | None = None) -> Interval:
        values, (x,) = super().values(ranges, doubts), ranges
        for side, end in zip((1, -1), self._ends, strict=True):
            if not values.finite and end is not None and end.rational is not None:
                distance = (x - x.prec(end.rational)) * side
                if distance.lo <= ZERO < distance.hi <= FARTHEST:
                    near = NearEnd(end.rational, side, distance).enclose(self.expression)
                    values = Interval(max(values.lo, near.lo), min(values.hi, near.hi), x.prec)
        return values

    def ranges(self, index: int, shift: int, prec: Precision) -> Ranges:
        return self._ranges_between(*edges(index, shift), prec)

    def enclose_between(self, start: Place, stop: Place, bits: int) -> Interval:
        """As `enclose`, over a stretch that need not be a box."""
        prec = self.precision_at(ceil_log2(mpq(stop - start)), bits)
        return self.over_ranges(*self._ranges_between(start, stop, prec), prec)

    def _ranges_between(self, start: Place, stop: Place, prec: Precision) -> Ranges:
        if not (trimmed := self._grid.trim(start, stop)):
            return [], False
        first, last, is_whole = trimmed
        if self._envelope:  # far out in a tail, more bits tell nearby points apart
            widths = int(abs(start) // (stop - start)).bit_length()
            units = max(int(start).bit_length() - self.top_shift, 0)
            prec = precision(prec.bits + min(widths, units))
        z = self._grid.point(first, prec).hull(self._grid.point(last, prec))
        return [self.place(z)], is_whole

    def roots(self) -> list[Box | Tail]:
        return self._envelope.roots() if self._envelope else self._grid.roots()

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        assert self._envelope and self.bound
        prec = precision(96 + self.position_bits)
        start = self.place(self._grid.point(tail.side << tail.binade, prec))
        return self.bound(start).ldexp(-self.exponent).hi, self._envelope.bound_tail(tail, memo)[1]


class RatioBounds(Bounds):
    """f / (C·g) at the point G^-1(u), over u in (0, 1). `span` encloses G^-1.

    For U uniform under it, G^-1(U) has f's law, given that f <= C·g.
    """

    spare_splits = 1024  # each inverts G, which may take a third of a millisecond

    def __init__(self, span: Callable[[int, int, int], Interval], density: LineDensity) -> None:
        self._span, self._density, self.digits = span, density, density.digits

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        f, z = self._density, self._span(index, -shift, (bits - shift) // 32 * 32 + 32)
        x = f.place(z.at(precision(z.prec.bits + f.position_bits + f.guard)))
        values = f.values([x])
        return (values / f.checked_bound(values, [x])).clip(x.prec(0), x.prec(1))

    def refusal(self, unbounded: Box | None = None) -> InvalidRequest:
        return self._density.refusal()


class BoxDensity(FormulaBounds):
    """The whole box is cell 0 of a line, and each further bit halves the next axis in turn.

    So a box of the line is a part of the box, and the methods for a line serve unchanged.
    """

    cap_ratio = 64  # splitting gains little in many dimensions, so more is left to rejection

    def __init__(self, expression: Expression, sides: Sequence[Side], bound: Real | None) -> None:
        self.dimensions = len(sides)
        super().__init__(expression, flat(bound))
        self._sides = sides
        self._top = math.inf if bound is None else doubles_around(bound.at(precision(64)))[1]
        self._whole: Part = [0] * len(sides), [0] * len(sides)
        self.least_shift = -200 * self.dimensions  # fewer than on a line, as each takes many parts
        self.position_bits = max(position_bits(*side) for side in sides)

    def over(self, part: Part) -> "BoxDensity":
        """The same graph, with a part of the box as its cell 0."""
        graph = copy.copy(self)
        graph._whole, graph.position_bits = part, self.position_bits + max(part[1])
        return graph

    def part(self, box: Box) -> Part:
        digits = format(box[0] | (1 << -box[1]), "b")[1:]
        indices, depths = [], []
        for axis, (index, depth) in enumerate(zip(*self._whole, strict=True)):
            own = digits[axis :: self.dimensions]
            indices.append((index << len(own)) | int("0" + own, 2))
            depths.append(depth + len(own))
        return indices, depths

    def ranges(self, index: int, shift: int, prec: Precision) -> Ranges:
        axes = zip(self._sides, *self.part((index, shift)), strict=True)
        shares = ((side, prec(own, own + 1).ldexp(-depth)) for side, own, depth in axes)
        return [low.at(prec) + share * width.at(prec) for (low, width), share in shares], True

    def enclose_parts(self, indices: Array, depths: Array) -> tuple[Array, Array]:
        """A floor and a hat over each part, in doubles. A hat may be infinite."""
        with np.errstate(under="ignore"):
            starts, stops = (np.ldexp(edge.T, -depths.T) for edge in (indices, indices + 1))
        lows, highs = self.program(*starts, *stops)
        top = self._top if self.needs_bound else math.inf
        for row in np.flatnonzero((highs < 0) | (lows > top))[:1]:
            part = indices[row].tolist(), depths[row].tolist()
            self.over(part).enclose(0, 0, HEIGHT_BITS, {})  # this names the fault, if it is one
        return lows.clip(0, top), highs.clip(0, top)

    @cached_property
    def program(self) -> Program:
        prec = self.precision_at(0, 96)

        def formula(*edges: Double) -> list[Double]:
            box = []
            for axis, (low, width) in enumerate(self._sides):
                marks = low, width, low + width
                first, size, last = (Range(*doubles_around(x.at(prec))) for x in marks)
                share = Range.rounded(edges[axis], edges[self.dimensions + axis])
                box.append((first + share * size).within(first.lo, last.hi))
            values = expression_range(self.expression, box, prec)
            return [values.lo, values.hi]

        return Program.of(formula, 2 * self.dimensions)
