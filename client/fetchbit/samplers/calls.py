"""One call as the requests that carry it, and their results as one value. No I/O.

Where a call is cut depends on its arguments alone, so that the same source bytes give the same
variates through every kind of client.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from fetchbit.arrays import Array, has_numpy, np, require_numpy
from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.float_mode import usual_float_mode
from fetchbit.samplers.numbers import PLAIN, as_array, check_room, is_array, plain

Request = dict[str, Any]
Shape = tuple[int, ...]

# The options that laws have in common. None means "not given", and each holds for the whole call,
# but for the ends of `within`.
_OPTIONS = frozenset(
    {"method", "recycle", "eps", "precision", "exact", "within", "dim", "norm", "envelope", "bound"}
)

# Values a request: large enough to hide the round trip, and small enough that the next is drawn
# while this one is copied.
_STEP = 2**19
_OBJECT_STEP = 2**15  # fractions and other Python objects; also what any daemon takes in `each`
_COLUMN_STEP = 2**21  # entries of `each` and of its results: 16 MiB, a quarter of request_bytes
_LONGEST_STEP = 2**22  # 32 MiB of results at most, well inside the daemon's limit on a reply
_EXACT_IN_DOUBLE = 2**53


class Traits(NamedTuple):
    """What the client must know of a law. The decorator on the law's method states it."""

    # The axes of a parameter that one variate takes, where that is not 0. Any others broadcast.
    ranks: Mapping[str, int] = {}
    # The parameters that never broadcast.
    whole: tuple[str, ...] = ()
    # If a variate is a vector: the parameter that is its length, or is as long as it.
    length: str = "dim"
    # Rewrites the parameters for the engine, and says how to read the result.
    prepare: Callable[[Draw], None] | None = None
    is_continuous: bool = False
    # The engine's name for the law, if it has another.
    alias: str | None = None
    # NumPy's names for ways to the same law, which all mean "auto".
    methods: tuple[str, ...] = ()


TRAITS: dict[str, Traits] = {}
_UNKNOWN = Traits()  # a newer daemon may have a law that has no method here


def check_name(law: object) -> None:
    if not isinstance(law, str):
        raise InvalidRequest("law must be the name of a law")


class _BadObject(InvalidType):
    """An entry that is no number. The message has the caller's own index already."""


class Column:
    """The caller's array for one parameter. A variate takes its last `rank` axes whole."""

    def __init__(self, values: Array, rank: int) -> None:
        self.values = values
        self.shape = values.shape[: values.ndim - rank]
        self.row = values.shape[values.ndim - rank :]


class Columns(dict[str, Column]):
    """The parameters that differ by variate, by name. A call's variates are in C order."""

    def broadcast(self, size: Shape | None) -> Shape:
        """The shape of the call's variates."""
        shapes = {column.shape for column in self.values()}
        if len(shapes) == 1 and (size is None or size in shapes):
            return shapes.pop()
        with suppress(ValueError):
            shape = np.broadcast_shapes(*shapes, size or ())
            if size in (None, shape):
                return shape
        found = ", ".join(f"{name} {column.shape}" for name, column in self.items())
        wanted = "together" if size is None else f"to size {size}"
        raise InvalidRequest(f"the shapes of {found} do not broadcast {wanted}")

    def part(self, shape: Shape, start: int, stop: int, rows_as_lists: bool) -> dict[str, Any]:
        """The `each` of a request for the variates from `start` to `stop`.

        An array that has the call's shape already is not copied.
        """
        each = {}
        for name, column in self.items():
            values = column.values
            if column.shape != shape:
                values = np.broadcast_to(values, shape + column.row)
            values = np.require(_between(values, column.row, start, stop), requirements=["C", "A"])
            as_list = values.dtype.hasobject or (rows_as_lists and column.row)
            each[name] = _as_list(name, values, column) if as_list else values
        return each

    def locate(self, error: InvalidRequest, shape: Shape, start: int) -> InvalidRequest:
        """`error`, from the request that began at `start`, with the caller's own index."""
        if not error.index or isinstance(error, _BadObject):
            return error
        place, *within_row = error.index
        if (column := self.get(error.parameter or "")) is None or start + place >= math.prod(shape):
            return error
        # Broadcasting puts axes in front, and stretches those of 1.
        index = np.unravel_index(start + place, shape)[len(shape) - len(column.shape) :]
        own = (int(i) % n for i, n in zip(index, column.shape, strict=True))
        return error.at(error.parameter, *own, *within_row)


def _as_list(name: str, values: Array, column: Column) -> Any:
    """`values`, a part of `column`, as the engine's kinds of number."""
    try:
        return plain(name, values)
    except InvalidRequest:
        for index, entry in np.ndenumerate(column.values):
            try:
                plain(name, entry)
            except InvalidRequest as error:
                raise _BadObject(error.reason, name, index) from None
        raise


def _between(values: Array, row: Shape, start: int, stop: int) -> Array:
    """The rows from `start` to `stop`, without spelling out much more of a broadcast array."""
    shape = values.shape[: values.ndim - len(row)]
    if values.flags.c_contiguous or len(shape) < 2 or start == stop:
        return values.reshape(math.prod(shape), *row)[start:stop]
    inner = math.prod(shape[1:])
    first, last = start // inner, (stop - 1) // inner
    start, stop = start - first * inner, stop - first * inner
    if first == last:
        return _between(values[first], row, start, stop)
    if last == first + 1:
        head, tail = (values[first], row, start, inner), (values[last], row, 0, stop - inner)
        return np.concatenate([_between(*head), _between(*tail)])
    return values[first : last + 1].reshape((last + 1 - first) * inner, *row)[start:stop]


def _ranges(within: Any) -> Array | None:
    """The two ends along a last axis, if `within` has an array for an end."""
    if not is_array(within):
        return None
    if hasattr(within, "__array__"):
        within = as_array("within", within)
    if len(within) != 2 or not any(map(is_array, within)):
        return None
    ends = [
        as_array("within", end) if is_array(end) else as_array("within", [end]).reshape(())
        for end in within
    ]
    if ends[0].dtype != ends[1].dtype:
        common = float if all(map(_fits_doubles, ends)) else object
        ends = [end.astype(common, copy=False) for end in ends]
    try:
        return np.stack(np.broadcast_arrays(*ends), axis=-1)
    except ValueError:
        shapes = f"{ends[0].shape} and {ends[1].shape}"
        raise InvalidRequest(f"the ends of within, {shapes}, do not broadcast together") from None


def _fits_doubles(values: Array) -> bool:
    if values.dtype.kind not in "iu":
        return bool(values.dtype.kind == "f")
    return max(-int(values.min(initial=0)), int(values.max(initial=0))) <= _EXACT_IN_DOUBLE


class Draw:
    """A law with its parameters as the engine takes them, and the way back to the caller's terms.

    `shape` is None for one variate. `each` holds the parameters that differ by variate.
    """

    convert: Callable[[Any], Any] | None = None
    dtype: Any = None
    each = Columns()
    is_modest = False  # whether `each` must go in short requests, with its rows as lists

    def __init__(self, law: str, size: Any, params: dict[str, Any], is_raw: bool = False) -> None:
        """With `is_raw`, the values stay as the caller gave them until `normalise`."""
        check_name(law)
        self.traits = traits = TRAITS.get(law, _UNKNOWN)
        self.law, self.params = traits.alias or law, params
        self.shape = None if size is None else shape_of(size)
        if traits.methods and params.get("method") in traits.methods:
            del params["method"]
        if traits.prepare:
            traits.prepare(self)
        if not is_raw:
            self.normalise()

    def normalise(self) -> None:
        """Make each value one of the engine's kinds of number, or a column."""
        given, self.params, each = self.params, {}, Columns()
        for name, value in given.items():
            if value is None and name in _OPTIONS:
                continue
            if name == "within" and (ends := _ranges(value)) is not None:
                each[name] = Column(ends, 1)
                continue
            rank = self.traits.ranks.get(name, 0)
            may_vary = is_array(value) and name not in _OPTIONS and name not in self.traits.whole
            if may_vary and (has_numpy() or not rank or any(map(is_array, value))):
                value = as_array(name, value)
                if value.ndim > rank:
                    each[name] = Column(value, rank)
                    continue
            self.params[name] = plain(name, value)
        if each:
            self.each, self.shape = each, each.broadcast(self.shape)

    @property
    def is_independent(self) -> bool:
        """Whether two requests for half the variates have the law of one request for all."""
        return self.law != "bytes" and self.params.get("replace", True) not in (False, 0)

    def request(self, size: int | None = None) -> Request:
        return {"op": "draw", "law": self.law, "size": size, "params": self.params}

    def requests(self, count: int, most: int = _LONGEST_STEP) -> Iterator[Request]:
        """The requests for `count` variates, each for `most` at most if they can be cut."""
        step = self.step(count, most)
        for start in range(0, max(count, 1), step):
            stop = min(start + step, count)
            request = self.request(stop - start)
            if count > step:
                request["total"] = count
            if self.each:
                assert self.shape is not None
                request["each"] = self.each.part(self.shape, start, stop, self.is_modest)
            yield request

    def step(self, count: int, most: int = _LONGEST_STEP) -> int:
        """The variates in each request but the last."""
        if not self.is_independent:
            return max(count, 1)
        width, values = self.width(), _STEP
        if self.params.get("exact") is True:
            values = _OBJECT_STEP
        elif self.each:
            width = max(width, sum(math.prod(column.row) for column in self.each.values()))
            has_objects = any(column.values.dtype.hasobject for column in self.each.values())
            values = _OBJECT_STEP if has_objects or self.is_modest else _COLUMN_STEP
        else:
            # Weights travel with every request, so many weights call for fewer requests.
            lengths = (len(value) for value in self.params.values() if is_array(value))
            values = max(values, 4 * max(lengths, default=0))
        return min(most, max(1, values // width))

    def variate_shape(self) -> Shape:
        """Its length, if a variate is a vector."""
        if column := self.each.get(self.traits.length):
            return column.row
        length = self.params.get(self.traits.length)
        if type(length) is int:
            return (max(length, 0),)
        return (len(length),) if length is not None and is_array(length) else ()

    def width(self) -> int:
        """About how many 64-bit words one variate fills."""
        longest = max((v.bit_length() for v in self.params.values() if type(v) is int), default=0)
        return max(1, math.prod(self.variate_shape())) * (1 + longest // 64)

    def finish(self, result: Any) -> Any:
        """The result of one request, in the caller's terms."""
        result = owned(result, self.dtype)
        return self.convert(result) if self.convert else result


class Batch:
    """Gathers the results of a draw's requests into one array."""

    def __init__(self, draw: Draw, shape: Shape) -> None:
        self._draw, self._shape, self._count = draw, shape, math.prod(shape)
        self._values: Array | None = None
        self.filled = 0
        check_room(shape, draw.width() if self._count > _STEP else 0)

    def requests(self) -> Iterator[Request]:
        return self._draw.requests(self._count)

    def add(self, chunk: Array) -> None:
        dtype = self._draw.dtype or _wide_type(chunk)
        if len(chunk) == self._count:
            self._values, self.filled = _own(chunk, dtype), self._count
            return
        if self._values is None:
            self._values = np.empty((self._count, *chunk.shape[1:]), dtype)
        elif self._values.dtype not in (dtype, object):
            drawn = self._values[: self.filled]
            self._values = np.empty(self._values.shape, object)
            self._values[: self.filled] = drawn
        with usual_float_mode(), np.errstate(over="ignore"):  # as in `_own`
            self._values[self.filled : self.filled + len(chunk)] = chunk
        self.filled += len(chunk)

    def result(self) -> Any:
        assert self._values is not None
        assert self.filled == self._count
        variate = self._values.shape[1:]
        if not self._count and self._draw.each:  # with no row, the engine cannot tell the length
            variate = variate or self._draw.variate_shape()
        values = self._values.reshape(self._shape + variate)
        return self._draw.convert(values) if self._draw.convert else values


def shape_of(size: Any) -> Shape:
    try:
        shape = tuple(map(operator.index, size if is_array(size) else [size]))
    except TypeError:
        raise InvalidType("size must be None, an integer or a tuple of integers") from None
    if any(length < 0 for length in shape):
        raise InvalidRequest("size must not be negative")
    return shape


def owned(result: Any, dtype: Any = None) -> Any:
    """One variate, as the caller may keep it."""
    if dtype is not None and type(result) is float:  # the type has a narrower range than a double
        return _own(np.array(result), dtype).item()
    if type(result) in PLAIN or isinstance(result, bytes):
        return result
    if dtype is list:
        return result if type(result) is list else result.tolist()
    if type(result) is list:  # a vector, where NumPy is absent
        require_numpy()
    return _own(result, dtype or _wide_type(result))


def _own(chunk: Array, dtype: Any) -> Array:
    """An array that the caller may write to. One that the engine has just made is not copied."""
    if chunk.dtype != dtype and chunk.dtype.kind == "f":
        # What is past float32's range rounds to infinity.
        with usual_float_mode(), np.errstate(over="ignore"):
            return chunk.astype(dtype)
    is_whole = chunk.base is None or getattr(chunk.base, "nbytes", None) == chunk.nbytes
    return chunk.astype(dtype, order="C", copy=not (chunk.flags.writeable and is_whole))


def _wide_type(chunk: Array) -> Any:
    """int64 for the engine's narrow integers, and objects for those that int64 cannot hold."""
    kind = chunk.dtype.kind
    if kind == "u" and chunk.itemsize == 8 and chunk.size and chunk.max() >= 2**63:
        return "object"
    return "int64" if kind in "biu" else chunk.dtype
