"""systemd's side of a service: passed sockets, notices and the watchdog. Idle without systemd."""

import contextlib
import os
import socket
import time

from fetchbitd.service.config import ConfigError

_FIRST_PASSED = 3


def passed_sockets() -> list[socket.socket]:
    """The sockets of socket activation. The variables are taken, so that no child inherits them."""
    pid, count = _take_number("LISTEN_PID"), _take_number("LISTEN_FDS")
    os.environ.pop("LISTEN_FDNAMES", None)
    if pid != os.getpid():
        return []
    return [_adopt(descriptor) for descriptor in range(_FIRST_PASSED, _FIRST_PASSED + count)]


def _adopt(descriptor: int) -> socket.socket:
    with contextlib.suppress(OSError):
        passed = socket.socket(fileno=descriptor)
        listens = passed.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
        known = passed.family in (socket.AF_UNIX, socket.AF_INET, socket.AF_INET6)
        if listens and known and passed.type == socket.SOCK_STREAM:
            passed.set_inheritable(False)
            return passed
    raise ConfigError("the socket unit must pass listening stream sockets: ListenStream, Accept=no")


def _take_number(name: str) -> int:
    value = os.environ.pop(name, "")
    return int(value) if value.isdecimal() else 0


class Notifier:
    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period, pid = _take_number("WATCHDOG_USEC") / 1e6, _take_number("WATCHDOG_PID")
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
