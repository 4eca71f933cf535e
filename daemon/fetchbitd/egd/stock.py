"""Bytes drawn ahead, since EGD has requests that must be answered at once."""

import threading
from collections import deque
from collections.abc import Callable

CAPACITY = 4096  # bytes: sixteen of the largest requests, and a tenth of a second of a USB board
PIECE = 512  # bytes drawn at a time, so that even a slow board refills it often
LOOK_SECONDS = 0.5  # between two looks at whether a waiting taker still wants its bytes


class Stock:
    """One thread fills it. Any may take from it, in the order of their coming, each byte once."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._line: deque[object] = deque()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._bytes)

    def wait_for_room(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: len(self) + PIECE <= CAPACITY)

    def put(self, data: bytes) -> None:
        with self._changed:
            self._bytes += data
            self._changed.notify_all()

    def take_some(self, count: int, seconds: float) -> bytes:
        """Up to `count` bytes, after at most `seconds`."""
        return self._take(count, seconds, lambda: False, partly=True)

    def take_all(self, count: int, still_wanted: Callable[[], bool]) -> bytes:
        """`count` bytes, or none if they stop being wanted first."""
        return self._take(count, LOOK_SECONDS, still_wanted, partly=False)

    def _take(self, count: int, seconds: float, go_on: Callable[[], bool], partly: bool) -> bytes:
        place = object()

        def ready() -> bool:
            return not count or (self._line[0] is place and len(self) >= count)

        with self._changed:
            self._line.append(place)
            try:
                while not self._changed.wait_for(ready, seconds) and go_on():
                    pass
                taken = bytes(self._bytes[: count if partly or ready() else 0])
                del self._bytes[: len(taken)]
                return taken
            finally:
                self._line.remove(place)
                self._changed.notify_all()
