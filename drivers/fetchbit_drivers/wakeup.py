"""How one thread wakes another: by a flag, or by a descriptor."""

import contextlib
import os
import queue
import threading
import time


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
