"""Densities as functions of the number to be rounded, for floating cells."""

from functools import partial

from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import Real, ceil_log2
from fetchbitd.graphs.bounds import Around, DensityBounds
from fetchbitd.graphs.density import LineDensity
from fetchbitd.graphs.floating import Curve, Lump
from fetchbitd.graphs.floats import TIE_BITS, Floats, Rounding
from fetchbitd.graphs.graph import Memo, Tail
from fetchbitd.graphs.grid import Grid
from fetchbitd.graphs.shape import Ends, Shape


class ShapeCurve(DensityBounds, Curve):
    """A built-in law, with z kept within `ends`. A lump reaches the edge of its end's cell."""

    has_chords = True

    def __init__(self, shape: Shape, ends: Ends, rounding: Rounding) -> None:
        floats, loc, scale, _, _ = rounding
        offset_bits = max(int((loc / scale).log2()), 0) if loc.sign() else 0
        self._prec = precision(TIE_BITS + offset_bits + (floats.main.bits or 0))
        self.ends, self.lumps = ends.map(rounding.place), []
        cuts: list[mpq | None] = [None, None]
        for side, pole in enumerate(shape.poles_within(ends)):
            if pole or (not side and self._hides_peak(shape, ends, rounding)):
                cell, cuts[side] = self._cut_off(side, floats)
                self.lumps.append(Lump(cell, partial(self.over_lump, side)))
        limits = [None if end is None else self._around(end) for end in self.ends]
        super().__init__(
            shape,
            ends,
            -loc / scale,
            1 / scale,
            lambda z: self._around(rounding.place(z)),
            limits,
            cuts,
        )
        # From twice these sizes on, z is past 1 and past the turn, even with `loc` against it.
        sizes = [loc, scale * abs(shape.last_turn).max(1)]
        self.tail_start = max(size.log2() for size in sizes if size.sign()) + 2

    def _around(self, y: Real) -> Around:
        if y.rational is not None:
            return y.rational, y.rational
        enclosure = y.at(self._prec)
        return enclosure.lo, enclosure.hi

    def _hides_peak(self, shape: Shape, ends: Ends, rounding: Rounding) -> bool:
        """Whether the law starts at y = 0 and turns before that cell ends, and has a CDF."""
        lows, floats = (self.ends.low, ends.low, shape.support.low), rounding.floats
        return bool(
            shape.distribution
            and shape.turning is not None
            and all(low is not None and low.rational == 0 for low in lows)
            and self._around(rounding.place(shape.turning))[1] < floats.span(floats.zero)[1]
        )

    def _cut_off(self, side: int, floats: Floats) -> tuple[int, mpq]:
        """An end's cell, and its inner edge. That is no farther in than a third of the range."""
        end, inwards = self.ends[side], -1 if side else 1
        assert end is not None
        cell = floats.cell_of(end)
        if end.rational == floats.span(cell)[1 - side]:  # a tie, and the range is on its other side
            cell = floats.cell(end.rational + inwards * floats.value(floats.zero + 1) / 2)
        edge = floats.span(cell)[1 - side]
        if (width := self.ends.width) is not None:
            third = mpq(self._around(end + width * inwards / 3)[0])
            edge = max(edge, third) if side else min(edge, third)
        return cell, edge


class DensityCurve(Curve):
    """A user's density, from its graph over any even grid in z."""

    def __init__(self, graph: LineDensity, grid: Grid, rounding: Rounding) -> None:
        self._graph, self.digits, self.cap_ratio = graph, graph.digits, graph.cap_ratio
        self.ends = grid.ends.map(rounding.place)
        self._origin, self._step = rounding.place(grid.origin), rounding.scale * grid.step
        octaves = [part.octave for part in graph.roots() if isinstance(part, Tail)]
        if octaves:
            sizes = [self._origin, self._step * (1 << max(octaves))]
            self.tail_start = max(size.log2() for size in sizes if size.sign()) + 3

    def _place(self, y: mpq, bits: int) -> tuple[mpq, mpq]:
        return ((Real.of(y) - self._origin) / self._step).bounds(bits)

    def enclose(self, low: mpq, high: mpq, bits: int, memo: Memo) -> Interval:
        spare = 32 - int((Real.of(high - low) / self._step).log2())
        start, stop = self._place(low, spare)[0], self._place(high, spare)[1]
        return self._graph.enclose_between(start, stop, bits)

    def bound_tail(self, start: mpq, memo: Memo) -> tuple[mpfr, mpfr]:
        """From the octave of the line at or before (|start| - |origin|) / step.

        Past start·2^i, a place is at least i octaves beyond that one. If r <= 1, the bound on those
        octaves holds for all later ones.
        """
        place = (Real.of(abs(start)) - self._origin.apply(abs)) / self._step
        octave = -ceil_log2(1 / mpq(place.at(precision(32)).lo))
        height, ratio = self._graph.bound_tail(Tail(1 if start > 0 else -1, octave), memo)
        return height, ratio if ratio <= 1 else mpfr("inf")

    def refusal(self) -> InvalidRequest:
        return self._graph.refusal()

    def blame(self, y: mpq) -> InvalidRequest | None:
        return self._graph.blame((int(self._place(y, 0)[0] * 2**TIE_BITS), -TIE_BITS))
