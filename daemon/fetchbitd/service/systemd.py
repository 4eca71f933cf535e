"""systemd's side of a service: passed sockets, notices and the watchdog. Idle without systemd."""

import contextlib
import os
import socket
import time

from fetchbitd import listening
from fetchbitd.listening import take_number
from fetchbitd.service.config import ConfigError


def passed_sockets() -> list[socket.socket]:
    try:
        return listening.passed_sockets()
    except ValueError as error:
        raise ConfigError(str(error)) from None


class Notifier:
    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period, pid = take_number("WATCHDOG_USEC") / 1e6, take_number("WATCHDOG_PID")
        # A third of the period, so that one late turn of the loop is not fatal.
        self.watchdog_seconds = period / 3 if period and pid in (0, os.getpid()) else None

    def ready(self, status: str) -> None:
        self._send("READY=1", f"STATUS={status}")

    def status(self, status: str) -> None:
        self._send(f"STATUS={status}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def alive(self) -> None:
        self._send("WATCHDOG=1")

    def _send(self, *lines: str) -> None:
        if not self._address:
            return
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.settimeout(0.1)  # seconds: serving matters more than a notice
            out.sendto("\n".join(lines).encode(errors="replace"), self._address)
