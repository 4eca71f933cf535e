"""The sources whose layout a spec describes: devices, files, programs and home-made boards."""

import codecs
import contextlib
import fcntl
import math
import os
import re
import shlex
import signal
import stat
import subprocess
import time
import tty
from collections import deque
from collections.abc import Collection, Mapping
from typing import ClassVar

from ..driver import POLL, READ_SIZE, Driver, integer, number, sample_type
from ..errors import Absent, Ended, Restarted, SourceError, SpecError, open_failure
from ..framing import KEYS, Binary, Layout, Lines, LongLines, Packed
from ..health import ALPHA_BITS, REMEMBERED_STARTS
from ..port import PortDriver, readable
from ..recording import noted_version

# Some kernel drivers, such as a TPM's behind /dev/hwrng, return only once they have every byte that
# was asked for. So a device is asked for little at first, and for more while it answers quickly.
SMALLEST_READ = 16  # bytes
QUICK_SECONDS = 0.02  # twice this is still within the shortest `stall`

# Rolls, or any longer text. A recording of that length looks so at most once in a million.
_TEXT = re.compile(rb"[0-9HTht ,;\t\r\n]{6,}|[\t\r\n -~]{16,}")

COMPLAINT_LENGTH = 200  # characters of standard error: its end goes into the source's reason
GRACE = 0.3  # seconds from SIGTERM to SIGKILL: closing must take under a second
EXIT_SECONDS = 3.0  # for a program to exit once it has closed its output, even on a busy host
SHORTEST_SECRET = 3  # characters: hiding less would garble every complaint

# INFNOISE_MULTIPLIER silently stretches that board's entropy. The rest is systemd's, meant for us.
HIDDEN_VARIABLES = ("INFNOISE_", "NOTIFY_SOCKET", "LISTEN_", "WATCHDOG_")

BOOT_SECONDS = 2.5  # opening the port resets an Arduino, whose bootloader takes up to 2 s
MAX_BAUD = 100_000_000  # far above any UART


class Formatted(Driver):
    """What `file` and `command` share: the keys that describe a layout."""

    keys: ClassVar[Collection[str]] = KEYS
    _ends_cleanly = False  # so that a last line without its line end is whole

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
            if self._ends_cleanly and (last := self._framing.end()):
                return last
            raise

    def _begin(self, from_the_start: bool) -> None:
        """To be called on opening. A stream that is joined midway may begin with half a line."""
        binary = self._layout.format == "binary"
        self._framing = Packed(self._layout) if binary else LongLines(self._layout, from_the_start)
        self._excerpt = self._framing.excerpt

    def _read_bytes(self, timeout: float) -> bytes:
        raise NotImplementedError


class File(Formatted):
    _fd: int | None = None
    _fifo = _has_written = False

    def open(self) -> None:
        try:
            fd = os.open(self.target, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            raise open_failure(self.target, error) from None
        finally:
            self.close()  # only now, so that a FIFO is never without a reader
        self._fd, self._has_written = fd, False
        mode = os.fstat(fd).st_mode
        # Were a FIFO closed, a writer that has just come back would die of SIGPIPE.
        self._fifo = self._stays_open = stat.S_ISFIFO(mode)
        self._read_once = self._ends_cleanly = stat.S_ISREG(mode) or stat.S_ISBLK(mode)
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


class Replay(File):
    """A recording. It was tested and conditioned when it was made."""

    keys = ()
    _tested = False

    def open(self) -> None:
        super().open()
        assert self._fd is not None
        is_noted = noted_version(self.target)
        if self._read_once and not is_noted and _is_text(os.pread(self._fd, 4096, 0)):
            raise SourceError(
                "it is text, whose bytes are not fair bits: for rolls of dice use dice:FILE, "
                "and for samples use file:FILE with their format="
            )


def _is_text(start: bytes) -> bool:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "replace").encode()
    start = start.removeprefix(codecs.BOM_UTF8)
    text = start[:-3].decode(errors="replace")
    is_prose = len(start) >= 64 and "\ufffd" not in text[:-1]
    return bool(_TEXT.fullmatch(start) or (is_prose and "".join(text.split()).isprintable()))


def program_of(command: str) -> str:
    """Its first word, up to any "=": all that may be shown, since arguments can be secret."""
    return re.split(r"[\s=]", command.lstrip(" \t'\""), maxsplit=1)[0].rstrip("'\"")


class Command(Formatted):
    """A program's output. A run that gives some and exits with 0 is followed by another."""

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        try:
            self._words = shlex.split(target)
        except ValueError as error:
            raise SpecError(f"cannot split the command into words: {error}") from None
        if not self._words:
            raise SpecError("the command is empty")
        self._child: subprocess.Popen[bytes] | None = None
        self._start: bytes | None = None  # of this run, until it is known to be new

    def open(self) -> None:
        self._begin(from_the_start=True)
        self._beginnings: deque[bytes] = deque(maxlen=REMEMBERED_STARTS)
        self._run()

    def read(self, timeout: float) -> bytes:
        if self._child is None:  # only now, as a run may be paid for
            self._run()
        try:
            data = super().read(timeout)
        except Ended:
            if not (self._ends_cleanly and self._has_written):
                raise
            self.close()
            # A run that is too short to tell by is left to the repeated block test.
            return self._start if self._start and self._beginnings else b""
        return self._unless_repeated(data)

    def _unless_repeated(self, data: bytes) -> bytes:
        """Holds a run's first samples until they differ from each earlier run's."""
        if self._start is None:
            return data
        self._start = start = self._start + data
        samples = math.ceil((ALPHA_BITS + math.log2(REMEMBERED_STARTS)) / self._claim)
        if len(start) < (length := samples * sample_type(self.levels).itemsize):
            return b"" if self._beginnings else data
        if start[:length] in self._beginnings:
            program = program_of(self.target)
            raise Ended(f"{program} gave the same output again, after it exited with status 0")
        data, self._start = start if self._beginnings else data, None
        self._beginnings.append(start[:length])
        return data

    def _run(self) -> None:
        self._start = self._complaint = b""
        self._has_written = self._ends_cleanly = False
        try:
            self._child = child = subprocess.Popen(
                self._words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={k: v for k, v in os.environ.items() if not k.startswith(HIDDEN_VARIABLES)},
                start_new_session=True,  # so that its own children can be ended with it
            )
        except OSError as error:
            raise open_failure(program_of(self.target), error) from None
        assert child.stdout and child.stderr
        self._output = child.stdout.fileno()
        self._errors = [child.stderr.fileno()]  # empty once closed

    def _read_bytes(self, timeout: float) -> bytes:
        ready = readable([self._output, *self._errors], timeout)
        self._hear_complaint()
        if self._output not in ready:
            return b""
        if data := os.read(self._output, self._wanted):
            self._has_written = True
            return data
        raise self._ending()

    def close(self) -> None:
        child, self._child = self._child, None
        if child is None:
            return
        with child:  # closes the pipes and reaps
            for stop in (signal.SIGTERM, signal.SIGKILL):
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(child.pid, stop)
                    child.wait(GRACE)

    def _hear_complaint(self) -> None:
        for fd in readable(self._errors, 0):
            text = os.read(fd, READ_SIZE)
            self._complaint = (self._complaint + text)[-READ_SIZE:]
            if not text:
                self._errors = []

    def _ending(self) -> SourceError:
        assert self._child
        how = "closed its output"
        for _ in range(round(EXIT_SECONDS / POLL)):
            with contextlib.suppress(subprocess.TimeoutExpired):
                status = self._child.wait(POLL)
                how = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
                break
            self.pause(0)
        self._ends_cleanly = self._child.returncode == 0
        self._hear_complaint()
        said = " ".join(self._without_secrets(self._complaint.decode(errors="replace")).split())
        how += f": {said[-COMPLAINT_LENGTH:]}" if said else ""
        return Ended(f"{program_of(self.target)} {how}")

    def _without_secrets(self, text: str) -> str:
        """A program may quote its arguments, whole or in part, when it complains."""
        arguments = self._words[1:]
        parts = [part for word in arguments for part in re.split(r"[\s=:,;&?'\"]+", word)]
        attached = [part[2:] for part in parts if re.match(r"-\w", part)]  # as in -p1234
        for secret in sorted({*arguments, *parts, *attached}, key=len, reverse=True):
            if len(secret) >= SHORTEST_SECRET:
                text = text.replace(secret, "...")
        return text


class HomeMade(PortDriver):
    """`serial`: a board of no known make, which prints or writes its samples to a port."""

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
        self._marks: dict[bytes, int] = {}
        self._open_seconds += self._settle or 0

    def open(self) -> None:
        self.port.open(self.target, self._baud)
        binary = self._layout.format == "binary"
        self._framing = Binary(self._layout, self._marks) if binary else Lines(self._layout)
        self._excerpt = self._framing.excerpt
        self._overrun = False
        if self._settle is not None:
            self._skip(self._settle)
        elif self.port.raise_dtr():  # without that line, opening resets nothing
            self._skip(BOOT_SECONDS)

    def read(self, timeout: float) -> bytes:
        if self._overrun and isinstance(self._framing, Lines):
            # A UART drops bytes while nobody reads, which can splice two numbers into one.
            self._skip(timeout)
        self._overrun = False
        data = self._framing.feed(b"") or self._framing.feed(self.port.gather(timeout))
        self._pending = self._framing.pending
        return data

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
