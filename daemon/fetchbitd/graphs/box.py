"""The graph of a user's density in several variables.

A *part* of the box is given by an index and a depth for each axis: the stretch that begins at
index / 2^depth of that axis. Arrays of parts have a row for each part and a column for each axis.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fetchbitd.exact.expression import Expression
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.ranges import Range, doubles_around, expression_range
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Double
from fetchbitd.graphs.density import position_bits
from fetchbitd.graphs.formula import FormulaGraph, flat
from fetchbitd.graphs.graph import HEIGHT_BITS, Box
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

Side = tuple[Real, Real]  # the low end and the width of an axis
Part = tuple[list[int], list[int]]  # the indices and the depths


class BoxDensity(FormulaGraph):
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
        """A floor and a ceiling over each part, in doubles. A ceiling may be infinite."""
        with np.errstate(under="ignore"):
            starts, stops = (np.ldexp(edge.T, -depths.T) for edge in (indices, indices + 1))
        lows, highs = self._program(*starts, *stops)
        top = self._top if self.needs_bound else math.inf
        for row in np.flatnonzero((highs < 0) | (lows > top))[:1]:
            part = indices[row].tolist(), depths[row].tolist()
            self.over(part).enclose(0, 0, HEIGHT_BITS, {})  # this names the fault, if it is one
        return lows.clip(0, top), highs.clip(0, top)

    @property
    def nbytes(self) -> int:
        return self._program.nbytes

    @cached_property
    def _program(self) -> Program:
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
