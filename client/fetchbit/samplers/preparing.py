"""What the engine does not know: `dtype`, `out`, and the items whose indices it draws."""

import operator
from collections.abc import Mapping, MutableSequence, Sequence, Set
from functools import partial
from typing import Any

from fetchbit.arrays import Array, np
from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.numbers import as_array, is_array, plain, refuse_long_range

SINGLE_BITS = 24  # significant bits of a float32


def integer_type(name: Any, params: dict[str, Any]) -> Any:
    """The dtype, if the whole range fits it: to refuse only drawn values would bias the rest."""
    dtype = _dtype(name, "an integer type")
    if dtype.kind == "O":
        return dtype
    if dtype.kind not in "biu":
        raise InvalidType(f"dtype must be an integer type, not {dtype}")
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    for end in ("low", "high"):
        values = [params[end]]
        if is_array(params[end]):
            params[end] = array = as_array(end, params[end])
            is_typed = array.size and not array.dtype.hasobject
            values = [array.min(), array.max()] if is_typed else list(array.flat)
        past = end == "high" and not params.get("endpoint")
        try:
            bounds = [int(value) for value in values]
        except (TypeError, ValueError, OverflowError):
            raise InvalidRequest(f"with a dtype, {end} must be given as an integer") from None
        if not all(least <= bound <= most + past for bound in bounds):
            raise InvalidRequest(f"{end} is out of bounds for dtype {dtype}")
    return dtype


def floats(draw: Draw) -> None:
    """`dtype` and `out` for a continuous law. float32 means a precision of 24 bits."""
    params = draw.params
    dtype, out = params.pop("dtype", None), params.pop("out", None)
    if dtype is None and out is None:
        return
    dtype = _dtype(float if dtype is None else dtype, "float32 or float64")
    if dtype not in ("float32", "float64"):
        raise InvalidType(f"dtype must be float32 or float64, not {dtype}")
    if dtype == "float32":
        _refuse(params, ("eps", "exact"), "dtype=float32, which means precision=24")
        precision = plain("precision", params.get("precision"))
        if isinstance(precision, int | float) and precision > SINGLE_BITS:
            raise InvalidRequest("precision must be 24 at most with dtype=float32")
        params["precision"] = SINGLE_BITS if precision is None else precision
        draw.dtype = dtype
    if out is not None:
        _refuse(params, ("exact",), "out")
        _fill(draw, out, dtype)


def unit_floats(draw: Draw) -> None:
    """`random` in float32 is an even grid, as in NumPy, since rounding to nearest could give 1."""
    params = draw.params
    has_precision = params.get("precision") is not None
    floats(draw)
    if draw.dtype is None:
        return
    if not has_precision:
        del params["precision"]
    _refuse(params, ("precision", "within", "dim", "norm"), "dtype=float32 in random; use uniform")
    params.pop("exact", None)
    params.update(low=0, high=2**SINGLE_BITS)
    draw.law = "integers"
    then = draw.convert

    def scaled(drawn: Any) -> Any:
        drawn *= 2.0**-SINGLE_BITS  # exact: float32 holds every integer below 2^24
        return then(drawn) if then else drawn

    draw.convert = scaled


def _fill(draw: Draw, out: Any, dtype: Any) -> None:
    """Have the result go into `out`, once all of it is drawn."""
    if not isinstance(out, np.ndarray):
        raise InvalidType(f"out must be an array, not {type(out).__name__}")
    if not out.flags.writeable:
        raise InvalidRequest("out must be writable")
    if out.dtype != dtype:
        raise InvalidType(f"out has dtype {out.dtype}, but dtype is {dtype}")
    # As `Draw.variate_shape`, for parameters that are still as the caller gave them.
    name, given = draw.traits.length, draw.params.get(draw.traits.length)
    if is_array(given):
        axes = as_array(name, given).shape
        variate = axes[-1:] if name in draw.traits.ranks else axes[:1]
    else:
        count = plain(name, given)
        variate = (count,) if type(count) is int else ()
    if draw.shape is None:
        draw.shape = out.shape[: out.ndim - len(variate)]
    shape = draw.shape + variate
    if shape != out.shape:
        raise InvalidRequest(f"out has shape {out.shape}, but the result has {shape}")
    draw.convert = partial(stored, out)


def stored(out: Any, drawn: Any) -> Any:
    """The result of a call that may have an `out`."""
    if out is None:
        return drawn
    out[...] = drawn
    return out


def _dtype(name: Any, wanted: str) -> Any:
    try:
        return np.dtype(name)
    except (TypeError, ValueError):
        raise InvalidType(f"dtype must be {wanted}, not {name!r}") from None


def _refuse(params: dict[str, Any], options: tuple[str, ...], cause: str) -> None:
    for name in options:
        if params.get(name) is not None and params[name] is not False:
            raise InvalidRequest(f"{name} cannot be given with {cause}")


def choice(draw: Draw) -> None:
    params = draw.params
    params.pop("shuffle", None)  # NumPy's leave to return any order; a random one is such
    for name in ("p", "logits", "temperature"):
        if params.get(name) is None:
            params.pop(name, None)
        elif name != "temperature":
            if not is_array(params[name]):
                raise InvalidRequest(f"{name} must be a list or an array of weights")
            params.setdefault("a", len(params[name]))
    index_items(draw)


def label_items(draw: Draw) -> None:
    """The engine arranges labels: for each item, the place of the first that is like it."""
    items: Any = draw.params.get("items")
    items = draw.params["items"] = list(items) if isinstance(items, str) else items
    if not is_array(items):
        raise InvalidType("items must be a list, an array or a word")
    index_items(draw, "items")
    refuse_long_range("items", items)
    firsts: dict[Any, int] = {}
    labels = draw.params["items"] = []
    for place, item in enumerate(items.tolist() if hasattr(items, "tolist") else items):
        try:
            key = type(item), tuple(item) if type(item) is list else item
            labels.append(firsts.setdefault(key, place))
        except TypeError:  # to count it as unlike any other costs bits, but changes no chance
            labels.append(place)


def index_items(draw: Draw, name: str = "a") -> None:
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
        draw.params[name], draw.convert = length(items), partial(_from_range, items)
    elif isinstance(items, Sequence) and axis == 0:
        draw.params[name], draw.convert = len(items), partial(_from_sequence, items)
    else:
        array = _item_array(items)
        axis = _axis(array, axis)
        draw.params[name], draw.convert = array.shape[axis], partial(_from_array, array, axis)


def length(items: Any) -> int:
    """`len`, which stops at 2^63, for a range of any length too."""
    if isinstance(items, range) and items:
        return (items[-1] - items[0]) // items.step + 1
    return len(items)


def _from_range(items: range, drawn: Any) -> Any:
    if isinstance(drawn, int):
        return items[drawn]
    if max(abs(items.start), abs(items.stop), abs(items.step)) >= 2**62:  # int64 might wrap
        drawn = drawn.astype(object)
    return drawn * items.step + items.start


def _from_sequence(items: Sequence[Any], drawn: Any) -> Any:
    if isinstance(drawn, int):
        return items[drawn]
    if 4 * drawn.size < len(items) and {*map(type, items)} == {str} and "\0" not in "".join(items):
        # A few words of many. The type is that of all of them, which are slow to convert.
        words = [items[index] for index in drawn.flat]
        return np.array(words, f"U{max(1, max(map(len, items)))}").reshape(drawn.shape)
    return _from_array(_item_array(items), 0, drawn)


def _from_array(items: Array, axis: int, drawn: Any) -> Any:
    if isinstance(drawn, int):
        is_simple = items.ndim == 1 and items.dtype.kind in "biufcSU"
        return items.item(drawn) if is_simple else items.take(drawn, axis)
    shape = items.shape[:axis] + drawn.shape + items.shape[axis + 1 :]
    return items.take(drawn.ravel(), axis).reshape(shape)


def _item_array(items: Any) -> Any:
    """The array NumPy would make, unless that changes an item, as 1 in [1, "a"] becomes "1"."""
    if hasattr(items, "__array__"):
        return np.asanyarray(items)
    items = list(items)
    try:
        array = np.array(items)
    except ValueError:  # rows of different lengths
        return np.fromiter(items, object, len(items))
    if array.dtype.kind in "fcSU":
        objects = np.array(items, dtype=object)
        # Python's numbers compare exactly, and NumPy's round first.
        given = [item.item() if isinstance(item, np.integer) else item for item in objects.flat]
        were_integers = all(isinstance(item, int) for item in given)  # as in [2**63, -1]
        pairs = zip(array.ravel().tolist(), given, strict=True)
        is_kept = all(made == item or made != made for made, item in pairs)
        if (were_integers and array.size) or not is_kept:
            return objects
    return array


def _axis(array: Array, axis: Any) -> int:
    try:
        return range(array.ndim)[operator.index(axis)]
    except TypeError:
        raise InvalidType(f"axis must be an integer, not {type(axis).__name__}") from None
    except IndexError:
        from fetchbit.samplers.axis_error import InvalidAxis

        raise InvalidAxis(axis, array.ndim) from None


def shuffle(draw: Draw) -> None:
    items: Any = draw.params.get("x")
    axis = draw.params.pop("axis", 0)
    if draw.shape is not None:
        raise InvalidRequest("shuffle takes no size")
    is_ndarray = hasattr(items, "setflags") and items.ndim  # asked so, a list needs no NumPy
    if is_ndarray and items.flags.writeable:
        axis = _axis(items, axis)
        draw.params["x"] = items.shape[axis]
        draw.convert = lambda order: operator.setitem(items, ..., items.take(order, axis))
    elif isinstance(items, MutableSequence):
        if axis != 0:
            raise InvalidRequest("axis must be 0 unless x is an array")
        draw.params["x"] = len(items)
        draw.dtype, draw.convert = list, partial(_reorder_sequence, items)
    elif is_ndarray:
        raise InvalidRequest("x is read-only; permutation makes a copy")
    else:
        raise InvalidType("x must be a list or a writable array; permutation makes a copy")


def _reorder_sequence(items: MutableSequence[Any], order: Any) -> None:
    before = list(items)
    if type(items) is list:
        items[:] = [before[index] for index in order]
        return
    for place, index in enumerate(order):
        items[place] = before[index]


def permuted(draw: Draw) -> None:
    params = draw.params
    if draw.shape is not None:
        raise InvalidRequest("permuted takes no size")
    given, axis, out = params.get("x"), params.pop("axis", None), params.pop("out", None)
    items = _item_array(given) if is_array(given) else np.asanyarray(given)
    if out is not None:
        if not isinstance(out, np.ndarray):
            raise InvalidType(f"out must be an array, not {type(out).__name__}")
        if out.shape != items.shape:
            raise InvalidRequest("out must have the same shape as x")
        if not out.flags.writeable:
            raise InvalidRequest("out is read-only")
        if not np.can_cast(items.dtype, out.dtype):
            raise InvalidType(f"Cannot cast x from {items.dtype} to {out.dtype} safely, for out")
    if axis is None:
        params["x"] = items.size
        draw.convert = lambda order: stored(out, items.take(order).reshape(items.shape))
        return
    axis = _axis(items, axis)
    params["x"], draw.shape = items.shape[axis], items.shape[:axis] + items.shape[axis + 1 :]
    along = partial(np.take_along_axis, items, axis=axis)
    draw.convert = lambda orders: stored(out, along(np.moveaxis(orders, -1, axis)))
