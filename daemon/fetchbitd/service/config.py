"""The daemon's settings, from a TOML file and the flags. All are checked before any is used."""

import grp
import math
import pwd
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from fetchbit.transport import endpoints, keys
from fetchbit.transport.endpoints import Endpoint
from fetchbit_drivers.combination import check_combine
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
    combine: str | None = None
    listen: tuple[Endpoint, ...] = ()
    socket_mode: int = 0o660
    socket_group: int | None = None
    metrics: Endpoint | None = None
    log_level: str = "info"
    key: tuple[bytes, bytes] | None = field(default=None, repr=False)
    allow: dict[bytes, str] = field(default_factory=dict)  # each key's name
    engine: Limits = field(default_factory=Limits)
    limits: ServiceLimits = field(default_factory=ServiceLimits)
    quotas: dict[str, float | None] = field(default_factory=dict)  # bits a second, by account
    doubts: tuple[str, ...] = ()  # to warn of


def load(path: Path | None, **flags: Any) -> Config:
    """The file's settings, each replaced by the flag of the same name if that is given."""
    settings = _read(path) if path else {}
    readers = _readers(Path()) | {"key": keys.key_pair}  # which knows a secret typed in its place
    readers["sources"] = lambda specs: tuple(map(parse_spec, specs))
    for name, value in flags.items():
        if value not in (None, ()):
            flag = "--source" if name == "sources" else f"--{name.replace('_', '-')}"
            settings[name] = _at(flag, readers[name], value)
    config = Config(**settings, doubts=tuple(_doubts(path, settings)))
    _at(str(path or "--combine"), lambda how: check_combine(how, config.sources), config.combine)
    if "allow" in settings and not config.key:
        raise ConfigError(f"{path or '--allow'}: allowed keys need the daemon's own key as well")
    if config.key and "allow" not in settings:
        raise ConfigError(f"{path or '--key'}: a key needs `allow`, the clients' public keys")
    return config


def _doubts(path: Path | None, settings: dict[str, Any]) -> Iterator[str]:
    """None is an error: a key is withdrawn by removing its file, and a user may come later."""
    if path and not settings["sources"]:
        yield f"{printable(str(path))} names no source, so urandom serves, and no hardware"
    allowed = settings.get("allow", {})
    known = {f"key {name}" for key in allowed for name in (allowed[key], key.decode())}
    for name in settings.get("quotas", {}).keys() - known - {"loopback"}:
        try:
            if not name.startswith("uid "):
                pwd.getpwnam(name)
        except (KeyError, ValueError):
            yield f"the quota of {printable(name)} has no effect, as it is no user or allowed key"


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


def _readers(folder: Path) -> dict[str, Callable[[Any], Any]]:
    """By key or flag. Files are looked for in `folder`."""
    return {
        "combine": _string,
        "listen": lambda value: tuple(dict.fromkeys(map(endpoints.parse, _strings(value)))),
        "socket_mode": _mode,
        "socket_group": _group,
        "metrics": _metrics,
        "log_level": _log_level,
        "key": lambda name: keys.key_pair(folder / _string(name)),
        "allow": lambda entries: _allow(entries, folder),
    }


def _settings(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    readers = _readers(folder)
    limits.refuse_unknown(table, [*readers, "source", "quota", "limits"], "")
    settings = {name: _at(name, readers[name], table[name]) for name in readers if name in table}
    settings["sources"] = _each(table, "source", SourceSpec.from_table)
    settings["quotas"] = dict(quotas := _each(table, "quota", _quota))
    if len(settings["quotas"]) < len(quotas):
        raise ConfigError("quota: two are for the same user or key")
    if not isinstance(given := table.get("limits", {}), dict):
        raise ConfigError("limits: must be a [limits] table")
    values = limits.checked(given, limits.RANGES)
    engine = {name: values.pop(name) for name in limits.ENGINE_KEYS if name in values}
    return settings | {"engine": Limits(**engine), "limits": ServiceLimits(**values)}


def _each(table: dict[str, Any], name: str, read: Callable[[Any], _T]) -> tuple[_T, ...]:
    if not isinstance(entries := table.get(name, []), list):
        raise ConfigError(f"{name}: write each as a [[{name}]] table")
    return tuple(_at(f"[[{name}]] number {n}", read, entry) for n, entry in enumerate(entries, 1))


def _quota(table: object) -> tuple[str, float | None]:
    """The name of an account, and its bits a second."""
    match table:
        case {"user": str(name), "bits_per_second": rate, **rest} if not rest:
            name = f"uid {int(name)}" if name.isdecimal() else name
        case {"user": int(uid), "bits_per_second": rate, **rest} if type(uid) is int and not rest:
            name = f"uid {uid}"
        case {"key": str(key), "bits_per_second": rate, **rest} if not rest:
            name = f"key {key if keys.is_literal(key) else Path(key).name.removesuffix('.key')}"
        case _:
            raise ValueError("needs bits_per_second, and user or key, and nothing else")
    if rate == math.inf:
        return name, None
    return name, limits.limit("bits_per_second", rate, like="user_bits_per_second")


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


def _allow(entries: object, folder: Path) -> dict[bytes, str]:
    """Each entry is a public key, its file, or a folder of `.key` files. A file names its key."""
    found: list[str | Path] = []
    for entry in _strings(entries):
        path = folder / entry
        try:
            if entry and path.is_dir():
                found += [file for file in sorted(path.iterdir()) if file.suffix == ".key"]
            else:
                found.append(entry if keys.is_literal(entry) and not path.exists() else path)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
    names = (one if isinstance(one, str) else one.name.removesuffix(".key") for one in found)
    return dict(zip(map(keys.public_key, found), names, strict=True))
