"""How samples are laid out in the bytes that a driver returns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import HealthFailure

Samples = NDArray[np.unsignedinteger[Any]]
MAX_LEVELS = 1 << 16  # a sample takes two bytes at most


def sample_type(levels: int) -> np.dtype[np.unsignedinteger[Any]]:
    return np.dtype("u1" if levels <= 256 else "<u2")


def sample_bits(levels: int) -> int:
    return (levels - 1).bit_length()


def checked_samples(data: bytes, levels: int) -> Samples:
    if len(data) % sample_type(levels).itemsize:
        raise HealthFailure("the driver gave half a sample")
    samples = np.frombuffer(data, sample_type(levels))
    if samples.max() >= levels:
        raise HealthFailure(f"the driver gave a sample above {levels - 1}")
    return samples


def to_bits(samples: Samples, levels: int) -> NDArray[np.uint8]:
    """Each sample's bits, top bit first."""
    wide = np.unpackbits(samples.astype(">u2").view(np.uint8)).reshape(-1, 16)
    return wide[:, 16 - sample_bits(levels) :].ravel()
