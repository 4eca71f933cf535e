"""NumPy's `dtype` and `out`. The engine knows neither."""

from functools import partial
from typing import Any

from fetchbit.arrays import np
from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.numbers import as_array, is_array, plain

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
    variate = _variate_shape(draw)
    if draw.shape is None:
        draw.shape = out.shape[: out.ndim - len(variate)]
    if draw.shape + variate != out.shape:
        raise InvalidRequest(
            f"out has shape {out.shape}, but the result has {draw.shape + variate}"
        )
    draw.convert = partial(stored, out)


def _variate_shape(draw: Draw) -> tuple[int, ...]:
    """As `Draw.variate_shape`, for parameters that are still as the caller gave them."""
    name = draw.traits.length
    length = draw.params.get(name)
    if is_array(length):
        shape = as_array(name, length).shape
        return shape[-1:] if name in draw.traits.ranks else shape[:1]
    length = plain(name, length)
    return (length,) if type(length) is int else ()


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
