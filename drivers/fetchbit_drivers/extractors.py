"""From tested samples to fair bytes: the extractors, and the keys that choose one."""

import hashlib
import math
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .driver import Samples, choice, integer, sample_bits, sample_type, to_bits, whole_and_rest
from .errors import SpecError
from .health import Exchanges, Watch

OUTPUT_BITS = 512
HASH_MARGIN_BITS = 64  # what SP 800-90C asks for beyond the output, to call it full entropy


class Extractor:
    """Turns one unbroken stream of tested samples into fair bytes, however it is cut into feeds."""

    first: int  # samples that it needs before it gives anything

    def feed(self, data: bytes) -> bytes:
        raise NotImplementedError

    def finish(self) -> bytes:
        """What the last samples give, now that none follow."""
        return b""


class Hasher(Extractor):
    """SHA-512 over disjoint pieces of the stream, each with a margin of claimed entropy."""

    def __init__(self, entropy: float, levels: int) -> None:
        self.first = math.ceil((OUTPUT_BITS + HASH_MARGIN_BITS) / Fraction(entropy))
        self._piece = self.first * sample_type(levels).itemsize
        self._partial = b""

    def feed(self, data: bytes) -> bytes:
        data, self._partial = whole_and_rest(self._partial + data, self._piece)
        piece, starts = self._piece, range(0, len(data), self._piece)
        return b"".join([hashlib.sha512(data[at : at + piece]).digest() for at in starts])


class Packer(Extractor):
    """The samples' own bits, top bit first, for a claim of full entropy."""

    def __init__(self, levels: int) -> None:
        self.first = math.ceil(8 / sample_bits(levels))
        self._levels = levels
        self._partial = np.empty(0, np.uint8)

    def feed(self, data: bytes) -> bytes:
        if self._levels == 256:
            return data
        samples = np.frombuffer(data, sample_type(self._levels))
        bits = np.concatenate((self._partial, to_bits(samples, self._levels)))
        bits, self._partial = whole_and_rest(bits, 8)
        return np.packbits(bits).tobytes()


class Blocks(Extractor):
    """Each block is as long as all before it, from `first` samples to `largest`.

    So a slow source serves soon, and no sample's value has a say in where a block ends.
    """

    def __init__(self, levels: int, first: int, largest: int) -> None:
        self.first, self.largest = min(first, largest), largest
        self._type = sample_type(levels)
        self._partial = b""
        self._done = 0  # samples

    def feed(self, data: bytes) -> bytes:
        samples, outputs = np.frombuffer(self._partial + data, self._type), []
        while len(samples) >= (size := min(max(self.first, self._done), self.largest)):
            outputs.append(self.extract(samples[:size]))
            samples, self._done = samples[size:], self._done + size
        self._partial = samples.tobytes()
        return b"".join(outputs)

    def finish(self) -> bytes:
        samples, self._partial = np.frombuffer(self._partial, self._type), b""
        return self.extract(samples)

    def extract(self, block: Samples) -> bytes:
        raise NotImplementedError


MARGIN_BITS = 128
FIRST_BITS, MOST_BITS = 256, 8192  # given by a block. At the second, the margin takes 1.5%
MOST_INPUT_BITS = 1 << 19  # so that the table stays under 18 MB, however low the claim
ROWS = 256  # of the table that are gathered at a time, to stay in the processor's cache
MATRIX_BYTES = (MOST_INPUT_BITS + 2 * MOST_BITS) // 8  # enough for any claim


class Toeplitz(Blocks):
    """`extract=toeplitz`: each block's bits, times a random Toeplitz matrix, modulo 2.

    Takes samples of which each block has the claimed min-entropy k, given the earlier blocks, and a
    matrix that was chosen independently of them. Gives m <= k - 128 bits for the block. Toeplitz
    matrices are a universal family, so by the leftover hash lemma these lie within a statistical
    distance of 2^((m - k) / 2 - 1) < 2^-64 of fair bits, jointly with the matrix and the earlier
    blocks. Hence one matrix serves for all blocks, and B of them are within B * 2^-64 of fair.

    With the block's n bits x and the matrix's bits s, both top bit first and counted from 0,

        output[i] = the XOR over j of x[j] * s[i - j + n - 1].

    Only XOR computes it, so nothing is rounded.
    """

    def __init__(self, entropy: float, levels: int, matrix: bytes, block: int | None) -> None:
        self._entropy, self._levels, width = Fraction(entropy), levels, sample_bits(levels)
        first, largest = (
            8 * math.ceil((bits + MARGIN_BITS) / self._entropy / 8)  # whole bytes at any width
            for bits in (FIRST_BITS, MOST_BITS)
        )
        largest = min(largest, MOST_INPUT_BITS // width, block or largest) // 8 * 8
        super().__init__(levels, first, largest)
        if not self._yield(largest):
            raise SpecError(f"block={block} holds too little entropy; give block={first} or more")
        if len(matrix) < (needed := largest * width // 8 + self._yield(largest)):
            raise SpecError(f"the matrix has {len(matrix):,} bytes, and needs {needed:,}")
        # Row v is the XOR of s shifted left by w, over the bits 2^w of v. Byte J of an n-bit block
        # then adds the part of its row that begins at byte n/8 - 1 - J.
        bits = np.unpackbits(np.frombuffer(matrix, np.uint8, needed), count=8 * needed + 8)
        self._table = np.zeros((1, needed), np.uint8)
        for shift in range(8):
            shifted = np.packbits(bits[shift : shift + 8 * needed])
            self._table = np.concatenate((self._table, self._table ^ shifted))

    def _yield(self, samples: int) -> int:
        """In bytes."""
        return max(0, math.floor((samples * self._entropy - MARGIN_BITS) / 8))

    def extract(self, block: Samples) -> bytes:
        block = block[: len(block) // 8 * 8]
        if not (length := self._yield(len(block))):
            return b""
        values = np.packbits(to_bits(block, self._levels))[::-1]
        parts = sliding_window_view(self._table, length, axis=1)
        starts, output = np.arange(len(values)), np.zeros(length, np.uint8)
        for at in range(0, len(values), ROWS):
            output ^= np.bitwise_xor.reduce(parts[values[at : at + ROWS], starts[at : at + ROWS]])
        return output.tobytes()


Integers = NDArray[np.int64]

FIRST_BLOCK = 256  # samples
# A block must be long beside the number of transitions that can occur. But a longer one takes more
# time for each sample, so the longest is only just enough for a few thousand common values.
SAMPLES_A_TRANSITION, SHORT_BLOCK, LONG_BLOCK = 64, 1 << 13, 1 << 15


class Elias(Blocks):
    """`extract=elias`: exactly fair bits from samples of unknown bias (Elias 1972).

    Takes samples that are independent and alike, or a Markov chain in which a sample's law depends
    only on its context, the `order` samples before it. Gives independent fair bits, whose number
    says nothing of their values. They fall short of the Shannon entropy by about log2(block) / 2
    bits a block for each pair of a context and a value that is common. Why they are fair:

    1. List, for each context, the samples that follow it. The first context and these lists
       determine the block. Reordering any list but for its last entry gives the lists of another
       block, which ends in the same context (Blum 1986; Zhou and Bruck 2012). The last entry is
       not free: the walk could be led to a context whose list is used up. With one context, no
       entry is held back.
    2. Those blocks make the same transitions equally often, so they are equally likely. Hence a
       block's rank among them is uniform, given which class of blocks it belongs to.
    3. The class's size is a sum of distinct powers of two. Given which of these parts the rank
       falls in, its place in a part of 2^k is k fair bits.
    4. The next block depends on this one only through the last context, which the class fixes.
    """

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


_TAKEN_BY = {"order": ("elias",), "matrix": ("toeplitz",), "block": ("elias", "toeplitz")}
KEYS = ("extract", *_TAKEN_BY)
CONTEXT_BITS = 32  # more contexts than any block could fill
BLOCK_RANGE = (64, 1 << 16)  # samples: from a few bits of yield, to some 10 ms of arithmetic
INCOMPRESSIBLE = 0.95  # of its length, to which zlib never shrinks random bytes


@dataclass(frozen=True)
class Extraction:
    name: str | None = None  # None leaves it to the claim
    order: int = 0
    block: int | None = None
    matrix: bytes | None = field(default=None, repr=False)

    @classmethod
    def of(cls, options: Mapping[str, str], levels: int) -> "Extraction":
        name = options.get("extract")
        if name is not None:
            choice(options, "extract", ("sha512", "toeplitz", "elias", "none"))
        for key, names in _TAKEN_BY.items():
            if key in options and name not in names:
                raise SpecError(f"{key} is only for extract={' or extract='.join(names)}")
        return cls(
            name,
            integer(options, "order", 0, CONTEXT_BITS // sample_bits(levels), default=0),
            integer(options, "block", *BLOCK_RANGE, default=0) or None,
            _read_matrix(options["matrix"]) if "matrix" in options else None,
        )

    def name_at(self, entropy: float, levels: int) -> str:
        return self.name or ("none" if entropy == sample_bits(levels) else "sha512")

    def extractor(self, entropy: float, levels: int, watch: Watch) -> Extractor:
        name = self.name_at(entropy, levels)
        if name == "elias":
            return Elias(levels, self.order, self.block, watch)
        if name == "toeplitz":
            return Toeplitz(entropy, levels, self.matrix or os.urandom(MATRIX_BYTES), self.block)
        if name == "sha512":
            return Hasher(entropy, levels)
        if entropy != sample_bits(levels):
            raise SpecError("extract=none needs a range of 2^k values, and a claim of all k bits")
        return Packer(levels)


def _read_matrix(path: str) -> bytes:
    try:
        if not os.path.isfile(path):  # opening a FIFO would hang
            raise SpecError(f"matrix={path} is not a file")
        with open(path, "rb") as file:
            matrix = file.read(MATRIX_BYTES)
    except OSError as error:
        raise SpecError(f"cannot read matrix={path}: {error.strerror}") from None
    if not matrix or len(zlib.compress(matrix)) < INCOMPRESSIBLE * len(matrix):
        raise SpecError(f"matrix={path} is not random: take {MATRIX_BYTES} bytes of /dev/urandom")
    return matrix
