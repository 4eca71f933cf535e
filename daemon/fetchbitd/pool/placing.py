"""Placing a point that is uniform on a piece of the line. This is the reference for _placing.h.

A table gives a piece of z. Given the piece, x = loc + scale·z is exactly uniform on a range, so its
cell can be drawn for any loc, scale and accuracy with no table of their own.

Write u = 2^-53. Only correctly rounded operations on doubles are used, and `DOMAIN` keeps every
product far from overflow and underflow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from gmpy2 import mpq

from fetchbitd.exact.doubles import halves
from fetchbitd.exact.real import power_of_two
from fetchbitd.pool.store import DEPTH, Pool

DOMAIN = 2.0**400  # loc, scale and eps are under this, and scale and eps are over its inverse
STEP_BITS = 7  # of a table's step, so that a piece's start, of up to 45 bits, is a double
MOST_CELLS = 2.0**DEPTH  # in one draw
FEWEST_ROUNDED = 64  # cells in one draw, when they are rounded: the two at the ends are slow
MARGIN = 1 + 2.0**-9  # by which even cells are narrower than the tolerance allows


class Fineness(NamedTuple):
    """A table's cell is `step` wide in z. The rest is what each variate is owed.

    With `bits`, it is rounded to so many. Otherwise it may be off by eps + ratio·scale, by
    `relative` of its size if that is less and is not 0, and by an ulp besides.
    """

    step: float
    eps: float
    ratio: float
    relative: float
    bits: int


class LocAndScale(NamedTuple):
    """The true scale is scale + tail, where the tail is under an ulp of the other."""

    loc: float
    scale: float
    tail: float


# The way out, in fractions: the variate for a point uniform on a range.
Exact = Callable[[Pool, tuple[mpq, mpq], LocAndScale, Fineness], float]


def place(
    pool: Pool, index: int, shift: int, row: LocAndScale, fineness: Fineness, exact: Exact
) -> float:
    """The variate for a point uniform on the box (index, shift).

    Where the doubles cannot serve the whole box, a fair bit halves it. That leaves the point
    uniform, and costs nothing while the halves are much wider than a cell.
    """
    step, eps, ratio, relative, bits = fineness
    while abs(index) <= 2**44 and -200 <= shift <= 62:
        width = math.ldexp(step, shift)
        head, rest, slack = _edge(index * width, row)
        length = row.scale * width  # off by 2u of itself, with the tail
        # No |x| on the range is under `near` or over `far`.
        fuzz = (abs(head) + length) * 2.0**-50 + slack
        near, far = max(head, -(head + length)) - fuzz, max(-head, head + length) + fuzz
        tolerance = eps + ratio * row.scale
        is_relative = relative > 0 and near * relative < tolerance
        if is_relative:
            tolerance = near * relative
        if is_relative and far > near * (1 + 2.0**-5):
            pass  # one tolerance for all of it would waste bits
        elif not bits and (length * MARGIN < 2 * tolerance or near * 2.0**-54 < tolerance):
            cells = length / (2 * tolerance) * MARGIN
            if slack > tolerance * 2.0**-12 + max(near, 0) * 2.0**-56:
                break
            if cells < MOST_CELLS:
                return _even(pool, int(cells) + 1, head, rest, length)
        elif 0 < near < 1 / DOMAIN**2:
            break
        elif near > 0 and far < 2 * (power := math.ldexp(0.5, math.frexp(near)[1])):
            gap = math.ldexp(power, 1 - (bits or 53))
            if slack > gap * 2.0**-12:
                break
            x, is_sure = _rounded(pool, head, rest, length, gap)
            if x is not None:
                if is_sure or _keeps(pool, _range(index, shift, row, step), mpq(x), mpq(gap)):
                    return x
                continue
        elif length < fuzz * 64:
            break  # it is too near a power of two to tell
        index, shift = 2 * index + pool.bits(1), shift - 1
    return exact(pool, _range(index, shift, row, step), row, fineness)


def _range(index: int, shift: int, row: LocAndScale, step: float) -> tuple[mpq, mpq]:
    length = (mpq(row.scale) + mpq(row.tail)) * mpq(step) * power_of_two(shift)
    low = mpq(row.loc) + index * length
    return low, low + length


def _keeps(pool: Pool, ends: tuple[mpq, mpq], x: mpq, gap: mpq) -> bool:
    """True with the share of x ± gap/2 that the range covers."""
    share = max(min(ends[1], x + gap / 2) - max(ends[0], x - gap / 2), 0) / gap
    return pool.bernoulli(int(share.numerator), int(share.denominator))


def _edge(z: float, row: LocAndScale) -> tuple[float, float, float]:
    """The x of z as head + rest, with |rest| <= u |head|, and a bound on that sum's error.

    Dekker's product and Knuth's sums are free of error. What they leave over is three terms, each
    under u·(|loc| + |product|). The tail's product and their two sums are off by 6u of that.
    """
    loc, scale, tail = row
    product = scale * z
    (a, a_low), (b, b_low) = halves(scale), halves(z)
    lost = ((a * b - product) + a * b_low + a_low * b) + a_low * b_low
    total, carry = _two_sum(loc, product)
    head, rest = _two_sum(total, carry + (lost + tail * z))
    return head, rest, (abs(loc) + abs(product)) * 2.0**-102


def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    taken = total - a
    return total, (a - (total - taken)) + (b - taken)


def _even(pool: Pool, count: int, head: float, rest: float, length: float) -> float:
    """The middle of one of `count` equal cells.

    The length, the quotient, the product and the inner sum are off by 5u of the length in all. That
    is 2^41 tolerances at most, so they make 0.63·2^-9 of one. The slack adds 0.13·2^-9, and
    `MARGIN` covers both. The slack's other part, and the last sum, add under an ulp.
    """
    return head + (rest + (pool.uniform(count) + 0.5) * (length / count))


def _rounded(
    pool: Pool, head: float, rest: float, length: float, gap: float
) -> tuple[float | None, bool]:
    """A uniform one of the multiples of `gap` that the range may round to, within one binade.

    Also whether the range surely covers all that rounds to it. Those are equally likely, and any
    other must be kept only with the share that it does cover. None asks for a smaller range.

    In gaps from `base`, and half a gap on, the range runs from `start` to `stop`, and cell j from j
    to j + 1. Each end is off by under 6u·(stop + 2), and by the slack's 2^-12.
    """
    base = math.floor(head / gap) * gap
    start = ((head - base) + rest) / gap + 0.5
    stop = start + length / gap
    doubt = (stop + 2) * 2.0**-50 + 2.0**-12
    if stop >= MOST_CELLS - 4:
        return None, False
    first, last = math.floor(start - doubt), math.floor(stop + doubt)
    if first == last:
        return base + first * gap, True
    if last - first < FEWEST_ROUNDED:
        return None, False
    cell = first + pool.uniform(last - first + 1)
    return base + cell * gap, start + doubt <= cell and cell + 1 <= stop - doubt
