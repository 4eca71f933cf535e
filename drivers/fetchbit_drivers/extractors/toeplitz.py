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

import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import SpecError
from ..samples import Samples, sample_bits, to_bits
from .plain import Blocks

MARGIN_BITS = 128
FIRST_BITS, MOST_BITS = 256, 8192  # given by a block. At the second, the margin takes 1.5%
MOST_INPUT_BITS = 1 << 19  # so that the table stays under 18 MB, however low the claim
ROWS = 256  # of the table that are gathered at a time, to stay in the processor's cache
MATRIX_BYTES = (MOST_INPUT_BITS + 2 * MOST_BITS) // 8  # enough for any claim


class Toeplitz(Blocks):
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
