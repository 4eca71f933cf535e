"""The protocol's operations: one request in, its result out, for `Local` and the service alike."""

import time
from collections.abc import Mapping
from typing import Any

from fetchbit.errors import InvalidRequest, SourceUnavailable
from fetchbit_drivers import Supply
from fetchbitd.engine import Engine, Session
from fetchbitd.engine.dtypes import as_dtype, check_dtype
from fetchbitd.laws import find_law

MOST_FETCHED = 1 << 20  # bytes in one reply to `fetch`: the round trip is then a tenth of its time
FETCH_SECONDS = 0.1  # after which it gives what it has, so that a slow board's bytes keep flowing

# A mistyped field is refused: "param" for "params" would otherwise draw from the wrong law.
_FIELDS = {
    "draw": frozenset({"v", "id", "op", "law", "params", "size", "total", "each", "dtype"}),
    "check": frozenset({"v", "id", "op", "law", "params", "size", "total", "each", "dtype"}),
    "fetch": frozenset({"v", "id", "op", "length"}),
    "cost": frozenset({"v", "id", "op", "law", "params"}),
    "laws": frozenset({"v", "id", "op"}),
    "status": frozenset({"v", "id", "op"}),
}


def respond(engine: Engine, session: Session, supply: Supply, request: Mapping[str, Any]) -> Any:
    """The result of one request, whose fields may hold anything a peer could send."""
    op = request.get("op")
    fields = _FIELDS.get(op) if isinstance(op, str) else None
    if fields is None:
        raise InvalidRequest(f"op must be one of {', '.join(_FIELDS)}", "op", kind="unknown")
    if not fields.issuperset(request):
        unknown = next(name for name in request if name not in fields)[:40]
        raise InvalidRequest(f"a {op} request has no field {unknown!r}", unknown, kind="unknown")
    if op == "status":
        return engine.counters() | summary(supply)
    if op == "laws":
        return engine.laws()
    if op == "fetch":
        return _fetch(session, supply, request.get("length"))
    law = request.get("law")
    if not isinstance(law, str):
        raise InvalidRequest("law must be the name of a law")
    params = _names(request, "params") or {}
    if op == "cost":
        rates = [source["rate"] or 0 for source in supply.status() if source["state"] == "ok"]
        return engine.cost(law, params, sum(rates) or None)
    size, total = _count(request, "size"), _count(request, "total")
    each, dtype = _names(request, "each"), request.get("dtype")
    if op == "check" or (each and dtype is not None):
        engine.check(law, params, size, each)
    if dtype is not None:
        check_dtype(dtype, find_law(law), params, each or {})
    if op == "check":
        return True
    result = engine.draw(session, law, params, size, total=total, each=each)
    return result if dtype is None else as_dtype(result, dtype)


def summary(supply: Supply) -> dict[str, Any]:
    """The sources' part of `status`."""
    sources = supply.status()
    healthy = [s for s in sources if s["serving"] or (s["fallback"] and s["state"] == "ok")]
    return {
        "sources": sources,
        "serving": any(source["serving"] for source in sources),
        "serving_hardware": any(source["hardware"] for source in healthy),
        "on_fallback": bool(healthy) and all(source["fallback"] for source in healthy),
        "stock_bytes": supply.available(),
    }


def _fetch(session: Session, supply: Supply, length: object) -> dict[str, Any]:
    """From 1 to `length` source bytes, past the pool, and the kinds of source that gave them.

    The clock may decide where the stream is cut, since that changes no byte and drops none.
    """
    if type(length) is not int or not 1 <= length <= MOST_FETCHED:
        raise InvalidRequest(f"length must be a whole number from 1 to {MOST_FETCHED:,}")
    feed, deadline = session.pool.feed, time.monotonic() + FETCH_SECONDS
    pieces: list[memoryview] = []
    origins: set[str] = set()
    # Bytes in hand are not kept waiting for more, since a source that fell silent would lose them.
    while length and (not pieces or (supply.available() and time.monotonic() < deadline)):
        try:
            piece = feed.peek()[:length]
            its_origins = supply.origins()
            feed.consume(len(piece))
        except SourceUnavailable:
            if not pieces:
                raise
            break
        pieces.append(piece)
        origins.update(its_origins)
        session.pool.tally.bits_used += 8 * len(piece)
        length -= len(piece)
    return {"data": b"".join(pieces), "origins": sorted(origins)}


def _names(request: Mapping[str, Any], field: str) -> dict[str, Any] | None:
    value = request.get(field)
    if value is None or (isinstance(value, dict) and all(isinstance(x, str) for x in value)):
        return value
    raise InvalidRequest(f"{field} must be a map from names to values")


def _count(request: Mapping[str, Any], field: str) -> int | None:
    value = request.get(field)
    if value is None or (type(value) is int and 0 <= value < 2**63):
        return value
    raise InvalidRequest(f"{field} must be a whole number from 0 to 2^63 - 1")
