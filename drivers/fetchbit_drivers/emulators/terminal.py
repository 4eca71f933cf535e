"""A pseudo-terminal with an emulated board at its far end."""

import contextlib
import os
import select
import termios
import threading
import time
import tty
from pathlib import Path

from .models import Model

TICK = 0.01  # seconds between bursts, and between looks at the port's settings
START_SECONDS = 0.05  # of silence after an open, so that the opener's flush loses nothing
BACKLOG_SECONDS = 0.25  # of output that is made up for when this process was kept waiting
MAX_BURST = 1 << 14  # bytes: about what a pty holds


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
            events = select.POLLOUT if unsent else 0
            if not self._listen(events, TICK):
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
