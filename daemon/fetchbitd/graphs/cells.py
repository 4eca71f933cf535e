"""The graph of a built-in law over a grid."""

from functools import reduce

import numpy as np
from gmpy2 import mpfr

from fetchbitd.exact.interval import Interval
from fetchbitd.graphs.bounds import DensityBounds
from fetchbitd.graphs.graph import Box, Graph, Memo, Tail, exact_doubles
from fetchbitd.graphs.grid import Grid, edges
from fetchbitd.graphs.shape import Shape
from fetchbitd.pool.table import Array


class CellGraph(Graph):
    """The density itself, but for a cell that ends at a pole, which is drawn as a lump."""

    has_chords = True

    def __init__(self, shape: Shape, grid: Grid) -> None:
        self._shape, self._grid = shape, grid
        low_pole, high_pole = shape.poles_within(grid.ends)
        self._cuts = [1 if low_pole else None, grid.count - 1 if high_pole and grid.count else None]
        self._bounds = DensityBounds(
            shape, grid.ends, grid.origin, grid.step, grid.locate, grid.limits, self._cuts
        )

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        start, stop = edges(index, shift)
        parts, (first, last) = [], self._cuts
        if first is not None and start < first and stop > 0:
            parts.append(self._bounds.over_lump(0, max(start, 0), min(stop, first), bits))
            start = start if start < 0 else first
        if last is not None and stop > last and start < last + 1:
            distances = max(last + 1 - stop, 0), min(last + 1 - start, 1)
            parts.append(self._bounds.over_lump(1, *distances, bits))
            stop = stop if stop > last + 1 else last
        if start < stop:
            parts.append(self._bounds.enclose(start, stop, bits, memo))
        return reduce(Interval.hull, parts)

    def chord(
        self, index: int, shift: int, heights: Interval, memo: Memo
    ) -> tuple[Interval, Interval] | None:
        return self._bounds.chord(*edges(index, shift), heights, memo)

    def on_balls(self, indices: Array, shifts: Array) -> Array:
        starts, zeros = exact_doubles(indices), np.zeros(len(indices))
        return self._bounds.on_balls(*np.array([(starts + past, zeros, shifts) for past in (0, 1)]))

    def roots(self) -> list[Box | Tail]:
        return self._grid.roots(self._shape.last_turn)

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        return self._bounds.bound_tail(tail.side << tail.octave, memo)
