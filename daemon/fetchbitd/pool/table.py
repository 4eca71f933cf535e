"""The fast path's table: the top levels of a Knuth-Yao tree, flattened."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fetchbitd.pacing import blocks
from fetchbitd.pool.slopes import Slope, pick
from fetchbitd.pool.store import Pool, stuck_source

Array = NDArray[Any]
Fallback = Callable[[Pool, int], int | None]

MAX_RESTARTS = 4096  # every table accepts at least 1 draw in 65: (64/65)^4096 < 2^-91
MOST_CACHED = 2**12  # entries that stay in a processor's nearest caches
LEAST_ROTATED = 2**15  # slabs: the 1,000 bits that rotating holds are then less than their waste
MAX_GUIDE_BITS = 22  # a guide of 16 MiB; larger ones only miss the cache


def narrowest(low: int, high: int) -> np.dtype[Any]:
    """The smallest integer type that holds low..high, or `object` if int64 does not."""
    for bits, name in ((8, "i1"), (16, "i2"), (32, "i4"), (64, "i8")):
        if -(1 << (bits - 1)) <= low and high < 1 << (bits - 1):
            return np.dtype(name)
    return np.dtype(object)


class Table:
    """Entry i owns weights[i] of the 2^depth values of a uniform draw.

    It yields i, or firsts[i] plus shifts[i] fair bits. Values that no entry owns go to `fallback`,
    which returns an outcome, or None to start again. The law is therefore proportional to the
    entries' weights plus what `fallback` accepts; the offset within an entry is uniform given the
    entry, and is recycled.

    With `slopes`, an entry's 2^shifts[i] outcomes are cut into pieces that share its weight.
    """

    def __init__(
        self,
        depth: int,
        weights: Array | Sequence[int],
        firsts: Array | Sequence[int] | None,
        fallback: Fallback,
        shifts: Sequence[int] | None = None,
        slopes: Sequence[Slope] | None = None,
    ) -> None:
        self.depth, self.fallback = depth, fallback
        count = len(weights)
        # A start, its shift and its first value lie together, in one cache line.
        self.entries = np.zeros((count + 2, 2), np.int64)
        starts = np.zeros(count + 2, np.int64)
        self._slopes, self.slopes = slopes, np.zeros((count + 2 if slopes else 0, 2), np.int64)
        least = most = 0
        for block in blocks(count):
            starts[1:][block] = starts[block.start] + np.cumsum(weights[block], dtype=np.int64)
            given = np.arange(block.start, block.stop) if firsts is None else firsts[block]
            first = np.asarray(given, np.int64)
            shift = 0 if shifts is None else np.array(shifts[block], np.int64)
            self.entries[block, 0], self.entries[block, 1] = (starts[block] << 8) | shift, first
            least, most = min(least, first.min()), max(most, (first + ((1 << shift) - 1)).max())
            if slopes:  # the kernel wants a piece's shift, and the bits that name a pair
                cuts, base, rise = np.array(slopes[block], np.int64).T
                self.entries[block, 0] -= cuts
                self.slopes[block] = np.stack([base, (rise << 8) | np.maximum(cuts - 1, 0)], 1)
        self.covered = int(starts[count])
        assert self.covered <= 1 << depth
        starts[-1] = 1 << depth  # entry `count` is the fallback, and this ends every scan
        self.entries[count:, 0] = starts[count:] << 8

        # Eight guide slots an entry keep scans short; two, once the cache matters more.
        slack = 3 if count <= MOST_CACHED else 1
        guide_bits = min(depth, (count - 1).bit_length() + slack, MAX_GUIDE_BITS)
        self.guide = np.empty(1 << guide_bits, np.uint32)
        for block in blocks(len(self.guide)):
            slots = np.arange(block.start, block.stop, dtype=np.int64) << (depth - guide_bits)
            self.guide[block] = starts.searchsorted(slots, "right") - 1

        self.rotates = shifts is not None and count >= LEAST_ROTATED
        self.dtype = narrowest(int(least), int(most))
        self.nbytes = self.entries.nbytes + self.guide.nbytes + 12 * self.slopes.nbytes
        self.arrays = self.entries, self.guide, self.slopes  # for the kernel
        self._heads, self._firsts = self.entries[:, 0].data, self.entries[:, 1].data

    def draw(self, pool: Pool) -> int:
        for _ in range(MAX_RESTARTS):
            value = pool.uniform(1 << self.depth)
            if value < self.covered:
                first, shift = self.piece(pool, value)
                return first + pool.bits(shift) if shift else first
            if (outcome := self.fallback(pool, value - self.covered)) is not None:
                return outcome
        raise stuck_source()

    def piece(self, pool: Pool, value: int) -> tuple[int, int]:
        """The first outcome and the shift that own a value. The offset there is recycled."""
        index = bisect_right(self._heads, (value << 8) | 0xFF) - 1
        start, shift = divmod(self._heads[index], 256)
        piece, offset, size = 0, value - start, (self._heads[index + 1] >> 8) - start
        if self._slopes:
            piece, offset, size = pick(offset, size, *self._slopes[index])
        pool.recycle(offset, size)
        return self._firsts[index] + (piece << shift), shift
