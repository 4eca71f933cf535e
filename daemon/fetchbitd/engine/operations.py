"""The protocol's operations: one request in, its result out, for `Local` and the service alike."""

import time
from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest, SourceUnavailable
from fetchbit.wire import DTYPES
from fetchbit_drivers import Supply
from fetchbitd.engine import Engine, Session
from fetchbitd.graphs.bounds import HEIGHT_BITS, Tail
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws import CATALOGUE, find_law
from fetchbitd.laws.law import Law
from fetchbitd.laws.options import restricted
from fetchbitd.pacing import checkpoint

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
        return [law.describe() for law in CATALOGUE.values()]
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
        _check_dtype(dtype, find_law(law), params, each or {})
    if op == "check":
        return True
    result = engine.draw(session, law, params, size, total=total, each=each)
    return result if dtype is None else _as_dtype(result, dtype)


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


def _check_dtype(dtype: Any, law: Law, params: Mapping[str, Any], each: Mapping[str, Any]) -> None:
    """Refuse, with no bit taken, unless each variate fits but for a chance under 2^-64."""
    if not (isinstance(dtype, str) and dtype in DTYPES) or law.name == "bytes":
        raise InvalidRequest(f"dtype must be one of {', '.join(DTYPES)}, and bytes takes none")
    if law.scale:
        if dtype != "float64" or params.get("exact") or "exact" in each:
            raise InvalidRequest(f"dtype must be float64 for {law.name}, and not go with exact")
        return

    def fits(row: Iterable[Any]) -> bool:
        entries = [x.item() if isinstance(x, np.generic) else x for x in row]
        return _fits(law, {**params, **dict(zip(each, entries, strict=True))}, *_ends(dtype))

    # A row takes a millisecond. But each tail grows with a parameter throughout, or shrinks, so
    # rows fit if the corners of their box do. Those need not be valid, and then the rows decide.
    spans = [_span(column) for column in each.values()]
    with suppress(InvalidRequest):
        if each and all(spans) and all(map(fits, product(*spans))):
            return
    if not all(map(fits, zip(*each.values(), strict=True) if each else [()])):
        raise InvalidRequest(f"with these parameters, {law.name} may not fit dtype {dtype}")


def _as_dtype(result: Any, dtype: str) -> Any:
    """An array of that type, with no axis for one number. No value is ever changed."""
    values, (least, most) = np.asarray(result), _ends(dtype)
    is_whole = values.size and values.dtype.kind != "f"
    if is_whole and not least <= int(values.min()) <= int(values.max()) <= most:
        raise InvalidRequest(f"a variate does not fit dtype {dtype}")
    return values.astype(dtype, copy=False)


def _span(column: Any) -> tuple[Any, ...]:
    if isinstance(column, np.ndarray):
        return (column.min(), column.max()) if column.ndim == 1 and column.size else ()
    return (min(column), max(column)) if column and {*map(type, column)} <= {int, float} else ()


def _ends(dtype: str) -> tuple[int, int]:
    """Of the run of integers that it holds."""
    return (-(2**53), 2**53) if dtype == "float64" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _fits(law: Law, params: Mapping[str, Any], least: int, most: int) -> bool:
    checkpoint()
    values = law.values(params)
    within = values.get("within")
    if law.masses:
        masses = restricted(law.masses(**{p.name: values[p.name] for p in law.parameters}), within)
        return _stays(masses, -1, masses.low, -least) and _stays(masses, 1, masses.high, most)
    if "high" in values:
        ends = (0, values["low"]) if values["high"] is None else (values["low"], values["high"])
        low, high = ends[0], ends[1] - (not values.get("endpoint", True))
        low, high = within.cut(low, high) if within else (low, high)
    elif law.name in ("arrangement", "dyck_word"):
        items = values.get("items", np.array([-1, 1]))
        low, high = int(items.min(initial=0)), int(items.max(initial=0))
    else:  # counts of n things, indices of items or of weights, or else coins
        tops = [values[name] for name in ("nsample", "n") if name in values]
        tops += [values[name] - 1 for name in ("a", "x") if name in values]
        tops += [len(values[n]) - 1 for n in ("p", "logits") if isinstance(values.get(n), Sized)]
        low, high = 0, next((top for top in tops if top >= 0), 1)
    return bool(least <= low and high <= most)


def _stays(masses: ExactMasses, side: int, end: int | None, limit: int) -> bool:
    """Whether side·k passes `limit`, which is 0, 2^n - 1 or 2^n, with a chance under 2^-65."""
    if end is not None and side * end <= limit:
        return True
    if not limit or side * masses.mode + 1 >= limit:
        return False
    # Heights fall from 2^n outwards. The peak's height, and so the total, is at least 1/e.
    n = (limit - 1).bit_length()
    if end is not None:
        return bool(masses.enclose(side << n, 0, HEIGHT_BITS, {}).hi * (abs(end) << 68) < 1)
    height, decay = masses.bound_tail(Tail(side, n), {})
    return bool(height * (1 << (n + 68)) < 1 - 2 * decay)  # the binades' sums fall by 2·decay each
