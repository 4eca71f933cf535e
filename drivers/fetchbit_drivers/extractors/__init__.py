"""From tested samples to fair bytes: the keys that choose an extractor, and the choice."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..driver import choice, integer
from ..errors import SpecError
from ..health.long_run import Watch
from ..samples import sample_bits
from .elias import Elias
from .plain import Extractor, Hasher, Packer
from .toeplitz import MATRIX_BYTES, Toeplitz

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
