"""A descriptor that reader threads make readable, for a poll loop to sleep on."""

import contextlib
import os
import threading


class Wakeup:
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
