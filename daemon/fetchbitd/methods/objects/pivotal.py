"""Samples with given inclusion probabilities, by the ordered pivotal design of Deville and Tillé.

It is drawn in its other form, Deville's systematic sampling, in which the sample determines the
choices. Chauvet showed that the two have one law, and the tests enumerate both.

Lay the items end to end, each as long as its inclusion probability, and cut the line into k strata
of length 1. Each stratum gives one item. An item that straddles a cut, with a before it and b after
it, is taken by the later stratum with probability b / (1 - a) if the earlier one passed it over.
Otherwise a uniform point in the remaining 1 - b of the stratum names the item.

By induction over the strata, every piece is then taken with probability equal to its length: the
straddler's with (1 - a) · b / (1 - a), and one of length x with (1 - b) · x / (1 - b). No item is
taken twice, so its pieces add up to its inclusion probability.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from fetchbitd.pacing import paced
from fetchbitd.pool.store import Pool


class Pivotal:
    """k sorted indices, for the entropy of the design. A stratum has the length `total`.

    Item i runs from edges[i] to edges[i + 1], and is no longer than a stratum.
    """

    def __init__(self, weights: list[int], k: int) -> None:
        self._edges = list(accumulate((k * weight for weight in paced(weights)), initial=0))
        self._k, self._total = k, self._edges[-1] // max(k, 1)

    def _strata(self) -> Iterator[tuple[int, int, int, int]]:
        """The first item of each, its a and b, or zeros if it is no straddler, and the end."""
        edges = self._edges
        for stratum in paced(range(self._k)):
            cut = stratum * self._total
            first = bisect_right(edges, cut) - 1
            before = cut - edges[first]
            yield first, before, edges[first + 1] - cut if before else 0, cut + self._total

    def draw(self, pool: Pool) -> list[int]:
        edges, total = self._edges, self._total
        sample: list[int] = []
        for first, before, after, end in self._strata():
            if after and sample[-1] != first and pool.bernoulli(after, total - before):
                sample.append(first)
                continue
            point = end - total + after + pool.uniform(total - after)
            item = bisect_right(edges, point) - 1
            pool.recycle(point - edges[item], min(edges[item + 1], end) - edges[item])
            sample.append(item)
        return sample

    def entropy(self) -> float:
        def term(length: int) -> float:
            share = length / self._total
            return -share * math.log2(share) if share else 0.0

        edges, total, bits = self._edges, self._total, 0.0
        for first, before, after, end in self._strata():
            # A choice among pieces adds their terms, less the term of their sum.
            bits += term(after) + term(total - before - after) - term(total - before)
            items = range(first + bool(after), bisect_right(edges, end - 1))
            bits += sum(term(min(edges[i + 1], end) - edges[i]) for i in paced(items))
            bits -= term(total - after)
        return bits
