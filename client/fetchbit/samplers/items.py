"""What only Python knows of a law: the engine draws indices; the caller has items and dtypes."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable, Mapping, MutableSequence, Sequence, Set
from functools import partial
from typing import TYPE_CHECKING, Any

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.numbers import as_array, is_array

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fetchbit.samplers.calls import Draw


def _integers(draw: Draw) -> None:
    params = draw.params
    if params.get("high") is None:
        if params.get("low") is None:
            raise InvalidRequest("integers needs high, the end of its range")
        params["low"], params["high"] = 0, params["low"]
    else:
        params.setdefault("low", 0)
    if params.get("endpoint") is False:
        del params["endpoint"]
    dtype = params.pop("dtype", None)
    if dtype is not None:
        draw.dtype = _integer_type(dtype, params)
        if draw.dtype.kind == "b":
            draw.convert = lambda drawn: bool(drawn) if isinstance(drawn, int) else drawn


def _integer_type(name: Any, params: dict[str, Any]) -> Any:
    """The dtype, if the whole range fits it: to refuse only drawn values would bias the rest."""
    import numpy as np

    try:
        dtype = np.dtype(name)
    except (TypeError, ValueError):
        raise InvalidRequest(f"dtype must be an integer type, not {name!r}") from None
    if dtype.kind == "O":
        return dtype
    if dtype.kind not in "biu":
        raise InvalidRequest(f"dtype must be an integer type, not {dtype}")
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    for end in ("low", "high"):
        values = as_array(end, params[end]).flat if is_array(params[end]) else [params[end]]
        past = end == "high" and not params.get("endpoint")
        try:
            bounds = [int(value) for value in values]
        except (TypeError, ValueError, OverflowError):
            raise InvalidRequest(f"with a dtype, {end} must be given as an integer") from None
        if not all(least <= bound <= most + past for bound in bounds):
            raise InvalidRequest(f"{end} is out of bounds for dtype {dtype}")
    return dtype


def _doubles(draw: Draw) -> None:
    """NumPy's `dtype`. A narrower float would round by more than `eps`."""
    if (dtype := draw.params.pop("dtype", None)) is None:
        return
    import numpy as np

    with contextlib.suppress(TypeError, ValueError):
        if np.dtype(dtype) == np.float64:
            return
    raise InvalidRequest("dtype must be float64; for fewer bits a variate, pass a larger eps")


def _choice(draw: Draw) -> None:
    params = draw.params
    params.pop("shuffle", None)  # NumPy's leave to return any order; a random one is such
    if params.get("p") is None:
        params.pop("p", None)
    elif not is_array(params["p"]):
        raise InvalidRequest("p must be a list or an array of weights")
    elif "a" not in params:
        params["a"] = len(params["p"])
    _index(draw, "a")


def _permutation(draw: Draw) -> None:
    _index(draw, "x")


def _index(draw: Draw, name: str) -> None:
    """Put the number of items in the place of the items, and map the indices drawn back."""
    items = draw.params.get(name)
    axis = draw.params.pop("axis", 0)
    if type(items) is not list and isinstance(items, Set | Mapping):
        raise InvalidRequest(f"{name} must be in an order: pass a list, not a set or a map")
    if isinstance(items, str) and not any(map(str.isdigit, items)):  # "2^70" is a number
        raise InvalidRequest(f"{name} must be a list or an integer, not a word")
    if not is_array(items):
        return
    if isinstance(items, range) and axis == 0:
        # len() stops at 2^63.
        draw.params[name] = (items[-1] - items[0]) // items.step + 1 if items else 0
        draw.convert = partial(_from_range, items)
    elif isinstance(items, Sequence) and axis == 0:
        draw.params[name] = len(items)
        draw.convert = partial(_from_sequence, items)
    else:
        array = _item_array(items)
        axis = _axis(array, axis)
        draw.params[name] = array.shape[axis]
        draw.convert = partial(_from_array, array, axis)


def _from_range(items: range, drawn: Any) -> Any:
    if isinstance(drawn, int):
        return items[drawn]
    if max(abs(items.start), abs(items.stop), abs(items.step)) >= 2**62:  # int64 might wrap
        drawn = drawn.astype(object)
    return drawn * items.step + items.start


def _from_sequence(items: Sequence[Any], drawn: Any) -> Any:
    return items[drawn] if isinstance(drawn, int) else _from_array(_item_array(items), 0, drawn)


def _from_array(items: NDArray[Any], axis: int, drawn: Any) -> Any:
    if isinstance(drawn, int):
        is_simple = items.ndim == 1 and items.dtype.kind in "biufcSU"
        return items.item(drawn) if is_simple else items.take(drawn, axis)
    return items.take(drawn.ravel(), axis).reshape(
        items.shape[:axis] + drawn.shape + items.shape[axis + 1 :]
    )


def _item_array(items: Any) -> Any:
    """The array NumPy would make, unless that changes an item, as 1 in [1, "a"] becomes "1"."""
    import numpy as np

    if hasattr(items, "__array__"):
        return np.asanyarray(items)
    items = list(items)
    try:
        array = np.array(items)
    except ValueError:  # rows of different lengths
        return np.fromiter(items, object, len(items))
    if array.dtype.kind in "fcSU":
        objects = np.array(items, dtype=object)
        were_integers = all(isinstance(item, int) for item in objects.flat)  # as in [2**63, -1]
        is_kept = np.all((array.astype(object) == objects) | (array != array))
        if (were_integers and array.size) or not is_kept:
            return objects
    return array


def _axis(array: NDArray[Any], axis: Any) -> int:
    try:
        return range(array.ndim)[operator.index(axis)]
    except (TypeError, IndexError):
        raise InvalidRequest(f"axis must be one of the array's {array.ndim} axes") from None


def _shuffle(draw: Draw) -> None:
    import numpy as np

    items, axis = draw.params.get("x"), draw.params.pop("axis", 0)
    draw.law = "permutation"
    if draw.shape is not None:
        raise InvalidRequest("shuffle takes no size")
    if isinstance(items, np.ndarray) and items.flags.writeable:
        axis = _axis(items, axis)
        draw.params["x"] = items.shape[axis]
        draw.convert = partial(_reorder_array, items, axis)
    elif isinstance(items, MutableSequence):
        if axis != 0:
            raise InvalidRequest("axis must be 0 unless x is an array")
        draw.params["x"] = len(items)
        draw.convert = partial(_reorder_sequence, items)
    else:
        raise InvalidRequest("x must be a list or a writable array; permutation makes a copy")


def _reorder_array(items: NDArray[Any], axis: int, order: NDArray[Any]) -> None:
    items[...] = items.take(order, axis)


def _reorder_sequence(items: MutableSequence[Any], order: NDArray[Any]) -> None:
    before = list(items)
    for place, index in enumerate(order.tolist()):
        items[place] = before[index]


# Each rewrites a draw's parameters for the engine, and says how to read its result.
MEANINGS: dict[str, Callable[[Draw], None]] = {
    "integers": _integers,
    "random": _doubles,
    "standard_normal": _doubles,
    "choice": _choice,
    "permutation": _permutation,
    "shuffle": _shuffle,
}
