"""Parameters that differ by variate: how they broadcast, and how they are cut into requests."""

import math
from typing import Any

from fetchbit.arrays import Array, np
from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.samplers.numbers import as_array, is_array, plain

Shape = tuple[int, ...]

_EXACT_IN_DOUBLE = 2**53


class _BadObject(InvalidType):
    """An entry that is no number. The message has the caller's own index already."""


class Column:
    """The caller's array for one parameter. A variate takes its last `rank` axes whole."""

    def __init__(self, values: Array, rank: int) -> None:
        self.values = values
        self.shape = values.shape[: values.ndim - rank]
        self.row = values.shape[values.ndim - rank :]


class Columns(dict[str, Column]):
    """A call's columns by name. Its variates are numbered in C order."""

    def broadcast(self, size: Shape | None) -> Shape:
        """The shape of the call's variates."""
        shapes = {column.shape for column in self.values()}
        if len(shapes) == 1 and (size is None or size in shapes):
            return shapes.pop()
        try:
            shape = np.broadcast_shapes(*shapes, size or ())
            if size in (None, shape):
                return shape
        except ValueError:
            pass
        found = ", ".join(f"{name} {column.shape}" for name, column in self.items())
        wanted = "together" if size is None else f"to size {size}"
        raise InvalidRequest(f"the shapes of {found} do not broadcast {wanted}")

    def width(self) -> int:
        """The entries that one variate takes."""
        return sum(math.prod(column.row) for column in self.values())

    def are_typed(self) -> bool:
        return not any(column.values.dtype.hasobject for column in self.values())

    def detach(self) -> None:
        """Copy the caller's arrays, which it may write to later."""
        for column in self.values():
            column.values = column.values.copy()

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


def ranges(within: Any) -> Array | None:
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
