"""The exact fallback: what doubles could not decide is decided by intervals and more fair bits.

The draw so far leaves a point uniform on a stretch, or on one in each of a few coordinates. Fair
bits narrow those until intervals put all that is left on one side of the question. The precision
only follows the bits: raising it alone would never end on a tie.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from gmpy2 import get_exp, is_finite, mpfr, mpq

from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.real import ceil_log2
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, Memo
from fetchbitd.graphs.floats import DOUBLE_BITS, DOUBLE_FINEST, Floats
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.store import Pool, stuck_source

BITS_A_ROUND = 8
GUARD_BITS = 160  # for the depth, and for terms up to 2^60 that cancel in a log-probability
# After so many halvings, a point is still undecided with probability far under 2^-200. Rounding may
# need more, as a stretch that holds zero meets numbers that are 2^-1074 apart.
MOST_HALVINGS, MOST_TO_ROUND = 320, 2560
MOST_AT_ONCE = 64
FIRST_SPLITS = 3  # each way, before any enclosure: half the work, for a bit or two more
# A point is still undecided after h halvings of its height with probability near 2^-h.
MAX_HEIGHT_SPLITS = 256
MAX_WIDTH_SPLITS = 8192  # more than the bits of the finest accuracy allowed
_PAST = 1 << DOUBLE_BITS

Stretch = tuple[mpq, mpq]
Chances = Callable[[Precision], Iterable[tuple[int, Interval]]]
Transform = Callable[[Interval], Interval]


class Undecided(NamedTuple):
    """A judge's call for more: so many halvings of each stretch, or by default a round of them."""

    halvings: int = 0


def decide(
    pool: Pool, judge: Callable[..., Any], *stretches: Stretch, most: int = MOST_HALVINGS
) -> Any:
    """The first verdict that is not `Undecided`. `judge` takes a precision, and the stretches.

    A verdict must hold for every point that is left. Of the halvings that a judge asks for at once,
    only a round's worth count towards `most`: it asks for more only if they are surely needed.
    """
    halvings = counted = 0
    while counted < most:
        checkpoint()
        verdict = judge(precision(GUARD_BITS + halvings), *stretches)
        if not isinstance(verdict, Undecided):
            return verdict
        step = verdict.halvings or BITS_A_ROUND
        stretches = tuple(_part(stretch, pool.bits(step), step) for stretch in stretches)
        halvings, counted = halvings + step, counted + min(step, BITS_A_ROUND)
    raise stuck_source()


def _part(stretch: Stretch, index: int, bits: int) -> Stretch:
    width = (stretch[1] - stretch[0]) / (1 << bits)
    return stretch[0] + width * index, stretch[0] + width * (index + 1)


def unit(start: float) -> Stretch:
    return mpq(start), mpq(start) + 1


def outcome_past(pool: Pool, squeezes: Mapping[int, int], offset: int, chances: Chances) -> int:
    """The outcome of a draw that fell `offset` past the squeezes (pool/squeezes.py).

    `chances` gives every outcome once, in a fixed order. Outcome k has the *residual*
    2^depth P(k) - squeeze(k), which is not negative. The residuals add up to exactly the part of
    [0, 2^depth) that no squeeze covers. So the draw is uniform under them, laid end to end. With
    its squeeze and its residual together, k has exactly the probability P(k).
    """

    def judge(prec: Precision, point: Stretch) -> int | Undecided:
        end = prec(0)
        for outcome, chance in paced(chances(prec)):
            end += chance.ldexp(pool.depth) - squeezes.get(outcome, 0)
            if end.hi > point[0]:  # every earlier residual ends at or before the point
                return outcome if end.lo >= point[1] else Undecided()
        return Undecided()

    return int(decide(pool, judge, unit(offset)))


def rounded(pool: Pool, stretch: Stretch, floats: Floats, place: Transform | None = None) -> float:
    """The number nearest to a uniform point of the stretch, or to its image under `place`.

    `place` must rise, but for any jump down. This costs about 2 bits over the result's entropy.
    """

    def judge(prec: Precision, stretch: Stretch) -> float | Undecided:
        low, high = stretch
        if place:  # near a jump down, the low end may be placed the higher
            x = place(prec(low)).hull(place(prec(high)))
            low, high = _within_doubles(x.lo), _within_doubles(x.hi)
        start, stop = floats.span(cell := floats.cell((low + high) / 2))
        if start <= low and high <= stop:
            return to_double(floats.value(cell))
        coarsest = floats.split(floats.cell(max(-low, high)))[1]
        return Undecided(min(max(ceil_log2(high - low) - coarsest - 1, 1), MOST_AT_ONCE))

    return float(decide(pool, judge, stretch, most=MOST_TO_ROUND))


def _within_doubles(x: mpfr) -> mpq:
    """A fraction of modest size that rounds as x does, if the result is then made a double."""
    if not x or (is_finite(x) and get_exp(x) < DOUBLE_FINEST - 1):
        return mpq(0)
    return mpq(x) if -_PAST < x < _PAST else mpq(_PAST if x > 0 else -_PAST)


def to_double(x: mpq) -> float:
    try:
        return int(x.numerator) / int(x.denominator)
    except OverflowError:
        return math.inf if x > 0 else -math.inf


def pick_cell(pool: Pool, index: int, shift: int) -> int:
    """The cell of a point uniform in the box."""
    return (index << shift) + pool.bits(shift) if shift > 0 else index >> -shift


def accepted_box(pool: Pool, graph: Bounds, box: Box, bottom: mpq, top: mpq) -> Box | None:
    """For a point uniform over `box` at heights [bottom, top): None if it is above the graph.

    If it is under, this gives a box in which it is uniform given all the bits taken.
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
            raise graph.blame((index, shift)) or stuck_source()
        checkpoint()
        if (shift or not graph.atomic) and heights.width > top - bottom:
            # Only a graph that varies wildly gets far. Longer strides then spare enclosures.
            stride = 1 if graph.atomic else min(max(width_splits // 8 - 4, 1), 64)
            width_splits += stride
            index, shift = (index << stride) + pool.bits(stride), shift - stride
        else:
            height_splits += 1
            middle = (bottom + top) / 2
            bottom, top = (middle, top) if pool.bits(1) else (bottom, middle)
            if height_splits % 8:
                continue
        # Coarse steps of precision let the memo serve most boxes.
        bits = HEIGHT_BITS + (height_splits + 24) // 32 * 32
        heights = graph.enclose(index, shift, bits, memo)
    return index, shift
