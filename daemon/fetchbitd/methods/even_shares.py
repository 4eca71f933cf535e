"""Shares of a whole to within one eps for all, from a tree of splits on even cells."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache, lru_cache

import numpy as np

from fetchbitd.methods.location_scale import LocationScaleTable
from fetchbitd.methods.shares import Source, SplitTree, Vectors
from fetchbitd.pacing import checkpoint
from fetchbitd.pool.placing import Fineness
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

FINEST_EPS = 2.0**-43  # the doubles' own rounding then takes under a tenth of it
ROUNDING = 2.0**-50  # of one level, with that of its error's bound
SPENT = (1, 1, 0.4, 0.3)  # of the accuracy that is left, by the levels from a split to the leaves

# With many cells, one table's boxes serve every count. With few, that would waste the choice of a
# box within a cell. So each of these counts has its own table, if the kinds of split are few.
CELL_COUNTS = np.unique([math.isqrt(2**j) for j in range(124)])
FEW_CELLS = 2**20
FEW_KINDS, MOST_KINDS = 16, 256
BOX_STEP = 2.0**-60  # of the table of boxes: far under any share's accuracy, even at a pole

# For a kind of split, each gives the law of its left part from a table with so many slabs.
MakeBoxes = Callable[[Hashable, int], LocationScaleTable]
MakeCells = Callable[[Hashable, int, int], Source]  # on the count of cells that comes last


class EvenShares(Vectors):
    """Each share is within `eps` of a true one. `kinds` names the law of each split.

    Let a range's total r be off by at most e. Its left part is r·b, where b is within h of a true
    variate. So that is off by at most r·h + (b + h)·e, and likewise the right part. Each row takes
    the largest h that its own r and e allow. That depends only on its earlier splits, so each split
    has its law given those. Since the errors add up, a split wastes one or two bits.
    """

    nbytes = 2**25  # roughly, when its caches of tables are full

    def __init__(
        self,
        tree: SplitTree,
        kinds: Sequence[Hashable],
        eps: float,
        slabs: int,
        boxes: MakeBoxes,
        cells: MakeCells,
        is_broad: bool,
    ) -> None:
        """`is_broad` says that no law has a high pole or peak, where its boxes would be small."""
        self._tree, self._kinds, self._eps = tree, kinds, eps - tree.depth * ROUNDING
        self._boxes, self._cells = cache(boxes), lru_cache(512)(cells)
        different = len(set(kinds))
        self._slabs = max(slabs // (1 + different // FEW_KINDS) ** 2, 32)
        self._most_cells = 0 if different > FEW_KINDS else FEW_CELLS if is_broad else math.inf

    def many(self, pool: Pool, count: int) -> Array:
        shares, errors = np.ones((self._tree.size, count)), np.zeros((self._tree.size, count))
        for (start, middle, stop), kind in zip(self._tree.splits, self._kinds, strict=True):
            whole, error = shares[start].copy(), errors[start].copy()
            spent = SPENT[min((stop - start - 1).bit_length(), len(SPENT) - 1)]
            cells = np.maximum(whole / (2 * spent * (self._eps - error)), 1)
            left = self._split(pool, kind, cells)
            for place, part in ((start, left), (middle, 1 - left)):
                shares[place] = whole * np.maximum(part, BOX_STEP)
                errors[place] = whole * 0.5 / cells + np.minimum(part + 0.5 / cells, 1) * error
        return shares.T.copy()

    def _split(self, pool: Pool, kind: Hashable, cells: Array) -> Array:
        """For each row a left part, to within half of one of so many cells."""
        checkpoint()
        left, are_few = np.empty(len(cells)), cells <= self._most_cells
        if len(scales := cells[~are_few]):
            fineness = Fineness(BOX_STEP, 0.5, 0.0, 0.0, 0)
            boxes = self._boxes(kind, self._slabs)
            left[~are_few] = (
                boxes.place_many(pool, len(scales), (0.0, scales, 0.0), fineness) / scales
            )
        places = np.flatnonzero(are_few)
        classes = CELL_COUNTS.searchsorted(cells[places])
        for each in np.unique(classes).tolist():
            checkpoint()
            rows = places[classes == each]
            # A table for a sixteenth of the rows has a quarter of the slabs.
            slabs = self._slabs >> ((len(cells) // len(rows)).bit_length() // 4 * 2)
            source = self._cells(kind, max(slabs, 32), int(CELL_COUNTS[each]))
            left[rows] = source.doubles(pool, len(rows))
        return np.minimum(left, 1)
