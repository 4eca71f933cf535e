"""Combinatorial objects, drawn by choices with whole weights that are made through the pool.

Each choice is in proportion to the number of objects that it leaves possible. Along any run of
choices those ratios multiply to one over the count of all objects, so every object is equally
likely. A choice costs the information in its result, and the object determines its choices. So the
object costs the logarithm of the count.

A method may recycle only what is uniform given the object and also given the pool's m. That rules
out drawing an object in a redundant form and recycling the redundancy afterwards, if m depends on
the form that was drawn.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, MutableSequence, Sequence
from itertools import accumulate
from operator import sub

import numpy as np

from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.loops import shuffled
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array, narrowest

RUN_BITS = 640  # of a uniform that choices share: longer divisions cost more than they save
TAPER = 32  # a run is this fraction of the choices left, so that they use up what it recycles
BUCKET = 2048  # members, on average: moving half of them takes less time than a step of the tree
SUMS_A_BLOCK = 2**12  # of long integers, between checkpoints

Draw = Callable[[Pool], Array | Sequence[int]]


class Objects(Sampler):
    """What `draw` gives: up to `length` integers, none over `largest` in size.

    In an array of objects, a shorter one is filled up with zeros.
    """

    def __init__(self, draw: Draw, length: int, largest: int) -> None:
        self._draw, self._length, self._dtype = draw, length, narrowest(-largest, largest)

    def one(self, pool: Pool) -> Array:
        return np.asarray(self._draw(pool), self._dtype)

    def many(self, pool: Pool, count: int) -> Array:
        rows = np.zeros((count, self._length), self._dtype)
        for row in rows if self._length else ():
            checkpoint()
            drawn = self._draw(pool)
            row[: len(drawn)] = drawn
        return rows


def choose(pool: Pool, total: int, weights: Iterable[int]) -> int:
    """An index in proportion to `weights`, which add up to `total` and are read only as needed."""
    value = pool.uniform(total)
    for index, weight in enumerate(weights):
        if value < weight:
            pool.recycle(value, weight)
            return index
        value -= weight
    raise AssertionError("the weights fall short of their total")


def choose_each(pool: Pool, totals: range, step: Callable[[int, int], tuple[int, int]]) -> None:
    """A choice for each of `totals`, several times as quickly as by a call to the pool for each.

    `step(value, total)` makes a choice from a value that is uniform below the total. It returns the
    choice's weight, after an offset that is uniform below that weight given the choice.

    A run of choices shares one uniform, on the product of their totals. Each divides it by its own
    total and multiplies it by its weight, as the pool would. Those divisions leave no remainder of
    the range, so the number stays uniform, and what is left of it is recycled.
    """
    while totals:
        checkpoint()
        bits = max(totals[0], totals[-1]).bit_length()
        length = max(pool.depth // bits, min(len(totals) // TAPER, RUN_BITS // bits), 1)
        run, totals = totals[:length], totals[length:]
        number, size = pool.uniform(math.prod(run)), 1
        for total in run:
            number, value = divmod(number, total)
            offset, weight = step(value, total)
            number, size = number * weight + offset, size * weight
        pool.recycle(number, size)


def subset(pool: Pool, n: int, k: int) -> Array:
    """k of range(n) in rising order, each set with probability 1 / C(n, k), in time k log k.

    Floyd's step turns a uniform set of i - 1 numbers below t - 1 into one of i numbers below t. It
    draws a value below t, and adds it, or adds t - 1 if the set has the value already. Each new set
    arises in exactly i ways, one for each of its members as the value. So the value's rank in the
    new set is uniform given that set, and is recycled. The ranges, and so m, are the same for all.

    The set lies in sorted buckets, and a Fenwick tree counts the members before each bucket.
    """
    if 2 * k > n:
        is_member = np.ones(n, bool)
        is_member[subset(pool, n, n - k)] = False
        return np.flatnonzero(is_member)
    count, is_narrow = k // BUCKET + 1, n < 2**63
    buckets: list[MutableSequence[int]] = [array("q") if is_narrow else [] for _ in range(count)]
    tree, width = [0] * count, n // count + 1

    def step(value: int, total: int) -> tuple[int, int]:
        node = home = value // width
        bucket = buckets[home]
        rank = bisect_left(bucket, value)
        if rank < len(bucket) and bucket[rank] == value:
            home = (total - 1) // width
            buckets[home].append(total - 1)
        else:
            bucket.insert(rank, value)
        while node:
            rank += tree[node]
            node &= node - 1
        home += 1
        while home < count:
            tree[home] += 1
            home += home & -home
        return rank, total - (n - k)

    choose_each(pool, range(n - k + 1, n + 1), step)
    dtype = np.int64 if is_narrow else object
    return np.concatenate([np.asarray(bucket, dtype) for bucket in paced(buckets)])


def composition(pool: Pool, n: int, k: int) -> Array:
    """k numbers from 0 up whose sum is n: the gaps between k - 1 bars set among n stars."""
    places = n + k - 1
    edges = np.empty(k + 1, np.int64 if places < 2**62 else object)
    edges[0], edges[1:k], edges[k] = -1, subset(pool, places, k - 1), places
    gaps: Array = edges[1:] - edges[:-1] - 1
    return gaps


def arrangement(pool: Pool, counts: Array) -> Array:
    """counts[c] copies of each c, with every distinct order equally likely. `counts` must rise.

    If one value fills half the places, they are a subset, and the others are arranged in the rest.
    """
    n = int(counts.sum())
    if n == len(counts):
        return shuffled(pool, n, n)
    if 2 * counts[-1] < n:
        return _empty_urn(pool, counts, n)
    order = np.full(n, len(counts) - 1, np.int32)
    if len(counts) > 1:
        others = subset(pool, n, n - int(counts[-1]))
        order[others] = arrangement(pool, counts[:-1])
    return order


def _empty_urn(pool: Pool, counts: Array, n: int) -> Array:
    """Each next colour in proportion to the balls left of it, in constant time.

    The balls of a colour have consecutive numbers, and the balls left fill the first slots. A
    uniform slot gives a colour, and an offset among that colour's balls. It is always the colour's
    last ball that leaves, so the urn keeps no trace of the offset.
    """
    firsts = counts.cumsum() - counts
    colours, order = np.empty(n, np.int32), np.empty(n, np.int32)
    for block in blocks(n):
        colours[block] = firsts.searchsorted(np.arange(block.start, block.stop), "right") - 1
    colour_of, first_of, left_of, drawn = colours.data, firsts.data, counts.copy().data, order.data
    ball_in, slot_of = (np.arange(n, dtype=np.int32).data for _ in range(2))

    def step(slot: int, total: int) -> tuple[int, int]:
        ball = ball_in[slot]
        drawn[n - total] = colour = colour_of[ball]
        first, left = first_of[colour], left_of[colour]
        left_of[colour] = left - 1
        freed, moved = slot_of[first + left - 1], ball_in[total - 1]
        ball_in[freed], slot_of[moved] = moved, freed
        return ball - first, left

    choose_each(pool, range(n, 0, -1), step)
    return order


def dyck_word(pool: Pool, n: int) -> Array:
    """From height h with t steps left, (h + 1) / (t + 1) · C(t + 1, (t - h) / 2) paths end well.

    By that count, the share of them that begin with a step up is (h + 2)(t - h) / (2t (h + 1)).
    """
    word, height = np.full(2 * n, -1, np.int8), 0
    for left in paced(range(2 * n, 0, -1)):
        if height == left:
            break
        if not height or pool.bernoulli((height + 2) * (left - height), 2 * left * (height + 1)):
            word[-left] = 1
            height += 1
        else:
            height -= 1
    return word


def count_derangements(n: int) -> int:
    """D(n) = n D(n - 1) + (-1)^n."""
    count = 1
    for size in paced(range(1, n + 1)):
        count = size * count + (-1 if size % 2 else 1)
    return count


_FEW_DERANGEMENTS = [count_derangements(n) for n in range(24)]  # the last is past 2^64


def derangement(pool: Pool, n: int) -> Array:
    """D(n) = (n - 1) (D(n - 1) + D(n - 2)).

    The last open place swaps with one of the n - 1 others. That other place is then closed too, in
    D(n - 2) ways of going on, or stays open, in D(n - 1).
    """
    order = np.arange(n, dtype=np.int32)
    items, places = order.data, order.copy().data
    while n:
        checkpoint()
        other = pool.uniform(n - 1)
        last, partner = places[n - 1], places[other]
        items[last], items[partner] = items[partner], items[last]
        if _closes(pool, n):
            places[other] = places[n - 2]
            n -= 1
        n -= 1
    return order


def _closes(pool: Pool, n: int) -> bool:
    """True with probability D(n - 2) / T, where T = D(n - 1) + D(n - 2) = n D(n - 2) ± 1.

    Of n·scale equal units, that probability covers scale ∓ scale / T. If T passes the scale, only
    two units are in doubt, and only they need the counts themselves.
    """
    scale, few = 1 << pool.depth, _FEW_DERANGEMENTS
    if n <= len(few) and few[n - 1] + few[n - 2] <= scale:
        return pool.bernoulli(few[n - 2], few[n - 1] + few[n - 2])
    unit = choose(pool, n * scale, (scale - 1, (n - 1) * scale - 1, 2))
    if unit < 2:
        return unit == 0
    closed = count_derangements(n - 2)
    total = n * closed + (1 if n % 2 else -1)
    return pool.bernoulli(n * scale * closed - (scale - 1) * total, 2 * total)


def count_partitions(n: int) -> list[int]:
    """p(0) to p(n), by Euler's p(m) = p(m - 1) + p(m - 2) - p(m - 5) - p(m - 7) + ..."""
    counts, j = [1], 1
    added: list[int] = []  # minus the pentagonal numbers j (3j - 1) / 2, for j = 1, -1, 2, -2, ...
    taken: list[int] = []
    for m in range(1, n + 1):
        checkpoint()
        if 2 * m == j * (3 * j - 1):
            (added if j % 2 else taken).append(-m)
            j = -j if j > 0 else 1 - j
        counts.append(sum(map(counts.__getitem__, added)) - sum(map(counts.__getitem__, taken)))
    return counts


def partition(pool: Pool, counts: list[int]) -> list[int]:
    """A partition of n, given p(0) to p(n), from its least parts up, in about n^1.5 subtractions.

    Let counts[m] be the partitions of m with no part under k. Then counts[m - k] of them have a
    part k, and the others have no part under k + 1. Only what is left of n need be counted again.
    """
    counts, n, k, parts = counts.copy(), len(counts) - 1, 1, []
    while n >= 2 * k:
        if pool.bernoulli(counts[n - k], counts[n]):
            parts.append(k)
            n -= k
            continue
        before = counts[: n + 1 - k]
        for block in blocks(len(before), SUMS_A_BLOCK):
            later = slice(block.start + k, block.stop + k)
            counts[later] = map(sub, counts[later], before[block])
        k += 1
    return [n, *reversed(parts)] if n else []


def count_set_partitions(n: int) -> list[int]:
    """Bell's numbers B(0) to B(n). Each begins a row of his triangle."""
    counts, row = [1], [1]
    for _ in range(n):
        checkpoint()
        row = list(accumulate(row, initial=row[-1]))
        counts.append(row[0])
    return counts


def set_partition(pool: Pool, counts: list[int]) -> list[int]:
    """Each item's block, given B(0) to B(n).

    The first item left has j of the m others in its block in C(m, j) B(m - j) ways.
    """
    left = list(range(len(counts) - 1))
    labels, label = left.copy(), 0
    while left:
        labels[left.pop(0)] = label
        m = len(left)
        ways = (math.comb(m, j) * counts[m - j] for j in range(m + 1))
        for place in subset(pool, m, choose(pool, counts[m + 1], ways))[::-1].tolist():
            labels[left.pop(place)] = label
        label += 1
    return labels


def set_partition_by_urns(pool: Pool, n: int, urns: Sampler) -> Array:
    """Stam's method, which needs no counts. `urns` gives u in proportion to u^n / u!.

    Each item falls into one of u urns. A partition with b blocks then arises in u! / (u - b)! of
    u^n ways. So its chance is in proportion to the sum of 1 / (u - b)!, which is e for every b.
    Which empty urn an item takes is recycled. But u - b is lost, and it holds 1.9 bits.
    """
    labels, count, used = np.empty(n, np.int32), urns.one(pool), 0
    for item in paced(range(n)):
        urn = pool.uniform(count)
        if urn >= used:
            pool.recycle(urn - used, count - used)
            urn, used = used, used + 1
        labels[item] = urn
    return labels


class Pivotal:
    """Samples with given inclusion probabilities, by Deville and Tillé's ordered pivotal design.

    It is drawn in its other form, Deville's systematic sampling, in which the sample determines the
    choices. Chauvet showed that the two have one law, and the tests enumerate both.

    Lay the items end to end, each as long as its inclusion probability, and cut the line into k
    strata of length 1. Each stratum gives one item. An item that straddles a cut, with a before it
    and b after it, is taken by the later stratum with probability b / (1 - a) if the earlier one
    passed it over. Otherwise a uniform point in the remaining 1 - b of the stratum names the item.

    By induction over the strata, every piece is then taken with probability equal to its length:
    the straddler's with (1 - a) · b / (1 - a), and one of length x with (1 - b) · x / (1 - b). No
    item is taken twice, so its pieces add up to its inclusion probability.

    A sample is k sorted indices, and costs the design's entropy. In whole numbers, a stratum has
    the length `total`, and item i, which is no longer, runs from edges[i] to edges[i + 1].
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
