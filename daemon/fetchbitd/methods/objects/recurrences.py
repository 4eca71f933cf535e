"""Objects whose choices follow a recurrence for their count."""

import math
from itertools import accumulate
from operator import sub

import numpy as np

from fetchbitd.methods.objects import choose
from fetchbitd.methods.objects.subsets import subset
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

SUMS_A_BLOCK = 2**12  # of long integers, between checkpoints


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
