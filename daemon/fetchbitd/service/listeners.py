"""The listening sockets. ZeroMQ would take a running daemon's path, or delete a file there."""

import contextlib
import errno
import ipaddress
import os
import socket

from fetchbit.transport import endpoints
from fetchbit.transport.endpoints import Endpoint
from fetchbitd import listening, systemd
from fetchbitd.service.config import CannotStart, Config, ConfigError

NO_NETWORK = (
    "the service's sandbox has no network: "
    "install the drop-in fetchbit-network.conf in /etc/systemd/system/fetchbit.service.d/"
)


def open_all(config: Config, cleanup: contextlib.ExitStack) -> list[socket.socket]:
    """Those that systemd passed, and those that are configured. With neither, the default."""
    check(config)
    try:
        opened = [cleanup.enter_context(passed) for passed in systemd.passed_sockets()]
    except ValueError as error:
        raise ConfigError(str(error)) from None
    for passed in opened:
        if passed.family != socket.AF_UNIX:
            _require_keys(endpoint_of(passed), passed.getsockname()[0], config)
    taken = [endpoint_of(passed) for passed in opened]
    for endpoint in config.listen or (() if opened else _default()):
        if endpoint in taken:
            continue
        try:
            if endpoint.path:
                unix = listening.at_path(endpoint.path, config.socket_mode, config.socket_group)
                opened.append(cleanup.enter_context(unix))
                continue
            family, address = _resolve(endpoint, config)
            opened.append(listener := cleanup.enter_context(socket.socket(family)))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            listener.listen(listening.BACKLOG)
        except OSError as error:
            raise CannotStart(f"cannot listen on {endpoint}: {error.strerror or error}") from None
    return opened


def check(config: Config) -> None:
    """Refuse what `open_all` would, as far as that can be told without binding."""
    tcp = [endpoint for endpoint in config.listen if not endpoint.path]
    if (tcp or config.metrics) and not has_network():
        wanted = f"listen on {tcp[0]}" if tcp else "serve metrics"
        raise ConfigError(f"cannot {wanted}, as {NO_NETWORK}")
    for endpoint in tcp:
        _resolve(endpoint, config)


def has_network() -> bool:
    """False where systemd forbids internet sockets, which no restart would cure."""
    try:
        socket.socket(socket.AF_INET).close()
    except OSError as error:
        return error.errno != errno.EAFNOSUPPORT
    return True


def endpoint_of(listener: socket.socket) -> Endpoint:
    address = listener.getsockname()
    if listener.family == socket.AF_UNIX:
        return Endpoint(os.fsdecode(address).replace("\0", "@"))
    return Endpoint(host=address[0], port=address[1])


def address_of(endpoint: Endpoint) -> tuple[socket.AddressFamily, tuple[str, int]]:
    host = "0.0.0.0" if endpoint.host == "*" else endpoint.host
    found = socket.getaddrinfo(host, endpoint.port, type=socket.SOCK_STREAM)
    family, *_, address = min(found)  # IPv4 first, which is what clients look a name up as
    return family, (str(address[0]), endpoint.port)


def _resolve(endpoint: Endpoint, config: Config) -> tuple[socket.AddressFamily, tuple[str, int]]:
    """The address to bind, once it is known to be allowed."""
    try:
        family, address = address_of(endpoint)
    except (OSError, UnicodeError):
        raise CannotStart(f"cannot listen on {endpoint}: the host is unknown") from None
    _require_keys(endpoint, address[0], config)
    return family, address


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
