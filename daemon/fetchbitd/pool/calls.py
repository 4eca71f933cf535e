"""Prepared calls: the kernel takes a whole small call, from the caller's values to its variates.

Like the loops, a prepared call only runs ahead of Python. It gives what the general path would give
from the same bytes, or else None, with no bit spent. It knows no law: what it checks and runs is
the data that it gets here. _call.h is the kernel's side.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fetchbit.errors import SourceUnavailable
from fetchbit.float_mode import usual_float_mode
from fetchbitd.pool import loops
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

Prepared = Callable[..., Any]  # takes the size, or None, and then the values
MOST_ROWS = 1024  # as in _arguments.h: the slowest loop takes about a millisecond for so many
MOST_INPUTS = 40  # as in _program.h
REAL, WHOLE, WEIGHTS = range(3)
CALLS_FOR_A_TRACE = 128  # of a vector's program: so many take about as long without it
_seen = Counter[int]()  # lengths. It decides only how quick a call is, so sessions may share it.


class Loop(IntEnum):
    """What each takes from the caller, and then the details that it is prepared with."""

    UNIFORMS = 0  # low and high
    SHUFFLE = 1  # the number of items. The first `size` of the result are drawn.
    TABLE = 2  # nothing; a table's arrays
    ROWS = 3  # weights; their error in units of u, and whether a winner leaves them
    PLACING = 4  # a program's inputs; its code, a table's arrays, and a `Fineness`
    TRIES = 5  # the same; for the first try and for the others, the code and the variate's output
    VECTOR = 6  # the same, for one row; its code, whose outputs are the variate


class Argument(NamedTuple):
    """One input of a loop, from this place among the caller's values, and its valid range."""

    place: int
    kind: int = REAL
    least: float = -math.inf
    most: float = math.inf

    @staticmethod
    def fixed(value: float, kind: int = REAL) -> "Argument":
        return Argument(-1, kind, value, value)


def counter() -> Array:
    """A count that both Python and the kernel add to."""
    return np.zeros(1, np.int64)


class Loan:
    """Lends a pool's state and its next bytes to the kernel, which then needs no Python to draw.

    Python must take it back before it draws or peeks. Ctrl-C may come at any point: the kernel
    says that the state is out until all of `take_back` is done, and doing that twice loses bytes
    but repeats none.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool, self.kernel = pool, loops._kernel.Loan()

    def lend(self, source: memoryview, is_current: bytes | bytearray = b"\1") -> None:
        """Calls may draw from `source`, the feed's last `peek`, while `is_current` holds 1."""
        pool = self._pool
        if loops.is_usual(pool):
            state = (pool.z, pool.m, pool.spare, pool.spared, source, 0, 0)
            self.kernel.open(state, pool.lanes, is_current)

    def take_back(self) -> None:
        if self.kernel.is_out:
            try:
                loops.settle(self._pool, self.kernel.close())
            except ValueError:
                pass  # too few bytes are left: an earlier try consumed them
            except SourceUnavailable:  # they could not be recorded, so no draw may use them
                self._pool.reset()
                self.kernel.is_out = False
                raise
            self.kernel.is_out = False


class Caller(NamedTuple):
    """Prepares calls on a loan. Each adds its variates to both counters, up to `most_uses`."""

    loan: Loan
    is_local: bool  # whether the caller is in this process, and so takes int64 for a narrow type
    most_rows: int
    variates: Array
    uses: Array
    most_uses: int = 2**62
    least: int = -(2**63)  # a smaller whole result leaves the call to Python

    def call(
        self, loop: Loop, is_whole: bool, arguments: Sequence[Argument], *details: object
    ) -> Prepared:
        """It gives ints or an array of int64 if `is_whole`, and else floats."""
        fixed = self.loan.kernel, self.variates, self.uses, self.most_rows, self.most_uses
        return loops._kernel.prepare(*fixed, self.least, loop, is_whole, tuple(arguments), details)

    def uncounted(self) -> "Caller":
        """For a step that gives only a part of a variate."""
        return self._replace(variates=counter())


def by_length(prepare: Callable[[int], Prepared], caller: Caller) -> Prepared | None:
    """For one variate whose last parameter is a list. The call for its length takes it spread."""
    calls: dict[int, Prepared] = {}

    def call(size: int | None, *values: Any) -> Any:
        given = values[-1]
        if type(given) is np.ndarray and given.ndim == 1 and given.dtype.kind in "if":
            given = given.tolist() if len(given) < MOST_INPUTS else None
        if size is not None or type(given) is not list:
            return None
        if not (own := calls.get(length := len(given))):
            if not 1 < length < min(MOST_INPUTS, caller.most_rows):
                return None
            _seen[length] += 1
            if _seen[length] < CALLS_FOR_A_TRACE:
                return None
            with usual_float_mode():
                own = calls[length] = prepare(length)
        return own(None, *values[:-1], *given)

    return call if caller.is_local else None  # a daemon's other clients would wait for the tracing
