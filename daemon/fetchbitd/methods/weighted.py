"""Outcomes 0..n-1 in exact proportion to a list of weights, with replacement or without."""

import numpy as np
from gmpy2 import mpq

from fetchbitd.graphs.weights import Fit, ListedWeights, Weights
from fetchbitd.methods.fallback import accepted_box
from fetchbitd.pacing import blocks, paced
from fetchbitd.pool.sampler import Sampler, TableSampler, pack
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array, Table

FEWEST_GROUPED = 2**17  # tosses that pay for a table of eight at a time


def accepts(pool: Pool, weights: Weights, fit: Fit, index: int) -> bool:
    """Whether a point uniform between an entry's squeeze and its hat is under its weight."""
    bottom, top = int(fit.squeezes[index]) / fit.scale, int(fit.hats[index]) / fit.scale
    return accepted_box(pool, weights, (index, 0), bottom, top) is not None


class Weighted(TableSampler):
    """i with probability exactly weights[i] / total, for the entropy and about 3e-6 bits.

    A draw is a point uniform under the hats. Under a squeeze it is accepted by the table; above, it
    falls back and is accepted if it is under the true weight. So i is accepted in proportion to its
    weight, and everything else starts again.
    """

    def __init__(self, weights: Weights, depth: int) -> None:
        self._weights = weights
        self._fit = fit = weights.fit(depth)
        self._cap_ends, end = np.empty(len(weights), np.int64), 0
        for block in blocks(len(weights)):
            self._cap_ends[block] = end + np.cumsum(fit.hats[block] - fit.squeezes[block])
            end = self._cap_ends[block.stop - 1]
        self.table = Table(depth, fit.squeezes, None, self._fallback)
        self.nbytes = 2048 + self.table.nbytes + weights.nbytes + 3 * fit.squeezes.nbytes

    def _fallback(self, pool: Pool, offset: int) -> int | None:
        index = int(self._cap_ends.searchsorted(offset, "right"))
        is_under = index < len(self._weights) and accepts(pool, self._weights, self._fit, index)
        return index if is_under else None


class Coin(Sampler):
    """1 with probability exactly p, a fraction, for the entropy. One toss needs no table."""

    nbytes = 2**17  # with its table of eight tosses

    def __init__(self, p: mpq, depth: int) -> None:
        self._p, self._depth = p, depth
        self._tables: dict[int, Weighted] = {}  # by the tosses that one draw gives

    def one(self, pool: Pool) -> int:
        return int(pool.bernoulli(int(self._p.numerator), int(self._p.denominator)))

    def many(self, pool: Pool, count: int) -> Array:
        if count == 1:
            return pack([self.one(pool)])
        if count < FEWEST_GROUPED:
            return self._table(1).many(pool, count)
        groups = self._table(8).many(pool, count // 8).astype(np.uint8)
        return np.append(np.unpackbits(groups).view(np.int8), self._table(1).many(pool, count % 8))

    def _table(self, tosses: int) -> Weighted:
        """Its outcome's binary digits are so many independent tosses."""
        if tosses not in self._tables:
            heads = map(int.bit_count, range(1 << tosses))
            weights = [self._p**count * (1 - self._p) ** (tosses - count) for count in heads]
            self._tables[tosses] = Weighted(ListedWeights(weights), self._depth)
        return self._tables[tosses]


class Urn(Weighted):
    """Different outcomes, each in exact proportion to the weights that remain, for their entropy.

    The argument is `Weighted`'s. The hats stand in a Fenwick tree, so that one can be removed,
    and are scaled afresh when little is left of them.
    """

    def many(self, pool: Pool, count: int) -> Array:
        drawn: list[int] = []
        labels, weights, fit = np.arange(len(self._weights)), self._weights, self._fit
        while True:
            places = _draw_off(pool, weights, fit, count - len(drawn))
            drawn += labels[places].tolist()
            if len(drawn) == count:
                return pack(drawn)
            labels = np.delete(labels, places)
            weights = self._weights.subset(labels)
            fit = weights.fit(self.table.depth)


def _draw_off(pool: Pool, weights: Weights, fit: Fit, count: int) -> list[int]:
    """Up to `count` outcomes without replacement, while the squeezes left are large enough."""
    sums, entries = np.zeros((2, len(weights) + 1), np.int64)
    for block in blocks(len(weights)):
        nodes = np.arange(block.start, block.stop) + 1
        sums[nodes] = sums[block.start] + fit.hats[block].cumsum()
        entries[nodes] = sums[nodes] - sums[nodes & nodes - 1]
    tree = entries.data
    total = full = int(sums[-1])
    squeezes_left = int(fit.squeezes.sum())
    drawn: list[int] = []
    for _ in paced(range(count)):
        if drawn and (squeezes_left << 8 < full or 2 * squeezes_left < total):
            break
        for _ in range(MAX_RESTARTS):
            index, offset = _descend(tree, pool.uniform(total))
            if offset < (squeeze := int(fit.squeezes[index])):
                pool.recycle(offset, squeeze)
                break
            if accepts(pool, weights, fit, index):
                break
        else:
            raise stuck_source()
        drawn.append(index)
        hat, node = int(fit.hats[index]), index + 1
        total, squeezes_left = total - hat, squeezes_left - squeeze
        while node < len(tree):
            tree[node] -= hat
            node += node & -node
    return drawn


def _descend(tree: memoryview, offset: int) -> tuple[int, int]:
    """The entry that owns `offset`, and the offset within it."""
    index, step = 0, 1 << len(tree).bit_length()
    while step := step >> 1:
        if index + step < len(tree) and tree[index + step] <= offset:
            index += step
            offset -= tree[index]
    return index, offset
