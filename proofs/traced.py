"""Writes the traced programs on doubles as Coq terms, with a proof that each is its model.

Each proof is a comparison of two terms, step by step. So the theorems about balls/Programs.v and
balls/Hat.v are about the steps that the kernel runs. The constants are taken from the code.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product

from fetchbitd.exact import doubles
from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.trace import Double, Number, Step, Trace
from fetchbitd.pool.assembly import needed_steps

TERMS = {
    Step.ADD: "{} ⊕ {}",
    Step.SUBTRACT: "{} ⊖ {}",
    Step.MULTIPLY: "{} ⊗ {}",
    Step.DIVIDE: "{} ⊘ {}",
    Step.SIZE: "Rabs {}",
    Step.SQRT: "rnd (sqrt {})",
    Step.FLOOR: "floor {}",
    Step.LESS: "less {} {}",
    Step.AT_MOST: "at_most {} {}",
    Step.WHERE: "select {} {} {}",
    Step.MINIMUM: "Rmin {} {}",
    Step.MAXIMUM: "Rmax {} {}",
    Step.POWER_OF_TWO: "power_of_two {}",
    Step.EXPONENT: "exponent_of {}",
}
# An operand is exact, or has a radius that so many roundings went into.
KINDS = (None, 0, 1, 7, 1000)


def _constant(value: float) -> str:
    if value == int(value) and abs(value) < 2**20:
        return f"({int(value)})"
    if 1 < value < 1 + 2**-40:
        return f"(allowance {int((value - 1) * 2**52)})"
    exact, exponent = Fraction(value), 0
    while exact.denominator > 1:
        exact, exponent = exact * 2, exponent - 1
    while not exact % 2:
        exact, exponent = exact / 2, exponent + 1
    return f"(two ({exponent}))" if exact == 1 else f"(dyadic ({exact}) ({exponent}))"


def _is_nan(number: Number) -> bool:
    return isinstance(number, float) and math.isnan(number)


def _name(number: Number) -> str:
    return f"s{number.place}" if isinstance(number, Double) else _constant(number)


def _tie(model: str, trace: Trace, outputs: Sequence[Number], layout: str) -> str:
    """`layout` places the outputs. Beside them stands what must be true for them to be finite.

    That is each test that would otherwise give NaN, and that no divisor is 0.
    """
    lines, needs = [], []
    for value in needed_steps(trace, outputs):
        if value.step == Step.INPUT:
            continue
        if value.step == Step.WHERE and _is_nan(value.operands[2]):
            needs.append(_name(value.operands[0]))
            term = _name(value.operands[1])
        else:
            term = TERMS[value.step].format(*map(_name, value.operands))
        if value.step == Step.DIVIDE:
            needs.append(_name(value.operands[1]))
        lines.append(f"  let {_name(value)} := {term} in\n")
    inputs = " ".join(_name(value) for value in trace.steps if value.step == Step.INPUT)
    result = layout.format(*map(_name, outputs), needs=f"[{'; '.join(needs)}]")
    return f"Goal forall {inputs} : R, {model} =\n{''.join(lines)}  {result}.\nProof. same. Qed.\n"


def _ball_ties(model: str, operation: Callable[..., Ball | Number], count: int) -> Iterator[str]:
    for kinds in product(KINDS if count == 1 else KINDS[:-1], repeat=count):
        trace = Trace()
        balls = [
            Ball(trace.input()) if kind is None else Ball(trace.input(), trace.input(), kind)
            for kind in kinds
        ]
        call = " ".join([model, *(f"({_layout(x).format(*map(_name, _parts(x)))})" for x in balls)])
        result = operation(*balls)
        if isinstance(result, Ball):
            yield _tie(call, trace, _parts(result), f"({_layout(result)}, {{needs}})")
        else:
            yield _tie(call, trace, [result], "{}")


def _parts(ball: Ball) -> list[Number]:
    return [ball.mid, ball.rough]


def _layout(ball: Ball) -> str:
    return f"Ball {{}} {{}} {ball.roundings} {str(ball.is_exact).lower()}"


def _coefficients(formula: Callable[[Double], object]) -> str:
    """Those of the longest run of Horner's rule in a formula. The constant term comes first."""
    trace = Trace()
    formula(trace.input())
    runs: dict[int, list[float]] = {}
    for value in trace.steps:
        match value.step, value.operands:
            case Step.ADD, (Double(step=Step.MULTIPLY, operands=(a, b)), float(constant)):
                runs[value.place] = [
                    constant,
                    *(runs.get(a.place, []) if isinstance(b, Double) else [b]),
                ]
    return f"[{'; '.join(map(_constant, max(runs.values(), key=len)))}]"


def _constants() -> str:
    values = {name: _constant(getattr(doubles, name)) for name in ("LN2", "ROOT2")} | {
        "INVERSE_LN2": _constant(1 / doubles.LN2),
        "MINUS_LN2": _constant(-doubles.LN2),
        "MINUS_LN2_HEAD": _constant(-doubles.LN2_HEAD),
        "MINUS_LN2_TAIL": _constant(-doubles.LN2_TAIL),
        "EXP_SERIES": _coefficients(lambda x: Ball(x).exp()),
        "LOG_SERIES": _coefficients(lambda x: Ball(x).log()),
        "QUICK_SERIES": _coefficients(doubles.exp_above),
    }
    lines = (f"Definition {name} := {value}.\n" for name, value in values.items())
    return "From Fetchbit Require Export Doubles.\n" + "".join(lines)


def _ties() -> Iterator[str]:
    yield "From Fetchbit Require Import Programs.\n"
    for name in ("radius", "lower", "upper"):
        yield from _ball_ties(name, getattr(Ball, name).fget, 1)
    for name in ("sqrt", "exp", "expm1", "log", "log1p"):
        yield from _ball_ties(f"ball_{name}", getattr(Ball, name), 1)
    for name in ("__add__", "__sub__", "__mul__", "__truediv__", "log_over"):
        yield from _ball_ties(f"ball_{name.strip('_')}", getattr(Ball, name), 2)
    trace = Trace()
    yield _tie("exp_above s0", trace, [doubles.exp_above(trace.input())], "({}, {needs})")


def files() -> dict[str, str]:
    return {"Constants.v": _constants(), "Ties.v": "".join(_ties())}
