"""The graphs of a user's density, on a line and in several variables.

A *part* of the box is given by an index and a depth for each axis: the stretch that begins at
index / 2^depth of that axis. Arrays of parts have a row for each part and a column for each axis.
"""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Doubts, Expression
from fetchbitd.exact.growth import FARTHEST, NearEnd
from fetchbitd.exact.interval import ZERO, Interval, Precision, precision
from fetchbitd.exact.ranges import Range, doubles_around, expression_range
from fetchbitd.exact.real import Real, ceil_log2
from fetchbitd.exact.trace import Double
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, Memo, Tail
from fetchbitd.graphs.formula import POLE_LEVELS, Clearance, FormulaBounds, UpperBound, flat
from fetchbitd.graphs.grid import Grid, Place, edges
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

Side = tuple[Real, Real]  # the low end and the width of an axis
Part = tuple[list[int], list[int]]  # the indices and the depths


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
        super().__init__(expression, bound, clearance)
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

    def ranges(self, index: int, shift: int, prec: Precision) -> tuple[Sequence[Interval], bool]:
        return self._ranges_between(*edges(index, shift), prec)

    def enclose_between(self, start: Place, stop: Place, bits: int) -> Interval:
        """As `enclose`, over a stretch that need not be a box."""
        prec = self.precision_at(ceil_log2(mpq(stop - start)), bits)
        return self.over_ranges(*self._ranges_between(start, stop, prec), prec)

    def _ranges_between(
        self, start: Place, stop: Place, prec: Precision
    ) -> tuple[Sequence[Interval], bool]:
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

    def ranges(self, index: int, shift: int, prec: Precision) -> tuple[Sequence[Interval], bool]:
        axes = zip(self._sides, *self.part((index, shift)), strict=True)
        return [
            low.at(prec) + prec(own, own + 1).ldexp(-depth) * width.at(prec)
            for (low, width), own, depth in axes
        ], True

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
                first, size, last = (
                    Range(*doubles_around(x.at(prec))) for x in (low, width, low + width)
                )
                share = Range.rounded(edges[axis], edges[self.dimensions + axis])
                box.append((first + share * size).within(first.lo, last.hi))
            values = expression_range(self.expression, box, prec)
            return [values.lo, values.hi]

        return Program.of(formula, 2 * self.dimensions)
