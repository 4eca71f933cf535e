"""The graph of an unnormalised law over a line of unit cells.

A cell stands for an integer, or for a short range of real numbers. A box (index, shift) is the
stretch [index·2^shift, (index + 1)·2^shift) of the line; a negative shift makes it part of a cell.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple

from gmpy2 import mpfr

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import Interval
from fetchbitd.pool.table import Array

Box = tuple[int, int]
Memo = dict[Hashable, Interval]
Chord = tuple[Interval, Interval]

HEIGHT_BITS = 48  # significant bits of a first enclosure: 8 more than a table can use


class Tail(NamedTuple):
    """The cells from 2^binade on, or with side -1 those below -2^binade."""

    side: int
    binade: int

    def box(self, step: int = 0) -> Box:
        """The stretch that reaches from 2^(binade + step) to twice that."""
        return (1 if self.side > 0 else -2), self.binade + step


class BoxBounds(NamedTuple):
    """Doubles that bound a graph over a box, in units of 2^exponent. Each may be an array.

    The graph is between `squeeze` and `hat`. It is also between the line through the two lows and
    the line through the two highs, unless those are NaN. An exponent of NaN says "unable".
    """

    exponent: Any
    squeeze: Any
    hat: Any
    left_low: Any = math.nan
    left_high: Any = math.nan
    right_low: Any = math.nan
    right_high: Any = math.nan


class Bounds(ABC):
    atomic = False  # whether the height is constant on each cell
    has_chords = False
    least_shift = -(2**14)  # of a box worth making: a density still unbounded there is refused
    spare_splits = 2**15  # past those asked for, to find the mass: two for each bit of a variate
    table_cells = 2**62  # a table holds squeezes this near to its origin; Python draws the others
    cap_ratio = 2  # the most area that caps and tails may have, as a multiple of the squeezes'
    seen_area = mpfr(0)  # that probes show under a graph which has too few squeezes to prove it
    most_height_bits = 2**18  # a table's scale is a fraction of about this size
    digits = 0  # of a point that its height may depend on, if they are unusually many

    @abstractmethod
    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        """The heights over a box, none negative, with rounding errors near 2^-bits of them.

        `memo` may keep values for the caller's next boxes. It never changes a result.
        """

    def chord(self, index: int, shift: int, heights: Interval, memo: Memo) -> Chord | None:
        """Ranges at a box's two edges, so wide that the graph stays between the lines joining them.

        `heights` encloses the graph over the box. None if the slope there is unknown.
        """
        raise NotImplementedError

    def on_balls(self, indices: Array, shifts: Array) -> Array | None:
        """The `BoxBounds` of many boxes at once, as the lines of a matrix. None if there is no way.

        The indices are Python's integers. Each box that this is unable to bound goes to `enclose`.
        """
        return None

    def roots(self) -> list[Box | Tail]:
        """Disjoint parts that cover the support."""
        return [(0, 0)]

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        """(H, r) such that no height over `tail.box(i)` passes H·r^i."""
        raise NotImplementedError

    def label(self, cell: int) -> int:
        """The outcome that a cell stands for. Cells that a table can hold stand for themselves."""
        return cell

    def refusal(self, unbounded: Box | None = None) -> InvalidRequest:
        """For a graph with no finite bound on a smallest box, or with no mass to be found."""
        return InvalidRequest("these parameters pass the limits of range and precision")

    def blame(self, box: Box) -> InvalidRequest | None:
        """The graph's own fault, if a point in `box` is still undecided. None blames the source."""
        return None


def cover(first: int, last: int) -> list[Box]:
    """One or two boxes that hold the cells first..last, and at most four times as many."""
    shift = (last - first).bit_length()
    return [(index, shift) for index in range(first >> shift, (last >> shift) + 1)]
