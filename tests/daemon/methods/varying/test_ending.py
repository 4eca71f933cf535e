"""The fine bits of a variate under a hat."""

import math
from functools import cache

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import stats

from fetchbit import FetchbitError
from fetchbitd.exact.doubles import Ball
from fetchbitd.laws.continuous.gamma import gamma
from fetchbitd.methods import fallback, verify
from fetchbitd.methods.varying import ending, reals
from fetchbitd.methods.varying.rows import Formula, Rows
from support.bits import bits_used, follows, seeded
from support.varying import Enumeration, many, traced_anew

CELL, WIDTH = 1.0, 0.25  # so x is from 2.5·exp(1/4) = 3.21 to 2.5·exp(1/2) = 4.12, times the scale


def enumerated(scale, bits, depth, least):
    def build(trace, depth, balls):
        law = gamma(*balls)
        return ending.trace_ending(trace, depth, law, CELL, WIDTH, (0, math.inf), None, bits)

    def draw(context):
        found = ending.Ending(*formula.run(context.pool, Rows((2.5, scale), 1))[:, 0].tolist())
        if not math.isnan(found.variate):
            return found.variate
        return ending.finish(context.pool, law, (mpq(1, 4), mpq(1, 2)), found, bits)

    formula, law = Formula(build), cache(lambda prec: gamma(prec(2.5), prec(scale)))
    return Enumeration(draw, depth, least)


def chance(x, scale, step):
    """Of rounding to x, for a y that is uniform on the cell."""
    low, high = (
        np.clip(math.log(v / 2.5 / scale), 0.25, 0.5) for v in (x - step / 2, x + step / 2)
    )
    return (high - low) / WIDTH


@pytest.mark.parametrize(("bits", "depth"), [(4, 4), (5, 3)], ids=["runs of units", "wide units"])
def test_every_path_gives_each_step_its_chance(monkeypatch, bits, depth):
    monkeypatch.setattr(fallback, "BITS_A_ROUND", 1)
    found = enumerated(0.75, bits, depth, 2**-14)
    assert found.unresolved < 0.05
    assert found.has_law(lambda x: chance(x, 0.75, 2.0 ** (2 - bits)))


def test_leaving_out_the_jacobian_is_caught(monkeypatch):
    monkeypatch.setattr(fallback, "BITS_A_ROUND", 1)
    monkeypatch.setattr(ending, "_chance", lambda law, cell, x: x.prec(1))
    assert not enumerated(0.75, 4, 4, 2**-13).has_law(lambda x: chance(x, 0.75, 1 / 4))


def test_the_offset_in_a_step_is_recycled_uniformly(monkeypatch):
    monkeypatch.setattr(ending, "finish", lambda *_: None)
    assert enumerated(0.75, 5, 7, 2**-20).recycles_uniformly()


def test_the_law_holds_when_cells_are_wide(monkeypatch):
    monkeypatch.setattr(reals, "CELL_BITS", 3)
    assert follows(
        many(traced_anew("gamma", precision=24), (0.7, 2.0), 600), stats.gamma(0.7, 0, 2).cdf
    )


@pytest.mark.parametrize(
    "options", [{"precision": 53}, {"precision": 24}, {"precision": 5}, {"eps": 1e-3}], ids=str
)
@pytest.mark.parametrize("name", ["gamma", "standard_t"])
def test_intervals_agree_with_each_accuracy(monkeypatch, name, options):
    shapes = np.geomspace(0.1, 1e9, 10)
    plain = getattr(seeded(), name)(shapes, **options)
    monkeypatch.setattr(verify, "IS_ON", True)
    assert np.array_equal(getattr(seeded(), name)(shapes, **options), plain)


def test_verify_mode_catches_an_image_that_is_misplaced(monkeypatch):
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(reals.Scaled, "x_in_parts", lambda law, y: (0, law.x_at(y) * Ball(1.0001)))
    with pytest.raises(FetchbitError, match="a unit is kept"):
        many(traced_anew("gamma"), (2.5, 1.0), 5)


@pytest.mark.parametrize(
    ("name", "params", "options", "waste"),
    [
        ("gamma", {"shape": 0.01}, {}, 0.7),
        ("gamma", {"shape": 2.5}, {"precision": 24}, 0.7),
        ("weibull", {"a": 0.05}, {}, 0.7),
        ("beta", {"a": 0.3, "b": 0.3}, {}, 1.5),
        ("laplace", {"loc": 3e14, "scale": 1}, {}, 0.1),
        ("normal", {"loc": 1e15, "scale": 1}, {}, 0.1),
    ],
)
def test_an_array_costs_the_lower_bound_and_a_little_more(name, params, options, waste):
    rng, size = seeded(), 60_000
    rng.draw(name, **{key: np.full(size, float(x)) for key, x in params.items()}, **options)
    bound = rng.cost(name, **params, **options)["lower_bound"]
    assert 0 < bits_used(rng) / size - bound < waste


def test_one_wide_scale_does_not_make_the_other_rows_dear():
    rng, scales = seeded(), np.ones(50_000)
    scales[7] = 1000
    drawn = rng.normal(0, scales, eps=1e-3)
    assert follows(drawn[:5000] / scales[:5000], stats.norm.cdf)
    assert bits_used(rng) / len(scales) < rng.cost("normal", eps=1e-3)["lower_bound"] + 0.1
