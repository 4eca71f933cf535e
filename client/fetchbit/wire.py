"""The client's side of the wire format that docs/protocol.md specifies. No I/O."""

import struct
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import msgpack

from fetchbit.arrays import has_numpy, np
from fetchbit.errors import InvalidRequest, past_limit

VERSION = 1
# Bytes. ZeroMQ cuts the connection at a longer frame, with no error, so the client checks first.
MAX_FRAME = 128 << 20

INTEGER, FRACTION = 1, 2  # msgpack extension types
VECTORS = {3: "<i8", 4: "<u8", 5: "<f8"}
MATRICES = {6: "<i8", 7: "<u8", 8: "<f8"}
MATRIX_SHAPE = struct.Struct("<II")
LONG_EXTENSION = struct.Struct(">BIb")  # msgpack's header: the byte below, a length and a type
EXT_32 = 0xC9
# The types of a reply's elements, with their letters in `struct`.
DTYPES = {"int8": "b", "int16": "h", "int32": "i", "int64": "q", "float64": "d"}
DTYPES |= {"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"}

_VECTOR_TYPES = {dtype: code for code, dtype in VECTORS.items()}
_MATRIX_TYPES = {dtype: code for code, dtype in MATRICES.items()}


def pack(message: object) -> bytes:
    return msgpack.packb(message, default=to_extension)


def encode_request(number: int, progress: float, request: Mapping[str, Any]) -> bytes:
    message = {"v": VERSION, "id": number, "progress": progress, **request}
    try:
        frame = _pack_with_columns(message) if "each" in message else pack(message)
    except (TypeError, ValueError, struct.error) as error:
        raise InvalidRequest(f"the request cannot be sent: {error}") from None
    if len(frame) > MAX_FRAME:
        reason = f"the request has {len(frame):,} bytes, and no daemon takes more than"
        raise past_limit(f"{reason} {MAX_FRAME:,}", "request_bytes")
    return frame


def decode_reply(frame: bytes) -> dict[str, Any]:
    """The first frame of a reply. Raises `ValueError` if it is not one."""
    reply = msgpack.unpackb(frame, ext_hook=from_extension)
    if type(reply) is not dict or reply.get("v") != VERSION:
        raise ValueError("not a reply")
    return reply


def decode_bulk(description: Mapping[str, Any], data: bytes) -> Any:
    """The result in a second frame. An array shares its memory, or is a list without NumPy."""
    dtype, shape = description["dtype"], description["shape"]
    if dtype == "bytes":
        return data
    as_list = len(shape) == 1 and not has_numpy()
    if dtype == "object":
        values = msgpack.unpackb(data, ext_hook=from_extension)
        return values if as_list else np.fromiter(values, object, len(values)).reshape(shape)
    if as_list:
        return list(struct.unpack(f"<{shape[0]}{DTYPES[dtype]}", data))
    return np.frombuffer(data, np.dtype(dtype).newbyteorder("<")).reshape(shape)


def from_extension(code: int, data: bytes) -> int | Fraction:
    """The value of an extension type that a reply may hold."""
    if code == INTEGER:
        return int.from_bytes(data, "little", signed=True)
    if code != FRACTION:
        raise ValueError(f"unknown extension type {code}")
    return Fraction(*fraction_parts(data))


def fraction_parts(data: bytes) -> tuple[int, int]:
    split = 4 + int.from_bytes(data[:4], "little")
    denominator = int.from_bytes(data[split:], "little", signed=True)
    if denominator <= 0:
        raise ValueError("a fraction's denominator must be positive")
    return int.from_bytes(data[4:split], "little", signed=True), denominator


def _pack_with_columns(message: dict[str, Any]) -> bytes:
    """Copies each array once. msgpack would copy it three times, which takes longer than a draw."""
    each, packer = message.pop("each"), msgpack.Packer(default=to_extension)
    pieces = [packer.pack_map_header(len(message) + 1)]
    for name, value in message.items():
        pieces += packer.pack(name), packer.pack(value)
    pieces += packer.pack("each"), packer.pack_map_header(len(each))
    for name, column in each.items():
        pieces.append(packer.pack(name))
        pieces += _array_pieces(column) or [packer.pack(column)]
    return b"".join(pieces)


def _array_pieces(column: Any) -> list[Any] | None:
    """A vector or a matrix as a header and a view of its elements, if it is one."""
    if getattr(column, "ndim", 0) not in (1, 2) or not column.size:
        return None
    little = column.dtype.newbyteorder("<")
    code = (_VECTOR_TYPES if column.ndim == 1 else _MATRIX_TYPES).get(little.str)
    if code is None:
        return None
    shape = b"" if column.ndim == 1 else MATRIX_SHAPE.pack(*column.shape)
    header = LONG_EXTENSION.pack(EXT_32, len(shape) + column.nbytes, code)
    return [header, shape, column.astype(little, order="C", copy=False).data]


def to_extension(value: Any) -> Any:
    if hasattr(value, "dtype"):
        if value.ndim == 1:
            little = value.dtype.newbyteorder("<")
            if code := _VECTOR_TYPES.get(little.str):
                return msgpack.ExtType(code, value.astype(little, copy=False).tobytes())
        return value.tolist()
    if hasattr(value, "__index__"):
        whole = int(value)
        return whole if -(2**63) <= whole < 2**64 else msgpack.ExtType(INTEGER, _signed(whole))
    if hasattr(value, "denominator"):
        top, bottom = _signed(int(value.numerator)), _signed(int(value.denominator))
        return msgpack.ExtType(FRACTION, len(top).to_bytes(4, "little") + top + bottom)
    raise TypeError(f"a {type(value).__name__} has no form on the wire")


def _signed(value: int) -> bytes:
    return value.to_bytes(value.bit_length() // 8 + 1, "little", signed=True)
