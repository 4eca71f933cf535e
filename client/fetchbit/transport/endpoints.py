"""Endpoints: how they are written, where both sides look by default, and which a client tries."""

import os
import re
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fetchbit.errors import InvalidRequest
from fetchbit.transport import keys

SYSTEM_SOCKET = Path("/run/fetchbit.sock")
MAX_PATH = 107  # bytes that a Unix socket's address holds

_TCP = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|(\*|[A-Za-z0-9][\w.-]*)):(\d{1,5})", re.ASCII)


class Endpoint(NamedTuple):
    """The path of a Unix socket, or else a host and a port."""

    path: str = ""
    host: str = ""
    port: int = 0

    def __str__(self) -> str:
        return f"ipc://{self.path}" if self.path else f"tcp://{self.address}"

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse(text: object) -> Endpoint:
    """`ipc://PATH`, `tcp://HOST:PORT`, or a path with a slash in it."""
    if isinstance(text, os.PathLike):
        text = f"ipc://{os.fsdecode(text)}"
    if not isinstance(text, str):
        raise InvalidRequest(f"an endpoint must be a string, not {type(text).__name__}")
    if text.startswith("tcp://") and (endpoint := parse_address(text[6:])):
        return endpoint
    if text.startswith("ipc://") or ("/" in text and "://" not in text):
        path = text.removeprefix("ipc://")
        if path.startswith("@"):
            raise InvalidRequest(f"endpoint {text!r}: an abstract socket has no permissions")
        if path and path.isprintable():
            # Absolute, so that it names the same socket after a change of folder or of process.
            path = os.path.abspath(os.path.expanduser(path))
            if len(os.fsencode(path)) > MAX_PATH:
                raise InvalidRequest(f"the socket path {path} is longer than {MAX_PATH} bytes")
            return Endpoint(path)
    raise InvalidRequest(f"endpoint {text!r} must be ipc://PATH or tcp://HOST:PORT")


def parse_address(text: str) -> Endpoint | None:
    """`HOST:PORT`, with an IPv6 host in brackets."""
    match = _TCP.fullmatch(text)
    if not match or int(match[3]) > 65535:
        return None
    return Endpoint(host=match[1] or match[2], port=int(match[3]))


def parse_list(text: str) -> list[Endpoint]:
    """Endpoints with commas between them."""
    # Split only before a scheme, since a path may hold a comma.
    return [parse(part) for part in re.split(r"\s*,\s*(?=\w+://)", text.strip()) if part]


def from_environment() -> list[Endpoint]:
    return parse_list(os.environ.get("FETCHBIT_ENDPOINT", ""))


def user_folder() -> Path:
    """Where this user's daemon listens. Trust it only if it `is_private`."""
    runtime = Path(os.environ.get("XDG_RUNTIME_DIR", ""))
    if runtime.is_absolute() and is_private(runtime):  # after su, it may be another user's
        return runtime
    return Path(os.environ.get("TMPDIR") or "/tmp", f"fetchbit-{os.geteuid()}")


def user_endpoint() -> Endpoint:
    return parse(user_folder() / "fetchbit.sock")


def is_private(folder: Path) -> bool:
    """Whether nobody else can have put a socket there, to serve bits of their choosing."""
    try:
        found = folder.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o22


class Route(NamedTuple):
    endpoint: Endpoint
    curve: tuple[bytes, bytes, bytes] | None = None  # our public and secret keys, and the daemon's
    guessed: bool = False  # a default place, where anything may be listening


def routes_to(endpoint: Any, key: Any, server_key: Any) -> list[Route]:
    listed = endpoint if isinstance(endpoint, list | tuple) else [endpoint]
    if not listed:
        raise InvalidRequest("the list of endpoints is empty")
    places = from_environment() if endpoint is None else [parse(text) for text in listed]
    if not places:
        return [Route(user_endpoint(), guessed=True), Route(parse(SYSTEM_SOCKET))]
    for place in places:
        if place.host == "*" or not (place.path or place.port):
            raise InvalidRequest(f"endpoint {place} is for listening; name the host and its port")
    key = key or os.environ.get("FETCHBIT_KEY")
    server_key = server_key or os.environ.get("FETCHBIT_SERVER_KEY")
    if all(place.path for place in places) or not (key or server_key):
        return [Route(place) for place in places]
    if not (key and server_key):
        raise InvalidRequest("key and server_key go together: give both, or neither")
    pair = keys.key_pair(key)
    return [
        Route(place, None if place.path else (*pair, keys.public_key(theirs)))
        for place, theirs in zip(places, _one_each(server_key, places), strict=True)
    ]


def _one_each(server_key: Any, places: list[Endpoint]) -> list[Any]:
    if isinstance(server_key, Mapping):
        known = {parse(text): value for text, value in server_key.items()}
        for place in places:
            if not place.path and place not in known:
                raise InvalidRequest(f"server_key has no key for {place}")
        return [known.get(place) for place in places]
    if not isinstance(server_key, list | tuple):
        return [server_key] * len(places)
    if len(server_key) != len(places):
        raise InvalidRequest("server_key must be one key, or one for each endpoint")
    return list(server_key)
