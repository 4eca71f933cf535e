"""Weighted draws without replacement."""

import numpy as np

from fetchbitd.graphs.weights import Fit, Weights
from fetchbitd.methods.weighted import Weighted, accepts
from fetchbitd.pacing import paced
from fetchbitd.pool.sampler import pack
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array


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
    sums = np.concatenate([[0], np.cumsum(fit.hats)])
    nodes = np.arange(len(sums))
    tree = (sums - sums[nodes & nodes - 1]).data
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
