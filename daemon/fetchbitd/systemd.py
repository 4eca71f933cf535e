"""systemd's side of a service: the journal, passed sockets and notices. Idle without systemd."""

import contextlib
import logging
import os
import socket
import sys

from fetchbit.errors import InvalidRequest

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}  # syslog's. An error's is 3
_FIRST_PASSED = 3


def has_journal() -> bool:
    try:
        found = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


def say(level: int, text: str) -> None:
    """Lines on standard error, which keep their level of `logging` in the journal."""
    prefix = f"<{_PRIORITIES.get(level, 3)}>" if has_journal() else ""
    with contextlib.suppress(OSError, AttributeError):  # a closed log must not stop a service
        sys.stderr.write("".join(f"{prefix}{line}\n" for line in text.splitlines()))
        sys.stderr.flush()


def passed_sockets() -> list[socket.socket]:
    """The sockets of socket activation. Raises `InvalidRequest` if one is of the wrong kind."""
    pid, count = _take_number("LISTEN_PID"), _take_number("LISTEN_FDS")
    os.environ.pop("LISTEN_FDNAMES", None)
    if pid != os.getpid():
        return []
    return [_adopt(descriptor) for descriptor in range(_FIRST_PASSED, _FIRST_PASSED + count)]


def _take_number(name: str) -> int:
    """One of systemd's variables, or 0. It is removed, so that no child inherits it."""
    value = os.environ.pop(name, "")
    return int(value) if value.isdecimal() else 0


def _adopt(descriptor: int) -> socket.socket:
    with contextlib.suppress(OSError):
        passed = socket.socket(fileno=descriptor)
        listens = passed.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
        known = passed.family in (socket.AF_UNIX, socket.AF_INET, socket.AF_INET6)
        if listens and known and passed.type == socket.SOCK_STREAM:
            passed.set_inheritable(False)
            return passed
    settings = "ListenStream, Accept=no"
    raise InvalidRequest(f"the socket unit must pass listening stream sockets: {settings}")


class Notifier:
    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period, pid = _take_number("WATCHDOG_USEC") / 1e6, _take_number("WATCHDOG_PID")
        # A third of the period, so that one late turn of the loop is not fatal.
        self.watchdog_seconds = period / 3 if period and pid in (0, os.getpid()) else None

    def send(self, *lines: str) -> None:
        if not self._address:
            return
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.settimeout(0.1)  # seconds: serving matters more than a notice
            out.sendto("\n".join(lines).encode(errors="replace"), self._address)
