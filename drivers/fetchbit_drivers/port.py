"""A serial port, held exclusively and in raw mode.

pyserial opens and configures it. Reads and writes go straight to the descriptor: pyserial's own
lose the bytes gathered before an unplug, and fail on descriptors above 1023.
"""

import contextlib
import fcntl
import os
import re
import select
import termios
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import urlsplit

import serial

from .driver import POLL, READ_SIZE, Driver
from .errors import Absent, SourceError, SpecError, open_failure

URL_SCHEMES = ("socket", "rfc2217", "hwgrep")
QUIET = 0.15  # seconds of silence after which a USB adapter has nothing more in its buffers
REPLY_SECONDS = 3.0  # for a board to answer, or to fall silent, during set-up

# Waking for each 64-byte USB packet would cost several percent of a core. So `gather` naps while
# bytes collect, but never for so long that the terminal's 4 KiB fill up and hold the board back.
NAP_RANGE = (0.0005, 0.06)  # seconds
AIM_BYTES, MANY_BYTES = 2800, 3800  # a read should bring the first; above the second, more waits


def readable(fds: Iterable[int], timeout: float) -> list[int]:
    """Those of `fds` that have data or have hung up."""
    poller = select.poll()
    for fd in fds:
        poller.register(fd, select.POLLIN)
    return [fd for fd, _ in poller.poll(timeout * 1000)]


class Port:
    def __init__(self, pause: Callable[[float], None]) -> None:
        self._pause = pause
        self._serial: Any = None  # the classes for URLs share no useful type
        self._fd: int | None = None  # rfc2217 has none
        self._settings: list[Any] | None = None  # a terminal's, as we left them
        self._nap = NAP_RANGE[0]
        self._behind = True
        self.name = ""

    def open(self, name: str, baud: int) -> None:
        self.close()
        self.name = name
        try:
            self._serial = serial.serial_for_url(name, baud, timeout=POLL, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            if isinstance(error, OSError) and error.errno:
                raise open_failure(name, OSError(error.errno, os.strerror(error.errno))) from None
            if "://" in name:
                raise Absent(str(error)) from None
            if isinstance(error.__context__, termios.error):
                raise SourceError(f"{name} is not a serial port; try file:{name}") from None
            raise SourceError(f"cannot set up {name}: {error}") from None
        with contextlib.suppress(OSError):
            self._fd = self._serial.fileno()
        if self._fd is not None and os.isatty(self._fd):
            with self._unplug_noticed():
                fcntl.ioctl(self._fd, termios.TIOCEXCL)  # also stops those who ignore flock
                self._serial.reset_output_buffer()  # what the terminal echoed before it was raw
                self._settings = termios.tcgetattr(self._fd)[:-1]

    def set_parity(self, odd: bool) -> None:
        with self._unplug_noticed():
            self._serial.parity = serial.PARITY_ODD if odd else serial.PARITY_NONE
            self._settings = self._current_settings()

    def raise_dtr(self) -> bool:
        """Returns whether the port has that line. A pty or a plain socket has not."""
        try:
            self._serial.dtr = True
        except OSError:
            return False
        return not self.name.startswith("socket://")

    def read(self, timeout: float) -> bytes:
        """What has arrived, as soon as anything has."""
        self._pause(0)
        with self._unplug_noticed():
            if self._fd is None:
                return bytes(self._serial.read(min(max(1, self._serial.in_waiting), READ_SIZE)))
            data = b""
            with contextlib.suppress(BlockingIOError):
                if readable([self._fd], timeout) and not (data := os.read(self._fd, READ_SIZE)):
                    self._current_settings()  # fails after an unplug
                    raise self._gone() if self._settings is None else self._disturbed("read from")
            # After the read, so that nothing that passed through a cooked terminal gets out.
            if self._current_settings() != self._settings:
                raise self._disturbed("changed the settings of")
            return data

    def gather(self, timeout: float) -> bytes:
        """`read` for an endless stream, in fewer and larger pieces."""
        if napped := not self._behind:
            self._pause(self._nap)
        data = self.read(timeout)
        self._behind = len(data) > MANY_BYTES
        if self._behind:
            self._nap = max(self._nap / 2, NAP_RANGE[0])
        elif napped:
            nap = self._nap * AIM_BYTES / max(len(data), AIM_BYTES / 2)
            self._nap = min(max(nap, NAP_RANGE[0]), NAP_RANGE[1])
        return data

    def expect(self, count: int, what: str) -> bytes:
        """At least `count` bytes, which are due during set-up."""
        data, heard = b"", time.monotonic()
        while len(data) < count:
            if more := self.read(POLL):
                data, heard = data + more, time.monotonic()
            elif time.monotonic() - heard > REPLY_SECONDS:
                raise SourceError(f"silent for {REPLY_SECONDS:g} s while waiting for {what}")
        return data

    def discard(self, seconds: float, shown_to: Callable[[bytes], object] = len) -> None:
        """Drop what comes for a while. A flush would miss what is still inside the adapter."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            shown_to(self.gather(min(left, POLL)))

    def drain(self) -> None:
        """Drop what comes until the board is silent."""
        deadline = time.monotonic() + REPLY_SECONDS
        while self.read(QUIET):
            if time.monotonic() > deadline:
                doubt = "is it another kind of board?"
                raise SourceError(f"{self.name} keeps sending unasked: {doubt}")

    def write(self, command: bytes) -> None:
        with self._unplug_noticed():
            sent = self._serial.write(command) if self._fd is None else os.write(self._fd, command)
        if sent != len(command):
            raise SourceError(f"{self.name} takes no commands")

    def idle(self) -> None:
        if self._serial is None:  # a reopening has failed
            raise self._gone()
        with self._unplug_noticed():
            if self._fd is None:
                self._serial.reset_input_buffer()  # pyserial's queue for rfc2217 has no bound
            else:
                self._current_settings()  # fails after an unplug

    def close(self) -> None:
        if self._settings and self._fd is not None:
            with contextlib.suppress(OSError, termios.error):
                fcntl.flock(self._fd, fcntl.LOCK_UN)  # a forked child would keep it otherwise
                fcntl.ioctl(self._fd, termios.TIOCNXCL)
                settings = termios.tcgetattr(self._fd)
                settings[-1][termios.VMIN] = 1  # pyserial's 0 looks like end of file to `cat`
                termios.tcsetattr(self._fd, termios.TCSANOW, settings)
        if self._serial is not None:
            with contextlib.suppress(OSError):
                self._serial.close()
        self._serial = self._fd = self._settings = None

    def _current_settings(self) -> list[Any] | None:
        """None unless it is a terminal. Fails once that has hung up."""
        return termios.tcgetattr(self._serial.fileno())[:-1] if self._settings else None

    def _gone(self) -> SourceError:
        return Absent(f"{self.name} was {'disconnected' if '://' in self.name else 'unplugged'}")

    def _disturbed(self, how: str) -> SourceError:
        return SourceError(f"another program {how} {self.name}; ModemManager is a common culprit")

    @contextlib.contextmanager
    def _unplug_noticed(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise SourceError(f"{self.name} takes no commands") from None
        except (OSError, termios.error):  # the second is no OSError
            raise self._gone() from None


class PortDriver(Driver):
    """A driver whose target is a port or a pyserial URL."""

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        if "://" in target:
            _check_url(target)
        self.port = Port(self.pause)

    def read(self, timeout: float) -> bytes:
        return self.port.gather(timeout)

    def idle(self) -> None:
        self.port.idle()

    def close(self) -> None:
        self.port.close()


def _check_url(url: str) -> None:
    """pyserial would complain only on opening, obscurely, and then again at each retry."""
    scheme, _, rest = url.partition("://")
    if scheme not in URL_SCHEMES:
        raise SpecError(f"the URL schemes are {', '.join(URL_SCHEMES)}, not {scheme!r}")
    try:
        if scheme == "hwgrep":
            re.compile(rest.partition("&")[0])
        elif not (urlsplit(url).hostname and urlsplit(url).port):
            raise ValueError(f"it must read {scheme}://HOST:PORT")
    except (ValueError, re.error) as error:
        raise SpecError(f"the URL is malformed: {error}") from None
