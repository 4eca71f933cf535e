"""The engine without sockets: `respond` answers one request, and `Local` is a client of it."""

import os
import threading
import time
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, SupportsFloat

from fetchbit import forks
from fetchbit.errors import InvalidRequest, SourceUnavailable
from fetchbit.samplers import Blocking
from fetchbit_drivers import NoSource, SpecError, Supply, parse_spec
from fetchbitd.engine import Engine, Limits, Session

# A mistyped field is refused: "param" for "params" would otherwise draw from the wrong law.
_FIELDS = {
    "draw": frozenset({"v", "id", "op", "law", "params", "size", "total", "each"}),
    "cost": frozenset({"v", "id", "op", "law", "params"}),
    "laws": frozenset({"v", "id", "op"}),
    "status": frozenset({"v", "id", "op"}),
}


def respond(engine: Engine, session: Session, supply: Supply, request: Mapping[str, Any]) -> Any:
    """The result of one request, whose fields may hold anything a peer could send."""
    op = request.get("op")
    fields = _FIELDS.get(op) if isinstance(op, str) else None
    if fields is None:
        raise InvalidRequest(f"op must be one of {', '.join(_FIELDS)}")
    if not fields.issuperset(request):
        unknown = next(name for name in request if name not in fields)
        raise InvalidRequest(f"a {op} request has no field {unknown[:40]!r}")
    if op == "status":
        return {**engine.counters(), "sources": supply.status()}
    if op == "laws":
        return engine.laws()
    law = request.get("law")
    if not isinstance(law, str):
        raise InvalidRequest("law must be the name of a law")
    params = _names(request, "params") or {}
    if op == "cost":
        rates = [source["rate"] or 0 for source in supply.status() if source["state"] == "ok"]
        return engine.cost(law, params, sum(rates) or None)
    size, total = _count(request, "size"), _count(request, "total")
    return engine.draw(session, law, params, size, total=total, each=_names(request, "each"))


def _names(request: Mapping[str, Any], field: str) -> dict[str, Any] | None:
    value = request.get(field)
    if value is None:
        return None
    if isinstance(value, dict):
        for name in value:
            if not isinstance(name, str):
                break
        else:
            return value
    raise InvalidRequest(f"{field} must be a map from names to values")


def _count(request: Mapping[str, Any], field: str) -> int | None:
    value = request.get(field)
    if value is None or (type(value) is int and 0 <= value < 2**63):
        return value
    raise InvalidRequest(f"{field} must be a whole number from 0 to 2^63 - 1")


class _Feed:
    """A supply as the engine wants it: `peek` waits for bytes."""

    def __init__(self, supply: Supply, timeout: float) -> None:
        self._supply = supply
        self._timeout = timeout

    def peek(self) -> memoryview:
        deadline = None
        try:
            while not (ready := self._supply.peek()):
                deadline = deadline or time.monotonic() + self._timeout
                left = deadline - time.monotonic()
                if left <= 0:
                    raise SourceUnavailable(f"the source gave no bytes for {self._timeout:g} s")
                self._supply.wait(min(left, 1.0))  # bounded, as the timeout may be infinite
        except NoSource as error:
            raise SourceUnavailable(str(error)) from None
        return ready

    def consume(self, count: int) -> None:
        try:
            self._supply.consume(count)
        except NoSource as error:  # the bytes could not be recorded
            raise SourceUnavailable(str(error)) from None


class Local(Blocking):
    """The sampler methods of `fetchbit.Client`, with the engine and the source in this process.

    `source` is a spec such as "truerng:/dev/ttyACM0", a list of specs, or bytes, which are used
    untested, from the first, until they run out. `record` names a new file for the bytes used.
    `timeout` is the seconds that a draw waits for a silent source.

    Threads may share it. Only on "urandom" does it also work after a fork or a pickle: any other
    source stays with the process that opened it.
    """

    def __init__(
        self,
        source: str | Sequence[str] | bytes | bytearray | memoryview = "urandom",
        *,
        timeout: float = 10.0,
        record: str | os.PathLike[str] | None = None,
    ) -> None:
        if not (isinstance(timeout, SupportsFloat) and float(timeout) > 0):
            raise InvalidRequest("timeout must be a positive number of seconds")
        self._timeout = float(timeout)
        self._lock = threading.Lock()
        self._refusal: str | None = None
        self._reopens = source == "urandom" and record is None
        self._start(_open(source, record))
        forks.watch(self)

    def _start(self, supply: Supply) -> None:
        engine = Engine(Limits())
        session = engine.session(_Feed(supply, self._timeout))
        self._running: tuple[Engine, Session, Supply] | None = engine, session, supply
        self._close_supply = weakref.finalize(self, supply.close)

    def _ask(self, request: dict[str, Any]) -> Any:
        with self._lock:
            if self._refusal:
                raise SourceUnavailable(self._refusal)
            if self._running is None:
                self._start(_open("urandom", None))
            assert self._running is not None
            return respond(*self._running, request)

    def _ask_many(self, requests: Iterable[dict[str, Any]]) -> Iterator[Any]:
        return map(self._ask, requests)

    def close(self) -> None:
        """Release the source. Later calls raise `SourceUnavailable`."""
        self._refusal = "this Local is closed"
        self._close_supply()

    def _forget_parent(self) -> None:
        self._lock = threading.Lock()
        if self._close_supply.detach() and self._running:
            self._running[2].abandon()
        self._running = None
        if not self._reopens:
            self._refusal = self._refusal or (
                "the source belongs to the parent process; share it through fetchbitd"
            )

    def __getstate__(self) -> float:
        if not self._reopens:
            raise TypeError(
                "a copy of this Local would reuse its bits; share the source through fetchbitd"
            )
        return self._timeout

    def __setstate__(self, timeout: float) -> None:
        Local.__init__(self, timeout=timeout)


def _open(
    source: str | Sequence[str] | bytes | bytearray | memoryview,
    record: str | os.PathLike[str] | None,
) -> Supply:
    if isinstance(source, bytes | bytearray | memoryview):
        if record is not None:
            raise InvalidRequest("record needs a source spec, not bytes")
        return Supply.from_bytes(bytes(source))
    specs: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not specs or not all(isinstance(spec, str) for spec in specs):
        raise InvalidRequest("source must be a spec such as 'file:PATH', a list of specs, or bytes")
    if not isinstance(record, str | os.PathLike | None):
        raise InvalidRequest("record must be the path of a new file")
    try:
        path = None if record is None else Path(record)
        return Supply([parse_spec(spec) for spec in specs], record=path)
    except SpecError as error:
        raise InvalidRequest(str(error)) from None
