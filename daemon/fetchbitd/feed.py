"""A supply as a pool in this process wants it: `peek` blocks until there are bytes."""

import time

from fetchbit.errors import SourceUnavailable
from fetchbit.transport.exchange import silence
from fetchbit_drivers import NoSource, Supply

OPENING_SECONDS = 1.0  # far more than it takes to reach a daemon that is there


class BlockingFeed:
    """The draw simply stays inside `peek` while it waits, so no variate is ever restarted."""

    def __init__(self, supply: Supply, timeout: float, wait: bool) -> None:
        self._supply = supply
        self._timeout = timeout
        self._waits = wait
        self._opened = time.monotonic()
        self.begin()

    def let_open(self) -> None:
        """Give a source that was only just opened a moment to find its daemon, for `status`."""
        while time.monotonic() - self._opened < OPENING_SECONDS and any(
            "upstream" in source and source["state"] == "starting"
            for source in self._supply.status()
        ):
            time.sleep(0.002)

    def begin(self) -> None:
        """Call before each request."""
        # A sampler may look ahead, and ask again when that fails. It must not wait twice.
        self._failure: str | None = None

    def at_hand(self) -> memoryview:
        try:
            return self._supply.peek()
        except NoSource:
            return memoryview(b"")

    def peek(self) -> memoryview:
        if ready := self.at_hand():
            return ready
        if self._failure is None:
            try:
                return self._wait_for_bytes()
            except NoSource as error:
                self._failure = str(error)
        raise SourceUnavailable(self._failure)

    def consume(self, count: int) -> None:
        try:
            self._supply.consume(count)
        except NoSource as error:  # the bytes could not be recorded
            raise SourceUnavailable(str(error)) from None

    def _wait_for_bytes(self) -> memoryview:
        supply, deadline = self._supply, time.monotonic() + self._timeout
        supply.look_again()
        while True:
            supply.clear_wakeup()
            try:
                if ready := supply.peek():
                    return ready
            except NoSource:
                if not self._waits or supply.is_spent():
                    raise
            if (left := deadline - time.monotonic()) <= 0:
                raise NoSource(silence(self._timeout, supply.delay()))
            supply.sleep(left)
