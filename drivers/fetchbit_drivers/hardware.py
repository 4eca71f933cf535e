"""The part of a supply that is hardware, for those who will take no other bit."""

import time
from typing import Any

from .combination import Supplier
from .errors import NoSource
from .reader import NOT_HARDWARE
from .reservoir import EMPTY, Reservoir
from .supply import Supply

CLAIM_SECONDS = 1.0  # for which others spare the hardware after a peek: a request looks more often


class HardwareSupply(Supply):
    """Serves from the reservoirs of `whole`, so each byte still goes to one of the two, once.

    It keeps its own place in them. All else, such as the recording, is that of `whole`.
    """

    def __init__(self, whole: Supply) -> None:
        self._whole = whole
        self._given = Reservoir()  # bytes that a caller gave are stored ones
        self._peeked = self._given, EMPTY

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    @property
    def _suppliers(self) -> list[Supplier]:  # type: ignore[override]
        return [part for each in self._whole._suppliers if (part := each.for_hardware())]

    def peek(self) -> memoryview:
        if self._dead:
            raise NoSource(self._dead)
        self._whole.hardware_claimed_until = time.monotonic() + CLAIM_SECONDS
        try:
            self._peeked = self._choose()
        except NoSource as error:
            raise NoSource(f"no hardware serves: {error}") from None
        # The bytes themselves have the last word: a path may turn out to name a stored file.
        if not NOT_HARDWARE.isdisjoint(self.origins()):
            self._peeked = self._given, EMPTY
        return self._peeked[1]

    def consume(self, count: int) -> None:
        try:
            super().consume(count)
        except NoSource:  # a recording with a gap would be of no use, so neither serves again
            self._whole._dead = self._dead
            raise

    def status(self) -> list[dict[str, Any]]:
        if self._suppliers:
            return super().status()
        unfit = {"state": "failed", "reason": "it is not hardware", "serving": False, "rate": 0.0}
        return [source | unfit for source in self._whole.status()]

    def close(self) -> None:
        self._whole.close()

    def abandon(self) -> None:
        self._peeked = self._given, EMPTY
        self._whole.abandon()

    def _note_fallback(self, reader: Supplier) -> None:
        """Nothing: the log follows what ordinary clients get."""
