"""The fast path's table: the top levels of a Knuth-Yao tree, flattened."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fetchbitd.exact.work import checkpoint
from fetchbitd.pool.store import Pool, stuck_source

Array = NDArray[Any]
Escape = Callable[[Pool, int], int | None]

MAX_RESTARTS = 4096  # every table accepts at least 1 draw in 65: (64/65)^4096 < 2^-91
MOST_CACHED = 2**12  # entries that stay in a processor's nearest caches
LEAST_ROTATED = 2**15  # slabs: the 1,000 bits that rotating holds are then less than their waste
GUIDE_STEP = 2**15  # slots between checkpoints: about a millisecond
MAX_GUIDE_BITS = 22  # a guide of 16 MiB; larger ones only miss the cache


def narrowest(low: int, high: int) -> np.dtype[Any]:
    """The smallest integer type that holds low..high, or `object` if int64 does not."""
    for bits, name in ((8, "i1"), (16, "i2"), (32, "i4"), (64, "i8")):
        if -(1 << bits - 1) <= low and high < 1 << bits - 1:
            return np.dtype(name)
    return np.dtype(object)


class Table:
    """Entry i owns weights[i] of the 2^depth values of a uniform draw.

    It yields firsts[i] plus shifts[i] fair bits. The values that no entry owns go to `escape`,
    which returns an outcome, or None to start again. The law is therefore proportional to the
    entries' weights plus what `escape` accepts; the offset within an entry is uniform given the
    entry, and is recycled.
    """

    def __init__(
        self,
        depth: int,
        weights: Array | Sequence[int],
        firsts: Array | Sequence[int],
        escape: Escape,
        shifts: Sequence[int] | None = None,
    ) -> None:
        self.depth, self.escape = depth, escape
        count = len(weights)
        checkpoint()
        starts = np.zeros(count + 2, np.uint64)
        np.cumsum(np.asarray(weights, np.uint64), out=starts[1:-1])
        self.covered = int(starts[count])
        assert self.covered <= 1 << depth
        starts[-1] = 1 << depth  # entry `count` is the escape, and this ends every scan

        # Eight guide slots an entry keep scans short; two, once the cache matters more.
        slack = 3 if count <= MOST_CACHED else 1
        guide_bits = min(depth, (count - 1).bit_length() + slack, MAX_GUIDE_BITS)
        self.guide_shift = depth - guide_bits
        self.guide = np.empty(1 << guide_bits, np.uint32)
        for first in range(0, len(self.guide), GUIDE_STEP):
            checkpoint()
            part = self.guide[first : first + GUIDE_STEP]
            slots = np.arange(first, first + len(part), dtype=np.uint64)
            part[:] = starts.searchsorted(slots << np.uint64(self.guide_shift), "right") - 1

        # A start, its shift and its first value lie together, in one cache line.
        self.entries = np.zeros((count + 2, 2), np.int64)
        heads = self.entries[:, 0]
        heads[:] = starts << np.uint64(8)
        checkpoint()
        self.entries[:count, 1] = lasts = firsts = np.asarray(firsts, np.int64)
        if shifts is not None:
            heads[:count] |= np.asarray(shifts, np.int64)
            lasts = firsts + ((1 << np.asarray(shifts, np.int64)) - 1)
        self.rotates = shifts is not None and count >= LEAST_ROTATED
        self.dtype = narrowest(int(firsts.min(initial=0)), int(lasts.max(initial=0)))
        self.nbytes = self.entries.nbytes + self.guide.nbytes
        self._heads, self._firsts = heads.data, self.entries[:, 1].data

    def draw(self, pool: Pool) -> int:
        for _ in range(MAX_RESTARTS):
            value = pool.uniform(1 << self.depth)
            if value < self.covered:
                index = bisect_right(self._heads, value << 8 | 0xFF) - 1
                start, shift = divmod(self._heads[index], 256)
                pool.recycle(value - start, (self._heads[index + 1] >> 8) - start)
                first = self._firsts[index]
                return first + pool.bits(shift) if shift else first
            if (outcome := self.escape(pool, value - self.covered)) is not None:
                return outcome
        raise stuck_source()
