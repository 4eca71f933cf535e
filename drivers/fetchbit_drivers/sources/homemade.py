"""`serial`: a board of no known make, which prints or writes its samples to a port."""

import contextlib
from collections.abc import Mapping

from ..driver import integer, number
from ..errors import Restarted, SpecError
from ..framing import Banner, Binary, Lines, Packed
from ..layout import KEYS, Layout
from ..port import PortDriver

BOOT_SECONDS = 2.5  # opening the port resets an Arduino, whose bootloader takes up to 2 s
MAX_BAUD = 100_000_000  # far above any UART


class HomeMade(PortDriver):
    keys = ("baud", *KEYS, "settle")

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        self._baud = integer(options, "baud", 50, MAX_BAUD, default=115_200)
        self._settle = number(options, "settle", 0, 600)
        self._layout = Layout(options)
        self.levels = self._layout.levels
        for key in ("max", "min"):  # nothing on a port marks where a wider reading begins
            if key in options and self._layout.format == "binary":
                raise SpecError(f"{key} is only for format=decimal")
        self._banner = Banner()
        self._open_seconds += self._settle or 0

    def open(self) -> None:
        self.port.open(self.target, self._baud)
        binary = self._layout.format == "binary"
        self._framing = Binary(self._banner) if binary else Lines(self._layout)
        self._packed = Packed(self._layout)
        self._overrun = False
        if self._settle is not None:
            self._skip(self._settle)
        elif self.port.set_dtr(True):  # without that line, opening resets nothing
            self._skip(BOOT_SECONDS)

    def read(self, timeout: float) -> bytes:
        if self._overrun and isinstance(self._framing, Lines):
            # A UART drops bytes while nobody reads, which can splice two numbers into one.
            self._skip(timeout)
        self._overrun = False
        data = self._framing.feed(b"") or self._framing.feed(self.port.gather(timeout))
        self._pending = self._framing.pending
        return self._packed.feed(data) if isinstance(self._framing, Binary) else data

    def _excerpt(self) -> list[bytes]:
        return self._framing.excerpt if isinstance(self._framing, Lines) else []

    def idle(self) -> None:
        super().idle()
        self._overrun = True

    def _skip(self, seconds: float) -> None:
        self.port.discard(seconds, shown_to=self._look_for_banner)
        self._framing.resynchronise()

    def _look_for_banner(self, data: bytes) -> None:
        """A banner must be seen once, to be known again after a reboot."""
        if isinstance(self._framing, Binary):
            with contextlib.suppress(Restarted):
                self._framing.feed(data)
