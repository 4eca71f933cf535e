"""One call as the requests that carry it, and their results as one value. No I/O.

Where a call is cut depends on its arguments alone, so that the same source bytes give the same
variates through every kind of client.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.items import MEANINGS
from fetchbit.samplers.numbers import PLAIN, as_array, is_array, plain

if TYPE_CHECKING:
    from numpy.typing import NDArray

Request = dict[str, Any]

# None means "not given" for these.
_OPTIONAL = frozenset(
    {"method", "recycle", "eps", "exact", "within", "dim", "norm", "envelope", "bound"}
)
# An array here is one value, not one for each variate.
_WHOLE = _OPTIONAL | {"support", "expr", "replace", "endpoint", "length"}

# Values a request: large enough to hide the round trip, and small enough that the next is drawn
# while this one is copied.
_STEP = 2**19
_OBJECT_STEP = 2**15  # fractions, or parameters that differ by variate: each is a Python object
_LONGEST_STEP = 2**22  # 32 MiB of results at most, well inside the daemon's limit on a reply
_BYTES_STEP = 2**20


def one_variate(law: str, params: dict[str, Any]) -> Request:
    return {"op": "draw", "law": law, "size": None, "params": params}


class Draw:
    """A law with its parameters as the engine takes them, and the way back to the caller's terms.

    `shape` is None for one variate. `each` holds the parameters that differ by variate.
    """

    convert: Callable[[Any], Any] | None = None
    dtype: Any = None

    def __init__(self, law: str, size: Any, params: dict[str, Any]) -> None:
        if not isinstance(law, str):
            raise InvalidRequest("law must be the name of a law")
        self.law = law
        self.params = params
        self.shape = None if size is None else _shape(size)
        self.each: dict[str, NDArray[Any]] = {}
        if meaning := MEANINGS.get(law):
            meaning(self)
        for value in params.values():
            if value is None or type(value) not in PLAIN:
                self._normalise()
                break

    def _normalise(self) -> None:
        given, self.params = self.params, {}
        for name, value in given.items():
            if value is None and name in _OPTIONAL:
                continue
            if is_array(value) and name not in _WHOLE and (self.law, name) != ("choice", "p"):
                value = as_array(name, value)
                if value.ndim > (name == "pvals"):
                    self.each[name] = value
                    continue
            self.params[name] = plain(name, value)
        if self.each:
            self._broadcast()

    def _broadcast(self) -> None:
        import numpy as np

        # Each variate takes a whole row of pvals.
        shapes = {name: v.shape[: v.ndim - (name == "pvals")] for name, v in self.each.items()}
        try:
            shape = np.broadcast_shapes(*shapes.values()) if self.shape is None else self.shape
            for name, values in self.each.items():
                self.each[name] = np.broadcast_to(values, shape + values.shape[len(shapes[name]) :])
        except ValueError:
            found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            wanted = "together" if self.shape is None else f"to size {self.shape}"
            raise InvalidRequest(f"the shapes of {found} do not broadcast {wanted}") from None
        self.shape = shape

    @property
    def is_independent(self) -> bool:
        """Whether two requests for half the variates have the law of one request for all."""
        return self.law != "bytes" and self.params.get("replace", True) not in (False, 0)

    def request(self) -> Request:
        """The request for one variate."""
        return one_variate(self.law, self.params)

    def requests(self, count: int, most: int = _LONGEST_STEP) -> Iterator[Request]:
        """The requests for `count` variates, each for `most` at most if they can be cut."""
        step = min(most, self._step()) if self.is_independent else max(count, 1)
        for start in range(0, max(count, 1), step):
            stop = min(start + step, count)
            request = self.request()
            request["size"] = stop - start
            if count > step:
                request["total"] = count
            if self.each:
                request["each"] = {name: self._column(name, start, stop) for name in self.each}
            yield request

    def _column(self, name: str, start: int, stop: int) -> Any:
        values = self.each[name]
        if name != "pvals":
            return plain(name, values.flat[start:stop])
        row = values.shape[-1]
        return plain(name, values.flat[start * row : stop * row].reshape(stop - start, row))

    def width(self) -> int:
        """About how many 64-bit words one variate fills."""
        params = self.params
        words = (
            1 + max((v.bit_length() for v in params.values() if type(v) is int), default=0) // 64
        )
        for name in ("dim", "x"):
            if type(params.get(name)) is int:
                return max(1, params[name]) * words
        if "pvals" in self.each:
            return max(1, self.each["pvals"].shape[-1]) * words
        row = params.get("pvals", params.get("support"))
        return max(1, len(row)) * words if row is not None and is_array(row) else words

    def _step(self) -> int:
        if self.each or self.params.get("exact") is True:
            return max(1, _OBJECT_STEP // self.width())
        # The weights travel with every request, so many weights call for fewer requests.
        weights = self.params.get("p")
        fewer = 4 * len(weights) if weights is not None and is_array(weights) else 0
        return max(1, max(_STEP, fewer) // self.width())

    def finish(self, result: Any) -> Any:
        """The result of one request, in the caller's terms."""
        if type(result) not in PLAIN and not isinstance(result, bytes):
            result = result.astype(self.dtype or _wide_type(result))
        return self.convert(result) if self.convert else result


class Batch:
    """Gathers the results of a draw's requests into one array."""

    def __init__(self, draw: Draw, shape: tuple[int, ...]) -> None:
        import numpy as np

        self._draw = draw
        self._shape = shape
        self._count = math.prod(shape)
        self._values: NDArray[Any] | None = None
        self._filled = 0
        try:
            # Untouched pages cost nothing, and a refusal now wastes no bits.
            np.empty((*shape, draw.width() if self._count > _STEP else 0))
        except (MemoryError, ValueError, OverflowError):
            raise InvalidRequest("size is too large for this process's memory") from None

    def requests(self) -> Iterator[Request]:
        return self._draw.requests(self._count)

    def add(self, chunk: NDArray[Any]) -> None:
        import numpy as np

        dtype = self._draw.dtype or _wide_type(chunk)
        if self._values is None:
            self._values = np.empty((self._count, *chunk.shape[1:]), dtype)
        elif self._values.dtype not in (dtype, object):
            drawn = self._values[: self._filled]
            self._values = np.empty(self._values.shape, object)
            self._values[: self._filled] = drawn
        self._values[self._filled : self._filled + len(chunk)] = chunk
        self._filled += len(chunk)

    def result(self) -> Any:
        assert self._values is not None
        assert self._filled == self._count
        values = self._values.reshape(self._shape + self._values.shape[1:])
        return self._draw.convert(values) if self._draw.convert else values


class ByteBatch:
    """Gathers more bytes than one request should carry."""

    def __init__(self, draw: Draw) -> None:
        self._draw = draw
        self._chunks: list[bytes] = []

    def requests(self, most: int = _BYTES_STEP) -> Iterator[Request]:
        params = self._draw.params
        for left in range(params["length"], 0, -most):
            yield self._draw.request() | {"params": params | {"length": min(left, most)}}

    def add(self, chunk: bytes) -> None:
        self._chunks.append(chunk)

    def result(self) -> bytes:
        return b"".join(self._chunks)


def batch_for(draw: Draw) -> Batch | ByteBatch | None:
    """What gathers the draw's results, or None if `draw.request()` alone carries it."""
    if draw.shape is not None:
        return Batch(draw, draw.shape)
    if draw.law == "bytes":
        length = draw.params.get("length")
        if type(length) is int and length > _BYTES_STEP:
            Batch(draw, (length // 8,))  # refuses a length that cannot fit in memory
            return ByteBatch(draw)
    return None


def _shape(size: Any) -> tuple[int, ...]:
    try:
        shape = tuple(map(operator.index, size if is_array(size) else [size]))
    except TypeError:
        raise InvalidRequest("size must be None, an integer or a tuple of integers") from None
    if any(length < 0 for length in shape):
        raise InvalidRequest("size must not be negative")
    return shape


def _wide_type(chunk: NDArray[Any]) -> Any:
    """int64 for the engine's narrow integers, and objects for those that int64 cannot hold."""
    kind = chunk.dtype.kind
    if kind == "u" and chunk.itemsize == 8 and chunk.size and chunk.max() >= 2**63:
        return "object"
    return "int64" if kind in "biu" else chunk.dtype
