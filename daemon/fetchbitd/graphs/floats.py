"""The numbers that variates are rounded to, counted in order, and the rounding itself."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.pool.table import Array

DOUBLE_PRECISION = 53
DOUBLE_FINEST = -1074  # the least positive double is 2 to this power
DOUBLE_BITS = 1024  # and every finite one is under 2 to this
EPS_BITS = 399  # an eps within 2^±399 keeps its products well inside the doubles
TIE_BITS = 1344  # past its last digit, to which an irrational number is told from a tie

# The default accuracy: this share of the law's scale, and where the range ends at zero, so many
# significant bits. A logarithm is then right to 1e-9.
DEFAULT_EPS, DEFAULT_BITS = power_of_two(-40), 30


class Accuracy(NamedTuple):
    """What a double is owed: an error of `eps`, rounding to `bits`, or else the default."""

    eps: float = 0.0
    bits: int = 0

    @property
    def is_default(self) -> bool:
        return not (self.eps or self.bits)

    @staticmethod
    def of(eps: Real | None, precision: int | None, **others: object) -> "Accuracy | None":
        """None for `exact`, `dim` and `norm`, and for options that a plan would refuse."""
        if any(value is not None and value is not False for value in others.values()):
            return None
        if eps is None:
            return Accuracy(0.0, precision or 0) if (precision or 0) <= DOUBLE_PRECISION else None
        if precision or abs(eps.log2()) >= EPS_BITS:
            return None
        under = float(eps)
        return Accuracy(under if eps.rational == mpq(under) else under * (1 - 2.0**-51))


class Format(NamedTuple):
    """The multiples of 2^finest that have at most `bits` significant bits; None is no limit.

    They are counted from 0 upwards, just as doubles are by their bit patterns.
    """

    bits: int | None
    finest: int

    def split(self, count: int) -> tuple[int, int]:
        """(m, e) such that the number is m·2^e, and the next one is 2^e more."""
        if self.bits is None or not count >> self.bits:
            return count, self.finest
        doublings = (count >> (self.bits - 1)) - 1
        return count - (doublings << (self.bits - 1)), self.finest + doublings

    def split_many(self, counts: Array) -> tuple[Array, Array]:
        """`split` on an array. Exponents stop at 2^16, far past the limit on a variate's size."""
        if self.bits is None or self.bits > 63:
            return counts, np.full(len(counts), self.finest, np.int32)
        doublings = np.maximum((counts >> (self.bits - 1)) - 1, 0)
        digits = counts - (doublings << (self.bits - 1))
        return digits, np.minimum(doublings + self.finest, 2**16).astype(np.int32)

    def count(self, size: mpq) -> int:
        """That of the number nearest to a size >= 0. A tie goes up."""
        doublings = 0
        if self.bits is not None and size:
            doublings = max(1 - ceil_log2(1 / size) - self.bits - self.finest, 0)
        steps = int((size / power_of_two(self.finest + doublings) * 2 + 1) // 2)
        return steps + (doublings << (self.bits - 1) if self.bits else 0)


class Floats:
    """The numbers of a format, with more of them near zero if `least_bits` is given.

    There, wherever the format's step of 2^finest leaves fewer significant bits than that, the steps
    shrink with the numbers, down to 2^tiniest.

    Each number has a *cell*, an integer. The cells of 0 and the positive numbers run upwards from
    `zero`, and the cell of -y is ~cell(y). `zero` is so placed that each run of equal steps starts
    at a round cell, where boxes have their edges.
    """

    def __init__(
        self, bits: int | None, finest: int, least_bits: int | None = None, tiniest: int = 0
    ) -> None:
        self.main = self.near = Format(bits, finest)
        main_joint = near_joint = 0  # the counts in each format of the number where they meet
        if least_bits is not None and tiniest < finest:
            self.near, main_joint = Format(least_bits, tiniest), 1 << (least_bits - 1)
            near_joint = self.near.count(main_joint * power_of_two(finest))
        self.main_zero = (1 << max(near_joint.bit_length(), (bits or 1) - 1)) - 1
        self.joint = self.main_zero + main_joint  # the first cell that `main` counts
        self.zero = self.joint - near_joint
        self.key, self._joint_value = (self.main, self.near), self.value(self.joint)

    def split(self, cell: int) -> tuple[int, int]:
        """As `Format.split`, for a cell from `zero` on."""
        if cell < self.joint:
            return self.near.split(cell - self.zero)
        return self.main.split(cell - self.main_zero)

    def split_many(self, cells: Array) -> tuple[Array, Array]:
        """`split` on an array of int64."""
        digits, exponents = self.main.split_many(np.maximum(cells - self.main_zero, 0))
        if len(near := np.flatnonzero(cells < self.joint)):
            digits[near], exponents[near] = self.near.split_many(cells[near] - self.zero)
        return digits, exponents

    def value(self, cell: int) -> mpq:
        if cell < 0:
            return -self.value(~cell)
        digits, exponent = self.split(cell)
        return digits * power_of_two(exponent)

    def cell(self, y: mpq) -> int:
        """That of the nearest number. A tie goes away from zero."""
        if (size := abs(y)) < self._joint_value:
            cell = self.zero + self.near.count(size)
        else:
            cell = self.main_zero + self.main.count(size)
        return ~cell if y < 0 and cell != self.zero else cell

    def nearest(self, y: mpq) -> mpq:
        return self.value(self.cell(y))

    def span(self, cell: int) -> tuple[mpq, mpq]:
        """The ends of the range that rounds to a cell's number."""
        if cell < 0:
            low, high = self.span(~cell)
            return -high, -low
        value, above = self.value(cell), self.value(cell + 1)
        below = self.value(cell - 1) if cell > self.zero else -above
        return (below + value) / 2, (value + above) / 2

    def cell_of(self, y: Real) -> int:
        """Like `cell`. Equality of irrationals cannot be decided, so a seeming tie is refused."""
        if y.rational is not None:
            return self.cell(y.rational)
        enclosure = y.at(precision((self.main.bits or 0) + TIE_BITS))
        if (cell := self.cell(mpq(enclosure.lo))) != self.cell(mpq(enclosure.hi)):
            raise InvalidRequest(
                f"{float(y):g} cannot be told from a tie in rounding; if it is one, write it so"
            )
        return cell


class Rounding(NamedTuple):
    """What a method is asked for: y = loc + scale·z, to the accuracy of `floats`.

    If `is_strict`, the result must be the number nearest to y. Otherwise it may be any that is no
    farther from y than half the step there. With probability 1 - 2^-64, y is under 2^tail_bits in
    size.
    """

    floats: Floats
    loc: Real
    scale: Real
    tail_bits: float
    is_strict: bool

    @property
    def key(self) -> Hashable:
        return self.floats.key, self.loc.key, self.scale.key, self.tail_bits, self.is_strict

    def place(self, z: Real) -> Real:
        return self.loc + self.scale * z
