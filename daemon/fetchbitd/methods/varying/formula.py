"""A formula on a law's parameters, as programs that are traced when they are first needed."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.trace import Number, Trace
from fetchbitd.methods.varying.rows import Near, Rows
from fetchbitd.pool.assembly import Assembly
from fetchbitd.pool.floors import Escape
from fetchbitd.pool.programs import Program, no_bits
from fetchbitd.pool.store import DEPTH, Pool
from fetchbitd.pool.table import Array

# Takes the trace, the depth of the pool's draws, and a ball for each value of a row.
Build = Callable[[Trace, int, list[Ball]], Sequence[Number]]


class Formula:
    def __init__(self, build: Build) -> None:
        self._build = build
        self._programs: dict[Hashable, Program] = {}  # by which values are `Near`: a handful

    def run(self, pool: Pool, rows: Rows, escape: Escape | None = None) -> Array:
        """A matrix with a line for each output."""
        are_near = tuple(isinstance(value, Near) for value in rows.values)
        parts = [value[:2] if isinstance(value, Near) else [value] for value in rows.values]
        inputs = tuple(_doubles(part) for pair in parts for part in pair)
        return self._program(pool.depth, are_near).run(pool, inputs, rows.size, escape)

    def code(self, inputs: int) -> Assembly | None:
        """For a prepared call on doubles, if a draw has needed it: tracing takes milliseconds."""
        program = self._programs.get((DEPTH, (False,) * inputs))
        return program.code if program else None

    def code_for(self, are_near: tuple[bool, ...]) -> Assembly:
        return self._program(DEPTH, are_near).code

    def holds(self, rows: Rows) -> Array | bool:
        """For a formula that gives one truth value, and does not draw."""
        if rows.are_shared:
            return bool(self.run(no_bits(), rows.take(slice(1), 1)).item())
        result: Array = self.run(no_bits(), rows)[0] == 1
        return result

    def _program(self, depth: int, are_near: tuple[bool, ...]) -> Program:
        if (depth, are_near) not in self._programs:
            trace = Trace()
            balls = [Ball(trace.input(), trace.input() if is_near else 0) for is_near in are_near]
            self._programs[depth, are_near] = Program(trace, self._build(trace, depth, balls))
        return self._programs[depth, are_near]


def _doubles(value: Any) -> Any:
    """An integer past 2^53 is rounded, so each formula declines those past 2^52."""
    return np.ascontiguousarray(value, float) if isinstance(value, np.ndarray) else value
