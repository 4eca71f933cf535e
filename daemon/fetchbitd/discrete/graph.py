"""The graph of an unnormalised law over a line of unit cells, and exact rejection under it.

A cell stands for an integer, or for a short range of real numbers. A box (index, shift) is the
stretch [index·2^shift, (index + 1)·2^shift) of the line; a negative shift makes it part of a cell.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

from gmpy2 import mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import Interval
from fetchbitd.exact.work import checkpoint
from fetchbitd.pool.store import Pool, stuck_source

Box = tuple[int, int]
Memo = dict[Hashable, Interval]

HEIGHT_BITS = 48  # significant bits of a first enclosure: 8 more than a table can use

FIRST_SPLITS = 3  # each way, before any enclosure: half the work, for a bit or two more

# A point is still undecided after h halvings of its height with probability near 2^-h.
MAX_HEIGHT_SPLITS = 256
MAX_WIDTH_SPLITS = 8192  # more than the bits of the finest accuracy allowed


class Tail(NamedTuple):
    """The cells from 2^octave on, or with side -1 those below -2^octave."""

    side: int
    octave: int

    def box(self, step: int = 0) -> Box:
        """The stretch that reaches from 2^(octave + step) to twice that."""
        return (1 if self.side > 0 else -2), self.octave + step


class Graph(ABC):
    atomic = False  # whether the height is constant on each cell
    has_chords = False
    least_shift = -(2**14)  # of a box worth making: a density still unbounded there is refused
    spare_splits = 2**15  # past those asked for, to find the mass: two for each bit of a variate
    cap_ratio = 2  # the most area that caps and tails may have, as a multiple of the floors'

    @abstractmethod
    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        """The heights over a box, none negative, with rounding errors near 2^-bits of them.

        `memo` may keep values for the caller's next boxes. It never changes a result.
        """

    def chord(self, index: int, shift: int, heights: Interval) -> tuple[Interval, Interval] | None:
        """Ranges at a box's two edges, so wide that the graph stays between the lines joining them.

        `heights` encloses the graph over the box. None if the slope there is unknown.
        """
        raise NotImplementedError

    def roots(self) -> list[Box | Tail]:
        """Disjoint parts that cover the support."""
        raise NotImplementedError

    def bound_tail(self, tail: Tail, memo: Memo) -> tuple[mpfr, mpfr]:
        """(H, r) such that no height over `tail.box(i)` passes H·r^i."""
        raise NotImplementedError

    def refusal(self, unbounded: Box | None = None) -> InvalidRequest:
        """For a graph with no finite bound on a smallest box, or with no mass to be found."""
        return InvalidRequest("these parameters pass the limits of range and precision")


def cover(first: int, last: int) -> list[Box]:
    """One or two boxes that hold the cells first..last, and at most four times as many."""
    shift = (last - first).bit_length()
    return [(index, shift) for index in range(first >> shift, (last >> shift) + 1)]


def pick_cell(pool: Pool, index: int, shift: int) -> int:
    """The cell of a point uniform in the box."""
    return (index << shift) + pool.bits(shift) if shift > 0 else index >> -shift


def settle(pool: Pool, graph: Graph, box: Box, bottom: mpq, top: mpq) -> int | None:
    """For a point uniform over `box` at heights [bottom, top): its cell if under the graph.

    The point is known only by a rectangle around it, which a fair bit halves until an enclosure
    puts all of it on one side. A tie is never decided by precision alone: it takes another bit.
    """
    index, shift = box
    memo: Memo = {}
    height_splits = width_splits = min(FIRST_SPLITS, shift) if graph.atomic else FIRST_SPLITS
    if width_splits:
        column, row = divmod(pool.bits(2 * width_splits), parts := 1 << width_splits)
        index, shift, step = index * parts + column, shift - width_splits, (top - bottom) / parts
        bottom, top = bottom + row * step, bottom + (row + 1) * step
    heights = graph.enclose(index, shift, HEIGHT_BITS, memo)
    while heights.lo < top:
        if heights.hi <= bottom:
            return None
        if height_splits > MAX_HEIGHT_SPLITS or width_splits > MAX_WIDTH_SPLITS:
            raise stuck_source()
        checkpoint()
        if (shift or not graph.atomic) and heights.width > top - bottom:
            width_splits += 1
            index, shift = 2 * index + pool.bits(1), shift - 1
        else:
            height_splits += 1
            middle = (bottom + top) / 2
            bottom, top = (middle, top) if pool.bits(1) else (bottom, middle)
            if height_splits % 8:
                continue
        # Coarse steps of precision let the memo serve most boxes.
        bits = HEIGHT_BITS + (height_splits + 24) // 32 * 32
        heights = graph.enclose(index, shift, bits, memo)
    return pick_cell(pool, index, shift)
