"""How a reader thread hands its bytes on, and how one thread wakes another."""

import contextlib
import os
import queue
import threading
import time
from collections import deque

CAPACITY = 4 << 20  # bytes: over a minute of a slow board, and 20 ms of the engine at full speed
REFILL_LEVEL = 3 << 20  # so that the reader wakes for a batch of work, not for each request
EMPTY = memoryview(b"")


class Flag:
    """An event that Ctrl-C cannot leave locked. Only its sole waiter may clear it.

    The `set` of `threading.Event` takes a lock in Python code that a signal may cut short.
    """

    def __init__(self) -> None:
        self.is_set = False
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()

    def set(self) -> None:
        if not self.is_set:
            self.is_set = True  # signals are handled after calls, so none comes before the next
            self._bell.put(None)

    def clear(self) -> None:
        self.is_set = False
        while not self._bell.empty():
            self._bell.get()

    def wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not self.is_set and (left := deadline - time.monotonic()) > 0:
            with contextlib.suppress(queue.Empty):
                self._bell.get(timeout=left)
                if self.is_set:
                    self._bell.put(None)  # for the next waiter
        return self.is_set


class Wakeup:
    """A descriptor that reader threads make readable, for a poll loop to sleep on."""

    def __init__(self) -> None:
        self.fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        # A late reader must not write to the number once it belongs to another file.
        self._lock = threading.RLock()
        self.is_quiet = bytearray(1)  # `set` makes it 0, for a watcher that cannot afford a call

    def set(self) -> None:
        self.is_quiet[0] = 0
        with self._lock:
            if self.fd >= 0:
                os.eventfd_write(self.fd, 1)

    def clear(self) -> None:
        with self._lock, contextlib.suppress(BlockingIOError):
            if self.fd >= 0:
                os.eventfd_read(self.fd)

    def close(self) -> None:
        with self._lock:
            self.set()
            self.abandon()

    def abandon(self) -> None:
        """Close without the lock, whose holder may not have survived a fork."""
        fd, self.fd, self._lock = self.fd, -1, threading.RLock()
        if fd >= 0:
            os.close(fd)


class Relayed(bytes):
    """Bytes that were passed on or combined, with the kinds of source that first gave them."""

    origins: tuple[str, ...]


def origins_of(head: memoryview, usual: str) -> tuple[str, ...]:
    return head.obj.origins if isinstance(head.obj, Relayed) else (usual,)


class Reservoir:
    """A bounded queue of bytes, between one reader thread and one consumer.

    Chunks are kept as they came, so nothing is copied. The last one may overshoot `capacity`.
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
