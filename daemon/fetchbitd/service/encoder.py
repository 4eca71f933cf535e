"""Results, errors and progress as the frames of a reply."""

from collections.abc import Callable
from typing import Any

import msgpack

from fetchbit.errors import FetchbitError
from fetchbit.wire import VERSION, pack, to_extension

_OBJECTS_A_STEP = 256  # packed between pauses: under a millisecond of fractions


def encode_result(number: object, result: Any, pause: Callable[[], None]) -> list[Any]:
    """The frames of a reply. `pause` is called now and then while a long one is packed."""
    if type(result) is bytes:
        dtype, shape, data = "bytes", (len(result),), result
    elif not (hasattr(result, "ndim") and hasattr(result, "__len__")):  # an array of no axes has it
        return [pack({"v": VERSION, "id": number, "result": result})]
    elif result.dtype.kind == "O":
        dtype, shape, data = "object", result.shape, _pack_objects(result.ravel(), pause)
    else:
        dtype, shape = result.dtype.name, result.shape
        data = result.astype(result.dtype.newbyteorder("<"), copy=False).ravel().view("u1").data
    return [pack({"v": VERSION, "id": number, "result": {"dtype": dtype, "shape": shape}}), data]


def encode_error(number: object, error: FetchbitError) -> list[Any]:
    # A message may quote an argument, which need not be valid Unicode.
    message = str(error).encode(errors="backslashreplace").decode()
    return [pack({"v": VERSION, "id": number, "error": {"code": error.code, "message": message}})]


def encode_progress(number: object, moving: bool) -> list[Any]:
    return [pack({"v": VERSION, "id": number, "progress": moving})]


def _pack_objects(values: Any, pause: Callable[[], None]) -> Any:
    packer = msgpack.Packer(default=to_extension)
    data = bytearray(packer.pack_array_header(len(values)))
    for start in range(0, len(values), _OBJECTS_A_STEP):
        pause()
        data += b"".join(map(packer.pack, values[start : start + _OBJECTS_A_STEP]))
    return data
