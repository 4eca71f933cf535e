"""Counts of n trials over many outcomes, by halving the outcomes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fetchbitd.pacing import checkpoint
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array, narrowest

# For outcomes start <= i < stop that got n trials: the law of how many fell below `middle`.
SplitLaw = Callable[[int, int, int, int], Sampler]


class Splitting(Sampler):
    """Exactly the law of the counts, if each split has the law that the chain rule calls for.

    The splits determine the counts and the counts the splits, so the cost is the sum of theirs:
    the entropy of the counts.
    """

    nbytes = 2**24  # when its cache of splits is full

    def __init__(self, trials: int, outcomes: int, split: SplitLaw) -> None:
        self._trials, self._outcomes = trials, outcomes
        self._split = lru_cache(256)(split)

    def one(self, pool: Pool) -> Array:
        counts: Array = self.many(pool, 1)[0]
        return counts

    def many(self, pool: Pool, count: int) -> Array:
        # Column `start` holds the trials of a range of outcomes until that range is split.
        counts = np.zeros((count, self._outcomes), narrowest(0, self._trials))
        counts[:, 0] = self._trials
        ranges = [(0, self._outcomes)]
        while ranges:
            start, stop = ranges.pop()
            if stop - start == 1 or not counts[:, start].any():
                continue
            middle = (start + stop) // 2
            trials = counts[:, start].copy()
            order = np.argsort(trials, kind="stable")
            values, firsts = np.unique(trials[order], return_index=True)
            for n, rows in zip(values.tolist(), np.split(order, firsts[1:]), strict=True):
                checkpoint()
                counts[rows, start] = self._split(start, middle, stop, n).many(pool, len(rows))
            counts[:, middle] = trials - counts[:, start]
            ranges += [(middle, stop), (start, middle)]
        return counts
