"""A bounded queue of bytes, between one reader thread and one consumer."""

import threading
from collections import deque

from .wakeup import Flag

CAPACITY = 4 << 20  # bytes: over a minute of a slow board, and 20 ms of the engine at full speed
REFILL_LEVEL = 3 << 20  # so that the reader wakes for a batch of work, not for each request
EMPTY = memoryview(b"")


class Relayed(bytes):
    """Bytes that were passed on or combined, with the kinds of source that first gave them."""

    origins: tuple[str, ...]


def origins_of(head: memoryview, usual: str) -> tuple[str, ...]:
    return head.obj.origins if isinstance(head.obj, Relayed) else (usual,)


class Reservoir:
    """Chunks are kept as they came, so nothing is copied. The last one may overshoot `capacity`.

    Ctrl-C can strike at any call or return, so none comes between changes that belong together.
    """

    def __init__(self) -> None:
        self.size = 0
        self.received = self.served = 0
        self.capacity = CAPACITY
        self.origin = "stored"  # of each chunk that does not name its own
        self.room = Flag()
        self.room.set()
        self.refill_level, self._full_from = REFILL_LEVEL, CAPACITY
        self._chunks: deque[memoryview] = deque()
        self._lock = threading.Lock()

    def ration(self, capacity: int) -> None:
        """Hold only so much, and want more only once three quarters of it are gone."""
        with self._lock:
            self.capacity = capacity
            self.refill_level, self._full_from = capacity // 4, capacity // 4 + 1

    def put(self, data: bytes) -> None:
        with self._lock:
            self._chunks.append(memoryview(data))
            self.size += len(data)
            self.received += len(data)
            if self.size >= self._full_from:
                self.room.clear()

    def head(self) -> memoryview:
        try:
            return self._chunks[0]
        except IndexError:
            return EMPTY

    def take(self, head: memoryview, count: int) -> memoryview:
        """Remove the first bytes of `head`, and return the rest of it."""
        rest = head[count:]
        with self._lock:
            if not (self._chunks and self._chunks[0] is head):
                self.served += count
                return EMPTY  # dropped meanwhile
            if self.size - count <= self.refill_level and not self.room.is_set:
                self.room.set()
            if rest:
                self._chunks[0] = rest
            else:
                del self._chunks[0]
            self.size -= count
            self.served += count
        return rest

    def drop(self) -> None:
        with self._lock:
            self.room.set()
            self._chunks, self.size = deque(), 0
