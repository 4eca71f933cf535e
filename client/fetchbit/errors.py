"""The errors a caller can get, sorted by who is at fault. `code` is the name on the wire."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Self


class FetchbitError(Exception):
    """Base of every fetchbit error. Raised as such only for a fault inside the daemon."""

    code = "internal"


class InvalidRequest(FetchbitError, ValueError):
    """The request can never succeed as it stands. The message names the parameter or limit.

    So does `parameter`, where one is at fault, and `index` is then the place of a bad entry in it.
    `kind` is "missing", "unknown", "range" for a value outside its own range, "method" for one that
    does not suit the law, "limit" for one of the engine's limits, or else "value".
    """

    code = "invalid_request"

    def __init__(
        self,
        reason: object = "",
        parameter: str | None = None,
        index: Iterable[int] = (),
        kind: str = "value",
    ) -> None:
        self.reason, self.parameter, self.index, self.kind = reason, parameter, (*index,), kind
        super().__init__(f"{parameter}{list(self.index)}: {reason}" if self.index else reason)

    def at(self, parameter: str | None, *index: int) -> Self:
        """The same fault, in that entry of that parameter."""
        return type(self)(self.reason, parameter, index, self.kind)


class InvalidType(InvalidRequest, TypeError):
    """An `InvalidRequest` for which NumPy raises `TypeError`."""


class InvalidRange(InvalidRequest, OverflowError):
    """An `InvalidRequest` for which NumPy raises `OverflowError`."""


class SourceUnavailable(FetchbitError):
    """No healthy source of bits. No value was returned."""

    code = "source_unavailable"


class Busy(FetchbitError):
    """The daemon is overloaded. The same request may succeed later."""

    code = "busy"


class DaemonUnavailable(FetchbitError, ConnectionError):
    """No daemon answered in time."""

    code = "daemon_unavailable"


def past_limit(reason: str, key: str) -> InvalidRequest:
    """For one of the engine's limits, by its key in the configuration."""
    return InvalidRequest(f"{reason} ({key})", key, kind="limit")


def decode_error(error: Mapping[str, Any]) -> FetchbitError:
    kinds = {kind.code: kind for kind in (SourceUnavailable, Busy, DaemonUnavailable)}
    code, message = error["code"], error["message"]
    if code != InvalidRequest.code:
        return kinds.get(code, FetchbitError)(message)
    if "kind" in error:
        return InvalidRequest(error["reason"], error["parameter"], error["index"], error["kind"])
    # Daemons before 0.3 say these things only in words. Before 0.2 they take no matrices.
    if entry := re.match(r"(\w+)\[([\d, ]+)\]: (.*)", message, re.DOTALL):
        return InvalidRequest(entry[3], entry[1], map(int, entry[2].split(",")))
    if key := re.search(r"\((\w+_bytes|weights)\)|unknown extension type|each passes", message):
        return InvalidRequest(message, key[1] or "request_bytes", kind="limit")
    if field := re.search(r"^(op) must be one of|request has no field '(\w+)'$", message):
        return InvalidRequest(message, field[1] or field[2], kind="unknown")
    return InvalidRequest(message)
