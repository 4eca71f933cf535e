"""A trace as the kernel's instructions: fused steps, on few registers that stay in the cache."""

import struct
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fetchbitd.exact.trace import DRAWS, Double, Number, Step, Trace, constant_key
from fetchbitd.pool.store import LANES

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


def needed_steps(trace: Trace, outputs: Sequence[Number]) -> list[Double]:
    """The draws, and the steps that they or the outputs depend on."""
    needed = {output.place for output in outputs if isinstance(output, Double)}
    for value in reversed(trace.steps):
        if value.place in needed or value.step in DRAWS:
            needed.add(value.place)
            needed.update(x.place for x in value.operands if isinstance(x, Double))
    return [value for value in trace.steps if value.place in needed]


def assemble(steps: Sequence[Double], outputs: Sequence[Number]) -> Assembly:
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
    return Assembly(
        struct.pack(f"{len(words)}H", *words),
        b"".join(constants),
        end,
        len(outputs),
        PAUSE_DOUBLES + ALIGNMENT_DOUBLES + doubles,
        any(value.step == Step.UNIFORM for value in steps),
    )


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
                a, b = product.operands
                a, b = (b, a) if _comes_from(b, Step.SIZE) else (a, b)
                if _comes_from(a, Step.SIZE):
                    absorb(a)
                    uses[a.operands[0].place] += 1
                    line = (Step.SIZE_MULTIPLY_ADD, value.place, (a.operands[0], b, rest))
                else:
                    line = (Step.MULTIPLY_ADD, value.place, (a, b, rest))
                lines[value.place] = line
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
