"""The graph of a user's density on a line."""

from collections.abc import Sequence

from gmpy2 import mpfr, mpq

from fetchbitd.exact.expression import Expression
from fetchbitd.exact.functions import Doubts
from fetchbitd.exact.growth import FARTHEST, NearEnd
from fetchbitd.exact.interval import ZERO, Interval, Precision, precision
from fetchbitd.exact.real import Real, ceil_log2
from fetchbitd.graphs.formula import POLE_LEVELS, Bound, Clearance, FormulaGraph
from fetchbitd.graphs.graph import Box, Graph, Memo, Tail
from fetchbitd.graphs.grid import Grid, Place, edges


def position_bits(x: Real | None, unit: Real) -> int:
    """The bits that cancel where points near x, `unit` apart, are told apart."""
    return int(max((x / unit).log2(), 0)) + 1 if x is not None and x.sign() else 0


class LineDensity(FormulaGraph):
    """An expression in x = loc + scale·z, over a grid in z.

    On an unbounded range, `envelope` is the graph of the law that `bound` is a multiple of.
    """

    def __init__(
        self,
        expression: Expression,
        grid: Grid,
        loc: Real,
        scale: Real,
        bound: Bound | None,
        envelope: Graph | None,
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

    def ratio(self, z: Interval) -> Interval:
        """The density as a share of its bound."""
        x = self.place(z.at(precision(z.prec.bits + self.position_bits + self.guard)))
        values = self.values([x])
        return (values / self.checked_bound(values, [x])).clip(x.prec(0), x.prec(1))

    def ranges(self, index: int, shift: int, prec: Precision) -> tuple[Sequence[Interval], bool]:
        return self._ranges_between(*edges(index, shift), prec)

    def enclose_between(self, start: Place, stop: Place, bits: int) -> Interval:
        """As `enclose`, over a stretch that need not be a box."""
        prec = self.precision_at(ceil_log2(mpq(stop - start)), bits)
        ranges, is_whole = self._ranges_between(start, stop, prec)
        heights = self.heights(ranges) if ranges else prec(0)
        return heights if is_whole else Interval(ZERO, heights.hi, prec)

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
        assert self._envelope
        assert self.bound
        prec = precision(96 + self.position_bits)
        start = self.place(self._grid.point(tail.side << tail.octave, prec))
        return self.bound(start).ldexp(-self.exponent).hi, self._envelope.bound_tail(tail, memo)[1]
