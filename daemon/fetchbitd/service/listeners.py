"""The listening sockets. ZeroMQ would take a running daemon's path, or delete a file there."""

import contextlib
import errno
import fcntl
import ipaddress
import os
import socket
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from fetchbit.transport import endpoints
from fetchbit.transport.endpoints import Endpoint
from fetchbitd.service import systemd
from fetchbitd.service.config import CannotStart, Config, ConfigError

BACKLOG = 4096  # a whole worker pool may connect in the same moment
LOCK_SECONDS = 2.0  # a daemon holds the lock for microseconds, but any reader of the folder can


def open_all(config: Config, cleanup: contextlib.ExitStack) -> list[socket.socket]:
    """Those that systemd passed, and those that are configured. With neither, the default."""
    check(config)
    opened = [cleanup.enter_context(passed) for passed in systemd.passed_sockets()]
    for passed in opened:
        if passed.family != socket.AF_UNIX:
            _require_keys(endpoint_of(passed), passed.getsockname()[0], config)
    taken = [endpoint_of(passed) for passed in opened]
    for endpoint in config.listen or (() if opened else _default()):
        if endpoint in taken:
            continue
        try:
            opening = _unix if endpoint.path else _tcp
            opened.append(cleanup.enter_context(opening(endpoint, config)))
        except OSError as error:
            raise CannotStart(f"cannot listen on {endpoint}: {error.strerror or error}") from None
    return opened


def check(config: Config) -> None:
    """Refuse what `open_all` would, as far as that can be told without binding."""
    for endpoint in config.listen:
        if not endpoint.path:
            _resolve(endpoint, config)


def endpoint_of(listener: socket.socket) -> Endpoint:
    address = listener.getsockname()
    if listener.family == socket.AF_UNIX:
        return Endpoint(os.fsdecode(address).replace("\0", "@"))
    return Endpoint(host=address[0], port=address[1])


def _resolve(endpoint: Endpoint, config: Config) -> tuple[socket.AddressFamily, tuple[str, int]]:
    """The address to bind, once it is known to be allowed."""
    host = "0.0.0.0" if endpoint.host == "*" else endpoint.host
    try:
        found = socket.getaddrinfo(host, endpoint.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise CannotStart(f"cannot listen on {endpoint}: the host is unknown") from None
    family, *_, address = min(found)  # IPv4 first, which is what clients look a name up as
    _require_keys(endpoint, str(address[0]), config)
    return family, (str(address[0]), endpoint.port)


def _require_keys(endpoint: Endpoint, address: str, config: Config) -> None:
    if not (config.key or ipaddress.ip_address(address).is_loopback):
        raise ConfigError(
            f"will not listen on {endpoint} without CURVE, as others could read or forge the "
            "variates: run `fetchbitd keygen`, and set key and allow"
        )


def _default() -> list[Endpoint]:
    try:
        if named := endpoints.from_environment():
            return named[:1]  # the others are for clients to fail over to
        folder = endpoints.user_folder()
        with contextlib.suppress(FileExistsError):
            folder.mkdir(0o700)
        if not endpoints.is_private(folder):
            raise ValueError(f"{folder} is not a folder private to this user")
        return [endpoints.user_endpoint()]
    except (OSError, ValueError) as error:
        raise CannotStart(f"cannot listen on the default socket: {error}; give --listen") from None


@contextlib.contextmanager
def _tcp(endpoint: Endpoint, config: Config) -> Iterator[socket.socket]:
    family, address = _resolve(endpoint, config)
    with socket.socket(family) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(BACKLOG)
        yield listener


@contextlib.contextmanager
def _unix(endpoint: Endpoint, config: Config) -> Iterator[socket.socket]:
    path = Path(endpoint.path)
    with socket.socket(socket.AF_UNIX) as listener, contextlib.ExitStack() as removal:
        with _locked(path.parent):
            _remove_if_stale(path)
            listener.bind(endpoint.path)
            removal.callback(_remove_if_ours, path, path.lstat())
            # Nobody can connect before `listen`, so nobody slips in under the umask's mode.
            if config.socket_group is not None:
                os.chown(path, -1, config.socket_group)
            path.chmod(config.socket_mode)
            listener.listen(BACKLOG)
        yield listener


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Of two daemons that start together, one must not take the other's socket for stale."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        deadline = time.monotonic() + LOCK_SECONDS
        while time.monotonic() < deadline:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.01)
        yield
    finally:
        os.close(descriptor)


def _remove_if_stale(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise OSError("a file that is not a socket is in the way")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        code = probe.connect_ex(str(path))
    if code in (0, errno.EAGAIN):
        raise OSError("another daemon is already listening there")
    if code != errno.ECONNREFUSED:
        raise OSError(code, os.strerror(code))
    path.unlink()


def _remove_if_ours(path: Path, ours: os.stat_result) -> None:
    with contextlib.suppress(OSError):
        if os.path.samestat(path.lstat(), ours):
            path.unlink()
