"""The `daemon` source: tested bytes from a running fetchbitd, called the upstream daemon.

The drivers may not import the client, so this kind is added from here. Take `parse_spec` and
`SourceSpec` from this module, and they know it.
"""

import os
import time
from collections.abc import Mapping
from typing import Any

from fetchbit.errors import FetchbitError, InvalidRequest
from fetchbit.transport import endpoints
from fetchbit.transport.blocking import Connection
from fetchbit.transport.channel import TICK, NotListening
from fetchbit.transport.exchange import START_SECONDS
from fetchbit_drivers import Absent, Driver, SourceError, SourceSpec, SpecError, parse_spec, spec
from fetchbit_drivers.driver import choice, number
from fetchbit_drivers.errors import printable
from fetchbit_drivers.reservoir import Relayed

__all__ = ["INSTANCE", "SourceSpec", "parse_spec"]

# Names this run of this daemon. Each relay publishes the names of all daemons upstream of it, so
# one that finds its own name there is part of a ring.
INSTANCE = os.urandom(8).hex()
MOST_DAEMONS = 256  # names kept, nearest first: those of past runs would circle a ring for ever
LOOK_SECONDS = 1.0  # for which the upstream daemon's status is trusted
OLD_FETCH_SECONDS = 0.1  # of its sources' output: a daemon before 0.2 sends all or nothing

_SHOWN = ("name", "state", "reason", "serving", "fallback")


class _Starting(SourceError):
    """The upstream daemon has no bytes yet, but one of its sources is starting."""


class _NoDaemon(Absent):
    """Nothing listens there, but a daemon may be about to."""


class Upstream(Driver):
    """Each byte is sent to one connection once, so no two processes can hold the same one."""

    takes_target = "optional"
    keys = ("key", "server_key", "stall", "hardware")
    stall = 8.0  # seconds: more than a board's, and less than a client's timeout, so reasons arrive
    _tested = False  # the upstream daemon has tested and conditioned them
    _on_demand = True
    _stays_open = True  # once a search has found a daemon, no other may take its place

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        self.stall = number(options, "stall", *spec.STALL_RANGE) or self.stall
        self._hardware = choice(options, "hardware", ("false", "true")) == "true"
        try:
            self._places = endpoints.parse_list(target) or endpoints.from_environment()
            self._connections = [self._connect(str(place)) for place in self._places]
            self._connections = self._connections or [self._connect(None)]
        except InvalidRequest as error:
            raise SpecError(str(error)) from None
        self._connection = self._connections[0]
        self._upstream: dict[str, Any] | None = None  # what status shows of it
        self._looked = 0.0

    def _connect(self, endpoint: str | None) -> Connection:
        """Reads the key files, and touches no socket."""
        key, server_key = self.options.get("key"), self.options.get("server_key")
        connection = Connection(
            endpoint, timeout=self.stall, key=key, server_key=server_key, hardware=self._hardware
        )
        connection.patience = 0.0  # `open` does the waiting, and says meanwhile what it waits for
        return connection

    def open(self) -> None:
        """Find a daemon that has bytes. None are asked for before that, so a ring cannot hang."""
        began = time.monotonic()
        while True:
            failures = []
            for connection in self._connections:
                try:
                    return self._look_at(connection)
                except SourceError as failure:
                    failures.append(failure)
            self._remark = printable("; ".join(map(str, failures)))
            patience = {_Starting: self.stall, _NoDaemon: min(START_SECONDS, self.stall)}
            if time.monotonic() - began >= max(patience.get(type(one), 0) for one in failures):
                absent = all(isinstance(failure, Absent) for failure in failures)
                raise (Absent if absent else SourceError)(self._remark)
            self.pause(TICK)

    def read(self, timeout: float) -> bytes:
        if time.monotonic() - self._looked > LOOK_SECONDS:
            self.open()
        try:
            return self._fetch()
        except FetchbitError:
            # It may be restarting, or another may stand in. Whatever bytes the failed request
            # held were lost whatever their values, so asking again favours nothing.
            self.open()
        try:
            return self._fetch()
        except FetchbitError as error:
            raise SourceError(str(error)) from None

    def idle(self) -> None:
        self.open()

    def _fetch(self) -> Relayed:
        assert self._upstream is not None
        if self._upstream["daemons"]:
            reply = self._connection.ask({"op": "fetch", "length": self._wanted})
        else:
            length = max(1, min(self._wanted, int(self._rate / 8 * OLD_FETCH_SECONDS)))
            request = {"op": "draw", "law": "bytes", "params": {"length": length}}
            reply = {"data": self._connection.ask(request), "origins": ["unknown"]}
        data = Relayed(reply["data"])
        data.origins = tuple(reply["origins"])
        return data

    def _look_at(self, connection: Connection) -> None:
        """Take its status. Raises `SourceError` unless it has bytes to give."""
        self._rate = 0.0
        try:
            status = connection.ask({"op": "status"})
        except FetchbitError as error:
            self.pause(0)
            self._upstream = None
            kind = _NoDaemon if isinstance(error, NotListening) else SourceError
            raise kind(str(error)) from None
        sources, where = status["sources"], connection.endpoint
        daemons = [status["instance"]] if "instance" in status else []
        for source in sources:
            daemons += (source.get("upstream") or {}).get("daemons", [])
        self._upstream = {
            "endpoint": where,
            "version": status["version"],
            "sources": [{name: source[name] for name in _SHOWN} for source in sources],
            "serving_hardware": status.get("serving_hardware", False),
            "daemons": list(dict.fromkeys(daemons))[:MOST_DAEMONS],
        }
        if INSTANCE in daemons:
            whose = "is this daemon itself" if daemons[0] == INSTANCE else "draws on this daemon"
            raise SourceError(f"a ring of daemons: {where} {whose}; name one with another source")
        if self._hardware:
            if "serving_hardware" not in status:
                raise SourceError(f"the daemon at {where} is too old to promise hardware")
            sources = [source for source in sources if source["hardware"]]
            if not status["serving_hardware"]:
                raise _why_empty(where, "hardware", sources)
        elif not (status["serving"] or status["stock_bytes"]):
            raise _why_empty(where, "source", sources)
        self._connection, self._looked = connection, time.monotonic()
        self._rate = sum(source["rate"] or 0 for source in sources)
        serving = [source for source in sources if source["serving"]] or sources
        names = (f"{s['name']} ({s['reason']})" if s["reason"] else s["name"] for s in serving)
        self._remark = printable(f"from {', '.join(names)} at {where}")

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    def _stop(self) -> None:
        super()._stop()
        self.close()

    def _details(self) -> dict[str, Any]:
        upstream = self._upstream
        return {"upstream": upstream, "hardware": bool(upstream and upstream["serving_hardware"])}

    def _for_another_process(self) -> tuple[str, Mapping[str, str]]:
        """Spelled out, since the other process may have another folder and environment."""
        options = {}
        for name in ("key", "server_key"):
            if value := self.options.get(name) or os.environ.get(f"FETCHBIT_{name.upper()}"):
                path = os.path.abspath(os.path.expanduser(value))
                options[name] = path if os.path.exists(path) else value
        return ",".join(map(str, self._places)), options


def _why_empty(where: str, wanted: str, sources: list[dict[str, Any]]) -> SourceError:
    states = {source["state"] for source in sources}
    kind = _Starting if "starting" in states else Absent if states == {"absent"} else SourceError
    reasons = "; ".join(f"{source['name']}: {source['reason']}" for source in sources)
    return kind(f"the daemon at {where} has no {wanted} that serves: {reasons or 'it reads none'}")


spec.added["daemon"] = Upstream
