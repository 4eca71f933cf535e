"""Discrete distribution generating (DDG) trees, and the one extractor that serves them all."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fetchbitd.exact.interval import Interval
from fetchbitd.exact.work import paced
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool

TREE_DEPTH = 64  # the extractor's depth: over 40 past the typical leaf of any listed law
MAX_LABELS = 2**17  # of a listed law: about five seconds of set-up
LAST_LEVEL = 128  # fair bits pass it with probability near MAX_LABELS / 2^128


class Listing(NamedTuple):
    """Labels in order, with P(labels[i]) >= masses[i] / denominator.

    P(X <= labels[i]) passes the sum of the masses so far by at most doubt / denominator.
    """

    labels: Sequence[int]
    masses: list[int]
    denominator: int
    doubt: int

    @staticmethod
    def enclosed(
        labels: Sequence[int], heights: Sequence[Interval], rest: Interval, depth: int
    ) -> "Listing":
        """From unnormalised heights, and the total height of the labels left out."""
        total, bits = sum(paced(heights), rest), depth + 32
        masses = [max((height / total).ldexp(bits).floor(), 0) for height in paced(heights)]
        return Listing(labels, masses, 1 << bits, (1 << bits) - sum(masses))


# For a depth, a listing whose doubt and unlisted labels are of the order of 2^-depth or less.
Lister = Callable[[int], Listing]


class Leaf(NamedTuple):
    """Where a walk ended. A leaf on level j <= k stands for 2^(k - j) strings of k bits.

    `strings` counts those of all its label's leaves, and `earlier` those of the ones before it.
    """

    label: int
    level: int
    earlier: int = 0
    strings: int = 0


class Tree(ABC):
    depth: int  # k, fixed before any walk
    nbytes = 1024

    @abstractmethod
    def walk(self, pool: Pool) -> Leaf:
        """Go down by FetchBit, one bit a level."""

    def mean_level(self) -> float | None:
        """The bits that a walk takes on average, if known."""
        return None


class Walks(Sampler):
    """The labels of a tree's leaves: exactly its law, for the entropy if `recycle` is true.

    Given its label, a leaf on level j <= k with k - j more fair bits is one of the label's k-bit
    strings, all equally likely. That string's number is recycled, so the net cost is log2(1/p).
    Without `recycle` the cost is the leaf's level.
    """

    def __init__(self, tree: Tree, recycle: bool) -> None:
        self.tree, self._recycle, self.nbytes = tree, recycle, tree.nbytes

    def one(self, pool: Pool) -> int:
        leaf = self.tree.walk(pool)
        if self._recycle and leaf.level <= self.tree.depth:
            pool.recycle(leaf.earlier + pool.bits(self.tree.depth - leaf.level), leaf.strings)
            pool.extract()
        return leaf.label
