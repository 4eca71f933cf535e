"""Checks on the keys of `[limits]`, which `Local` takes too. A bad one raises `ValueError`."""

import dataclasses
import difflib
import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any

from fetchbit import wire
from fetchbitd.engine import Limits

# The least and the most of each. A float as the least admits fractions.
RANGES: dict[str, tuple[float, float]] = {
    "request_bytes": (1024, wire.MAX_FRAME),
    "weights": (1, 2**31 - 1),
    "reply_bytes": (1024, 2**40),
    "setup_seconds": (0.001, 86_400),
    "cache_bytes": (0, 2**40),
    "queue_bytes": (1024, 2**40),
    "user_bits_per_second": (8.0, 1e12),
    "idle_seconds": (0.1, 365 * 86_400),
}
_UNITS = {"B": 1, "kB": 10**3, "MB": 10**6, "GB": 10**9, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}
ENGINE_KEYS = tuple(field.name for field in dataclasses.fields(Limits))


def checked(table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """`table` with each value as a number in its range."""
    refuse_unknown(table, known, "limits.")
    return {name: limit(f"limits.{name}", value, like=name) for name, value in table.items()}


def limit(name: str, value: Any, like: str) -> float:
    least, most = RANGES[like]
    kind = "a number" if isinstance(least, float) else "a whole number"
    if name.endswith("_bytes"):
        kind += ' of bytes, or a size such as "64 MiB",'
        match = isinstance(value, str) and re.fullmatch(r"([0-9]{1,15}) ?(\w+)", value)
        if match and match[2] in _UNITS:
            value = int(match[1]) * _UNITS[match[2]]
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)  # NumPy's too
    if is_integer or (type(value) is float and value.is_integer()):
        value = int(value)
    if type(value) not in (int, type(least)) or not least <= value <= most:
        raise ValueError(f"{name}: must be {kind} from {least:,} to {int(most):,}")
    return float(value) if isinstance(least, float) else int(value)


def refuse_unknown(table: Mapping[str, Any], known: Collection[str], prefix: str) -> None:
    for name in table:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, 1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise ValueError(f"{prefix}{name}: unknown key; {hint}")
