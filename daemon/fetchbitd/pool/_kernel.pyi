from array import array
from collections.abc import Callable
from typing import Any

# z, m, spare, spared, source bytes, draws done, draws wanted
_Start = tuple[int, int, int, int, memoryview, int, int]
# z, m, spare, spared, draws done, bytes taken, bits used, bits recycled
_End = tuple[int, int, int, int, int, int, int, float]

class Loan:
    is_out: bool
    def open(self, start: _Start, lanes: array[int], is_current: bytes | bytearray, /) -> None: ...
    def close(self) -> _End: ...

def prepare(*described: object) -> Callable[..., Any]: ...
def run(loop: str, start: _Start, out: object, details: tuple[object, ...], /) -> _End: ...
