"""Tests for data that the source has sent before, which SP 800-90B's tests do not notice."""

import math
import threading
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..driver import READ_SIZE
from ..errors import HealthFailure
from ..samples import Samples, sample_bits, sample_type
from . import History
from .sp800_90b import ALPHA_BITS

WINDOW_SAMPLES = 1 << 14  # covers a SwiftRNG's block, the largest that a board could send twice
WINDOW_BITS = 4096 * 8  # for narrow samples, so that a cycle of 4 KiB still fits
REMEMBERED_STARTS = 1024  # over an hour of reopening at the longest back-off


class Repeats:
    """Fails when a block equals one that began up to `window` samples before it, at any offset.

    So if the last `block` samples are held back, no sample of such a repetition gets out. A longer
    cycle is caught late, by Brent's method: a landmark block is chosen at each power of two.
    """

    def __init__(self, entropy: float, levels: int, history: History) -> None:
        self.window = max(WINDOW_SAMPLES, WINDOW_BITS // sample_bits(levels))
        self.block = math.ceil((ALPHA_BITS + math.log2(self.window)) / entropy)
        self._type = sample_type(levels)
        self._width = self._type.itemsize
        self._finder = TwinFinder(self.block, self.window, READ_SIZE + self.window + self.block)
        self._history = history
        self._seen = 0  # bytes
        self._next_landmark = 2 * self.window * self._width

    def feed(self, data: bytes) -> None:
        for at in range(0, len(data), READ_SIZE):
            self._feed(data[at : at + READ_SIZE])

    def _feed(self, data: bytes) -> None:
        size, history = self.block * self._width, self._history
        kept = (self.window + self.block) * self._width
        history.recent = history.recent[-kept:]  # a board's claim may change when it is reopened
        # The blocks not yet judged start here. None straddles a reopening.
        fresh = len(history.recent) - min(self._seen, size - self._width)
        stream = history.recent + data
        history.recent = stream[-kept:]
        self._seen += len(data)
        if len(stream) - fresh < size:
            return
        if distance := self._nearest_repeat(stream, fresh):
            raise HealthFailure(
                f"repeated block test: {self.block} samples equal those {distance} before them"
            )
        origin = self._seen - len(stream)
        while (at := self._next_landmark - origin) + size <= len(stream):
            self._check_landmark(stream, fresh, at + size)
            history.landmark, fresh = stream[at : at + size], at + self._width
            self._next_landmark *= 2
        self._check_landmark(stream, fresh, len(stream))

    def _check_landmark(self, stream: bytes, start: int, end: int) -> None:
        if self._history.landmark and stream.find(self._history.landmark, start, end) >= 0:
            raise HealthFailure("repeated block test: the stream runs in a long cycle")

    def _nearest_repeat(self, stream: bytes, fresh: int) -> int | None:
        size, width = self.block * self._width, self._width
        suspects = self._finder.suspects(np.frombuffer(stream, self._type)) * width
        for at in suspects[suspects >= fresh]:
            # Fingerprints can collide, so the bytes decide.
            first = max(0, at - self.window * width)
            if (found := stream.rfind(stream[at : at + size], first, at + size - 1)) >= 0:
                return -(-int(at - found) // width)
        return None


class Starts:
    """How the sources' streams began. A seeded generator, or a file read twice, begins alike."""

    def __init__(self) -> None:
        self._marks: deque[bytes] = deque(maxlen=2 * REMEMBERED_STARTS)
        self._lock = threading.Lock()

    def admit(self, start: bytes, size: int) -> None:
        with self._lock:
            if any(mark in start for mark in self._marks):
                raise HealthFailure(
                    "start-up test: the stream begins with data that was seen before, "
                    "as from a file or a generator with a fixed seed"
                )
            # A start that overlaps this one, shifted either way, holds one of its ends.
            self._marks += (start[:size], start[-size:])


_HASHED_SHARE = 0.4  # of a block at least follows its anchor: over 31 bits, so few match by chance
_MAX_REACH = 16  # samples among which an anchor is chosen; more would gain little
_MIXER = np.uint32(0x9E3779B1)  # any odd number with well-spread bits
_SLOT_BITS = 19  # a table of 2 MiB, in which about one of a read's anchors in 25 shares its slot
_PLACE_BITS = 31  # beside a fingerprint's 32, in a signed word


class TwinFinder:
    """A fast search for blocks that occur twice in a stream, at any two offsets.

    Among a block's first few samples, the smallest is its anchor. Equal blocks have their anchors
    in the same place, and the same samples after them. So only anchors need comparing, and in noise
    about one sample in four is one.

    It keeps its larger arrays from call to call: the page faults of new ones cost much.
    """

    def __init__(self, block: int, window: int, longest: int) -> None:
        self._block = block
        self._window = window
        self._reach = min(_MAX_REACH, block + 1 - math.ceil(_HASHED_SHARE * block))
        self._prints, self._spare = np.empty((2, longest), np.uint32)
        self._table = np.empty(1 << _SLOT_BITS, np.int32)

    def suspects(self, samples: Samples) -> NDArray[np.int64]:
        """Each place whose block equals one up to `window` before it, and a few others."""
        everywhere = self._fingerprints(samples, self._block + 1 - self._reach)
        anchors = _anchors(samples[: len(everywhere)], self._reach)
        prints = everywhere.take(anchors)
        shared = self._sharing_a_slot(prints)
        # Sorted by fingerprint and then by place, an anchor follows the nearest one like it.
        keys = np.sort((prints[shared].astype(np.int64) << _PLACE_BITS) | anchors[shared])
        repeated = keys[1:][np.diff(keys) <= self._window] % (1 << _PLACE_BITS)
        if not len(repeated):
            return repeated
        places = np.unique(repeated[:, np.newaxis] - np.arange(self._reach))
        return places[(places >= 0) & (places <= len(samples) - self._block)]

    def _fingerprints(self, samples: Samples, length: int) -> NDArray[np.uint32]:
        """A hash of the `length` samples at each place."""
        prints, spare = self._prints[: len(samples)], self._spare
        np.multiply(samples, _MIXER, out=prints)
        for turn, step in enumerate(_doublings(length), 1):
            mixed = spare[: len(prints) - step]
            np.right_shift(prints[:-step], 15, out=mixed)
            mixed ^= prints[:-step]
            mixed *= _MIXER + np.uint32(2 * turn)  # turns that were alike would commute
            mixed += prints[step:]
            prints, spare = mixed, prints
        return prints

    def _sharing_a_slot(self, prints: NDArray[np.uint32]) -> NDArray[np.intp]:
        """The few that are worth sorting. On some processors, sorting them all is very slow."""
        slots = (prints >> np.uint32(32 - _SLOT_BITS)).astype(np.intp)
        self._table[slots] = numbers = np.arange(len(prints), dtype=np.int32)
        owners = self._table.take(slots)
        shared = owners != numbers
        shared[owners[shared]] = True
        return np.flatnonzero(shared)


def _anchors(samples: Samples, reach: int) -> NDArray[np.intp]:
    """The places whose sample is the smallest in some stretch of `reach`."""
    lows = samples
    for step in _doublings(reach):
        lows = np.minimum(lows[:-step], lows[step:])
    margin = np.zeros(reach - 1, samples.dtype)
    highest = np.concatenate((margin, lows, margin))
    for step in _doublings(reach):
        highest = np.maximum(highest[:-step], highest[step:])
    return np.flatnonzero(highest == samples)


def _doublings(length: int) -> Iterator[int]:
    """The steps that grow a span of one sample to `length`, each at most doubling it."""
    span = 1
    while span < length:
        yield (step := min(span, length - span))
        span += step
