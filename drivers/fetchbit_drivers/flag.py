"""An event that Ctrl-C cannot leave locked."""

import contextlib
import queue
import time


class Flag:
    """As `threading.Event`, whose `set` takes a lock in Python code that a signal may cut short.

    Only a flag's sole waiter may clear it.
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
