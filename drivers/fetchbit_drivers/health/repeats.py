"""Tests for data that the source has sent before, which SP 800-90B's tests do not notice."""

import math
import threading
from collections import deque

import numpy as np

from ..driver import READ_SIZE
from ..errors import HealthFailure
from ..samples import sample_bits, sample_type
from . import History
from .sp800_90b import ALPHA_BITS
from .twins import TwinFinder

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
