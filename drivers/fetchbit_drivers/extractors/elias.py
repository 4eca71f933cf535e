"""`extract=elias`: exactly fair bits from samples of unknown bias (Elias 1972).

Takes samples that are independent and alike, or a Markov chain in which a sample's law depends
only on its context, the `order` samples before it. Gives independent fair bits, whose number says
nothing of their values. They fall short of the Shannon entropy by about log2(block) / 2 bits a
block for each pair of a context and a value that is common.

Why they are fair:

1. List, for each context, the samples that follow it. The first context and these lists determine
   the block. Reordering any list but for its last entry gives the lists of another block, which
   ends in the same context (Blum 1986; Zhou and Bruck 2012). The last entry is not free: the walk
   could be led to a context whose list is used up. With one context, no entry is held back.
2. Those blocks make the same transitions equally often, so they are equally likely. Hence a
   block's rank among them is uniform, given which class of blocks it belongs to.
3. The class's size is a sum of distinct powers of two. Given which of these parts the rank falls
   in, its place in a part of 2^k is k fair bits.
4. The next block depends on this one only through the last context, which the class fixes.
"""

from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from ..health.long_run import Exchanges, Watch
from ..samples import Samples
from .plain import Blocks

Integers = NDArray[np.int64]

FIRST_BLOCK = 256  # samples
# A block must be long beside the number of transitions that can occur. But a longer one takes more
# time for each sample, so the longest is only just enough for a few thousand common values.
SAMPLES_A_TRANSITION, SHORT_BLOCK, LONG_BLOCK = 64, 1 << 13, 1 << 15


class Elias(Blocks):
    def __init__(self, levels: int, order: int, block: int | None, watch: Watch) -> None:
        usual = min(max(SHORT_BLOCK, SAMPLES_A_TRANSITION * levels ** (order + 1)), LONG_BLOCK)
        super().__init__(levels, FIRST_BLOCK, block or usual)
        self._levels, self._order = levels, order
        self._exchanges = Exchanges(watch, order)
        self._context: Samples = np.empty(0, self._type)
        self._spare = self._spare_bits = 0  # short of a byte

    def extract(self, block: Samples) -> bytes:
        samples = np.concatenate((self._context, block))
        self._context = samples[max(0, len(samples) - self._order) :]
        contexts, values = free_samples(samples, self._levels, self._order)
        self._exchanges.feed(contexts, values)
        bits, count = fair_bits(*rank(contexts, values))
        bits |= self._spare << count
        length, self._spare_bits = divmod(count + self._spare_bits, 8)
        self._spare = bits % (1 << self._spare_bits)
        return (bits >> self._spare_bits).to_bytes(length)


def contexts_of(samples: Samples, levels: int, order: int) -> Integers:
    """For each sample from the `order`-th on, the samples before it as one number."""
    contexts = np.zeros(max(0, len(samples) - order), np.int64)
    for back in range(order):
        contexts = contexts * levels + samples[back : back + len(contexts)]
    return contexts


def free_samples(samples: Samples, levels: int, order: int) -> tuple[Integers, Integers]:
    """The lists of step 1, end to end and less their last entries: contexts, and values."""
    contexts, values = contexts_of(samples, levels, order), samples[order:].astype(np.int64)
    if not order:
        return contexts, values
    by_context = np.argsort(contexts.astype(np.min_scalar_type(levels**order - 1)), kind="stable")
    free = by_context[:-1][np.diff(contexts[by_context]) == 0]
    return contexts[free], values[free]


def rank(contexts: Integers, values: Integers) -> tuple[int, int]:
    """The rank of these lists among all their reorderings, and the number of those.

    Let an entry be the i-th of its list and the c-th of its value there, with s smaller ones before
    it. If the entries before it have M reorderings, there are M * i / c with it, and M * s / c of
    those end in a smaller value. The rank is the sum of the latter. So a stretch of entries
    multiplies M by P / Q and adds M * T / Q, and two stretches join as the loop below has it.
    """
    if not len(values):
        return 0, 1
    p, q, t = _standings(contexts, values - values.min())
    while len(p) > 1:
        if p.dtype != object and int(p.max()) >> 31:  # q <= p and t < p, so below this all fits
            p, q, t = (np.frompyfunc(gmpy2.mpz, 1, 1)(each.astype(object)) for each in (p, q, t))
        if len(p) % 2:
            p, q, t = np.append(p, 1), np.append(q, 1), np.append(t, 0)
        p, q, t = p[::2] * p[1::2], q[::2] * q[1::2], t[::2] * q[1::2] + p[::2] * t[1::2]
    return int(gmpy2.divexact(t.item(), q.item())), int(gmpy2.divexact(p.item(), q.item()))


def _standings(contexts: Integers, values: Integers) -> tuple[NDArray[Any], ...]:
    """i, c and s for each entry, by a stable radix sort from the values' top bit down."""
    width, places = int(values.max()).bit_length(), np.arange(len(values))
    keys, origins, smaller = (contexts << width) | values, places, np.zeros_like(values)
    for bit in reversed(range(width)):
        # Entries that agree above this bit lie together, in their first order.
        is_one = (keys >> bit) & 1
        zeros_before = places - np.cumsum(is_one) + is_one
        smaller += is_one * (zeros_before - zeros_before[_starts(keys >> (bit + 1))])
        split = np.argsort(is_one.astype(bool), kind="stable")
        keys, origins, smaller = keys[split], origins[split], smaller[split]
    c, s = np.empty((2, len(values)), np.int64)
    c[origins], s[origins] = places + 1 - _starts(keys), smaller
    return places + 1 - _starts(contexts), c, s


def _starts(keys: Integers) -> Integers:
    """Where each key's run of equal keys begins."""
    begins = np.flatnonzero(np.diff(keys, prepend=-1))
    return np.repeat(begins, np.diff(begins, append=len(keys)))


def fair_bits(place: int, size: int) -> tuple[int, int]:
    """Step 3: the bits as a number, and how many they are."""
    count = (place ^ size).bit_length() - 1  # the top bit that `size` has and `place` has not
    return place % (1 << count), count
