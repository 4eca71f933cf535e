"""Expressions over wide boxes in doubles, against python-flint and mpmath."""

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

from fetchbit import InvalidRequest
from fetchbitd.exact.expression import FUNCTIONS as NAMES
from fetchbitd.exact.expression import parse
from fetchbitd.exact.interval import Undefined, precision
from fetchbitd.exact.ranges import TWO_OVER_ROOT_PI, Range, expression_range
from fetchbitd.pool.programs import Program
from support.expressions import NoValue, TooBig, expressions


def enclose(text, lows, highs):
    def formula(low, high):
        values = expression_range(parse(text, ["x"]), [Range(low, high)], precision(96))
        return [values.lo, values.hi]

    return Program.of(formula, 2)(lows, highs)


def boxes(count):
    """Ends of many sizes and widths, and a point that is one of them or between."""
    rng = np.random.default_rng(0)
    lows = rng.normal(size=count) * rng.choice([0, 1e-200, 1e-9, 1, 1, 3, 3, 40, 1e9, 1e200], count)
    widths = rng.random(count) * rng.choice([0, 1e-9, 0.1, 3, 10], count)
    return lows, lows + widths, lows + widths * rng.choice([0, 0.13, 0.5, 0.77, 1], count)


FUNCTIONS = {
    **{
        f"{name}(x)": getattr(flint.arb, name)
        for name in set(NAMES) - {"abs", "min", "max", "log2", "log10", "lgamma"}
    },
    "log2(x)": lambda x: x.log_base(2),
    "log10(x)": lambda x: x.log_base(10),
    "lgamma(x)": lambda x: abs(x.gamma()).log(),
    **{f"x^{power}": lambda x, power=power: x**power for power in [-3, -2, 0, 1, 2, 3, 6, 7, 101]},
    "x^0.3": lambda x: x ** (flint.arb(3) / 10),
    "3^x": lambda x: 3**x,
    "x^x": lambda x: x**x,
    "(x - 1/3)*(pi - x)": lambda x: (x - flint.arb(1) / 3) * (flint.arb.pi() - x),
    "abs(x)/(x + 1)": lambda x: abs(x) / (x + 1),
}


@pytest.mark.parametrize("text", sorted(FUNCTIONS))
def test_a_range_holds_each_value_and_is_tight_at_a_point(text, monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 1500)
    lows, highs, points = boxes(500)
    for low, high, point in zip(*enclose(text, lows, highs).tolist(), points.tolist(), strict=True):
        if (true := FUNCTIONS[text](flint.arb(point))).is_finite():
            assert not true < low, point
            assert not true > high, point
    usual = np.linspace(0.11, 6.9, 50)
    usual = usual[[FUNCTIONS[text](flint.arb(x)).is_finite() for x in usual]]
    low, high = enclose(text, usual, usual)
    assert (high - low <= 2**-30 * np.maximum(abs(low), 1)).all()


@pytest.mark.parametrize("text", sorted(FUNCTIONS))
def test_an_interval_holds_each_value_and_is_tight_at_a_point(text, monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 1500)
    expression, prec = parse(text, ["x"]), precision(64)
    for low, high, point in np.transpose(boxes(100)).tolist():
        if abs(point) < 1e3 and (true := FUNCTIONS[text](flint.arb(point))).is_finite():
            wide = expression.enclose(prec, [prec(low, high)])
            narrow = expression.enclose(prec, [prec(point)])
            for values in wide, narrow:
                assert not true < as_arb(values.lo) and not true > as_arb(values.hi), point
            assert narrow.is_tight(50) or narrow.width < 2**-50, point


def as_arb(end):
    return flint.arb(tuple(map(int, end.as_mantissa_exp())) if end.is_finite() else float(end))


@settings(max_examples=60)
@given(expressions("x"))
def test_a_random_expression_is_enclosed(formula):
    text, function = formula
    lows, highs, points = boxes(20)
    try:
        ends = enclose(text, lows, highs)
    except (InvalidRequest, Undefined):  # a part without x has no value
        with pytest.raises((NoValue, TooBig)):
            function(mpmath.mpf(1))
        return
    with mpmath.workprec(1000):
        for low, high, point in zip(*ends, points, strict=True):
            try:
                true = function(mpmath.mpf(point)) if abs(point) < 1e100 else None
            except (NoValue, TooBig):
                continue
            assert true is None or low <= true <= high


def test_the_constant_is_the_nearest_double():
    with mpmath.workprec(200):
        assert TWO_OVER_ROOT_PI.mid == float(2 / mpmath.sqrt(mpmath.pi))
