"""The paper's rejection by a quadtree, with its test the right way round.

Needs `Bounds` on a bounded range, or an envelope. No set-up. Each trial takes some enclosures and
wastes several bits.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds
from fetchbitd.methods.partition import Partition
from fetchbitd.pacing import checkpoint
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool, stuck_source

MOST_TRIALS = 2**13  # on average, for one variate: about a second
MAX_LEVELS = 512  # a trial passes level j with probability near 2^-j


class Quadtree(Sampler):
    """Rejection under a graph whose one cell is a cube, halved along each axis in turn.

    A trial is a point uniform under the graph's hat. Its box is halved along every axis and in
    height, for d + 1 bits, until it lies wholly under the graph or wholly over it. The boxes
    accepted tile the region under the graph, so a point uniform in one has exactly its density.
    `finish` makes the variate from that box's index and level, and adds its own cost.
    """

    nbytes = 2**21

    def __init__(
        self, graph: Bounds, finish: Callable[[Pool, int, int], Any], dimensions: int = 1
    ) -> None:
        self._graph, self._finish, self._dimensions = graph, finish, dimensions
        survey = Partition(graph, 32 * dimensions)
        self._hat = mpq(max(slab.hat for slab in survey.slabs))
        mean_trials = self._hat / mpq(survey.squeeze_area)  # or fewer
        if mean_trials > MOST_TRIALS:
            raise InvalidRequest(
                f"rejection could pass the limit of {MOST_TRIALS} trials a variate; auto suits it"
            )
        self._trials = int(64 * mean_trials)  # all fail with probability under e^-63
        self._heights = lru_cache(2048)(
            lambda index, level: graph.enclose(index, -level * dimensions, HEIGHT_BITS + level, {})
        )

    def one(self, pool: Pool) -> Any:
        for _ in range(self._trials):
            index = row = 0
            for level in range(MAX_LEVELS + self._graph.digits):
                checkpoint()
                heights, unit = self._heights(index, level), self._hat / (1 << level)
                if heights.lo >= (row + 1) * unit:
                    return self._finish(pool, index, level)
                if heights.hi <= row * unit:
                    break
                index = (index << self._dimensions) | pool.bits(self._dimensions)
                row = 2 * row + pool.bits(1)
            else:
                raise self._graph.blame((index, -(level + 1) * self._dimensions)) or stuck_source()
        raise stuck_source()
