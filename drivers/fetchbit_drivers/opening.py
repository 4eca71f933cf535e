"""Reading a driver under its stall limit."""

import time

from .driver import Driver
from .errors import Restarted, SourceError
from .port import POLL

SHORTEST_WAIT = 0.005  # seconds: /dev/hwrng always looks ready, and asking must not cost a core
MAX_BROKEN_STARTS = 200  # more lines than any boot log has; past that, the format is wrong


class Opening:
    """One opening of a source, which fails if it stays silent or never gets going."""

    def __init__(self, driver: Driver, stall: float) -> None:
        self._driver = driver
        self.stall = stall
        self._silence = 0.0
        self._broken_starts = self._most_pending = 0
        self._last_break = ""

    def read(self) -> bytes:
        self._driver.pause(0)
        if self._silence >= self.stall:
            cause = f"no samples for {self.stall:g} s; {self._last_break}"
            raise SourceError(cause if self._last_break else f"silent for {self.stall:g} s")
        began = time.monotonic()
        try:
            data = self._driver.read(min(POLL, self.stall))
            if not data:
                self._driver.pause(began + SHORTEST_WAIT - time.monotonic())
        except Restarted as error:
            self._broken_starts += 1
            self._last_break = str(error)
            if self._broken_starts > MAX_BROKEN_STARTS:
                raise SourceError(f"the stream keeps breaking off: {error}") from None
            raise
        finally:
            # A longer gap is ours, not the source's: the process was stopped or starved.
            self._silence += min(time.monotonic() - began, self.stall / 2)
        if data or self._driver._pending > self._most_pending:
            self._silence = 0.0
        self._most_pending = 0 if data else max(self._most_pending, self._driver._pending)
        return data

    def got_going(self) -> None:
        self._broken_starts, self._last_break = 0, ""
