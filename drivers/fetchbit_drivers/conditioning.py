"""From tested samples to bytes of full entropy."""

import hashlib
import math
from fractions import Fraction

import numpy as np

from .samples import sample_type, to_bits

OUTPUT_BITS = 512
MARGIN_BITS = 64  # what SP 800-90C asks for beyond the output, to call it full entropy


class Hasher:
    """SHA-512 over disjoint pieces of the stream, for a claim below full entropy."""

    def __init__(self, entropy: float, levels: int) -> None:
        samples = math.ceil((OUTPUT_BITS + MARGIN_BITS) / Fraction(entropy))
        self._piece = samples * sample_type(levels).itemsize
        self._partial = b""

    def feed(self, data: bytes) -> bytes:
        data, piece = self._partial + data, self._piece
        whole = len(data) - len(data) % piece
        self._partial = data[whole:]
        return b"".join(
            [hashlib.sha512(data[at : at + piece]).digest() for at in range(0, whole, piece)]
        )


class Packer:
    """The samples' own bits, top bit first, for a claim of full entropy."""

    def __init__(self, levels: int) -> None:
        self._levels = levels
        self._partial = np.empty(0, np.uint8)

    def feed(self, data: bytes) -> bytes:
        if self._levels == 256:
            return data
        samples = np.frombuffer(data, sample_type(self._levels))
        bits = np.concatenate((self._partial, to_bits(samples, self._levels)))
        whole = len(bits) - len(bits) % 8
        self._partial = bits[whole:]
        return np.packbits(bits[:whole]).tobytes()
