"""Character devices, FIFOs, captures and recordings."""

import codecs
import fcntl
import os
import re
import stat
import time
import tty
from collections.abc import Collection, Mapping
from typing import ClassVar

from ..driver import READ_SIZE, Driver
from ..errors import Absent, Ended, SourceError, open_failure
from ..framing import LongLines, Packed
from ..layout import KEYS, Layout
from ..port import readable
from ..recording import has_note

# Some kernel drivers, such as a TPM's behind /dev/hwrng, return only once they have every byte that
# was asked for. So a device is asked for little at first, and for more while it answers quickly.
SMALLEST_READ = 16  # bytes
QUICK_SECONDS = 0.02  # twice this is still within the shortest `stall`

# Rolls, or any longer text. A recording of that length looks so at most once in a million.
_TEXT = re.compile(rb"[0-9HTht ,;\t\r\n]{6,}|[\t\r\n -~]{16,}")


class Formatted(Driver):
    """What `file` and `command` share: the keys that describe a layout."""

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


class File(Formatted):
    _fd: int | None = None
    _fifo = False
    _has_written = False

    def open(self) -> None:
        try:
            fd = os.open(self.target, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            raise open_failure(self.target, error) from None
        finally:
            self.close()  # only now, so that a FIFO is never without a reader
        self._fd, self._has_written = fd, False
        mode = os.fstat(fd).st_mode
        self._fifo = stat.S_ISFIFO(mode)
        self._read_once = stat.S_ISREG(mode) or stat.S_ISBLK(mode)
        self._read_size = SMALLEST_READ if stat.S_ISCHR(mode) else READ_SIZE
        self._begin(from_the_start=self._read_once)
        if os.isatty(fd):
            try:
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                raise open_failure(self.target, error) from None
            tty.setraw(fd)  # a terminal would act on some bytes, and change others

    def _read_bytes(self, timeout: float) -> bytes:
        assert self._fd is not None
        ready = readable([self._fd], timeout)
        began = time.monotonic()
        try:
            data = os.read(self._fd, min(self._read_size, self._wanted))
        except BlockingIOError:
            return b""
        except OSError as error:
            raise SourceError(f"cannot read {self.target}: {error.strerror}") from None
        if time.monotonic() - began < QUICK_SECONDS:
            if len(data) == self._read_size:
                self._read_size = min(2 * self._read_size, READ_SIZE)
        elif not self._read_once:
            self._read_size = max(self._read_size // 2, SMALLEST_READ)
        if data:
            self._has_written = True
        elif not self._fifo:
            raise Ended("reached the end of the file")
        elif ready or self._has_written:
            raise Ended("the FIFO's writer closed it")
        return data

    def idle(self) -> None:
        if not (self._read_once or self._fifo or os.path.exists(self.target)):
            raise Absent(f"{self.target} was unplugged")

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def _ended_cleanly(self) -> bool:
        return self._read_once

    def _rest(self) -> None:
        if not self._fifo:  # a writer that has just come back would die of SIGPIPE
            self.close()


class Replay(File):
    """A recording. It was tested and conditioned when it was made."""

    keys = ()
    _tested = False

    def open(self) -> None:
        super().open()
        assert self._fd is not None
        if self._read_once and not has_note(self.target) and _is_text(os.pread(self._fd, 4096, 0)):
            raise SourceError(
                "it is text, whose bytes are not fair bits: for rolls of dice use dice:FILE, "
                "and for samples use file:FILE with their format="
            )


def _is_text(start: bytes) -> bool:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "replace").encode()
    start = start.removeprefix(codecs.BOM_UTF8)
    is_prose = (
        len(start) >= 64 and "\ufffd" not in (text := start[:-3].decode(errors="replace"))[:-1]
    )
    return bool(_TEXT.fullmatch(start) or (is_prose and "".join(text.split()).isprintable()))
