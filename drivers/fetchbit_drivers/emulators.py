"""The boards' protocols on pseudo-terminals, written from their makers' documents.

They share no code with the drivers that they test.
"""

import contextlib
import functools
import os
import re
import select
import termios
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path

import numpy as np

Noise = Callable[[int], bytes]  # gives that many bytes, or fewer if it has run out
_TEXT_FORMATS = {"hex": "{:02x}", "decimal": "{:d} ", "bits": "{:08b}"}

TICK = 0.01  # seconds between bursts, and between looks at the port's settings
START_SECONDS = 0.05  # of silence after an open, so that the opener's flush loses nothing
BACKLOG_SECONDS = 0.25  # of output that is made up for when this process was kept waiting
MAX_BURST = 1 << 14  # bytes: about what a pty holds


class Model:
    """A board that only streams, as the TrueRNG does."""

    spec = "truerng:{port}"
    rate = 400_000.0  # bits a second on the port

    def __init__(self, noise: Noise = os.urandom) -> None:
        self.noise = noise

    def opened(self) -> None:
        """The host has opened the port."""

    def notice(self, speed: int, odd_parity: bool) -> None:
        """The port's present settings."""

    def hear(self, data: bytes) -> None:
        """Bytes from the host."""

    def send(self, count: int) -> bytes:
        """About `count` bytes of output, or none."""
        return self.noise(count)


class TrueRNGpro(Model):
    spec = "truerngpro:{port}"
    rate = 3_200_000.0
    mode = termios.B300
    _speeds: tuple[int, ...] = (termios.B0,)

    def notice(self, speed: int, odd_parity: bool) -> None:
        if speed != self._speeds[-1]:
            if self._speeds == (termios.B110, termios.B300, termios.B110):
                self.mode = speed
            self._speeds = (*self._speeds[-2:], speed)

    def send(self, count: int) -> bytes:
        if self.mode in (termios.B300, termios.B4800, termios.B9600):
            return self.noise(count)
        data = self.noise(count + -count % 4)
        pairs = np.frombuffer(data, np.uint8, len(data) // 4 * 4).reshape(-1, 2, 2)
        volts = 257 + pairs.sum(axis=2)  # a rough bell about mid-scale, from each generator
        if self.mode != termios.B19200:
            return b"".join(b"%d,%d\n" % (one, two) for one, two in volts.tolist())
        high = (volts >> 6) | (pairs[:, :, 0] << 4) & 0x30  # bits 5 and 4 are unspecified
        halves = np.stack((high, volts & 0x3F), axis=2).reshape(-1, 4).astype(np.uint8)
        return bytes((halves | np.array([0, 0x40, 0x80, 0xC0], np.uint8)).tobytes())


class TrueRNGproV2(TrueRNGpro):
    rate = 3_300_000.0


class OneRNG(Model):
    spec = "onerng:{port}"
    rate = 350_000.0
    running = False
    mode = 0
    _heard = _replies = b""

    def hear(self, data: bytes) -> None:
        self._heard += data
        while command := re.search(rb"cmd(.)", self._heard, re.DOTALL):
            self._heard = self._heard[command.end() :]
            letter = command[1]
            if letter in b"01234567":
                self.mode = int(letter)
            elif letter in b"Oo":
                self.running = letter == b"O"
            elif letter == b"v":
                self._replies = b"\r\nVersion 3\r\n"
            elif letter == b"I":
                self._replies = b"\r\n________" + b"0123456789ABCDEF" * 2 + b"________\r\n"
        self._heard = self._heard[-3:]

    def send(self, count: int) -> bytes:
        if not self.running:
            return b""
        replies, self._replies = self._replies, b""
        return replies + (b"" if self.mode in (4, 5) else self.noise(count))


class NeuG(Model):
    spec = "neug:{port}"
    rate = 640_000.0
    filtered = False
    _FILTERED_SPEED_UP = 270 / 80

    def notice(self, speed: int, odd_parity: bool) -> None:
        if odd_parity != self.filtered:
            self.filtered = odd_parity
            self.rate *= self._FILTERED_SPEED_UP ** (1 if odd_parity else -1)


class SwiftRNG(Model):
    spec = "swiftrng:{port}"
    rate = 100_000_000.0
    version = b"V2.1"
    status = 0
    _commands = _reply = b""

    def hear(self, data: bytes) -> None:
        self._commands = (self._commands + data)[:64]  # one USB packet

    def send(self, count: int) -> bytes:
        if self._commands and not self._reply:
            command, self._commands = self._commands[:1], self._commands[1:]
            self._reply = self._answer(command)
        sent, self._reply = self._reply[:count], self._reply[count:]
        return sent

    def _answer(self, command: bytes) -> bytes:
        if command in b"x<>":
            block = self.noise(16_000)
            return block + bytes([self.status]) if len(block) == 16_000 else b""
        payloads = {b"v": self.version, b"m": b"SWRNGEMU", b"s": b"EMULATED0000001"}
        if command in payloads or command in b"d0123456789":
            return payloads.get(command, b"") + b"\0"
        return b""


class HomeMade(Model):
    """An Arduino: opening the port resets it, and it boots with junk, a banner and half a line."""

    rate = 92_160.0  # 115,200 baud
    boot_seconds = 0.5
    BANNER = b"\xfe\x00\xf8\x80\r\nNoise board v1.10, build 20240101\r\n1010\r\nADC ready: 11\r\n"

    def __init__(self, noise: Noise = os.urandom, format: str = "binary") -> None:
        super().__init__(noise)
        self.spec = f"serial:{{port}},format={format}"
        self._format = _TEXT_FORMATS.get(format)
        self._booted_at: float | None = None

    def opened(self) -> None:
        self._booted_at = time.monotonic() + self.boot_seconds

    def send(self, count: int) -> bytes:
        if self._booted_at is not None:
            if time.monotonic() < self._booted_at:
                return b""
            self._booted_at = None
            return self.BANNER + (b"10\r\n" if self._format else b"")
        if self._format is None:
            return self.noise(count)
        line = "".join(map(self._format.format, self.noise(16)))
        return line.encode() + b"\r\n" if line else b""


MODELS: dict[str, Callable[[Noise], Model]] = {
    "truerng": Model,
    "truerngpro": TrueRNGpro,
    "truerngpro-v2": TrueRNGproV2,
    "onerng": OneRNG,
    "neug": NeuG,
    "swiftrng": SwiftRNG,
    "serial": HomeMade,
    **{f"serial-{name}": functools.partial(HomeMade, format=name) for name in _TEXT_FORMATS},
}


class Terminal:
    """A pty has no DTR line, so the board takes DTR to be high while the port is open."""

    def __init__(self, model: Model, link: Path | None = None) -> None:
        if link and os.path.lexists(link):
            if not (link.is_symlink() and os.readlink(link).startswith("/dev/pts/")):
                raise FileExistsError(f"{link} exists, and is not a link to a pty")
            link.unlink()
        self.model = model
        self._link = link
        self._master, slave = os.openpty()
        self.path = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        if link:
            try:
                link.symlink_to(self.path)
            except OSError as error:
                os.close(self._master)
                raise OSError(f"cannot make the link {link}: {error.strerror}") from None

    def run(self, stop: threading.Event) -> None:
        """Play the board until `stop` is set, and then unplug it."""
        try:
            while not stop.wait(TICK):
                if self._listen(0, 0):
                    stop.wait(START_SECONDS)
                    self.model.opened()
                    self._play(stop)
        finally:
            with contextlib.suppress(OSError):
                if self._link and os.readlink(self._link) == self.path:
                    self._link.unlink()
            os.close(self._master)

    def _play(self, stop: threading.Event) -> None:
        unsent, budget, clock = b"", 0.0, time.monotonic()
        while not stop.is_set():
            if (elapsed := time.monotonic() - clock) >= TICK:
                pace = self.model.rate / 8
                budget = min(budget + elapsed * pace, max(1.0, BACKLOG_SECONDS * pace))
                clock += elapsed
            if not unsent and budget >= 1:
                unsent = self.model.send(min(int(budget), MAX_BURST))
                budget -= len(unsent)
            if not self._listen(select.POLLOUT if unsent else 0, TICK):
                return
            if unsent:
                with contextlib.suppress(OSError):  # full, or closed just now
                    unsent = unsent[os.write(self._master, unsent) :]

    def _listen(self, events: int, timeout: float) -> bool:
        """Wait, and pass the host's commands and settings on. Returns whether the port is open."""
        poller = select.poll()
        poller.register(self._master, select.POLLIN | events)
        happened = sum(mask for _, mask in poller.poll(timeout * 1000))
        if happened & select.POLLIN:
            with contextlib.suppress(OSError):
                self.model.hear(os.read(self._master, MAX_BURST))
        _, _, flags, _, _, speed, _ = termios.tcgetattr(self._master)
        self.model.notice(speed, odd_parity=bool(flags & termios.PARODD))
        return not happened & select.POLLHUP
