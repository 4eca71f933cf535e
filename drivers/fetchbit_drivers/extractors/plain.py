"""What the extractors have in common, and the two simple ways from samples to bytes."""

import hashlib
import math
from fractions import Fraction

import numpy as np

from ..samples import Samples, sample_bits, sample_type, to_bits

OUTPUT_BITS = 512
MARGIN_BITS = 64  # what SP 800-90C asks for beyond the output, to call it full entropy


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
        self.first = math.ceil((OUTPUT_BITS + MARGIN_BITS) / Fraction(entropy))
        self._piece = self.first * sample_type(levels).itemsize
        self._partial = b""

    def feed(self, data: bytes) -> bytes:
        data, piece = self._partial + data, self._piece
        whole = len(data) - len(data) % piece
        self._partial = data[whole:]
        return b"".join(
            [hashlib.sha512(data[at : at + piece]).digest() for at in range(0, whole, piece)]
        )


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
        whole = len(bits) - len(bits) % 8
        self._partial = bits[whole:]
        return np.packbits(bits[:whole]).tobytes()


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
