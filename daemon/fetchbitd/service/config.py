"""The daemon's settings, from a TOML file and the flags. All are checked before any is used."""

import grp
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from fetchbit.transport import endpoints, keys
from fetchbit.transport.endpoints import Endpoint
from fetchbit_drivers.errors import printable
from fetchbitd import limits, text
from fetchbitd.engine import Limits
from fetchbitd.upstream import SourceSpec, parse_spec

_T = TypeVar("_T")

MAX_FILE = 1 << 20  # bytes: room for thousands of keys
LOG_LEVELS = ("debug", "info", "warning", "error")


class ConfigError(ValueError):
    """The daemon cannot run with these settings. The message says where they are wrong."""


class CannotStart(Exception):
    """The settings are sound, but a socket or file that they name is not to be had."""


@dataclass(frozen=True)
class ServiceLimits:
    request_bytes: int = 64 << 20  # twice what the most weights take as doubles
    queue_bytes: int = 128 << 20  # requests that wait and replies not yet read, over all clients
    user_bits_per_second: float | None = None
    idle_seconds: float = 600.0  # a dropped pool wastes about 64 bits, so there is no hurry


@dataclass(frozen=True)
class Config:
    sources: tuple[SourceSpec, ...] = ()
    listen: tuple[Endpoint, ...] = ()
    socket_mode: int = 0o660
    socket_group: int | None = None
    metrics: Endpoint | None = None
    log_level: str = "info"
    key: tuple[bytes, bytes] | None = field(default=None, repr=False)
    allow: frozenset[bytes] = frozenset()
    engine: Limits = field(default_factory=Limits)
    limits: ServiceLimits = field(default_factory=ServiceLimits)


def load(path: Path | None, **flags: Any) -> Config:
    """The file's settings, each replaced by the flag of the same name if that is given."""
    settings = _read(path) if path else {}
    for name, value in flags.items():
        if value not in (None, ()):
            flag = "--source" if name == "sources" else f"--{name.replace('_', '-')}"
            settings[name] = _at(flag, _FLAGS[name], value)
    config = Config(**settings)
    if "allow" in settings and not config.key:
        raise ConfigError(f"{path or '--allow'}: allowed keys need the daemon's own key as well")
    if config.key and "allow" not in settings:
        raise ConfigError(f"{path or '--key'}: a key needs `allow`, the clients' public keys")
    return config


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE + 1)
        if len(data) > MAX_FILE:
            raise ValueError(f"it is longer than {MAX_FILE:,} bytes")
        return _settings(tomllib.loads(text.decode(data)), path.parent)
    except OSError as error:
        raise ConfigError(f"cannot read {printable(str(path))}: {error.strerror}") from None
    except RecursionError:
        raise ConfigError(f"{printable(str(path))}: it is nested too deeply") from None
    except ValueError as error:
        raise ConfigError(f"{printable(str(path))}: {printable(str(error))}") from None


def _settings(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    readers: dict[str, Callable[[Any], Any]] = {
        "listen": _listen,
        "socket_mode": _mode,
        "socket_group": _group,
        "metrics": _metrics,
        "log_level": _log_level,
        "key": lambda name: keys.key_pair(folder / _string(name)),
        "allow": lambda entries: _allow(entries, folder),
    }
    limits.refuse_unknown(table, [*readers, "source", "limits"], "")
    settings = {
        name: _at(name, read, table[name]) for name, read in readers.items() if name in table
    }
    if not isinstance(sources := table.get("source", []), list):
        raise ConfigError("source: write each as a [[source]] table")
    settings["sources"] = tuple(
        _at(f"[[source]] number {place}", SourceSpec.from_table, source)
        for place, source in enumerate(sources, 1)
    )
    return settings | _limits(table.get("limits", {}))


def _limits(table: object) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ConfigError("limits: must be a [limits] table")
    values = limits.checked(table, limits.RANGES)
    engine = {name: values.pop(name) for name in limits.ENGINE_KEYS if name in values}
    return {"engine": Limits(**engine), "limits": ServiceLimits(**values)}


def _at(place: str, read: Callable[[Any], _T], value: object) -> _T:
    try:
        return read(value)
    except ValueError as error:
        raise ConfigError(f"{place}: {error}") from None


def _string(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be a string")
    return value


def _strings(value: object) -> list[str]:
    values: Any = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(entry, str) for entry in values):
        raise ValueError("must be a string or a list of strings")
    return list(values)


def _listen(value: object) -> tuple[Endpoint, ...]:
    return tuple(dict.fromkeys(map(endpoints.parse, _strings(value))))


def _mode(value: object) -> int:
    # Not a number, as 660 would be read in decimal.
    if not (isinstance(value, str) and re.fullmatch("0?[0-7]{3}", value)):
        raise ValueError('must be a string of octal digits, such as "0660"')
    return int(value, 8)


def _group(value: object) -> int:
    try:
        return grp.getgrnam(_string(value)).gr_gid
    except KeyError:
        raise ValueError(f"there is no group {value!r}") from None


def _metrics(value: object) -> Endpoint:
    if not (address := endpoints.parse_address(_string(value))):
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:9464")
    return address


def _log_level(value: object) -> str:
    if (level := str(value).lower()) not in LOG_LEVELS:
        raise ValueError(f"must be one of {', '.join(LOG_LEVELS)}")
    return level


def _allow(entries: object, folder: Path = Path()) -> frozenset[bytes]:
    """Each entry is a public key, its file, or a folder of `.key` files."""
    found: list[object] = []
    for entry in _strings(entries):
        path = folder / entry
        try:
            if entry and path.is_dir():
                found += [file for file in path.iterdir() if file.suffix == ".key"]
            else:
                found.append(entry if keys.is_literal(entry) and not path.exists() else path)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
    return frozenset(map(keys.public_key, found))


_FLAGS: dict[str, Callable[[Any], Any]] = {
    "sources": lambda specs: tuple(map(parse_spec, specs)),
    "listen": _listen,
    "metrics": _metrics,
    "log_level": _log_level,
    "key": keys.key_pair,
    "allow": _allow,
}
