"""A frame from anyone as a request, in bounded memory and in short steps."""

import contextlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import msgpack
import numpy as np

from fetchbit import wire
from fetchbit.errors import InvalidRequest, past_limit
from fetchbitd.exact.expression import MAX_NUMBER_BITS, too_large

SHORT = 256  # bytes: whatever a frame this short claims, decoding it at one go is harmless
MAX_DEPTH = 16  # the deepest real request, a list in an envelope in `each`, has 4
MAX_MAP = 256  # entries: maps hold names of fields and parameters
MAX_TEXT = 1 << 20  # bytes of a string or a number: the engine's own limits are far lower
SPARE_VALUES = 200_000  # beyond the weights: a client's longest batch of parameters, and room
CONTAINER_COST = 4  # in values, as an empty list or map takes the memory of that many numbers
_VALUES_A_STEP = 1024  # about a third of a millisecond
_BYTES_A_STEP = 1 << 18  # copied between pauses; also the shortest array that bypasses msgpack

_MAPS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])
_LISTS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_ARRAYS = wire.VECTORS | wire.MATRICES


class Matrix:
    """A matrix from the wire. It is no value for the engine until it is found to be in `each`."""

    def __init__(self, rows: Any) -> None:
        self.rows = rows


def decode_short(frame: bytes) -> dict[str, Any]:
    """For a frame of at most SHORT bytes."""
    try:
        request = msgpack.unpackb(frame, ext_hook=_extension)
    except (ValueError, OverflowError) as error:
        raise _malformed(error) from None
    if type(request) is not dict:
        raise InvalidRequest("a request must be a msgpack map")
    return _with_matrices(request) if "each" in request else request


def decode_long(frame: memoryview, weights: int, pause: Callable[[], None]) -> dict[str, Any]:
    """msgpack alone would allocate whatever a header claims, and would not pause."""
    if frame[0] not in _MAPS:
        raise InvalidRequest("a request must be a msgpack map")
    walk = _Walk(frame, weights, pause)
    try:
        request: dict[str, Any] = walk.value(0)
    except (ValueError, OverflowError, IndexError, msgpack.UnpackException) as error:
        raise _malformed(error) from None
    if walk.place() != len(frame):
        raise InvalidRequest("the request is not valid msgpack: bytes follow its end")
    return _with_matrices(request)


def _with_matrices(request: dict[str, Any]) -> dict[str, Any]:
    """A matrix anywhere but in `each` stays a `Matrix`, which the engine refuses."""
    if type(each := request.get("each")) is dict:
        request["each"] = {name: x.rows if type(x) is Matrix else x for name, x in each.items()}
    return request


def head(frame: memoryview) -> dict[str, Any]:
    """`v`, `id` and `progress`, as far as they come first in a frame that is long or broken."""
    unpacker = msgpack.Unpacker(max_buffer_size=SHORT)
    unpacker.feed(frame[:SHORT])
    found = {}
    with contextlib.suppress(ValueError, OverflowError, msgpack.UnpackException):
        for _ in range(unpacker.read_map_header()):
            name, value = unpacker.unpack(), unpacker.unpack()
            if name in ("v", "id", "progress"):
                found[name] = value
    return found


class _Walk:
    """Builds lists and maps entry by entry, and leaves the other values to msgpack."""

    def __init__(self, frame: memoryview, weights: int, pause: Callable[[], None]) -> None:
        self._frame, self._weights, self._pause = frame, weights, pause
        self._left = weights + SPARE_VALUES
        self._start_at(0)

    def _start_at(self, place: int) -> None:
        self._start = self._fed = place
        self.unpacker = msgpack.Unpacker(
            self,
            read_size=min(len(self._frame), _BYTES_A_STEP),
            max_buffer_size=len(self._frame),
            max_str_len=MAX_TEXT,
            max_bin_len=MAX_TEXT,
            ext_hook=self._extension,
        )

    def place(self) -> int:
        return self._start + self.unpacker.tell()

    def read(self, count: int) -> bytes:
        self._pause()
        piece = self._frame[self._fed : self._fed + count].tobytes()
        self._fed += len(piece)
        return piece

    def value(self, depth: int) -> Any:
        first = self._frame[self._start + self.unpacker.tell()]
        if first in _LISTS:
            return self._list(self._open(self.unpacker.read_array_header(), depth), depth + 1)
        if first in _MAPS:
            return self._map(self._open(self.unpacker.read_map_header(), depth), depth + 1)
        return self._long_extension() if first == wire.EXT_32 else self.unpacker.unpack()

    def _long_extension(self) -> Any:
        """A long array is copied once, to aligned memory. msgpack would copy it three times."""
        start = self.place() + wire.LONG_EXTENSION.size
        if start > len(self._frame):
            raise msgpack.OutOfData
        _, length, code = wire.LONG_EXTENSION.unpack_from(self._frame, self.place())
        if code not in _ARRAYS or length < _BYTES_A_STEP:
            return self.unpacker.unpack()
        if start + length > len(self._frame):
            raise msgpack.OutOfData
        source, data = self._frame[start : start + length], np.empty(length, np.uint8).data
        for done in range(0, length, _BYTES_A_STEP):
            self._pause()
            data[done : done + _BYTES_A_STEP] = source[done : done + _BYTES_A_STEP]
        self._start_at(start + length)
        return self._extension(code, data)

    def _open(self, length: int, depth: int) -> int:
        if depth >= MAX_DEPTH:
            raise InvalidRequest(f"the request is nested more than {MAX_DEPTH} deep")
        self._spend(length + CONTAINER_COST)
        if length:
            self._pause()
        return length

    def _spend(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            reason = f"the request has more values than the limit of {self._weights:,}"
            raise past_limit(reason, "weights")

    def _list(self, length: int, depth: int) -> list[Any]:
        values = []
        for place in range(1, length + 1):
            values.append(self.value(depth))
            if not place % _VALUES_A_STEP:
                self._pause()
        return values

    def _map(self, length: int, depth: int) -> dict[str, Any]:
        if length > MAX_MAP:
            raise InvalidRequest(f"a map in the request has more than {MAX_MAP} entries")
        self._spend(CONTAINER_COST * length)
        entries = {}
        for _ in range(length):
            if type(name := self.value(depth)) is not str:
                raise InvalidRequest("the keys of a map must be strings")
            entries[name] = self.value(depth)
        return entries

    def _extension(self, code: int, data: Any) -> Any:
        if code in _ARRAYS:
            self._spend(CONTAINER_COST)
        elif code in (wire.INTEGER, wire.FRACTION) and len(data) > MAX_TEXT:
            raise too_large()
        if len(data) > SHORT:
            self._pause()
        return _extension(code, data)


def _array(code: int, data: Any) -> Any:
    """It shares the memory of the buffer `data`."""
    start = wire.MATRIX_SHAPE.size if code in wire.MATRICES else 0
    if start:
        rows, columns = wire.MATRIX_SHAPE.unpack_from(data) if len(data) >= start else (0, 0)
        # An empty one could claim billions of rows in a few bytes.
        if not rows * columns or len(data) != start + 8 * rows * columns:
            raise ValueError("a matrix must have rows, columns, and 8 bytes for each element")
    elif len(data) % 8:
        raise ValueError("a vector's length must be a multiple of 8 bytes")
    values = np.frombuffer(data, _ARRAYS[code], offset=start).astype(_ARRAYS[code][1:], copy=False)
    return Matrix(values.reshape(rows, columns)) if start else values


def _extension(code: int, data: bytes) -> Any:
    if code in _ARRAYS:
        return _array(code, data)
    if code != wire.FRACTION:
        return wire.from_extension(code, data)
    numerator, denominator = wire.fraction_parts(data)
    # Before the fraction is reduced, which takes quadratic time.
    if max(numerator.bit_length(), denominator.bit_length()) > MAX_NUMBER_BITS:
        raise too_large()
    return Fraction(numerator, denominator)


def _malformed(error: Exception) -> InvalidRequest:
    if isinstance(error, InvalidRequest):
        return error
    reason = str(error)[:100] or "it has an unknown type byte"
    if isinstance(error, IndexError | msgpack.OutOfData):
        reason = "it ends too soon"
    elif isinstance(error, msgpack.ExtraData):
        reason = "bytes follow its end"
    return InvalidRequest(f"the request is not valid msgpack: {reason}")
