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

import struct
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fetchbitd.exact.trace import DRAWS, MEANINGS, Double, Number, Step, Trace, constant_key
from fetchbitd.pacing import checkpoint
from fetchbitd.pool import loops
from fetchbitd.pool.squeezes import RowFallback, pick, walk_squeezes
from fetchbitd.pool.store import DEPTH, LANES, Pool
from fetchbitd.pool.table import Array

Inputs = tuple[Array | float, ...]  # each has a double for each row, in C order, or one for all
WalkFallback = RowFallback | None  # a program needs one only if it walks

STRIDE = 2**21  # steps on single rows between checkpoints: about half a millisecond in C
# A lane holds 64 bits. Once a pool has drawn so many rows, the lanes hold a bit a row, or four.
ROWS_FOR_ALL_LANES, ROWS_FOR_SOME_LANES, SOME_LANES = 4096, 256, 16
GROUP = 8  # doubles that the kernel works on at once
# A spare group keeps registers from lying a power of two apart, where they would evict each other
# from the cache.
REGISTER = LANES + GROUP
PAUSE_DOUBLES = 19  # the record of a paused draw, at the start of the memory
ALIGNMENT_DOUBLES = 8

Line = tuple[Step, int, tuple[Number, ...]]  # a step, its result and its operands


class Assembly(NamedTuple):
    """As `Code` in _program.h."""

    instructions: bytes
    constants: bytes
    registers: int  # with those of the constants
    outputs: int
    memory_doubles: int
    has_lanes: bool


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
        self._steps, self._outputs = _needed_steps(trace, outputs), outputs
        self.code = _assemble(self._steps, outputs)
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
        spread = (np.broadcast_to(x, shape) if np.ndim(x) else x for x in inputs)
        flat = (np.ascontiguousarray(x, float).ravel() if np.ndim(x) else float(x) for x in spread)
        outputs = self.run(no_bits(), tuple(flat), int(np.prod(shape)))
        return outputs.reshape(len(outputs), *shape)

    def run(self, pool: Pool, inputs: Inputs, rows: int, fallback: WalkFallback = None) -> Array:
        """A matrix with a row for each output."""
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
        self, pool: Pool, inputs: Inputs, out: Array, width: int, fallback: WalkFallback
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
        self, pool: Pool, inputs: Inputs, out: Array, width: int, fallback: WalkFallback
    ) -> None:
        rows = out.shape[1]
        if not self.code.has_lanes:
            width = 16 * LANES  # the blocks then make no difference, and longer ones are quicker
        for start in range(0, rows, width):
            checkpoint()
            block = range(start, min(start + width, rows))
            values: dict[int, Any] = {}
            for value in self._steps:
                given = value.operands
                operands = [values[x.place] if isinstance(x, Double) else float(x) for x in given]
                if meaning := MEANINGS.get(value.step):
                    result = meaning(*operands)
                elif value.step == Step.INPUT:
                    result = np.asarray(inputs[given[0]], float)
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
    pool: Pool, step: Step, given: list[float], row: int, lane: int | None, fallback: WalkFallback
) -> float:
    """One row's draw, on its lane if it has one."""
    if step == Step.WALK:
        assert fallback is not None
        if not 1 <= given[0] <= 1 << DEPTH:
            return 0
        return pick(pool, walk_squeezes(given[:14]), row, fallback)
    size = given[step == Step.RECYCLE]
    if not 2 <= size <= 1 << DEPTH:
        return 0
    if step == Step.UNIFORM:
        return pool.uniform(int(size)) if lane is None else pool.lane_uniform(lane, int(size))
    assert 0 <= given[0] < size
    if lane is None:
        pool.recycle(int(given[0]), int(size))
    else:
        pool.lane_recycle(lane, int(given[0]), int(size))
    return 0


def _needed_steps(trace: Trace, outputs: Sequence[Number]) -> list[Double]:
    """The draws, and the steps that they or the outputs depend on."""
    needed = {output.place for output in outputs if isinstance(output, Double)}
    for value in reversed(trace.steps):
        if value.place in needed or value.step in DRAWS:
            needed.add(value.place)
            needed.update(x.place for x in value.operands if isinstance(x, Double))
    return [value for value in trace.steps if value.place in needed]


def _assemble(steps: Sequence[Double], outputs: Sequence[Number]) -> Assembly:
    """The kernel's instructions: fused steps, on few registers that stay in the cache."""
    lines = _in_runs(_fused(steps, outputs))
    lines += [(Step.OUTPUT, index, (output,)) for index, output in enumerate(outputs)]
    constants: dict[bytes, int] = {}
    last_use: dict[int, int] = {}
    for line, (_, _, operands) in enumerate(lines):
        for operand in operands:
            if isinstance(operand, Double):
                last_use[operand.place] = line
            else:
                constants.setdefault(constant_key(operand), len(constants))

    registers: dict[int, int] = {}
    free: list[int] = []
    end, words = len(constants), []
    for line, (step, result, operands) in enumerate(lines):
        numbers = [
            registers[x.place] if isinstance(x, Double) else constants[constant_key(x)]
            for x in operands
        ]
        number = 0
        if step == Step.OUTPUT:
            numbers.append(result)
        else:
            if not free:
                free.append(end)
                end += 1
            number = registers[result] = free.pop()
            if result not in last_use:
                free.append(number)
        if step == Step.INPUT:
            numbers = [0, int(operands[0])]
        # Only now are the operands freed: a draw that pauses reads them again.
        used = dict.fromkeys(x.place for x in operands if isinstance(x, Double))
        free += [registers[operand] for operand in used if last_use[operand] == line]
        numbers += [0] * (-len(numbers) % 3)
        for first in range(0, len(numbers), 3):
            words += [step, number, *numbers[first : first + 3]]
    words += [Step.END, 0, 0, 0, 0]
    # The kernel loads every operand, even the number of an input or an output.
    end = max(end, len(outputs), *(v.operands[0] + 1 for v in steps if v.step == Step.INPUT))
    doubles = len(constants) * GROUP + (end - len(constants)) * REGISTER
    doubles += PAUSE_DOUBLES + ALIGNMENT_DOUBLES
    instructions = struct.pack(f"{len(words)}H", *words)
    has_lanes = any(value.step == Step.UNIFORM for value in steps)
    return Assembly(instructions, b"".join(constants), end, len(outputs), doubles, has_lanes)


def _fused(steps: Sequence[Double], outputs: Sequence[Number]) -> list[Line]:
    """a·b + c and |a|·b + c become one line each."""
    operands = [operand for value in steps for operand in value.operands]
    uses = Counter(x.place for x in (*operands, *outputs) if isinstance(x, Double))
    lines = {value.place: (value.step, value.place, value.operands) for value in steps}

    def absorb(operand: Double) -> None:
        uses[operand.place] -= 1
        if not uses[operand.place]:
            del lines[operand.place]

    for value in steps:
        if value.step != Step.ADD:
            continue
        for product, rest in (value.operands, value.operands[::-1]):
            if _comes_from(product, Step.MULTIPLY) and uses[product.place] == 1:
                absorb(product)
                step, (a, b) = Step.MULTIPLY_ADD, product.operands
                a, b = (b, a) if _comes_from(b, Step.SIZE) else (a, b)
                if _comes_from(a, Step.SIZE):
                    absorb(a)
                    uses[a.operands[0].place] += 1
                    step, a = Step.SIZE_MULTIPLY_ADD, a.operands[0]
                lines[value.place] = step, value.place, (a, b, rest)
                break
    return list(lines.values())


def _in_runs(lines: list[Line]) -> list[Line]:
    """The lines in an order where neighbours seldom depend on each other, and are often alike.

    A processor then works on several at once, and foresees the next. Draws keep their order.
    """
    levels: dict[int, int] = {}
    last_draw = 0
    for step, result, operands in lines:
        level = 1 + max((levels[x.place] for x in operands if isinstance(x, Double)), default=0)
        if step in DRAWS:
            level = last_draw = max(level, last_draw + 1)
        levels[result] = level
    return sorted(lines, key=lambda line: (levels[line[1]], line[0]))


def _comes_from(operand: Number, step: Step) -> bool:
    return isinstance(operand, Double) and operand.step == step
