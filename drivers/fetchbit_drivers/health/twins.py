"""A fast search for blocks that occur twice in a stream, at any two offsets."""

import numpy as np
from numpy.typing import NDArray

from ..samples import Samples

_MIXER = np.uint32(0x9E3779B1)  # any odd number with well-spread bits
_SLOT_BITS = 20  # a table of 4 MiB, in which about one of a read's blocks in 13 shares its slot
_PLACE_BITS = 31  # beside a fingerprint's 32, in a signed word


class TwinFinder:
    """Keeps its arrays from call to call: the page faults of new ones would halve its speed."""

    def __init__(self, block: int, window: int, longest: int) -> None:
        self._block = block
        self._window = window
        self._places = np.arange(longest, dtype=np.int32)
        self._prints, self._spare = np.empty((2, longest), np.uint32)
        self._slots = np.empty(longest, np.intp)
        self._table = np.empty(1 << _SLOT_BITS, np.int32)

    def suspects(self, samples: Samples) -> NDArray[np.int64]:
        """Each place whose block equals one up to `window` before it, and rarely another."""
        prints = self._fingerprints(samples)
        places = self._sharing_a_slot(prints)
        # Sorted by fingerprint and then by place, a block follows the nearest one like it.
        keys = np.sort(prints[places].astype(np.int64) << _PLACE_BITS | places)
        return np.sort(keys[1:][np.diff(keys) <= self._window] % (1 << _PLACE_BITS))

    def _fingerprints(self, samples: Samples) -> NDArray[np.uint32]:
        """A hash of the block at each place, built by doubling the span."""
        prints, spare = self._prints[: len(samples)], self._spare
        np.multiply(samples, _MIXER, out=prints)
        span = 1
        while span < self._block:
            step = min(span, self._block - span)
            mixed = spare[: len(prints) - step]
            np.right_shift(prints[:-step], 15, out=mixed)
            mixed ^= prints[:-step]
            mixed *= _MIXER + np.uint32(2 * span)  # rounds that were alike would commute
            mixed += prints[step:]
            prints, spare, span = mixed, prints, span + step
        return prints

    def _sharing_a_slot(self, prints: NDArray[np.uint32]) -> NDArray[np.intp]:
        """The few places that are worth sorting. On some processors sorting all is very slow."""
        slots, places = self._slots[: len(prints)], self._places[: len(prints)]
        np.right_shift(prints, 32 - _SLOT_BITS, out=slots)
        self._table[slots] = places
        owners = self._table.take(slots, mode="wrap")
        evicted = np.flatnonzero(owners != places)
        shared = np.zeros(len(places), bool)
        shared[evicted] = shared[owners[evicted]] = True
        return np.flatnonzero(shared)
