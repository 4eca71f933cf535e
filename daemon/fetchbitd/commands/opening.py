"""Where a command gets its variates: from a daemon, or from a source in this process."""

import errno
import math
import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from fetchbit.client import Client
from fetchbit.errors import DaemonUnavailable, InvalidRequest, SourceUnavailable
from fetchbit.samplers import Blocking
from fetchbit.transport import endpoints

if TYPE_CHECKING:
    from fetchbit_drivers import SourceSpec
    from fetchbit_drivers.sources.dice import Dice

TIMEOUT = 10.0  # seconds, as for `Client`
_BOTH_WAYS = """\
Either start a daemon:  fetchbitd &
or draw without one:    fetchbit --source urandom COMMAND ..."""

_PROCESSES = Path("/proc")
_START_SECONDS = 4.0  # an older daemon listens already, so it must be listening elsewhere
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Opener:
    """The options that go before a command. Calling it gives something to draw from."""

    connect: tuple[str, ...] = ()
    source: tuple[str, ...] = ()
    combine: str | None = None
    record: str | None = None
    wait: bool = False
    hardware: bool = False
    timeout: float | None = None
    key: str | None = None
    server_key: tuple[str, ...] = ()
    is_service: bool = False  # it waits for a daemon, and reports to the journal by itself

    def __post_init__(self) -> None:
        if self.source and (self.connect or self.key or self.server_key):
            raise click.UsageError("--source uses no daemon, so it takes no --connect or keys.")
        for flag, value in (("--record", self.record), ("--combine", self.combine)):
            if value and not self.source:
                raise click.UsageError(f"{flag} needs --source. A daemon has its own {flag}.")

    @property
    def patience(self) -> float:
        """The seconds allowed without progress."""
        usual = math.inf if self.wait else TIMEOUT
        return usual if self.timeout is None else self.timeout

    def __call__(self) -> Blocking:
        settings: dict[str, Any] = {"timeout": self.patience, "wait": self.wait}
        settings["hardware"] = self.hardware
        if self.source:
            return local(list(self.source), record=self.record, combine=self.combine, **settings)
        theirs = self.server_key[0] if len(self.server_key) == 1 else list(self.server_key) or None
        client = Client(list(self.connect) or None, key=self.key, server_key=theirs, **settings)
        if not self.is_service and (absence := self._lasting_absence()):
            # One that was named may be starting out of our sight, as in another container.
            if not (self.connect or endpoints.from_environment() or self.wait or self.timeout):
                raise DaemonUnavailable(f"{absence}\n{_BOTH_WAYS}")
            click.echo(f"fetchbit: {absence} yet; waiting for one\n{_BOTH_WAYS}", err=True)
        return client

    def specs(self) -> "list[SourceSpec]":
        if not self.source:
            return []
        from fetchbit_drivers import SpecError  # slow to import, as is `Local`
        from fetchbitd.upstream import parse_spec

        try:
            return [parse_spec(text) for text in self.source]
        except SpecError as error:
            raise InvalidRequest(str(error)) from None

    def is_public(self) -> bool:
        """Whether lists are drawn from by the public rule, even with no receipt."""
        return any(spec.kind in ("seed", "dice") for spec in self.specs())

    def dice(self) -> "Dice | None":
        found = [spec.driver() for spec in self.specs() if spec.kind == "dice"]
        if found and (len(self.source) > 1 or self.record):
            raise click.UsageError("Dice go with no other --source, and with no --record.")
        if found and found[0].target and self.hardware:
            raise SourceUnavailable("--hardware takes no stored file, so type the rolls in")
        return cast("Dice", found[0]) if found else None

    def absence(self) -> str | None:
        """Says where no daemon is, if none listens."""
        places = [endpoints.parse(text) for text in self.connect] or endpoints.from_environment()
        paths = [place.path for place in places]
        paths = paths or [endpoints.user_endpoint().path, str(endpoints.SYSTEM_SOCKET)]
        named = " or ".join(f"ipc://{path}" for path in paths)
        return f"no daemon at {named}" if all(map(_is_vacant, paths)) else None

    def _lasting_absence(self) -> str | None:
        """Gives a daemon that has just been started the time to listen."""
        deadline = time.monotonic() + min(self.patience, _START_SECONDS)
        while (absence := self.absence()) and time.monotonic() < deadline and _daemon_is_starting():
            time.sleep(_POLL_SECONDS)
        return absence


def offline() -> Blocking:
    """An engine with no source, which knows the laws and their costs."""
    return local(b"")


def local(source: list[str] | bytes, **settings: Any) -> Blocking:
    try:
        from fetchbitd.local import Local  # on first use, since the engine is slow to load
    except ImportError as error:  # a dependency is missing or too old
        raise click.ClickException(str(error)) from None
    return Local(source, **settings)


def _is_vacant(path: str) -> bool:
    """A datagram socket learns whether a daemon has bound `path`, and does not disturb it."""
    if not path:  # TCP
        return False
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(path) in (errno.ENOENT, errno.ECONNREFUSED)


def _daemon_is_starting() -> bool:
    """So that `fetchbitd & fetchbit draw ...` waits for it."""
    now = time.clock_gettime(time.CLOCK_BOOTTIME)
    for process in _PROCESSES.glob("[0-9]*"):
        try:
            ticks = int((process / "stat").read_bytes().rpartition(b")")[2].split()[19])
            if now - ticks / os.sysconf("SC_CLK_TCK") < _START_SECONDS:
                words = (process / "cmdline").read_bytes().split(b"\0")
                if b"fetchbitd" in map(os.path.basename, words[:3]):  # after python or sudo
                    return True
        except (OSError, IndexError):  # it has ended
            continue
    return False
