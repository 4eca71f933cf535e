"""Bounds on a density, over a grid and over floating cells: on balls, and else on intervals."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cache, cached_property, partial, reduce

import numpy as np
from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import LN2, Ball, choose
from fetchbitd.exact.enclosure import Function, ball_around, between
from fetchbitd.exact.interval import ZERO, Interval, Precision, precision
from fetchbitd.exact.real import Real, ceil_log2
from fetchbitd.exact.trace import Number, maximum, minimum, power_of_two, where
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, BoxBounds, Chord, Memo, Tail
from fetchbitd.graphs.continuous import Ends, ExactDensity
from fetchbitd.graphs.floating import Curve, Lump
from fetchbitd.graphs.floats import TIE_BITS, Floats, Rounding
from fetchbitd.graphs.formula import LineDensity
from fetchbitd.graphs.grid import Grid, Place, edges
from fetchbitd.graphs.heights import Heights, LogHeight, around_chord, exact_doubles
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array


class DensityBounds:
    """The density of z over the places of a grid, with z kept within the grid's ends.

    The density is monotone but for one turn, so its heights between two points are those at the
    points or at the turn.

    An end with a pole, or with a peak too thin to search for, is cut off at the place that `cuts`
    gives. The mass beyond is a *lump*: the area under a bounded graph over t in (0, 1).
    """

    def __init__(self, density: ExactDensity, grid: Grid, cuts: Sequence[Place | None]) -> None:
        self._density, self._origin, self._step = density, grid.origin, grid.step
        ends, limits, self._widths = list(grid.ends), list(grid.limits), {}
        for side, (end, cut) in enumerate(zip(grid.ends, cuts, strict=True)):
            if end is not None and cut is not None:
                ends[side], limits[side] = (inner := grid.origin + grid.step * cut), (cut, cut)
                self._widths[side] = (inner - end) * (-1 if side else 1)
        self._grid = copy(grid)
        self._grid.ends, self._grid.limits = Ends(*ends), tuple(limits)
        peaks: list[LogHeight] = [partial(self._log_lump, side, 0) for side in self._widths]
        peaks += [partial(self._log_height, end) for end in ends if end is not None]
        self._turn = None
        if density.mode is not None and self._grid.trim(*(turn := grid.locate(density.mode))):
            self._turn = turn
            peaks.append(partial(self._log_height, density.mode))
        self._heights = Heights(peaks)
        self._nearest_fall = cache(lambda side: self._fall(abs(density.last_turn).max(1) * side))

    def _log_height(self, point: Place | Real, prec: Precision) -> Interval:
        return self._density.log_density(self._grid.point(point, prec))

    def _height(self, point: Place | Real, bits: int, memo: Memo) -> Interval:
        if (height := memo.get((point, bits))) is None:
            height = memo[point, bits] = self._heights.at(partial(self._log_height, point), bits)
        return height

    def enclose(self, low: Place, high: Place, bits: int, memo: Memo) -> Interval:
        if not (trimmed := self._grid.trim(low, high)):
            return precision(bits)(0)
        first, last, is_whole = trimmed
        heights = self._height(first, bits, memo).hull(self._height(last, bits, memo))
        if self._density.wavy_until is not None:
            shared = ceil_log2(mpq(max(-low, high), high - low))  # leading bits of the two points
            prec = precision(bits + max(shared, self._heights.guard) + 32)
            z = self._grid.point(first, prec).hull(self._grid.point(last, prec))
            heights = _with_turns(heights, z, self._density.log_slope)
        if self._turn and low < self._turn[1] and self._turn[0] < high:
            heights = heights.hull(self._height(self._density.mode, bits, memo))
        return heights if is_whole else Interval(ZERO, heights.hi, heights.prec)

    def chord(self, low: Place, high: Place, heights: Interval, memo: Memo) -> Chord | None:
        if self._grid.trim(low, high) != (low, high, True):
            return None
        # Any precision is sound. Twice the heights' keeps rounding far under the error.
        prec = precision(2 * HEIGHT_BITS + self._heights.guard)
        z = self._grid.point(low, prec).hull(self._grid.point(high, prec))
        rise = self._density.log_slope(z) * (prec(high - low) * self._step.at(prec))
        left, right = (self._height(place, HEIGHT_BITS, memo) for place in (low, high))
        return around_chord(left, right, rise * heights)

    def on_balls(self, low: Array, high: Array) -> Array:
        """The `BoxBounds` between many pairs of places, each given as (head + tail)·2^power."""
        inputs = []
        for head, tail, power in low, high:
            more = np.frexp(head + tail)[1]  # a logarithm near 0 has the least error
            inputs += [np.ldexp(head, -more), np.ldexp(tail, -more), power + more]
        return self._program(*inputs)

    @cached_property
    def _program(self) -> Program:
        """The same steps as `enclose` and `chord`. They work on t, which is z or else log z."""
        density, step_power = self._density.on_balls(), self._step.roughly().magnitude
        step = ball_around(self._step.ldexp(-step_power))

        def t_at(head: Number, tail: Number, power: Number) -> Number:
            unit = where(abs(power) < 900, power_of_two(power), math.nan)  # its products are exact

            def past(z: int) -> Number:
                """How far the place is past that z. Their leading digits cancel with no error."""
                start = ball_around((z - self._origin) / self._step)
                return (Ball(head * unit) - start + tail * unit) * ball_around(self._step)

            if not density.is_in_logs:
                return past(0)
            t = past(0).log()
            if self._origin.rational == 0:  # z may be under all the doubles
                t = ((Ball(head) + tail) * step).log() + Ball.near(LN2) * (power + step_power)
            is_bounded = self._density.support.high is not None
            return choose(past(1).mid > -0.5, past(1).log1p(), t) if is_bounded else t

        def t_of(z: Real | None, infinity: float) -> Ball:
            if z is None or (density.is_in_logs and z.rational == 0):
                return Ball(infinity)
            return ball_around(z.log() if density.is_in_logs else z)

        def formula(*edges: Number) -> BoxBounds:
            left, right = t_at(*edges[:3]), t_at(*edges[3:])
            slope, length = density.slope_at(between(left.lower, right.upper)), right - left
            is_monotone: Number = self._density.wavy_until is None
            if is_monotone and self._turn:
                turn = t_of(self._density.mode, -math.inf)
                is_monotone = (right.upper <= turn.lower) | (left.lower >= turn.upper)
            steepest = maximum(minimum(-slope.lower, slope.upper), 0)  # as in `_with_turns`
            overshoot = where(is_monotone, 0, (length * steepest).upper)
            if density.is_in_logs:  # the box's width over z, which is what t gains along it
                length = between(-(-length).expm1().upper, length.expm1().upper)
            logs = density.log_at(left), density.log_at(right)
            bounds = self._heights.on_balls(*logs, overshoot, slope * length)
            start, stop = map(t_of, self._grid.ends, (-math.inf, math.inf))
            is_inside = (start.upper < left.lower) & (right.upper < stop.lower)
            return bounds._replace(exponent=where(is_inside, bounds.exponent, math.nan))

        return Program.of(formula, 6)

    def _log_lump(self, side: int, t: Place, prec: Precision) -> Interval:
        """An area over the line is a mass over `step`. Let the lump be w wide in z.

        1. At distance d from a pole of power a, the density is d^(a - 1)·rest(d).
        2. With d = w·t^(1/a), the mass d^(a - 1)·rest(d) dd becomes (w^a / a)·rest(d) dt.

        If `rest` is monotone, the heights between two values of t are again those at the two. With
        no pole, the lump is flat, and the CDF gives its mass.
        """
        width, log_step = self._widths[side].at(prec), self._step.at(prec).log()
        if not (pole := self._density.poles[side]):
            assert self._density.distribution
            log_share: Interval = self._density.distribution.cdf(width).log()
            return log_share + self._density.log_mass(prec) - log_step
        power, log_width = pole.power.at(prec), width.log()
        rest = pole.log_rest(log_width + prec(t).log() / power)
        log: Interval = rest + (power * log_width - power.log() - log_step)
        return log

    def over_lump(self, side: int, t: Place, u: Place, bits: int) -> Interval:
        first, last = (self._heights.at(partial(self._log_lump, side, x), bits) for x in (t, u))
        if not (pole := self._density.poles[side]) or pole.rest_slope is None:
            return first.hull(last)
        prec = precision(first.prec.bits + HEIGHT_BITS)
        distances = self._widths[side].at(prec) * (prec(t, u).log() / pole.power.at(prec)).exp()
        return _with_turns(first.hull(last), distances, pole.rest_slope)

    def bound_tail(self, start: Place, memo: Memo) -> tuple[mpfr, mpfr]:
        """(H, r) such that no height from start·2^i to twice that passes H·r^i.

        1. Let z0 have the size |start|·step - |origin|. Past start·2^i, z is past z0·2^i. The tail
           starts past the turn, so the density f falls outwards, and is under f(z0·2^i) there.
        2. Doubling z is a step of fixed length in log |z|, where log f is concave. So f(2z) / f(z)
           never rises outwards, and its value at one z bounds it for all that are farther out.
        3. That holds for z0 and for the nearest z that concavity covers. The first is tighter, and
           the second serves where the heights at z0 are out of range.
        """
        side = 1 if start > 0 else -1
        first = (self._step * abs(start) - abs(self._origin)) * side
        ratio = min(self._fall(first), self._nearest_fall(side))
        return self._height(first, HEIGHT_BITS, {}).hi, ratio

    def _fall(self, z: Real) -> mpfr:
        return self._heights.ratio(partial(self._log_height, z * 2), partial(self._log_height, z))


def _with_turns(edges: Interval, x: Interval, log_slope: Function) -> Interval:
    """The heights over x, from the range of the two at its edges, wherever the graph may turn.

    Let log f have slopes from -down to up. Seen from the left edge, it rises by at most up·width.
    Seen from the right edge, it is higher by at most down·width. So it passes the higher edge by no
    more than the lesser of these. Likewise below.
    """
    slope = log_slope(x)
    if slope.lo >= 0 or slope.hi <= 0:
        return edges
    most = Interval(ZERO, min((-slope).hi, slope.hi), x.prec) * Interval(ZERO, x.width, x.prec)
    return edges * most.hull(-most).at(edges.prec).exp()


class CellBounds(Bounds):
    """The density itself, but for a cell that ends at a pole, which is drawn as a lump."""

    has_chords = True

    def __init__(self, density: ExactDensity, grid: Grid) -> None:
        self._density, self._grid = density, grid
        low_pole, high_pole = density.poles_within(grid.ends)
        self._cuts = [1 if low_pole else None, grid.count - 1 if high_pole and grid.count else None]
        self._bounds = DensityBounds(density, grid, self._cuts)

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

    def chord(self, index: int, shift: int, heights: Interval, memo: Memo) -> Chord | None:
        return self._bounds.chord(*edges(index, shift), heights, memo)

    def on_balls(self, indices: Array, shifts: Array) -> Array:
        starts, zeros = exact_doubles(indices), np.zeros(len(indices))
        return self._bounds.on_balls(*np.array([(starts + past, zeros, shifts) for past in (0, 1)]))

    def roots(self) -> list[Box | Tail]:
        return self._grid.roots(self._density.last_turn)

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        return self._bounds.bound_tail(tail.side << tail.binade, memo)


class _PlacedGrid(Grid):
    """One whose places are the values of y = loc + scale·z."""

    def __init__(self, ends: Ends, rounding: Rounding) -> None:
        floats, loc, scale, _, _ = self._rounding = rounding
        self.ends, self.count, self.origin, self.step = ends, None, -loc / scale, 1 / scale
        offset_bits = max(int((loc / scale).log2()), 0) if loc.sign() else 0
        self.prec = precision(TIE_BITS + offset_bits + (floats.main.bits or 0))

    def locate(self, x: Real) -> tuple[Place, Place]:
        if (y := self._rounding.place(x)).rational is not None:
            return y.rational, y.rational
        return y.at(self.prec).lo, y.at(self.prec).hi


class BuiltInCurve(DensityBounds, Curve):
    """A built-in law, with z kept within `ends`. A lump reaches the edge of its end's cell."""

    has_chords = True

    def __init__(self, density: ExactDensity, ends: Ends, rounding: Rounding) -> None:
        grid, floats = _PlacedGrid(ends, rounding), rounding.floats
        self.ends, self.lumps = ends.map(rounding.place), []
        lows = self.ends.low, ends.low, density.support.low
        hides_peak = (  # the law starts at y = 0, and turns before that cell ends
            density.mode is not None
            and all(low is not None and low.rational == 0 for low in lows)
            and grid.locate(density.mode)[1] < floats.span(floats.zero)[1]
        )
        cuts: list[mpq | None] = [None, None]
        for side, pole in enumerate(density.poles_within(ends)):
            if pole or (not side and hides_peak and density.distribution):
                cell, cuts[side] = self._cut_off(side, floats, grid.prec)
                self.lumps.append(Lump(cell, partial(self.over_lump, side)))
        super().__init__(density, grid, cuts)
        # From twice these sizes on, z is past 1 and past the turn, even with `loc` against it.
        sizes = [rounding.loc, rounding.scale * abs(density.last_turn).max(1)]
        self.tail_start = max(size.log2() for size in sizes if size.sign()) + 2

    def _cut_off(self, side: int, floats: Floats, prec: Precision) -> tuple[int, mpq]:
        """An end's cell, and its inner edge. That is no farther in than a third of the range."""
        end, inwards = self.ends[side], -1 if side else 1
        assert end is not None
        cell = floats.cell_of(end)
        if end.rational == floats.span(cell)[1 - side]:  # a tie, and the range is on its other side
            cell = floats.cell(end.rational + inwards * floats.value(floats.zero + 1) / 2)
        edge = floats.span(cell)[1 - side]
        if (width := self.ends.width) is not None:
            y = end + width * inwards / 3
            third = mpq(y.at(prec).lo) if y.rational is None else y.rational
            edge = max(edge, third) if side else min(edge, third)
        return cell, edge


class FormulaCurve(Curve):
    """A user's density, from its graph over any even grid in z."""

    def __init__(self, graph: LineDensity, grid: Grid, rounding: Rounding) -> None:
        self._graph, self.digits, self.cap_ratio = graph, graph.digits, graph.cap_ratio
        self.ends = grid.ends.map(rounding.place)
        self._origin, self._step = rounding.place(grid.origin), rounding.scale * grid.step
        binades = [part.binade for part in graph.roots() if isinstance(part, Tail)]
        if binades:
            sizes = [self._origin, self._step * (1 << max(binades))]
            self.tail_start = max(size.log2() for size in sizes if size.sign()) + 3

    def _place(self, y: mpq, bits: int) -> tuple[mpq, mpq]:
        return ((Real.of(y) - self._origin) / self._step).bounds(bits)

    def enclose(self, low: mpq, high: mpq, bits: int, memo: Memo) -> Interval:
        spare = 32 - int((Real.of(high - low) / self._step).log2())
        start, stop = self._place(low, spare)[0], self._place(high, spare)[1]
        return self._graph.enclose_between(start, stop, bits)

    def bound_tail(self, start: mpq, memo: Memo) -> tuple[mpfr, mpfr]:
        """From the binade of the line at or before (|start| - |origin|) / step.

        Past start·2^i, a place is at least i binades beyond that one. If r <= 1, the bound on those
        binades holds for all later ones.
        """
        place = (Real.of(abs(start)) - self._origin.apply(abs)) / self._step
        binade = -ceil_log2(1 / mpq(place.at(precision(32)).lo))
        height, ratio = self._graph.bound_tail(Tail(1 if start > 0 else -1, binade), memo)
        return height, ratio if ratio <= 1 else mpfr("inf")

    def refusal(self) -> InvalidRequest:
        return self._graph.refusal()

    def blame(self, y: mpq) -> InvalidRequest | None:
        return self._graph.blame((int(self._place(y, 0)[0] * 2**TIE_BITS), -TIE_BITS))
