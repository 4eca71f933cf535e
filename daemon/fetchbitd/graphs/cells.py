"""The graph of a built-in law over a grid."""

from functools import partial

from gmpy2 import mpfr

from fetchbitd.exact.interval import ZERO, Interval, Precision, precision
from fetchbitd.exact.real import Real
from fetchbitd.graphs.graph import HEIGHT_BITS, Box, Graph, Memo, Tail
from fetchbitd.graphs.grid import Grid, Place, edges
from fetchbitd.graphs.heights import Heights, LogHeight
from fetchbitd.graphs.shape import Function, Pole, Shape


class CellGraph(Graph):
    """The density is monotone but for one turn, so a box's heights are those at its edges or there.

    A cell of width w that ends at a pole of power a is drawn over t in (0, 1), with the distance
    from the pole as w·t^(1/a). That makes its height bounded and keeps its area, which is all that
    the law of the cells depends on.
    """

    has_chords = True

    def __init__(self, shape: Shape, grid: Grid) -> None:
        self._shape, self._grid = shape, grid
        self._low_pole, self._high_pole = poles = shape.poles_within(grid.ends)
        self._turn = None
        peaks: list[LogHeight] = [
            (lambda prec: prec(0)) if pole else partial(self._log_height, end)
            for pole, end in zip(poles, grid.ends, strict=True)
            if end is not None
        ]
        if shape.turning is not None and self._may_hold(shape.turning):
            self._turn = grid.locate(shape.turning)
            peaks.append(partial(self._log_height, shape.turning))
        self._heights = Heights(peaks)

    def _may_hold(self, x: Real) -> bool:
        low, high = self._grid.ends
        return not (
            (low is not None and (x - low).sign() in (-1, 0))
            or (high is not None and (high - x).sign() in (-1, 0))
        )

    def _log_height(self, place: Place | Real, prec: Precision) -> Interval:
        return self._shape.log_density(self._grid.point(place, prec))

    def _height(self, place: Place | Real, bits: int, memo: Memo) -> Interval:
        if (height := memo.get((place, bits))) is None:
            height = memo[place, bits] = self._heights.at(partial(self._log_height, place), bits)
        return height

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        if not (trimmed := self._grid.trim(index, shift)):
            return precision(bits)(0)
        first, last, is_whole = trimmed
        start, stop = edges(index, shift)
        parts = []
        if self._low_pole and start < 1:
            start = max(start, 0)
            parts.append(self._over_pole(self._low_pole, start, min(stop, 1), bits))
            first = start = 1
        if self._high_pole and (count := self._grid.count) and stop > count - 1:
            distances = (max(count - stop, 0), min(count - start, 1))
            parts.append(self._over_pole(self._high_pole, *distances, bits))
            last = stop = count - 1
        if start < stop:
            parts.append(self._height(first, bits, memo).hull(self._height(last, bits, memo)))
            if self._shape.wavy_until is not None:
                prec = precision(bits + max(index.bit_length(), self._heights.guard) + 32)
                x = self._grid.point(first, prec).hull(self._grid.point(last, prec))
                parts[-1] = with_turns(parts[-1], x, self._shape.log_slope)
            if self._turn and self._turn[0] < stop and start < self._turn[1]:
                parts.append(self._height(self._shape.turning, bits, memo))
        floor = min([part.lo for part in parts]) if is_whole else ZERO
        return Interval(floor, max([part.hi for part in parts]), parts[0].prec)

    def chord(
        self, index: int, shift: int, heights: Interval, memo: Memo
    ) -> tuple[Interval, Interval] | None:
        start, stop = places = edges(index, shift)
        if (
            self._grid.trim(index, shift) != (start, stop, True)
            or (self._low_pole and start < 1)
            or (self._high_pole and (count := self._grid.count) and stop > count - 1)
        ):
            return None
        # Any precision is sound. Twice the heights' keeps rounding far under the error.
        prec = precision(2 * HEIGHT_BITS + self._heights.guard)
        x = self._grid.point(start, prec).hull(self._grid.point(stop, prec))
        rise = (self._shape.log_slope(x) * self._grid.step.at(prec) * heights).ldexp(shift)
        left, right = (self._height(place, HEIGHT_BITS, memo) for place in places)
        return around_chord(left, right, rise)

    def _over_pole(self, pole: Pole, t: Place, u: Place, bits: int) -> Interval:
        log_height = partial(log_height_at_pole, pole, self._grid.step)
        first, last = (self._heights.at(partial(log_height, place), bits) for place in (t, u))
        return with_turns_at_pole(first.hull(last), pole, self._grid.step, t, u)

    def roots(self) -> list[Box | Tail]:
        return self._grid.roots(self._shape.last_turn)

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        """The height where the tail starts, and a bound on the ratio of each octave's to the last.

        1. The tail starts past the turn, so f falls outwards: an octave is highest at its start.
        2. Doubling x is a step of fixed length in log |x|, where log f is concave. So f(2x) / f(x)
           never rises outwards, and its value at one x bounds it for all that are farther out.
        3. That holds for the tail's start and for the nearest x that concavity covers. The first is
           tighter, and the second serves where the heights at the start are out of range.
        """
        place = tail.side << tail.octave
        near = self._shape.last_turn.apply(lambda x: abs(x).max(x.prec(1))) * tail.side
        ratios = [
            self._heights.ratio(partial(self._log_height, x * 2), partial(self._log_height, x))
            for x in (place, near)
        ]
        return self._height(place, HEIGHT_BITS, memo).hi, min(ratios)


def around_chord(left: Interval, right: Interval, rise: Interval) -> tuple[Interval, Interval]:
    """The heights at a box's edges, each widened by the most that the graph can leave its chord.

    1. Let t run from 0 to 1 over the box. The slope of the graph in t is f·(log f)' times the box's
       width, and lies in `rise`, say [m, M]. So does the chord's slope s.
    2. The graph meets the chord at both edges. So at t it is above the chord by at most
       (M - s)·t, seen from the left edge, and at most (s - m)·(1 - t), seen from the right.
    3. The lesser of the two is greatest where they cross, at (M - s)·(s - m) / (M - m).
    4. The two factors add up to M - m, so that is at most (M - m) / 4. Likewise below.
    """
    error = Interval(rise.prec.down.minus(rise.width), rise.width, rise.prec).ldexp(-2)
    return left + error, right + error


def with_turns(edges: Interval, x: Interval, log_slope: Function) -> Interval:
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


def with_turns_at_pole(edges: Interval, pole: Pole, width: Real, t: Place, u: Place) -> Interval:
    """The same from t to u, in the cell of `log_height_at_pole`."""
    if pole.rest_slope is None:
        return edges
    prec = precision(edges.prec.bits + HEIGHT_BITS)
    distances = width.at(prec) * (prec(t, u).log() / pole.power.at(prec)).exp()
    return with_turns(edges, distances, pole.rest_slope)


def log_height_at_pole(pole: Pole, width: Real, t: Place, prec: Precision) -> Interval:
    """Of the height at t of a cell of width w that ends at a pole.

    1. At distance d from the pole the density is d^(a - 1)·rest(d).
    2. With d = w·t^(1/a), the mass d^(a - 1)·rest(d) dd becomes (w^a / a)·rest(d) dt.
    3. Any other cell's area is its mass over w, so the height is (w^(a - 1) / a)·rest(d).

    If `rest` is monotone, a box's heights are again those at its edges.
    """
    power, log_width = pole.power.at(prec), width.at(prec).log()
    log_peak = (power - 1) * log_width - power.log()
    return log_peak + pole.log_rest(log_width + prec(t).log() / power)
