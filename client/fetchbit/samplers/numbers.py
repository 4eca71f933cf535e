"""Turns the caller's numbers into the few kinds the engine takes, without rounding any.

NumPy rounds when it meets a mixed list, such as [2**60 + 1, 0.5], so a list reaches it only as
objects, or once every entry is known to be of one type that fits.
"""

import contextlib
import operator
import reprlib
from collections.abc import Iterable, Mapping, Sequence, ValuesView
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

from fetchbit.arrays import Array, has_numpy, np
from fetchbit.errors import InvalidRequest, InvalidType

PLAIN = frozenset({int, float, str, bool, Fraction, type(None)})
are_numbers = frozenset({int, float}).issuperset  # of an iterable of types

_SHORTEST_TYPED = 64  # a shorter list is quicker to send as it is than to convert
_DEEPEST = 8  # no parameter nests this far, and a list that holds itself must end somewhere
_MOST_AXES = 32  # that all of NumPy's functions take
_LONGEST_RANGE = 2**24  # a range is cheap to write and dear to spell out; past any weight limit


def is_array(value: object) -> bool:
    """Whether `value` holds several values, as a list or an array does."""
    if type(value) is list:  # the abstract classes are slow to ask
        return True
    if isinstance(value, (str, bytes, int, float, type)):
        return False
    if isinstance(value, (Sequence, ValuesView)):
        return True
    if hasattr(value, "ndim"):
        return bool(value.ndim > 0)
    return hasattr(value, "__array__") and value.__array__().ndim > 0


def plain(name: str, value: Any, depth: int = 0) -> Any:
    """`value` as a scalar, list, map or typed vector with exactly the same meaning."""
    if type(value) in PLAIN:
        return value
    if depth > _DEEPEST:
        raise InvalidRequest(f"{name} is nested too deeply")
    if type(value) is list and len(value) < _SHORTEST_TYPED and PLAIN.issuperset(map(type, value)):
        return value.copy()
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {str(key): plain(name, entry, depth + 1) for key, entry in value.items()}
    if not is_array(value):
        return _scalar(name, value)
    if hasattr(value, "__array__") or type(value) is memoryview:
        value = as_array(name, value)
        if value.ndim == 1 and value.dtype != object and len(value) >= _SHORTEST_TYPED:
            return value.copy()  # a stream, or the engine of a Local, may keep it
        value = value.tolist()
    refuse_long_range(name, value)
    kinds = set(map(type, value))
    is_long = len(value) >= _SHORTEST_TYPED and has_numpy()
    if is_long and (typed := _typed(value, kinds)) is not None:
        return typed
    if kinds <= PLAIN:
        return list(value)
    return [plain(name, entry, depth + 1) for entry in value]


def as_array(name: str, value: Any) -> Array:
    """`value` as a contiguous array of int64, uint64, float64 or the caller's own objects."""
    if not (hasattr(value, "__array__") or type(value) is memoryview):
        refuse_long_range(name, value)
        return _from_list(name, value if type(value) is list else list(value))
    if np.ma.is_masked(value):
        index = np.argwhere(np.ma.getmaskarray(value))[0].tolist()
        raise InvalidRequest(f"{name} has masked entries", name, index)
    array = np.asarray(value)
    if array.size > _LONGEST_RANGE and not array.flags.forc:  # a broadcast one may be endless
        check_room(array.shape, 1, name)
    kind, width = array.dtype.kind, array.dtype.itemsize
    if kind in "biu":
        return np.ascontiguousarray(array, np.uint64 if (kind, width) == ("u", 8) else np.int64)
    if kind == "f" and width <= 8:
        return np.ascontiguousarray(array, np.float64)
    if kind not in "fOUT":
        raise InvalidType(f"{name} must hold real numbers, not {array.dtype}")
    return _narrowed(array.astype(object))


def check_room(shape: tuple[int, ...], width: int, name: str = "size") -> None:
    """Untouched pages cost nothing, and a refusal now wastes no bits."""
    try:
        np.empty((*shape, width))
    except (MemoryError, ValueError, OverflowError):
        raise InvalidRequest(f"{name} is too large for this process's memory", name) from None


def _from_list(name: str, values: list[Any]) -> Array:
    kinds = set(map(type, values))
    if (typed := _typed(values, kinds)) is not None:
        return typed
    try:
        if kinds == {np.ndarray} and len({row.dtype for row in values}) == 1:
            return as_array(name, np.array(values))
        if (objects := np.array(values, dtype=object)).ndim > _MOST_AXES:
            raise InvalidRequest(f"{name} is nested too deeply", name)
        return _narrowed(objects)
    except ValueError as error:
        if isinstance(error, InvalidRequest):
            raise
        raise InvalidRequest(f"{name} has rows of different lengths") from None


def _narrowed(objects: Array) -> Array:
    """An array of objects as machine numbers, if every entry keeps its value."""
    values = objects.ravel().tolist()
    kinds = set(map(type, values))
    typed = _typed(values, kinds)
    if typed is None and kinds == {int, float}:
        with contextlib.suppress(OverflowError):
            doubles = objects.astype(float)
            if ((doubles.astype(object) == objects) | (doubles != doubles)).all():
                return doubles
    return objects if typed is None else typed.reshape(objects.shape)


def _typed(values: Any, kinds: set[type]) -> Array | None:
    if kinds <= {float, np.float64}:
        return np.fromiter(values, np.float64, len(values))
    if kinds <= {int, np.int64}:
        with contextlib.suppress(OverflowError):
            return np.fromiter(values, np.int64, len(values))
    return None


def refuse_long_range(name: str, value: object) -> None:
    if isinstance(value, range) and value[_LONGEST_RANGE:]:
        raise InvalidRequest(f"{name} has more than {_LONGEST_RANGE:,} entries")


def _scalar(name: str, value: Any) -> Any:
    if isinstance(value, type):  # it has the methods of a number, and none that can be called
        raise InvalidType(f"{name} must be a real number, not the class {value.__name__}")
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, float):
        return float(value)
    if isinstance(value, Decimal):
        # As text, since "1e999999999" is short to send and refuse, and endless to expand.
        return str(value) if value.is_finite() else float("nan" if value.is_nan() else value)
    if hasattr(value, "__array__") and not hasattr(value, "ndim"):
        value = value.__array__()
    if getattr(value, "mask", False):
        raise InvalidRequest(f"{name} is masked")
    if getattr(value, "ndim", None) == 0 and value.dtype.kind in "biufOU":
        item = value.item()
        if type(item) is not type(value):  # a long double is its own item
            return item if type(item) in PLAIN else _scalar(name, item)
    elif hasattr(value, "__index__"):
        return operator.index(value)
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "as_integer_ratio"):
        try:
            return Fraction(*map(int, value.as_integer_ratio()))
        except (OverflowError, ValueError):  # infinite, or not a number
            return float(value)
    if name == "expr":
        raise InvalidType(f"expr must be text, such as '1 + pi', not {type(value).__name__}")
    if isinstance(value, Iterable):
        raise InvalidType(f"{name} must be a number or a list, not {type(value).__name__}")
    raise InvalidType(f"{name} must be a real number, not {reprlib.repr(value)}")
