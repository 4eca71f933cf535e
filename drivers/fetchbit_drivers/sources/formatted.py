"""What `file` and `command` share: the keys that describe a layout."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from ..driver import Driver
from ..errors import Ended
from ..framing import LongLines, Packed
from ..layout import KEYS, Layout


class Formatted(Driver):
    keys: ClassVar[Collection[str]] = KEYS

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        self._layout = Layout(options)
        self.levels = self._layout.levels

    def read(self, timeout: float) -> bytes:
        if waiting := self._framing.feed(b""):
            return waiting
        try:
            return self._framing.feed(self._read_bytes(timeout))
        except Ended:
            if self._ended_cleanly() and (last := self._framing.end()):
                return last
            raise

    def _begin(self, from_the_start: bool) -> None:
        """To be called on opening. A stream that is joined midway may begin with half a line."""
        binary = self._layout.format == "binary"
        self._framing = Packed(self._layout) if binary else LongLines(self._layout, from_the_start)

    def _excerpt(self) -> list[bytes]:
        return self._framing.excerpt if isinstance(self._framing, LongLines) else []

    def _read_bytes(self, timeout: float) -> bytes:
        raise NotImplementedError

    def _ended_cleanly(self) -> bool:
        raise NotImplementedError
