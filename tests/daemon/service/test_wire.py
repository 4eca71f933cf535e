"""The encoding, and the request decoder against hostile frames."""

import contextlib
import struct
import tracemalloc
from fractions import Fraction

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from fetchbit import InvalidRequest, wire
from fetchbitd.service import decoder
from fetchbitd.service.jobs import Job

simple = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(allow_nan=False),
    st.text(),
)
names = st.sampled_from(["", "v", "id", "p", "é" * 40])
exact = st.integers(-(2**300), 2**300) | st.fractions()


def maps_of(leaves):
    def nest(inner):
        return st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=2)

    return st.dictionaries(names, st.recursive(leaves, nest, max_leaves=8), max_size=3)


def decode(frame, weights=1000):
    return decoder.decode_long(memoryview(frame), weights, lambda: None)


def through_the_wire(result):
    first, *rest = Job([], 0, 0.0).answer(result)
    value = wire.decode_reply(first)["result"]
    return wire.decode_bulk(value, bytes(rest[0])) if rest else value


@given(maps_of(simple))
def test_the_walk_agrees_with_msgpack(request):
    frame = msgpack.packb(request)
    assert repr(decode(frame)) == repr(msgpack.unpackb(frame))


@given(maps_of(simple | exact))
def test_numbers_arrive_with_their_type_and_value(request):
    assert repr(decode(wire.pack(request))) == repr(request)


@pytest.mark.parametrize(
    ("value", "encoded"),
    [
        (2**64, "c70901 0000000000000000 01"),
        (-(2**63) - 1, "c70901 ffffffffffffff7f ff"),
        (Fraction(-1, 300), "c70702 01000000 ff 2c01"),
        (np.array([-2]), "d703 feffffffffffffff"),
        (np.array([2**63], ">u8"), "d704 0000000000000080"),
        (np.array([1.0]), "d705 000000000000f03f"),
    ],
)
def test_released_encodings(value, encoded):
    assert wire.pack(value) == bytes.fromhex(encoded)
    assert decoder.decode_short(b"\x81\xa1a" + bytes.fromhex(encoded))["a"] == value


@pytest.mark.parametrize("dtype", ["i1", "i2", ">i4", "i8", "u8", "f8", "O"])
@pytest.mark.parametrize("shape", [(0,), (6,), (0, 3), (3, 2)])
def test_arrays_keep_their_shape_and_values(dtype, shape):
    array = np.arange(np.prod(shape)).reshape(shape[::-1]).T.astype(dtype)
    back = through_the_wire(array)
    assert (back.shape, back.dtype.name) == (shape, array.dtype.name)
    assert back.tolist() == array.tolist()


def test_objects_and_bytes():
    values = [Fraction(k, 7) + 2**80 for k in range(1000)] + [-(2**70), 3]
    assert through_the_wire(np.array(values, object)).tolist() == values
    assert through_the_wire(b"") == b""


@given(maps_of(simple | exact), st.data())
def test_a_damaged_frame_is_decoded_or_refused(request, data):
    frame = bytearray(wire.pack(request))
    start = data.draw(st.integers(0, len(frame)))
    frame[start : start + data.draw(st.integers(0, 3))] = data.draw(st.binary(max_size=6))
    frame = bytes(frame) or b"\xc1"
    assert decoder.head(memoryview(frame)).keys() <= {"v", "id", "progress"}
    with contextlib.suppress(InvalidRequest):
        assert type(decode(frame)) is dict
    with contextlib.suppress(InvalidRequest):
        assert type(decoder.decode_short(frame[: decoder.SHORT])) is dict


columns = arrays.arrays(
    st.sampled_from(["<i8", "<u8", "<f8", ">f8"]), arrays.array_shapes(max_dims=2, max_side=4)
)
eaches = st.dictionaries(names, columns, min_size=1, max_size=3)


def assert_same_columns(found, sent):
    assert found.keys() == sent.keys()
    for name, column in sent.items():
        assert (found[name].dtype.name, found[name].shape) == (column.dtype.name, column.shape)
        assert found[name].astype(column.dtype).tobytes() == column.tobytes()
        assert found[name].flags.aligned


@given(eaches)
def test_columns_arrive_bit_for_bit(each):
    frame = wire.encode_request(7, 1.0, {"each": each, "size": 3})
    for request in decode(frame), decoder.decode_short(frame):
        assert_same_columns(request.pop("each"), each)
        assert request == {"v": 1, "id": 7, "progress": 1.0, "size": 3}


def test_long_columns_are_copied_in_steps_and_the_walk_goes_on():
    ramp, pauses = np.arange(2**18), []
    each = {"a": ramp / 3, "short": ramp[:5], "rows": ramp.reshape(-1, 4)[:, ::-1]}
    frame = wire.encode_request(7, 1.0, {"each": each | {"list": [Fraction(1, 3)]}})
    found = decoder.decode_long(memoryview(frame), 10, lambda: pauses.append(1))["each"]
    assert found.pop("list") == [Fraction(1, 3)]
    assert_same_columns(found, each)
    assert len(pauses) >= 16


def test_the_encoding_of_a_matrix():
    frame = wire.encode_request(1, 1.0, {"each": {"p": np.array([[1, -2]])}})
    shape_and_rows = "01000000 02000000 0100000000000000 feffffffffffffff"
    assert msgpack.unpackb(frame)["each"] == {"p": (6, bytes.fromhex(shape_and_rows))}


@given(eaches, st.booleans(), st.data())
def test_damaged_columns_are_decoded_or_refused(each, is_long, data):
    if is_long:
        each = {"long": np.zeros((2**14, 2)), **each}
    frame = bytearray(wire.encode_request(1, 1.0, {"each": each}))
    # Near either end, where the headers are.
    start = data.draw(st.integers(-min(len(frame), 200), min(len(frame), 60))) % len(frame)
    frame[start : start + data.draw(st.integers(0, 9))] = data.draw(st.binary(max_size=9))
    try:
        request = decode(bytes(frame))
    except InvalidRequest:
        return
    # What is accepted is what msgpack alone finds there.
    expected = decoder.decode_short(bytes(frame))
    assert request.keys() == expected.keys()
    if type(found := request.get("each")) is dict:
        typed = [name for name in found if isinstance(found[name], np.ndarray)]
        assert_same_columns({n: found[n] for n in typed}, {n: expected["each"][n] for n in typed})


def ext(code, data):
    return msgpack.packb(msgpack.ExtType(code, data))


HOSTILE = {
    "a list that claims 2^32 items": (b"\xdd\xff\xff\xff\xff" + bytes(300), "weights"),
    "nested claims": (b"\xdc\x3f\xff" * 5461, "weights|nested"),
    "deep lists": (b"\x91" * 100_000, "nested more than 16"),
    "empty maps": (b"\xdd\x00\x02\x00\x00" + b"\x80" * 2**17, "weights"),
    "a wide map": (b"\xde\xff\xff" + bytes(300), "more than 256 entries"),
    "a string that claims 4 GiB": (b"\xdb\xff\xff\xff\xff" + bytes(300), "not valid msgpack"),
    "an extension that claims 4 GiB": (b"\xc9\xff\xff\xff\xff\x01" + bytes(300), "not valid"),
    "a list as a key": (b"\x81\x90\x01", "keys of a map"),
    "a zero denominator": (ext(2, b"\x01\0\0\0\x01\x00"), "denominator"),
    "a huge fraction": (ext(2, b"\x01\0\0\0\x01" + b"\x01" * 40_000), "size limit"),
    "a huge integer": (ext(1, bytes(2**20 + 1)), "size limit"),
    "a ragged vector": (ext(5, bytes(9)), "multiple of 8"),
    "a long ragged vector": (ext(5, bytes(2**18 + 1)), "multiple of 8"),
    "a vector that claims 4 GiB": (b"\xc9\xff\xff\xff\xf8\x05" + bytes(300), "ends too soon"),
    "a cut in a long header": (b"\xc9\x00\x04", "ends too soon"),
    "a matrix with no shape": (ext(8, bytes(7)), "a matrix must"),
    "billions of empty rows": (ext(8, struct.pack("<II", 2**32 - 1, 0)), "a matrix must"),
    "a matrix that is cut short": (ext(6, struct.pack("<II", 2, 2) + bytes(24)), "a matrix must"),
    "an unknown extension": (ext(99, b"x"), "extension type 99"),
    "bad UTF-8": (b"\xa1\xff", "utf-8"),
    "trailing bytes": (b"\x01\x01", "bytes follow"),
    "a cut": (b"\x92\x01", "ends too soon"),
}


@pytest.mark.parametrize("case", HOSTILE)
def test_hostile_frames_are_refused_in_little_memory(case):
    value, words = HOSTILE[case]
    if msgpack.version == (1, 0, 0):  # which refuses these two claims itself
        words = {"a list that claims 2^32 items": "array_len", "a wide map": "map_len"}.get(
            case, words
        )
    frame = b"\x81\xa1a" + value
    tracemalloc.start()
    try:
        with pytest.raises(InvalidRequest, match=words):
            decode(frame)
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()


def test_a_long_list_is_decoded_in_steps():
    pauses = []
    frame = memoryview(msgpack.packb({"p": [1] * 100_000}))
    assert decoder.decode_long(frame, 100_000, lambda: pauses.append(1)) == {"p": [1] * 100_000}
    assert len(pauses) > 90


@pytest.mark.parametrize("value", [object(), "\ud800", {1}])
def test_what_cannot_be_sent_is_a_bad_request(value):
    with pytest.raises(InvalidRequest, match="cannot be sent"):
        wire.encode_request(1, 1.0, {"params": {"p": value}})
    assert msgpack.unpackb(wire.pack([1])) == [1]
