"""The graph of a density over floating cells: the ranges that round to each number of a format."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import ZERO, Interval, precision
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.bounds import Bounds, Box, Chord, Memo, Tail, cover
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.floats import Floats
from fetchbitd.graphs.grid import Place, edges
from fetchbitd.pool.table import Array


class Lump(NamedTuple):
    """Mass that all rounds to one cell, as the area under a bounded graph over t in (0, 1).

    `heights` encloses that graph between two values of t, to so many bits.
    """

    cell: int
    heights: Callable[[Place, Place, int], Interval]


class Curve(ABC):
    """An unnormalised density of y, which is zero outside `ends`, and any lumps besides."""

    ends: Ends
    lumps: Sequence[Lump] = ()
    tail_start = -math.inf  # `bound_tail` holds from 2 to this power on
    has_chords = False
    digits, cap_ratio = Bounds.digits, Bounds.cap_ratio

    @abstractmethod
    def enclose(self, low: mpq, high: mpq, bits: int, memo: Memo) -> Interval:
        """The heights between two points, as `Bounds.enclose` gives them over a box."""

    def chord(self, low: mpq, high: mpq, heights: Interval, memo: Memo) -> Chord | None:
        """As `Bounds.chord`."""
        return None

    def on_balls(self, low: Array, high: Array) -> Array:
        """As `DensityBounds.on_balls`, for a curve that `has_chords`."""
        raise NotImplementedError

    @abstractmethod
    def bound_tail(self, start: mpq, memo: Memo) -> tuple[mpfr, mpfr]:
        """(H, r) such that no height from start·2^i to twice that passes H·r^i."""

    def refusal(self) -> InvalidRequest:
        return InvalidRequest("these parameters pass the limits of range and precision")

    def blame(self, y: mpq) -> InvalidRequest | None:
        """As `Bounds.blame`."""
        return None


class _Sizes(NamedTuple):
    """Where a box lies in |y|. A unit of the line there is from 2^finest to 2^coarsest wide."""

    low: mpq
    high: mpq
    finest: int
    coarsest: int
    is_whole: bool = True  # if not, some of the box stands for nothing


class FloatingBounds(Bounds):
    """The area over all the cells with one label is the mass that rounds to that label's number.

    Each unit of the line stands for a stretch of y, along which it runs evenly. So the graph's
    height is the density times the stretch's width. The negative half of the line mirrors the
    positive half, which has four parts:

    1. *Numbers.* The cell of a number v, whose step down is s, stands for v - s/2 to v + s/2. So
       the cells of a run of equal steps lie end to end, and the graph is as smooth as the density.
    2. *Seams.* Where the step doubles at v, the stretch from v + s/2 to v + s also rounds to v, and
       is not yet covered. There is one such cell for each power of two, labelled as v's.
    3. *Lumps*, a cell for each, on the positive half alone.
    4. *Far cells*, from |y| = 2^top on, where parts 1 and 2 stop. They are all of one width, so the
       line's binades are those of y, and a `Tail` can hold them. That width divides half of every
       step out there, so a far cell rounds to one number.
    """

    table_cells = 2**63  # the cells of all doubles

    def __init__(self, curve: Curve, floats: Floats, tail_bits: float) -> None:
        self._curve, self._floats, self.has_chords = curve, floats, curve.has_chords
        self.digits, self.cap_ratio = curve.digits, curve.cap_ratio
        sizes = [end.log2() + 1 for end in curve.ends if end is not None and end.sign()]
        self.top = math.ceil(max(tail_bits, curve.tail_start, floats.main.finest + 1, *sizes))
        self._edge = power_of_two(self.top)
        self._last = floats.cell(self._edge)
        width = max(self._last.bit_length(), 64)
        self._seams, self._lumps, self._far = 1 << width, 2 << width, 4 << width
        self._far_exponent = self.top - (width + 2)
        self._seam_count = self.top - floats.near.finest

    def roots(self) -> list[Box | Tail]:
        roots: list[Box | Tail] = [(self._lumps + n, 0) for n in range(len(self._curve.lumps))]
        low, high = self._curve.ends
        for side, inner, outer in ((1, low, high), (-1, high, low)):
            first = self._floats.zero if inner is None else self._cell_near(inner * side, 0)
            last = self._last if outer is None else self._cell_near(outer * side, 1)
            if outer is None or (outer * side).sign() not in (0, -1) or side > 0:
                boxes = cover(first, last) + cover(self._seams, self._seams + self._seam_count)
                roots += [(index if side > 0 else ~index, shift) for index, shift in boxes]
            if outer is None:
                roots.append(Tail(side, self._far.bit_length() - 1))
        return roots

    def _cell_near(self, size: Real, upwards: int) -> int:
        """A cell at or below the size's, or with `upwards` at or above it."""
        enclosure = size.at(precision(self._last.bit_length() + 32))
        return self._floats.cell(mpq(max(enclosure.hi if upwards else enclosure.lo, ZERO)))

    def label(self, cell: int) -> int:
        size = max(cell, ~cell)
        if size < self._seams:
            return cell
        if self._lumps <= size < self._far:
            return self._curve.lumps[size - self._lumps].cell
        if size < self._lumps:
            y = power_of_two(self._floats.near.finest + size - self._seams)
        else:
            y = (2 * size + 1) * power_of_two(self._far_exponent - 1)
        return self._floats.cell(y if cell >= 0 else -y)

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        start, stop = edges(max(index, ~index), shift)
        if self._lumps <= start < self._far:
            cell = int(start)
            return self._curve.lumps[cell - self._lumps].heights(start - cell, stop - cell, bits)
        if not (stretch := self._stretch(start, stop, index < 0)):
            return precision(bits)(0)
        low, high = (stretch.low, stretch.high) if index >= 0 else (-stretch.high, -stretch.low)
        heights = self._curve.enclose(low, high, bits, memo)
        squeeze = heights.ldexp(stretch.finest).lo if stretch.is_whole else ZERO
        return Interval(squeeze, heights.ldexp(stretch.coarsest).hi, heights.prec)

    def chord(self, index: int, shift: int, heights: Interval, memo: Memo) -> Chord | None:
        """Only within a run of equal steps, where y is a straight line in the place."""
        start, stop = edges(max(index, ~index), shift)
        stretch = self._stretch(start, stop, index < 0) if start < self._seams else None
        if not stretch or not stretch.is_whole or stretch.finest != stretch.coarsest:
            return None
        low, high = (stretch.low, stretch.high) if index >= 0 else (-stretch.high, -stretch.low)
        ends = self._curve.chord(low, high, heights.ldexp(-stretch.finest), memo)
        return ends and (ends[0].ldexp(stretch.finest), ends[1].ldexp(stretch.finest))

    def on_balls(self, indices: Array, shifts: Array) -> Array | None:
        """As `enclose` and `chord`, for the numbers and the seams."""
        if not self.has_chords or self._floats.joint >> 62:
            return None
        sizes, is_mirrored = np.maximum(indices, ~indices), indices < 0
        up, down = np.maximum([shifts, -shifts], 0).astype(object)
        firsts, lasts = (sizes << up) >> down, (((sizes + 1) << up) - 1) >> down
        is_whole = (firsts > self._floats.zero) & (lasts < min(self._last, 2**63)) & (shifts > -48)
        parts = np.where(is_whole & (shifts < 0), sizes - (firsts << down), 0)  # into the cell
        share = np.ldexp(1.0, shifts.clip(-48, 0).astype(np.int32))
        ends = []
        for cells, past in (firsts, 0), (lasts, 1):  # as `_among_numbers`
            cells = np.where(is_whole, cells - 1, self._floats.zero).astype(np.int64)
            digits, powers = self._floats.split_many(cells)
            heads = np.where(is_whole & (digits <= 2**53), digits, math.nan)
            ends.append([heads, (parts.astype(float) + past) * share + 0.5, powers])
        low, high = np.array(ends)
        finest, coarsest = low[2].astype(np.int32), high[2].astype(np.int32)
        for at in np.flatnonzero(~is_whole).tolist():
            start, stop = edges(sizes[at], int(shifts[at]))
            is_seam = self._seams <= start < self._lumps
            if is_seam and (stretch := self._stretch(start, stop, False)) and not stretch.is_whole:
                low[:, at], high[:, at] = ((1, 0, ceil_log2(y)) for y in stretch[:2])
                coarsest[at] = stretch.coarsest
        signs = np.array([[-1], [-1], [1]])
        signed = np.where(is_mirrored, [high * signs, low * signs], [low, high])
        found = self._curve.on_balls(*signed)
        # `found` is laid out as `BoxBounds` is. A squeeze that could underflow is left out.
        is_kept = is_whole & (coarsest - finest < 512) & (found[1] > 2.0**-500)
        found[1] = np.ldexp(np.where(is_kept, found[1], 0), np.where(is_kept, finest - coarsest, 0))
        found[0] += coarsest
        found[3:, ~is_whole | (finest != coarsest)] = math.nan
        return found

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        start = tail.side * power_of_two(tail.binade + self._far_exponent)
        height, ratio = self._curve.bound_tail(start, memo)
        return Interval(ZERO, height, precision(64)).ldexp(self._far_exponent).hi, ratio

    def refusal(self, unbounded: Box | None = None) -> InvalidRequest:
        return self._curve.refusal()

    def blame(self, box: Box) -> InvalidRequest | None:
        index, shift = box
        cell = index << shift if shift > 0 else index >> -shift
        return self._curve.blame(self._floats.value(self.label(cell)))

    def _stretch(self, start: Place, stop: Place, is_mirrored: bool) -> _Sizes | None:
        if start >= self._far:
            unit = power_of_two(self._far_exponent)
            return _Sizes(start * unit, stop * unit, self._far_exponent, self._far_exponent)
        if start >= self._seams:
            return self._over_seams(start - self._seams, stop - self._seams)
        first = self._floats.zero + is_mirrored  # zero's cell serves both signs
        inner, outer = max(start, first), min(stop, self._last + 1)
        if inner >= outer:
            return None
        low, finest = self._among_numbers(inner, math.floor(inner))
        high, coarsest = self._among_numbers(outer, math.ceil(outer) - 1)
        is_whole, high = start == inner and high <= self._edge, min(high, self._edge)
        return _Sizes(low, high, finest, coarsest, is_whole) if low < self._edge else None

    def _among_numbers(self, place: Place, cell: int) -> tuple[mpq, int]:
        """The y of a place in a number's cell, and log2 of the step down from that number."""
        below = max(int(cell) - 1, self._floats.zero)
        digits, exponent = self._floats.split(below)
        return (2 * (digits + place - below) - 1) * power_of_two(exponent - 1), exponent

    def _over_seams(self, start: Place, stop: Place) -> _Sizes | None:
        """Seam n is at the nth power of two from the least. It is empty if the step stays."""
        first, last = int(math.floor(start)), int(math.ceil(stop)) - 1  # noqa: RUF046 (an mpz)
        if first >= self._seam_count:
            return None
        power, below, above = self._steps_at(first)
        if first < last:
            highest, _, coarsest = self._steps_at(min(last, self._seam_count - 1))
            high = highest + power_of_two(coarsest - 1)
            return None if coarsest == below else _Sizes(power, high, 0, coarsest - 2, False)
        if below == above:
            return None
        half = power_of_two(below - 1)
        low, high = (power + (1 + place - first) * half for place in (start, stop))
        return _Sizes(low, high, below - 1, below - 1)

    def _steps_at(self, seam: int) -> tuple[mpq, int, int]:
        """A seam's power of two, and log2 of the steps down and up from it."""
        power = power_of_two(self._floats.near.finest + seam)
        cell = self._floats.cell(power)
        return power, self._floats.split(cell - 1)[1], self._floats.split(cell)[1]
