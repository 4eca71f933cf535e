"""Subsets, and what is made of them: orders of items that repeat, and compositions."""

from array import array
from bisect import bisect_left
from collections.abc import MutableSequence

import numpy as np

from fetchbitd.methods.objects import choose_each
from fetchbitd.pacing import blocks, paced
from fetchbitd.pool.loops import shuffled
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

BUCKET = 2048  # members, on average: moving half of them takes less time than a step of the tree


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
    return np.concatenate(
        [np.asarray(b, np.int64 if is_narrow else object) for b in paced(buckets)]
    )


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
