"""One connection to one daemon, and so one pool of recycled bits. It never reconnects."""

import contextlib
import errno
import os
import socket
import sys
import time
from collections.abc import Generator, Reversible
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import zmq

from fetchbit import wire
from fetchbit.errors import DaemonUnavailable, FetchbitError
from fetchbit.transport import endpoints
from fetchbit.transport.endpoints import Route

_T = TypeVar("_T")
Socket: TypeAlias = "zmq.Socket[bytes]"
# Yields a socket to read for one TICK, or None to sleep for one. Is sent the frame, or None.
# Frames are received as copies: a Ctrl-C that comes while pyzmq frees a `zmq.Frame` is lost.
Steps: TypeAlias = Generator[Any, bytes | None, _T]
Failures: TypeAlias = dict[Route, FetchbitError]

TICK = 0.05  # seconds between looks at the deadline, and at whether the daemon is still there
LONGEST_TICK = 0.25  # the most that one counts for, however long it took
DONTWAIT = int(zmq.DONTWAIT)  # the enumeration's operators are slow
SYSTEM_SETTINGS = "/etc/fetchbit"

_LINGER_MS = 100  # for a last `cancel` to leave
_MAX_SOCKETS = 16_384  # ZeroMQ's default of 1,023 is less than a large server's threads
_OUTCOMES = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CLOSED
    | zmq.EVENT_CONNECT_RETRIED
)

# Our own, so that the application may end `Context.instance()`. One that came through a fork
# loses what is sent on it, so a child adds another, and leaves its parent's alone.
_contexts: "list[zmq.Context[Socket] | None]" = [None]
os.register_at_fork(after_in_child=lambda: _contexts.append(None))


class NotListening(DaemonUnavailable):
    """Nothing is there, or no longer, but a daemon may be about to start."""


class Forbidden(DaemonUnavailable):
    """This user may not use the socket."""


class Stopwatch:
    """The seconds spent waiting, to be read after each TICK.

    Time for which this process was stopped, as by Ctrl-Z, is not the daemon's delay. ZeroMQ's
    thread was stopped too, and needs a moment to bring in what has come.
    """

    def __init__(self) -> None:
        self._seconds, self._read_at = 0.0, time.monotonic()

    def read(self) -> float:
        before, self._read_at = self._read_at, time.monotonic()
        self._seconds += min(self._read_at - before, LONGEST_TICK)
        return self._seconds


class Channel:
    def __init__(self, route: Route) -> None:
        self.route = route
        self.knows_wait = True  # until the daemon refuses that field, as those before 0.2 do
        self.socket = _context().socket(zmq.DEALER)

    def __del__(self) -> None:
        if hasattr(self, "socket"):
            self.close()

    def open(self, seconds: float, watch: Stopwatch) -> Steps[None]:
        """Connect, or raise `DaemonUnavailable` with the reason."""
        endpoint, dealer = self.route.endpoint, self.socket
        folder = Path(endpoint.path).parent
        if self.route.guessed and not os.path.lexists(folder):
            raise NotListening(f"no daemon at {endpoint}: the socket does not exist")
        if self.route.guessed and not endpoints.is_private(folder):
            reason = f"{folder} is not private to this user, so no daemon there is trusted"
            raise NotListening(reason)
        dealer.linger = 0
        dealer.rcvtimeo = round(1000 * TICK)
        # With these two the socket is writable exactly as long as its one connection lasts.
        dealer.immediate = 1
        dealer.reconnect_ivl = -1
        dealer.ipv6 = ":" in endpoint.host
        if self.route.curve:
            dealer.curve_publickey, dealer.curve_secretkey = self.route.curve[:2]
            dealer.curve_serverkey = self.route.curve[2]
        deadline = watch.read() + seconds
        monitor = dealer.get_monitor_socket(_OUTCOMES, f"inproc://channel-{os.urandom(8).hex()}")
        try:
            monitor.rcvtimeo = dealer.rcvtimeo
            dealer.connect(str(endpoint))
            while (event := (yield monitor)) is None:
                if watch.read() > deadline:
                    raise DaemonUnavailable(f"no answer from {endpoint} in {seconds:.3g} s")
        finally:
            dealer.disable_monitor()
            monitor.close(0)
        outcome = int.from_bytes(event[:2], sys.byteorder)
        if outcome != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            raise self._explain(outcome)
        dealer.poll(round(1000 * TICK), zmq.POLLOUT)  # the event comes a moment before it is so

    def _explain(self, outcome: int) -> DaemonUnavailable:
        endpoint = self.route.endpoint
        if outcome == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return DaemonUnavailable(f"the daemon at {endpoint} does not allow this client's key")
        if endpoint.path:
            return _explain_path(endpoint.path)
        if outcome in (zmq.EVENT_CLOSED, zmq.EVENT_CONNECT_RETRIED):
            return NotListening(f"no daemon at {endpoint}: the connection failed")
        cause = "it needs key and server_key, or it is not fetchbitd"
        if self.route.curve:
            cause = "server_key is not its key, or it uses no keys"
        return DaemonUnavailable(f"the handshake with {endpoint} failed: {cause}")

    def send(self, frame: bytes) -> bool:
        """False if the connection is gone, and then nothing was sent."""
        try:
            self.socket.send(frame, DONTWAIT)
        except zmq.ZMQError:
            return False
        return True

    def cancel(self, numbers: Reversible[int]) -> None:
        for number in reversed(numbers):  # the last first, or it would start when the first stops
            self.send(wire.pack({"v": wire.VERSION, "op": "cancel", "request": number}))

    def abandon(self, numbers: Reversible[int]) -> None:
        """Cancel as well as close, since a forked child may keep the connection open."""
        if not self.socket.closed:
            self.cancel(numbers)
            self.socket.close(_LINGER_MS)

    def close(self) -> None:
        self.socket.close()  # in a forked child, pyzmq leaves the parent's socket alone


def _context() -> "zmq.Context[Socket]":
    if (context := _contexts[-1]) is None:
        context = zmq.Context()
        context.set(zmq.MAX_SOCKETS, _MAX_SOCKETS)
        _contexts.append(context)  # if two threads race, both contexts stay alive and work
    return context


def _explain_path(path: str) -> DaemonUnavailable:
    """ZeroMQ does not say why it could not connect. A plain socket does."""
    code = 0
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        code = probe.connect_ex(path)
    if code in (errno.EACCES, errno.EPERM):
        advice = "join the socket's group, and log in again"
        return Forbidden(f"no permission to use ipc://{path}: {advice}")
    reason = {
        0: "what listens there did not answer as fetchbitd does",
        errno.ENOENT: "the socket does not exist",
        errno.ECONNREFUSED: "nothing listens on the socket",
    }.get(code, os.strerror(code))
    return NotListening(f"no daemon at ipc://{path}: {reason}")


def _is_system_service(route: Route, error: FetchbitError) -> bool:
    """Whether the system's daemon is down, and not merely one that was never installed."""
    if route.endpoint.path != str(endpoints.SYSTEM_SOCKET) or isinstance(error, Forbidden):
        return False
    if isinstance(error, NotListening):
        return os.path.exists(SYSTEM_SETTINGS) or os.path.exists(route.endpoint.path)
    return isinstance(error, DaemonUnavailable)


def combined(failures: Failures) -> FetchbitError:
    """One error for all routes. What a daemon said tells more than that another is away."""
    errors = list(failures.values())
    said = [type(error) for error in errors if not isinstance(error, DaemonUnavailable)]
    reasons = [
        str(error)
        if len(errors) == 1 or isinstance(error, DaemonUnavailable)
        else f"{route.endpoint}: {error}"
        for route, error in failures.items()
    ]
    text = "; ".join(dict.fromkeys(reasons))
    if away := all(isinstance(error, NotListening) for error in errors):
        text += ". Is fetchbitd running?"
    if any(_is_system_service(route, error) for route, error in failures.items()):
        text += "" if text.endswith("?") else "."
        text += " `systemctl status fetchbit` and `journalctl -u fetchbit -p err`"
        text += " say why the system service is down"
    return (said[0] if said else NotListening if away else DaemonUnavailable)(text)
