"""The paper's trees, which are walked one bit a level, and the one extractor that serves them.

Needs a list of probabilities, or a CDF. Set-up grows with the list. A variate takes microseconds,
and wastes under 3 bits, or none with recycling. After Knuth and Yao, and Han and Hoshi.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from itertools import accumulate, pairwise
from typing import NamedTuple

from fetchbitd.graphs.grid import Grid
from fetchbitd.graphs.inverse import Inverse
from fetchbitd.graphs.listing import Lister
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool, stuck_source

TREE_DEPTH = 64  # the extractor's depth: over 40 past the typical leaf of any listed law
LAST_LEVEL = 128  # fair bits pass it with probability near MAX_LABELS / 2^128
MOST_REACH = 1100  # bits of a variate: a walk into the tail evaluates the CDF on every level

# (label, bits): integers around P(X <= label)·2^bits that differ by 2 at most.
Cdf = Callable[[int, int], tuple[int, int]]
Guess = Callable[[int, int], int]  # (string, depth): a label near the string's, for speed alone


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

    def _at_digit(self, label: int, level: int, strings: int) -> Leaf:
        """The leaf for a binary digit of `strings`. The earlier leaves are the higher digits."""
        below = max(self.depth - level + 1, 0)
        return Leaf(label, level, (strings >> below) << below, strings)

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


class KnuthYao(Tree):
    """Each label with exactly its probability, within 2 bits of the entropy.

    Level j has a leaf for each label with a 1 in binary place j.

    A real number's own digits may be undecidable, so the tree reads those of lower bounds. Let k be
    the depth, and b(d) a label's bound: an integer with b(d) / 2^d <= p, which tends to p.

    1. A walk ends at a given leaf on level j with probability 2^-j.
    2. Levels 0 to k hold the binary digits of b(k) / 2^k, so a label's leaves there add up to that.
    3. For d = k, 2k, 4k and so on, levels d + 1 to 2d hold the digits of what the next bound adds,
       b(2d) / 2^(2d) - b(d) / 2^d. That is never negative, as `_bounds` never lets a bound fall.
    4. So down to level 2d a label's leaves add up to b(2d) / 2^(2d), and in the limit to p.
    5. The bounds of all labels add up to at most 1, so every level has nodes enough for its leaves.
    """

    def __init__(self, lister: Lister, depth: int = TREE_DEPTH) -> None:
        self._lister, self.depth, self._bounds = lister, depth, cache(self._find_bounds)
        self._leaves = cache(self._list_level)
        self._strings = self._bounds(depth)
        # A label is on about half of the 64 lists, at 8 bytes each, and its bound takes some 140.
        self.nbytes = 4096 + 400 * len(self._strings)

    def walk(self, pool: Pool) -> Leaf:
        node = 0  # its place among the nodes of its level, leaves first
        for level in range(LAST_LEVEL + 1):
            if level:
                node = 2 * node + pool.bits(1)
            leaves = self._leaves(level)
            if node < len(leaves):
                return self._at_digit(leaves[node], level, self._strings.get(leaves[node], 0))
            node -= len(leaves)  # its place among the inner nodes, each of which has two children
        raise stuck_source()

    def mean_level(self) -> float:
        return sum(j * len(self._leaves(j)) / (1 << j) for j in range(self.depth + 1))

    def _list_level(self, level: int) -> list[int]:
        depth = self.depth
        if level <= depth:
            digit = 1 << (depth - level)
            return [label for label, bound in paced(self._strings.items()) if bound & digit]
        while 2 * depth < level:
            depth *= 2
        before, leaves = self._bounds(depth), []
        for label, bound in paced(self._bounds(2 * depth).items()):
            added = bound - (before.get(label, 0) << depth)  # in units of 2^(-2·depth)
            digits = added >> (2 * depth - level)  # in units of 2^-level
            # The old bound may have been short by more than its last digit. The levels above are
            # fixed, so the first new level takes all the higher digits, as several leaves.
            leaves += [label] * (digits if level == depth + 1 else digits & 1)
        return leaves

    def _find_bounds(self, depth: int) -> dict[int, int]:
        """Lower bounds of the probabilities times 2^depth, never falling as the depth doubles."""
        before = self._bounds(depth // 2) if depth > self.depth else {}
        bounds = {label: bound << (depth // 2) for label, bound in paced(before.items())}
        labels, masses, denominator, _ = self._lister(depth)
        for label, mass in paced(zip(labels, masses, strict=True)):
            bounds[label] = max((mass << depth) // denominator, bounds.get(label, 0))
        return bounds


class FastDiceRoller(Tree):
    """Lumbroso's tree, which needs no lists: uniform on [low, low + n), within 2 bits of log2 n.

    `value` stays uniform on [0, size), so it is uniform on [0, n) when it falls there.
    """

    def __init__(self, low: int, n: int, depth: int | None = None) -> None:
        self._low, self._n, self._first_level = low, n, (n - 1).bit_length()
        self.depth = depth or TREE_DEPTH + self._first_level
        self._strings = (1 << self.depth) // n

    def walk(self, pool: Pool) -> Leaf:
        value, size = pool.bits(self._first_level), 1 << self._first_level
        for level in range(self._first_level, self._first_level + LAST_LEVEL):
            if size >= self._n:
                if value < self._n:
                    return self._at_digit(self._low + value, level, self._strings)
                value, size = value - self._n, size - self._n
            value, size = 2 * value + pool.bits(1), 2 * size
        raise stuck_source()

    def mean_level(self) -> float:
        levels = range(self._first_level, self.depth + 1)
        used = (j for j in levels if (self._strings >> (self.depth - j)) & 1)
        return sum(j * self._n / (1 << j) for j in used)


class LeafRange(NamedTuple):
    """The strings start <= s < stop, of some length, that certainly lie in a label's share."""

    label: int
    start: int
    stop: int


class HanHoshi(Tree):
    """Each label with exactly its probability, within 3 bits of the entropy.

    A walk halves an interval of U until it is certain to lie between a label's two cumulative
    probabilities. The label's leaves down to level k tile its share of the k-bit strings, which
    numbers them.
    """

    first_level = 0  # no leaf is looked for above it
    last_level = LAST_LEVEL

    @abstractmethod
    def share(self, string: int, depth: int) -> LeafRange:
        """The share that holds this string of `depth` bits. If none does, any share."""

    def walk(self, pool: Pool) -> Leaf:
        prefix, depth = pool.bits(self.first_level), self.depth
        known, share = -1, LeafRange(0, 0, 0)
        for level in range(self.first_level, self.last_level):
            if level > depth:
                known, depth = -1, 2 * depth
            start = prefix << (depth - level)
            if start != known:
                known, share = start, self.share(start, depth)
            if share.start <= start and start + (1 << (depth - level)) <= share.stop:
                return Leaf(share.label, level, start - share.start, share.stop - share.start)
            if level >= 128 and prefix in (0, (1 << level) - 1):
                break  # a tail this far is slow to search
            prefix = 2 * prefix + pool.bits(1)
        raise stuck_source()


class ListedHanHoshi(HanHoshi):
    """For a law whose labels can be listed."""

    def __init__(self, lister: Lister, depth: int = TREE_DEPTH) -> None:
        self._lister, self.depth, self._stage = lister, depth, cache(self._find_stage)
        self.nbytes = 4096 + 150 * len(self._stage(depth)[0])

    def _find_stage(self, depth: int) -> tuple[Sequence[int], list[int], list[int]]:
        labels, masses, denominator, doubt = self._lister(depth)
        sums = list(accumulate(masses, initial=0))
        # A share starts at the most that it can, rounded up, and stops at the least.
        starts = [-((-(total + doubt) << depth) // denominator) for total in paced(sums[:-1])]
        stops = [(total << depth) // denominator for total in paced(sums[1:])]
        return labels, starts, stops

    def share(self, string: int, depth: int) -> LeafRange:
        labels, starts, stops = self._stage(depth)
        place = min(bisect_right(stops, string), len(stops) - 1)
        return LeafRange(labels[place], starts[place], stops[place])

    def mean_level(self) -> float:
        total = 0
        _, starts, stops = self._stage(self.depth)
        for start, stop in paced(zip(starts, stops, strict=True)):
            while start < stop:
                size = 1 << (min(start & -start or stop, stop - start).bit_length() - 1)
                total += size * (self.depth + 1 - size.bit_length())
                start += size
        return total / (1 << self.depth)


class SearchedHanHoshi(HanHoshi):
    """For a law with too many labels to list, from its distribution function."""

    nbytes = 2**20

    def __init__(
        self, cdf: Cdf, guess: Guess, *, depth: int, last_level: int, first_level: int = 0
    ) -> None:
        self._cdf, self._guess = lru_cache(2048)(cdf), lru_cache(256)(guess)
        self.depth, self.first_level, self.last_level = depth, first_level, last_level

    def share(self, string: int, depth: int) -> LeafRange:
        def reaches(label: int) -> bool:
            # If a share holds the string, no true value of the CDF is within half a string of its
            # middle. The bounds are tighter than that, so this test is monotone in the label.
            checkpoint()
            return self._cdf(label, depth + 2)[1] > 4 * string + 2

        above, step = self._guess(string, depth), 1
        below = above - 1
        while not reaches(above):
            below, above, step = above, above + step, 2 * step
        while reaches(below):
            below, above, step = below - step, below, 2 * step
        while above - below > 1:
            middle = (above + below) // 2
            below, above = (below, middle) if reaches(middle) else (middle, above)
        start, stop = self._cdf(below, depth + 2)[1], self._cdf(above, depth + 2)[0]
        # From quarters of a string to whole ones, rounding inwards.
        return LeafRange(above, (start + 3) >> 2, stop >> 2)


def cell_tree(inverse: Inverse, grid: Grid, tail_bits: float) -> SearchedHanHoshi:
    """Discretization: each cell with exactly its probability, by a tree that lists no cells.

    A walk takes at most 3 bits more than the cells' entropy, which recycling then gives back.
    """
    cell_bits = max(int(-grid.step.log2()), 0) + 1
    bits = cell_bits + 8

    def cdf(cell: int, depth: int) -> tuple[int, int]:
        if grid.count and not 0 <= cell < grid.count - 1:
            return (0, 0) if cell < 0 else (1 << depth, 1 << depth)
        return inverse.cdf(partial(grid.point, cell + 1), depth)

    def guess(string: int, depth: int) -> int:
        x = inverse.point(2 * string + 1, depth + 1, bits)
        return ((x - grid.origin.at(x.prec)) / grid.step.at(x.prec)).floor()

    # Where the law is densest, this many cells hold a sixteenth of it. No leaf is much higher up.
    fewest = min(b - a for a, b in pairwise(guess(string, 4) for string in range(16)))
    first_level = max((16 * fewest).bit_length() - 2, 0) if fewest > 16 else 0
    depth = max(first_level, cell_bits) + TREE_DEPTH
    last_level = 512 + 2 * (cell_bits + int(max(tail_bits, 0)))
    return SearchedHanHoshi(cdf, guess, depth=depth, first_level=first_level, last_level=last_level)
