"""A slab cut into equal pieces, whose floors follow a straight line under the graph.

One enclosure of the slope then does the work of an enclosure for every piece.
docs/internals.md has a picture.
"""

from typing import NamedTuple

import numpy as np

from fetchbitd.exact.doubles import U
from fetchbitd.graphs.graph import Bounds, Box
from fetchbitd.pool.slopes import FRACTION_BITS, Slope
from fetchbitd.pool.table import Array


class Stairs(NamedTuple):
    """Over piece j, the graph is no lower than `floor(j)` and no higher than `floor(j) + cap`.

    Heights are given as the areas that they make over one piece, in a table's units.
    """

    box: Box
    floors: Slope
    cap: int

    @property
    def cuts(self) -> int:
        """There are 2^cuts pieces."""
        return self.floors.cuts

    def piece(self, number: int) -> Box:
        return (self.box[0] << self.cuts) + number, self.box[1] - self.cuts

    def floor(self, number: int) -> int:
        return self.floors.weight(number)


class Bands(NamedTuple):
    """For each slab, two lines that hold the graph between them. Each has 2^cuts pieces.

    A height is given as the area that it makes over the whole slab, and all add up to about 1.
    """

    cuts: Array
    left_low: Array
    left_high: Array
    right_low: Array
    right_high: Array

    @staticmethod
    def of(areas: Bounds, cuts: Array, least_scale: float) -> "Bands":
        """A sloping one where that is narrower, or else the slab as it is.

        A table will turn an area into at least `least_scale` times as many units. The cuts are kept
        so few that every floor is then 4 units or more, and so at least 2 after `stairs` rounds it.
        """
        low = np.minimum(areas.left_low, areas.right_low)
        cuts = np.where(low > 0, np.minimum(cuts, np.frexp(low * least_scale)[1] - 3), 0).clip(0)
        sloping = Bands(cuts, *areas[3:])
        level = Bands(cuts * 0, areas.floor, areas.ceiling, areas.floor, areas.ceiling)
        is_narrower = (cuts > 0) & (sloping.gap() < level.gap())
        return Bands(*(np.where(is_narrower, *both) for both in zip(sloping, level, strict=True)))

    def _step(self) -> Array:
        step: Array = abs(self.right_low - self.left_low) / (1 << self.cuts)
        return step

    def gap(self) -> Array:
        """From a piece's floor to its ceiling: the band's width, and the lower line's step."""
        width: Array = np.maximum(self.left_high - self.left_low, self.right_high - self.right_low)
        return width + self._step()

    def area(self) -> Array:
        """Under all the ceilings, but for their rounding.

        A floor is the lower line at its piece's lower edge, half a step under the piece's middle.
        So the mean floor is half a step under the line's middle, and each ceiling is `gap` more.
        """
        mean: Array = (self.left_low + self.right_low - self._step()) / 2
        return mean + self.gap()

    def stairs(self, scale: float) -> tuple[Slope, Array]:
        """Floors and caps in whole numbers that still hold the graph, as arrays.

        `scale` turns an area into a table's units. Let n = 2^cuts.

        1. Round the lower line's ends down, to `start` and `start + rise`, and the upper line's
           up. The factors 1 ± 4u cover the two products. An area that has underflowed is far under
           1 unit. So the graph is still between the lines, which are at most `width` apart.
        2. Over piece j the lower line runs from start + j·rise/n to start + (j + 1)·rise/n. So
           its least value there is L = start + (j·rise + min(rise, 0))/n.
        3. The upper line is at most |rise|/n + width above L: the step, and the band's width.
        4. A piece is 1/n of the box, so divide both by n. The graph then lies from
           A = (start·n + min(rise, 0) + j·rise)/n² to A + G, where G = (|rise| + width·n)/n².
        5. `floor(j)` is at most A, and loses less than 2. G rounded down loses less than 1.
           So a cap of G rounded down, plus 3, reaches past A + G. With no cuts nothing is lost.
        """
        cuts, down, up = self.cuts, scale * (1 - 4 * U), scale * (1 + 4 * U)
        start, end = ((x * down).astype(np.int64) for x in (self.left_low, self.right_low))
        top, end_top = ((x * up).astype(np.int64) + 1 for x in (self.left_high, self.right_high))
        rise, width = end - start, np.maximum(top - start, end_top - end)
        base, finer = (start << cuts) + np.minimum(rise, 0), FRACTION_BITS - 2 * cuts
        caps = ((abs(rise) + (width << cuts)) >> (2 * cuts)) + 3 * (cuts > 0)
        return Slope(cuts, base << finer, rise << finer), caps

    def slack(self) -> Array:
        """The most that `stairs` adds to `area` times the scale, but for a share of 2^-48.

        With no cuts, one ceiling is rounded up, which adds 1 at most. Otherwise, as above:

        1. A piece's floor and cap come to at most A + G + 3. Over the n pieces that adds up to
           the lower line's mean + |rise|/(2n) + width + 3n.
        2. `area` is that sum before step 1's rounding, and without the 3n.
        3. That rounding only lowers the mean. It adds at most 1 to |rise| and 2 to the width.
        4. The excess is so at most 3n + 2 + 1/(2n), which is under 5n.
        """
        return np.where(self.cuts > 0, 5 << self.cuts, 1)
