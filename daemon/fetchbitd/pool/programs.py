"""Runs a traced formula on many rows. This is the reference for _program.h.

Rows go through in blocks. Each step is done for all the rows of a block before the next begins, so
the kernel can use the processor's vector instructions.

A formula may also draw. A row's uniform draw and what it recycles are several steps apart, and the
other rows of its block draw in between. One pair (z, m) could not hold all that they give back, so
each row of a block draws on a pair of its own, its *lane*.

The lanes are uniform and independent, as (z, m) is. A draw that has left its lane and is not yet
recycled is independent of all the lanes, and no other row's steps read it. So the order in which
the rows' steps interleave changes nothing: each row might as well have run alone on its lane.
"""

from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fetchbitd.exact.trace import MEANINGS, Double, Number, Step, Trace
from fetchbitd.pacing import checkpoint
from fetchbitd.pool import loops
from fetchbitd.pool.assembly import PAUSE_DOUBLES, assemble, needed_steps
from fetchbitd.pool.squeezes import RowFallback, pick, walk_squeezes
from fetchbitd.pool.store import DEPTH, LANES, Pool
from fetchbitd.pool.table import Array

Inputs = tuple[Array | float, ...]  # each has a double for each row, in C order, or one for all

STRIDE = 2**21  # steps on single rows between checkpoints: about half a millisecond in C
# A lane holds 64 bits. Once a pool has drawn so many rows, the lanes hold a bit a row, or four.
ROWS_FOR_ALL_LANES, ROWS_FOR_SOME_LANES, SOME_LANES = 4096, 256, 16


class _NoBits:
    def peek(self) -> memoryview:
        return memoryview(b"")

    def consume(self, count: int) -> None: ...


def no_bits() -> Pool:
    """A pool for a program that does not draw."""
    return Pool(_NoBits())


def uniform(trace: Trace, n: Number) -> Double:
    """An integer uniform on [0, n), for a whole n from 2 to 2^40. For any other n, 0."""
    return trace.add(Step.UNIFORM, n)


def recycle(trace: Trace, value: Number, size: Number) -> None:
    """As `Pool.recycle`, for a whole size from 2 to 2^40. For any other size, nothing."""
    trace.add(Step.RECYCLE, value, size)


def walk(trace: Trace, operands: Sequence[Number]) -> Double:
    """An outcome from `walk_squeezes`. If the first operand is not from 1 to 2^40, 0 for free."""
    return trace.add(Step.WALK, *operands)


class Program:
    def __init__(self, trace: Trace, outputs: Sequence[Number]) -> None:
        self._steps, self._outputs = needed_steps(trace, outputs), outputs
        self.code = assemble(self._steps, outputs)
        walks = sum(value.step == Step.WALK for value in self._steps)
        self._stride = LANES * max(STRIDE // (len(self._steps) + 2000 * walks + 1) // LANES, 1)
        self.nbytes = 4096 + 600 * len(trace.steps)

    @staticmethod
    def of(formula: Callable[..., Sequence[Number]], inputs: int) -> "Program":
        """For a formula that takes so many traced doubles, gives several, and does not draw."""
        trace = Trace()
        return Program(trace, formula(*[trace.input() for _ in range(inputs)]))

    def __call__(self, *inputs: Any) -> Array:
        """For a program that does not draw. Each output has the inputs' shape, broadcast."""
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        flat = tuple(
            np.ascontiguousarray(np.broadcast_to(x, shape), float).ravel()
            if np.ndim(x)
            else float(x)
            for x in inputs
        )
        outputs = self.run(no_bits(), flat, int(np.prod(shape)))
        return outputs.reshape(len(outputs), *shape)

    def run(
        self, pool: Pool, inputs: Inputs, rows: int, fallback: RowFallback | None = None
    ) -> Array:
        """A matrix with a row for each output. `fallback` is for a walk."""
        out = np.empty((len(self._outputs), rows))
        width = LANES
        if self.code.has_lanes:
            pool.lanes[-1] += rows
            if rows == 1 or pool.lanes[-1] < ROWS_FOR_SOME_LANES:
                width = 1
            elif pool.lanes[-1] < ROWS_FOR_ALL_LANES:
                width = SOME_LANES
        run = self._in_kernel if loops.KERNEL == "c" and pool.compiled else self._in_python
        run(pool, inputs, out, width, fallback)
        return out

    def _in_kernel(
        self, pool: Pool, inputs: Inputs, out: Array, width: int, fallback: RowFallback | None
    ) -> None:
        rows = out.shape[1]
        # Its own, as another request may run this at a checkpoint.
        memory = array("d", bytes(8 * self.code.memory_doubles))
        lanes = pool.lanes if self.code.has_lanes and width > 1 else b""
        fixed = (rows, inputs, self.code, memory, lanes, width)
        done = 0
        while done < rows:
            held, stop = (pool.z, pool.m), min(rows, done + self._stride)
            if by_hand := not loops.is_usual(pool):  # the kernel then pauses at every draw
                pool.z, pool.m = 0, 1
            done = loops.run_ahead(pool, "program", done, stop, out, by_hand, *fixed)
            if by_hand:
                pool.z, pool.m = held
            if done < rows:
                checkpoint()
            if done < stop:
                _, place, step, _, *operands = memory[:PAUSE_DOUBLES]
                row, lane = done + int(place), int(place) if lanes else None
                memory[3] = _draw(pool, Step(int(step)), operands, row, lane, fallback)

    @np.errstate(all="ignore")
    def _in_python(
        self, pool: Pool, inputs: Inputs, out: Array, width: int, fallback: RowFallback | None
    ) -> None:
        rows = out.shape[1]
        if (
            not self.code.has_lanes
        ):  # the blocks then make no difference, and longer ones are quicker
            width = 16 * LANES
        for start in range(0, rows, width):
            checkpoint()
            block = range(start, min(start + width, rows))
            values: dict[int, Any] = {}
            for value in self._steps:
                operands = [
                    values[x.place] if isinstance(x, Double) else float(x) for x in value.operands
                ]
                if meaning := MEANINGS.get(value.step):
                    result = meaning(*operands)
                elif value.step == Step.INPUT:
                    result = np.asarray(inputs[value.operands[0]], float)
                    result = result[block.start : block.stop] if result.ndim else result
                else:
                    lines = np.stack([np.broadcast_to(x, len(block)) for x in operands], 1).tolist()
                    result = np.empty(len(block))
                    for place, line in enumerate(lines):
                        lane = place if width > 1 else None
                        result[place] = _draw(pool, value.step, line, start + place, lane, fallback)
                values[value.place] = result
            for index, output in enumerate(self._outputs):
                whole = values[output.place] if isinstance(output, Double) else output
                out[index, block.start : block.stop] = whole


def _draw(
    pool: Pool,
    step: Step,
    operands: list[float],
    row: int,
    lane: int | None,
    fallback: RowFallback | None,
) -> float:
    """One row's draw, on its lane if it has one."""
    if step == Step.WALK:
        assert fallback is not None
        if not 1 <= operands[0] <= 1 << DEPTH:
            return 0
        return pick(pool, walk_squeezes(operands[:14]), row, fallback)
    size = operands[step == Step.RECYCLE]
    if not 2 <= size <= 1 << DEPTH:
        return 0
    if step == Step.UNIFORM:
        return pool.uniform(int(size)) if lane is None else pool.lane_uniform(lane, int(size))
    assert 0 <= operands[0] < size
    if lane is None:
        pool.recycle(int(operands[0]), int(size))
    else:
        pool.lane_recycle(lane, int(operands[0]), int(size))
    return 0
