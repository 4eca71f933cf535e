"""How samples are laid out in the bytes that a driver returns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.unsignedinteger[Any]]


def sample_type(levels: int) -> np.dtype[np.unsignedinteger[Any]]:
    return np.dtype("u1" if levels <= 256 else "<u2")


def sample_bits(levels: int) -> int:
    return (levels - 1).bit_length()


def to_bits(samples: Samples, levels: int) -> NDArray[np.uint8]:
    """Each sample's bits, top bit first."""
    wide = np.unpackbits(samples.astype(">u2").view(np.uint8)).reshape(-1, 16)
    return wide[:, 16 - sample_bits(levels) :].ravel()
