"""Samples out of a stream of text or bytes, leaving out banners and broken lines."""

import codecs
import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from .errors import HealthFailure, Restarted
from .layout import Layout, Readings, columns_of

EXCERPT_LINES = 64  # that are kept for `check`, to tell columns apart
MAX_LINE = 4096  # bytes: a terminal's own limit
BOOT_BYTES = 1024  # a banner is looked for this far; the start-up test waits for as many anyway
JUNK_BYTES = 64  # that a reset may send ahead of the banner
MARK_BYTES = 13  # a banner's line is known by its end: too long for noise to make by chance
MAX_MARKS = 32  # lines of a banner that are remembered; each costs a search of every read

# Noise makes such a line at a given place about once in 2^24.
_TEXT_LINE = re.compile(rb"[\t -~]{6,}\r\n|[\t -~]{12,}\n")
_SHORT_LINES = re.compile(rb"(?:[\t -~]*\r\n|[\t -~]{2,}\n)*")


class Framing:
    """Readings into samples. It remembers the last reading, for `delta`."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._partial = b""
        self._last: list[int] = []

    def _samples(self, readings: Readings) -> bytes:
        before, self._last = self._last, readings[-1:].tolist() or self._last
        return self._layout.samples(readings, before)


class Lines(Framing):
    """Text. A line counts only if all of it is samples, and the line before it was too.

    So the first line, which may have lost its beginning, is dropped, as is the one after a banner.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._lines: deque[bytes] = deque()
        self.excerpt: list[bytes] = []  # the first lines that counted
        self.resynchronise()

    def resynchronise(self) -> None:
        """Serve nothing that came so far, nor the rest of its line."""
        self._partial, self._last = b"", []
        self._lines.clear()
        self._in_step = self._endless = False

    @property
    def pending(self) -> int:
        """Bits that wait for the end of their line."""
        return len(self._partial) if self._layout.format == "bits" else 0

    def feed(self, data: bytes) -> bytes:
        """The samples up to the next bad line. The call that begins at one raises `Restarted`."""
        *lines, self._partial = self._split(self._partial + data)
        if len(self._partial) > MAX_LINE:
            lines.append(self._partial)
            self._partial = b""
        self._lines.extend(lines)
        pieces: list[bytes] = []
        at_once = True  # which is far quicker, until it meets a bad line
        while self._lines:
            lines = list(self._lines) if at_once and self._in_step else [self._lines[0]]
            readings = self._parse(lines)
            if readings is None and len(lines) > 1:
                at_once = False
                continue
            if readings is None and any(pieces):
                break
            if len(lines) > 1:
                self._lines.clear()
            else:
                self._lines.popleft()
            if readings is None:
                self._in_step, self._last = False, []
                raise Restarted(self._complaint(lines[0]))
            if self._in_step:
                pieces.append(self._samples(readings))
                self.excerpt += filter(bytes.strip, lines[: EXCERPT_LINES - len(self.excerpt)])
            elif len(readings):
                self._in_step = True
        return b"".join(pieces)

    def _split(self, text: bytes) -> list[bytes]:
        """A board that has sent too much for a line sends no line ends, so none is waited for."""
        *lines, rest = text.split(b"\n")
        if self._layout.column:
            return [*lines, rest]
        self._endless = len(rest) > MAX_LINE or (self._endless and not lines)
        if self._endless and (cut := len(rest) if self._layout.format == "bits" else _cut(rest)):
            if self._layout.format == "bits" and not rest.strip(b"01"):
                self._in_step |= not (lines or self._lines)  # a bit cannot be cut in half
            return [*lines, *_fold(rest[:cut]), rest[cut:]]
        return [*lines, rest]

    def _parse(self, lines: list[bytes]) -> Readings | None:
        return self._layout.readings(lines) if max(map(len, lines)) <= MAX_LINE else None

    def _complaint(self, line: bytes) -> str:
        if len(line) > MAX_LINE:
            return f"a line is longer than {MAX_LINE} bytes"
        return self._layout.complaint(line)


class LongLines(Lines):
    """Text from a file or a program, whose lines may have any length."""

    def __init__(self, layout: Layout, from_the_start: bool) -> None:
        super().__init__(layout)
        self._in_step = from_the_start

    def end(self) -> bytes:
        """The last line may lack its line end."""
        return self.feed(b"\n")

    def _split(self, text: bytes) -> list[bytes]:
        lines = text.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"\n").split(b"\n")
        if self._layout.column or max(map(len, lines)) <= MAX_LINE:
            return lines
        return [piece for line in lines for piece in _fold(line)]

    def _parse(self, lines: list[bytes]) -> Readings | None:
        is_dump = self._layout.format == "hex" and self._layout.column > 1 and self.excerpt
        if is_dump and len(lines) == len(columns_of(lines[0])) == 1:
            return np.empty(0, np.uint8)  # its last line is an offset alone
        return super()._parse(lines)


def _cut(line: bytes) -> int:
    """The place after its last separator, or 0."""
    return 1 + max(map(line.rfind, b" \t,;"))


def _fold(line: bytes) -> Iterator[bytes]:
    """Cuts after a separator. Without one, the even limit keeps pairs of hex digits whole."""
    while len(line) > MAX_LINE:
        cut = _cut(line[:MAX_LINE]) or MAX_LINE
        yield line[:cut]
        line = line[cut:]
    yield line


class Packed(Framing):
    """Readings of as many bytes as their range needs, with nothing between."""

    def feed(self, data: bytes) -> bytes:
        layout = self._layout
        if layout.is_plain and layout.levels == 256:
            return data
        data, kind = self._partial + data, layout.binary_type
        whole = len(data) - len(data) % kind.itemsize
        data, self._partial = data[:whole], data[whole:]
        readings = np.frombuffer(data, kind)
        if (largest := readings.max(initial=layout.low)) > layout.high:
            raise HealthFailure(f"a sample is {largest}, which is above max={layout.high}")
        if (least := readings.min(initial=layout.low)) < layout.low:
            raise HealthFailure(f"a sample is {least}, which is below min={layout.low}")
        return data if layout.is_plain else self._samples(readings)

    def end(self) -> bytes:
        self._partial = b""
        return b""


class Banner:
    """What a board prints when it boots. It outlives a reopening, which may not reset the board."""

    def __init__(self) -> None:
        self._marks: set[bytes] = set()
        self.reach = 0  # bytes: how far before a mark a boot's output may begin

    def learn(self, line: bytes, end: int) -> None:
        """`line` ended `end` bytes into a boot. Each is kept, as some differ from boot to boot."""
        # Junk that happens to be printable may have joined the line at its front.
        if len(self._marks) < MAX_MARKS and (mark := line[-MARK_BYTES:]) not in self._marks:
            self._marks.add(mark)
            self.reach = max(self.reach, JUNK_BYTES + end)

    def find(self, data: bytes) -> int | None:
        return min((at for mark in self._marks if (at := data.find(mark)) >= 0), default=None)


class Binary:
    """Bytes, from after the boot banner if there is one. Its return means a reboot."""

    def __init__(self, banner: Banner) -> None:
        self._banner = banner
        self._held = b""
        self._unwanted = 0  # of the held bytes
        self._booting = True
        self._boot_text = 0  # bytes

    def resynchronise(self) -> None:
        """Serve nothing that came so far. It is kept, as it may be the first half of a banner."""
        self._unwanted = len(self._held)

    @property
    def pending(self) -> int:
        return len(self._held) - self._unwanted

    def feed(self, data: bytes) -> bytes:
        self._held += data
        if self._booting and not self._pass_banner():
            return b""
        if (at := self._banner.find(self._held)) is not None:
            self._take(at)
            self._booting, self._boot_text = True, 0
            raise Restarted("the board sent its boot banner again")
        return self._take(max(0, len(self._held) - self._banner.reach))

    def _pass_banner(self) -> bool:
        """Drops text, and returns whether enough bytes follow it to tell that the boot is over."""
        text_before = self._boot_text
        while line := _TEXT_LINE.search(self._held, 0, BOOT_BYTES):
            self._boot_text += line.end()
            self._banner.learn(line[0], self._boot_text)
            self._take(line.end())
        if len(self._held) < BOOT_BYTES:
            if self._boot_text > text_before:  # shown only if no noise follows
                raise Restarted("lines of text came; if they are samples, give their format=")
            return False
        if self._boot_text and (rest := _SHORT_LINES.match(self._held, 0, BOOT_BYTES)):
            self._take(rest.end())
        self._booting = False
        return True

    def _take(self, count: int) -> bytes:
        """Removes `count` bytes, and returns the wanted ones."""
        wanted, self._held = self._held[self._unwanted : count], self._held[count:]
        self._unwanted = max(0, self._unwanted - count)
        return wanted
