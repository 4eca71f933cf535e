"""Writes the traced programs on doubles as Coq terms, with a proof that each is its model.

Each proof is a comparison of two terms, step by step. So the theorems in balls/ are about the steps
that the kernel runs. The constants are taken from the code.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import product
from operator import methodcaller

from fetchbitd.exact import doubles
from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.trace import Double, Number, Step, Trace
from fetchbitd.graphs.masses import power_tail
from fetchbitd.methods.varying import hat, tails
from fetchbitd.pool.store import DEPTH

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
KINDS = (None, 0, 1, 7)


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


def _tie(model: str, given: Sequence[Double], outputs: Sequence[Number], layout: str = "{}") -> str:
    """The claim that a model is the steps from `given` to `outputs`, which `layout` places.

    Its {needs} are what may not be 0 if the outputs are to be finite: each divisor, and each test
    that would otherwise give NaN.
    """
    lines, needs = [], []
    for value in _between(given, outputs):
        if value.step == Step.WHERE and _is_nan(value.operands[2]):
            needs.append(_name(value.operands[0]))
            term = _name(value.operands[1])
        else:
            term = TERMS[value.step].format(*map(_name, value.operands))
        if value.step == Step.DIVIDE:
            needs.append(_name(value.operands[1]))
        lines.append(f"  let {_name(value)} := {term} in\n")
    result = layout.format(*map(_name, outputs), needs=f"[{'; '.join(needs)}]")
    claim = f"forall {_names(*given)} : R, {model} =\n{''.join(lines)}  {result}"
    return f'Goal {claim}.\nProof. same || fail "the code has changed:" "{model}". Qed.\n'


def _between(given: Sequence[Double], outputs: Sequence[Number]) -> list[Double]:
    found: dict[int, Double] = {}
    known, waiting = {value.place for value in given}, list(outputs)
    while waiting:
        value = waiting.pop()
        if isinstance(value, Double) and value.place not in known:
            known.add(value.place)
            found[value.place] = value
            waiting += value.operands
    return [found[place] for place in sorted(found)]


def _names(*numbers: Number) -> str:
    return " ".join(map(_name, numbers))


def _inputs(trace: Trace) -> list[Double]:
    return [value for value in trace.steps if value.step == Step.INPUT]


def _ball(trace: Trace, kind: int | None) -> Ball:
    return Ball(trace.input()) if kind is None else Ball(trace.input(), trace.input(), kind)


def _term(ball: Ball) -> str:
    return f"({_layout(ball).format(*map(_name, _parts(ball)))})"


def _ball_ties(
    model: str, operation: Callable[..., Ball | Number], *kinds: Sequence[int | None]
) -> Iterator[str]:
    for chosen in product(*kinds):
        trace = Trace()
        balls = [_ball(trace, kind) for kind in chosen]
        call, result = " ".join([model, *map(_term, balls)]), operation(*balls)
        if isinstance(result, Ball):
            yield _tie(call, _inputs(trace), _parts(result), f"({_layout(result)}, {{needs}})")
        else:
            yield _tie(call, _inputs(trace), [result])


def _parts(ball: Ball) -> list[Number]:
    return [ball.mid, ball.rough]


def _layout(ball: Ball) -> str:
    return f"Ball {{}} {{}} {ball.roundings} {_truth(ball.is_exact)}"


def _truth(value: bool) -> str:
    return "true" if value else "false"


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
        "SIN_SERIES": _coefficients(lambda x: Ball(x).sin()),
        "QUICK_SERIES": _coefficients(doubles.exp_above),
    }
    lines = (f"Definition {name} := {value}.\n" for name, value in values.items())
    return "From Fetchbit Require Export Doubles.\n" + "".join(lines)


def _operations() -> Iterator[str]:
    for name in ("radius", "lower", "upper"):
        yield from _ball_ties(name, getattr(Ball, name).fget, KINDS)
    for name in ("__neg__", "__abs__", "sqrt", "exp", "expm1", "log", "log1p", "sin"):
        yield from _ball_ties(f"ball_{name.strip('_')}", getattr(Ball, name), KINDS)
    for name in ("__add__", "__sub__", "__mul__", "__truediv__", "log_over"):
        yield from _ball_ties(f"ball_{name.strip('_')}", getattr(Ball, name), KINDS, KINDS)
    yield from _ball_ties("ball_min", Ball.min, KINDS[1:], KINDS[1:])
    for exponent in (-60, -1, 30):
        yield from _ball_ties(f"ball_ldexp ({exponent})", methodcaller("ldexp", exponent), KINDS)
    x = Trace().input()
    yield _tie(f"exp_above {_name(x)}", [x], [doubles.exp_above(x)], "({}, {needs})")


def _hats() -> Iterator[str]:
    for is_atomic, kind in product((False, True), (None, 7)):
        trace = Trace()
        knot, start, stop, level = (trace.input() for _ in range(4))
        tangent = hat.Tangent(knot, _ball(trace, kind), _ball(trace, kind))
        piece, share = hat._piece(tangent, start, stop, level, is_atomic)
        balls = f"{_term(tangent.height)} {_term(tangent.slope)}"
        model = f"piece {_truth(is_atomic)} {_name(knot)} {balls} {_names(start, stop, level)}"
        outputs = [piece.whole, piece.rate, piece.anchor, piece.direction, share]
        yield _tie(model, _inputs(trace), outputs, "[{}; {}; {}; {}; {}]")

    trace = Trace()
    tangents = [hat.Tangent(trace.input(), _ball(trace, 7), _ball(trace, 7)) for _ in range(2)]
    target = hat.Target(tangents, trace.input(), trace.input(), Ball, True, trace.input())
    tried = hat.try_once(trace, DEPTH, target)
    box = f"box {_names(tried.point, tried.whole, tried.rate)}"
    given = [tried.point, tried.whole, tried.rate, tried.anchor, tried.direction]
    yield _tie(f"{_name(tried.anchor)} ⊕ {_name(tried.direction)} ⊗ {box}", given, [tried.cell])


def _first(steps: Sequence[Double], step: Step, operand: Double) -> Double:
    return next(x for x in steps if x.step == step and any(y is operand for y in x.operands))


def _tails() -> Iterator[str]:
    for is_in_logs in (False, True):
        trace = Trace()
        rate, *ends = _ball(trace, 7), _ball(trace, None), _ball(trace, None)
        row = tails._Row(partial(power_tail, low=3, in_logs=is_in_logs), DEPTH, [rate, *ends], True)
        tried = row.try_once(trace)
        y = _first(trace.steps[tried.draw.place :], Step.DIVIDE, rate.mid)
        given = [tried.draw, tried.base, tried.scale, rate.mid]
        yield _tie(f"tail_exponent {_names(*given)}", given, [y])
        given = [y, tried.first]
        outcome = tried.outcome.operands[1]  # it is given only if the doubles decide
        yield _tie(f"tail_outcome {_truth(is_in_logs)} {_names(*given)}", given, [outcome])

        is_steady = row.is_served.operands[1]
        size = _first(trace.steps, Step.MAXIMUM, abs(tried.base))
        given = [rate.radius, rate.lower, rate.upper, size, tried.scale]
        yield _tie(f"is_steady {_names(*given)}", given, [is_steady])


def _file(module: str, ties: Iterator[str]) -> str:
    return f"From Fetchbit Require Import {module}.\n" + "".join(ties)


def files() -> dict[str, str]:
    return {
        "Constants.v": _constants(),
        "BallTies.v": _file("Others", _operations()),
        "HatTies.v": _file("Hat", _hats()),
        "TailTies.v": _file("Boxes", _tails()),
    }
