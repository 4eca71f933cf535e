from array import array
from typing import Any

from numpy.typing import NDArray

# z, m, spare, spared, source bytes, draws done, draws wanted
_Start = tuple[int, int, int, int, memoryview, int, int]
# z, m, spare, spared, draws done, bytes taken, bits used, bits recycled
_End = tuple[int, int, int, int, int, int, int, float]

_Table = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # entries, guide, slopes

class Loan:
    is_out: bool
    def open(self, start: _Start, lanes: array[int], is_current: bytes | bytearray, /) -> None: ...
    def close(self) -> _End: ...

class Call:
    def __init__(self, *described: object) -> None: ...
    def __call__(self, size: object, /, *values: object) -> Any: ...

def uniforms(start: _Start, out: NDArray[Any], low: int, n: int, batch: int, /) -> _End: ...
def table(start: _Start, out: Any, table: _Table, parked: array[int] | bytearray, /) -> _End: ...
def shuffle(start: _Start, items: NDArray[Any], n: int, /) -> _End: ...
def ranges(start: _Start, out: Any, lows: Any, highs: Any, endpoint: bool, /) -> _End: ...
def rows(
    start: _Start, out: Any, weights: NDArray[Any], length: int, room: float, removes: bool, /
) -> _End: ...
def program(
    start: _Start,
    by_hand: bool,
    out: NDArray[Any],
    rows: int,
    inputs: tuple[NDArray[Any] | float, ...],
    code: tuple[Any, ...],
    memory: array[float],
    lanes: array[int] | bytearray,
    width: int,
    /,
) -> _End: ...
def placing(
    start: _Start, out: Any, table: _Table, columns: tuple[Any, ...], fineness: tuple[Any, ...], /
) -> _End: ...
def even(
    cells: NDArray[Any],
    out: NDArray[Any],
    done: int,
    ends: tuple[float, float],
    doubles: tuple[float, float, float, float],
    rounds_once: bool,
    /,
) -> int: ...
def floating(
    cells: NDArray[Any],
    out: NDArray[Any],
    done: int,
    ends: tuple[float, float],
    near: tuple[int, int, int],
    main: tuple[int, int, int],
    joint: int,
    factor: tuple[float, int],
    /,
) -> int: ...
