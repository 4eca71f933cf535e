"""Plans and tables kept within a bound in bytes, and the keys that requests find them by."""

import hashlib
import re
from collections import OrderedDict
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest, past_limit
from fetchbitd.exact.expression import MAX_BYTES
from fetchbitd.pacing import blocks, paced

MAX_NESTING = 6  # the deepest parameter is an envelope in a part of a mixture
LONGEST_KEPT = 32  # a longer list is kept in a key only as its SHA-256

_SCALARS = frozenset({int, float, str, bool, type(None), Fraction})
_LARGE_POWER = re.compile(r"\^|\*\*|gamma|[eE][+-]?\d{4}")


class Cache:
    """The least recently used entries go first. No variate depends on what is here."""

    def __init__(self, on_eviction: Callable[[], None]) -> None:
        self._on_eviction = on_eviction
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.nbytes = 0

    def get(self, key: Hashable) -> Any:
        if (entry := self._entries.get(key)) is None:
            return None
        self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: Hashable, value: Any, nbytes: int, limit: int) -> None:
        if nbytes <= limit and key not in self._entries:
            self._entries[key] = value, nbytes
            self.nbytes += nbytes
        if self.nbytes > limit:
            self._on_eviction()
        while self.nbytes > limit and self._entries:
            self.nbytes -= self._entries.popitem(last=False)[1][1]


def freeze(name: str, value: Any, most_entries: int, nesting: int = 0) -> Hashable:
    """A key that only an equal value of the same type has. It also bounds the value's size."""
    kind: Any = type(value)
    if kind in _SCALARS:
        # A hash, since long text or a long number would sit in the cache uncounted.
        return (kind, value) if value.__sizeof__() < 256 and kind is not Fraction else _hash(value)
    if kind not in (list, tuple, dict, np.ndarray):
        raise InvalidRequest(f"{name[:40]} cannot be of type {kind.__name__}")
    if nesting == MAX_NESTING:
        raise InvalidRequest(f"{name[:40]} is nested too deeply")
    count = value.size if kind is np.ndarray else len(value)
    if kind is list and value and type(value[0]) is np.ndarray:  # a matrix
        count *= value[0].size
    if count > most_entries:
        raise past_limit(f"{name[:40]} passes the limit of {most_entries} entries", "weights")
    if kind is np.ndarray and value.dtype != object:
        whole, flat = hashlib.sha256(), value.ravel()
        for block in blocks(value.size, 2**17):
            whole.update(flat[block].data)
        return value.dtype.str, value.shape, whole.digest()
    entries = value.items() if kind is dict else value
    keys = (freeze(name, entry, most_entries, nesting + 1) for entry in paced(entries))
    if len(value) <= LONGEST_KEPT and not nesting:
        return kind is dict, *keys
    whole = hashlib.sha256()
    for key in keys:
        whole.update(repr(key).encode())
    return kind is dict, whole.digest()


def by_value(entry: tuple[str, Any]) -> tuple[str, Any]:
    """A name and its frozen value, with 3.0 as 3 if it is a number or an end of `within`."""
    name, key = entry
    if name == "within" and type(key) is tuple:
        return name, tuple(by_value(("", end))[1] for end in key)
    is_whole = type(key) is tuple and key[0] in (float, bool) and key[1] % 1 == 0
    return name, (int, int(key[1])) if is_whole else key


def digest(key: Hashable) -> bytes:
    """A short key for a long one."""
    return hashlib.sha256(repr(key).encode()).digest()


def footprint(value: Any) -> int:
    """The most bytes that a parameter may grow to in a plan. Weights count themselves."""
    if isinstance(value, str):
        # Only a power makes a large number from short text.
        return MAX_BYTES if _LARGE_POWER.search(value) else 200 * len(value)
    if isinstance(value, int | Fraction):
        return (value.numerator.bit_length() + value.denominator.bit_length()) // 2
    if isinstance(value, list | tuple | dict) and len(value) <= LONGEST_KEPT:
        return sum(map(footprint, value.values() if isinstance(value, dict) else value))
    return 0


def _hash(value: int | str | Fraction) -> bytes:
    if isinstance(value, str):
        return hashlib.sha256(b"text " + value.encode(errors="surrogatepass")).digest()
    return hashlib.sha256(f"{value.numerator:x}/{value.denominator:x}".encode()).digest()
