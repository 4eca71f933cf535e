"""Samples out of what a home-made board sends, leaving out its banners and broken lines."""

import re
from collections import deque
from collections.abc import Callable

import numpy as np

from .errors import Restarted
from .samples import sample_type

MAX_LINE = 4096  # bytes: a terminal's own limit
BOOT_BYTES = 1024  # a banner is looked for this far; the start-up test waits for as many anyway
JUNK_BYTES = 64  # that a reset may send ahead of the banner

# Noise makes such a line at a given place about once in 2^24.
_TEXT_LINE = re.compile(rb"[\t -~]{6,}\r\n|[\t -~]{12,}\n")
_SHORT_LINES = re.compile(rb"(?:[\t -~]*\r\n|[\t -~]{2,}\n)*")
_SEPARATORS = re.compile(rb"[ \t,;]+")
_HEX = re.compile(rb"(?:0[xX])?([0-9a-fA-F]|(?:[0-9a-fA-F]{2})+)")


def _hex(word: bytes) -> bytes:
    if not (match := _HEX.fullmatch(word)):
        raise ValueError
    return bytes.fromhex(match[1].decode().zfill(2))


def _decimal(word: bytes) -> list[int]:
    if not word.isdigit():
        raise ValueError
    return [int(word)]


def _bits(word: bytes) -> list[int]:
    if word.strip(b"01"):
        raise ValueError
    return [digit - ord("0") for digit in word]


FORMATS: dict[str, Callable[[bytes], bytes | list[int]]] = {
    "hex": _hex,
    "decimal": _decimal,
    "bits": _bits,
}


class Lines:
    """Text. A line counts only if all of it is samples, and the line before it was too.

    So the first line, which may have lost its beginning, is dropped, as is the one after a banner.
    """

    def __init__(self, format: str, levels: int) -> None:
        self._format = format
        self._levels = levels
        self._lines: deque[bytes] = deque()
        self.resynchronise()

    def resynchronise(self) -> None:
        """Bytes were lost here."""
        self._partial = b""
        self._lines.clear()
        self._in_step = False

    def feed(self, data: bytes) -> bytes:
        """The samples up to the next bad line. The call that begins at one raises `Restarted`."""
        *lines, self._partial = (self._partial + data).split(b"\n")
        self._lines.extend(lines)
        if len(self._partial) > MAX_LINE:
            self._lines.append(self._partial)
            self._partial = b""
        samples: list[int] = []
        while self._lines:
            line = self._lines[0]
            values = self._parse(line)
            if values is None and samples:
                break
            self._lines.popleft()
            if values is None:
                self._in_step = False
                raise Restarted(self._complaint(line))
            if self._in_step:
                samples += values
            elif values:
                self._in_step = True
        return np.array(samples, sample_type(self._levels)).tobytes()

    def _parse(self, line: bytes) -> list[int] | None:
        if len(line) > MAX_LINE:
            return None
        words = filter(None, _SEPARATORS.split(line.strip(b"\r")))
        try:
            values = [value for word in words for value in FORMATS[self._format](word)]
        except ValueError:
            return None
        return values if max(values, default=0) < self._levels else None

    def _complaint(self, line: bytes) -> str:
        if len(line) > MAX_LINE:
            return f"a line is longer than {MAX_LINE} bytes"
        limit = f" up to max={self._levels - 1}" if self._format == "decimal" else ""
        return f"a line is not {self._format}{limit}: {line[:40].strip().decode('latin-1')!a}"


class Binary:
    """Bytes, from after the boot banner if there is one. Its return means a reboot."""

    def __init__(self) -> None:
        self._held = b""
        self._booting = True
        self._banner = b""

    def feed(self, data: bytes) -> bytes:
        self._held += data
        line = None
        while self._booting:
            if found := _TEXT_LINE.search(self._held, 0, BOOT_BYTES):
                line = found
                # Junk that happens to be printable may have joined the line at its front.
                self._banner = self._banner or line[0][-12:]
                self._held = self._held[line.end() :]
            elif len(self._held) < BOOT_BYTES:
                if line:  # shown only if no noise follows
                    raise Restarted("lines of text came; if they are samples, give their format=")
                return b""
            else:
                self._booting = False
                if self._banner and (rest := _SHORT_LINES.match(self._held, 0, BOOT_BYTES)):
                    self._held = self._held[rest.end() :]
        if self._banner and (at := self._held.find(self._banner)) >= 0:
            self._held, self._booting = self._held[at:], True
            raise Restarted("the board sent its boot banner again")
        end = max(0, len(self._held) - (2 * JUNK_BYTES if self._banner else 0))
        samples, self._held = self._held[:end], self._held[end:]
        return samples
