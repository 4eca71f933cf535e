"""Equal pieces whose weights follow a straight line, so that one entry of a table holds them all.

The first piece is paired with the last, the second with the last but one, and so on. On a straight
line all the pairs weigh the same. So a value's low bits name a pair, and one comparison names the
piece. _table.h has the C version of `pick`.
"""

from typing import Any, NamedTuple

import numpy as np

FRACTION_BITS = 20  # of `base` and `rise`: with a table's 40 bits, their sums fit an int64


class Slope(NamedTuple):
    """Of 2^cuts pieces, piece j weighs `weight(j)`: base + j·rise, less under 2.

    With any cuts, the line must stay at 2 or more, so that no weight is negative.
    """

    cuts: Any  # each is an integer, or while a table is built, an array of them
    base: Any
    rise: Any

    @property
    def total(self) -> Any:
        """This also works on arrays. With no cuts the base is whole, and `_pair` is 1 short."""
        return ((self._pair + (self.cuts == 0)) << self.cuts) >> 1

    @property
    def _pair(self) -> Any:
        return ((2 * self.base + ((1 << self.cuts) - 1) * self.rise) >> FRACTION_BITS) - 1

    def weight(self, piece: int) -> Any:
        """The line rounded down, or in the second half what its partner leaves of the pair.

        If the line is at A and B, that is floor(A + B) - 1 - floor(A), between B - 2 and B.
        """
        if self.cuts and piece >> (self.cuts - 1):
            return self._pair - self.weight((1 << self.cuts) - 1 - piece)
        return (self.base + piece * self.rise) >> FRACTION_BITS

    def sums(self, cuts: int) -> list[int]:
        """The weights of 2^cuts equal runs of pieces."""
        pieces = np.arange(1 << (self.cuts - 1), dtype=np.int64)  # the default may have 32 bits
        firsts = (self.base + pieces * self.rise) >> FRACTION_BITS
        weights = np.concatenate([firsts, self._pair - firsts[::-1]])
        return list(map(int, weights.reshape(1 << cuts, -1).sum(axis=1).tolist()))


def pick(value: int, total: int, cuts: int, base: int, rise: int) -> tuple[int, int, int]:
    """From a value uniform under the total: a piece, a value uniform under its weight, and that.

    The value's low bits and its high ones are independent and uniform, as the number of pairs is a
    power of two that divides the total.
    """
    if not cuts:
        return 0, value, total
    value, piece = divmod(value, 1 << (cuts - 1))
    weight = (base + piece * rise) >> FRACTION_BITS
    if value < weight:
        return piece, value, weight
    return (1 << cuts) - 1 - piece, value - weight, (total >> (cuts - 1)) - weight
