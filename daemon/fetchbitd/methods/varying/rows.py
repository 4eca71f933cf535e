"""The parameters of many variates, and what a method with no table offers the engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.enclosure import ball_around
from fetchbitd.exact.interval import Precision
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, Trace
from fetchbitd.graphs.masses import LARGEST
from fetchbitd.pacing import blocks
from fetchbitd.pool.calls import Argument, Caller, Prepared
from fetchbitd.pool.programs import Assembly, Program, no_bits
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.squeezes import RowFallback
from fetchbitd.pool.store import DEPTH, Pool
from fetchbitd.pool.table import Array

NO_ROWS = np.empty(0, np.intp)
Arguments = list[Argument]


class Near(NamedTuple):
    """Numbers that need not be doubles. Each is within `radius` of `mid`."""

    mid: Any  # a double for each row, or one for all
    radius: Any
    exact: Callable[[int], Real]  # given the row

    @staticmethod
    def of(number: Real) -> "Near | float":
        """A double, if the number is one."""
        ball = ball_around(number)
        return float(ball.mid) if ball.is_exact else Near(ball.mid, ball.rough, lambda _: number)


class Shared(NamedTuple):
    """A list or a matrix that holds for all rows, as the caller gave it. It is not checked."""

    given: Any


class Rows(NamedTuple):
    """A value for each of a law's parameters, in their order, and then the two ends of `within`.

    A value is an array with an entry for each row, or else it holds for all rows. Real parameters
    are doubles, or `Near`. Whole ones are ints, int64 or uint64. The engine has checked each
    against its own range, and that the first end is not above the second. A list of weights is
    `Shared`, or is a matrix with one list in each row, and is not checked.
    """

    values: tuple[Any, ...]
    size: int
    are_shared: bool = False  # whether every value holds for all rows

    def take(self, places: Array | slice, size: int) -> "Rows":
        if self.are_shared:
            return self._replace(size=size)
        return Rows(tuple(_take(value, places) for value in self.values), size)

    def exact(self, row: int) -> list[Any]:
        """One row as `Real`s, with None for an infinite end."""
        return [_exact(value, row) for value in self.values]

    def law(self, row: int, form: Callable[..., Any], has_ends: bool) -> Callable[[Precision], Any]:
        """One row's law on intervals, at any precision."""
        parameters = self.exact(row)[: -2 if has_ends else None]
        return cache(lambda prec: form(*(x.at(prec) for x in parameters)))

    @property
    def fit_doubles(self) -> bool:
        """Whether the integers that all rows share do. A formula checks those of an array."""
        return not any(type(value) is int and abs(value) > LARGEST for value in self.values)


def _take(value: Any, places: Array | slice) -> Any:
    if isinstance(value, Near) and np.ndim(value.mid):
        rows = np.arange(len(value.mid))[places]
        return Near(value.mid[places], value.radius[places], lambda row: value.exact(rows[row]))
    return value[places] if isinstance(value, np.ndarray) else value


def _exact(value: Any, row: int) -> Real | None:
    if isinstance(value, Near):
        return value.exact(row)
    number = value.item(row) if isinstance(value, np.ndarray) else value
    return None if number in (-np.inf, np.inf) else Real.of(mpq(number))


class Context(Protocol):
    """The client that a method draws for."""

    pool: Pool

    def sampler(self, plan: Any, count: int) -> Sampler:
        """A plan's sampler, for `count` more variates. Its table grows with this client's use."""

    def in_use(self, plan: Any, caller: Caller) -> tuple[Any, Caller]:
        """That sampler or None, without counting a use, and a caller that stops when it grows."""


class RowMethod(ABC):
    """Draws one law, with given options, for any parameters. It holds no randomness."""

    # If False, parameters that all rows share go straight to a table, which wastes fewer bits.
    serves_shared = True
    # The microseconds that it takes beyond a table's, for each row and for each call. The second
    # is 0 if a table would not speed up small calls, which are then not added up.
    row_cost, call_cost = 1.0, 3.0

    @abstractmethod
    def serves(self, rows: Rows) -> Array | bool:
        """Which rows `many` may be given. Each of them must be valid as a whole."""

    @abstractmethod
    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        """A variate for each row, and the places of any rows that it leaves to a table after all.

        Whether a row is left must not depend on any bit.
        """

    def is_thrifty(self, values: tuple[Any, ...]) -> bool:
        """If not, these values go to a table when all rows share them."""
        return True

    def table_factor(self, values: tuple[Any, ...]) -> float:
        """How many times the law's usual table a table for these values would cost."""
        return 1

    def prepare(self, context: Context, caller: Caller, arguments: Arguments) -> Prepared | None:
        """A call that takes the size and the values, and draws as `many` does. See calls.py."""
        return None

    def shared(self, context: Context, rows: Rows, is_single: bool) -> Any:
        """The variates of served rows that are all alike, or None to leave them to a table."""
        parts = [self.many(context, rows.take(b, b.stop - b.start)) for b in blocks(rows.size)]
        drawn, left = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        if len(left) or not is_single:
            return None if len(left) else drawn
        return drawn[0] if drawn.ndim > 1 else drawn.item()

    def variate_bytes(self, rows: Rows) -> int:
        return 8


# Takes the trace, the depth of the pool's draws, and a ball for each value of a row.
Tracer = Callable[[Trace, int, list[Ball]], Sequence[Number]]


class Formula:
    def __init__(self, build: Tracer) -> None:
        self._build = build
        self._programs: dict[Hashable, Program] = {}  # by which values are `Near`: a handful

    def run(self, pool: Pool, rows: Rows, fallback: RowFallback | None = None) -> Array:
        """A matrix with a line for each output."""
        are_near = tuple(isinstance(value, Near) for value in rows.values)
        parts = [value[:2] if isinstance(value, Near) else [value] for value in rows.values]
        inputs = tuple(_doubles(part) for pair in parts for part in pair)
        return self.program(pool.depth, are_near).run(pool, inputs, rows.size, fallback)

    def code(self, inputs: int) -> Assembly | None:
        """For a prepared call on doubles, if a draw has needed it: tracing takes milliseconds."""
        program = self._programs.get((DEPTH, (False,) * inputs))
        return program.code if program else None

    def holds(self, rows: Rows) -> Array | bool:
        """For a formula that gives one truth value, and does not draw."""
        if rows.are_shared:
            return bool(self.run(no_bits(), rows.take(slice(1), 1)).item())
        return np.asarray(self.run(no_bits(), rows)[0] == 1)

    def program(self, depth: int, are_near: tuple[bool, ...]) -> Program:
        if (depth, are_near) not in self._programs:
            trace = Trace()
            balls = [Ball(trace.input(), trace.input() if is_near else 0) for is_near in are_near]
            self._programs[depth, are_near] = Program(trace, self._build(trace, depth, balls))
        return self._programs[depth, are_near]


def _doubles(value: Any) -> Any:
    """An integer past 2^53 is rounded, so each formula declines those past 2^52."""
    return np.ascontiguousarray(value, float) if isinstance(value, np.ndarray) else value
