"""The `dtype` of a draw on the wire. Whether the law fits it is decided before any bit is taken."""

from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbit.wire import DTYPES
from fetchbitd.graphs.bounds import HEIGHT_BITS, Tail
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws.law import Law
from fetchbitd.laws.window import restricted
from fetchbitd.pacing import checkpoint


def check_dtype(dtype: Any, law: Law, params: Mapping[str, Any], each: Mapping[str, Any]) -> None:
    """Refuse, unless each variate fits `dtype` but for a chance under 2^-64."""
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


def as_dtype(result: Any, dtype: str) -> Any:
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
