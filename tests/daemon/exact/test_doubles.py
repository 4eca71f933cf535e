"""Each bound in doubles against MPFR, over its whole domain and past its edges."""

import math

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr

from fetchbitd.exact import doubles, stirling
from fetchbitd.exact.doubles import Ball
from fetchbitd.exact.interval import Interval
from fetchbitd.pool import loops
from fetchbitd.pool.programs import Program

EDGES = [0.0, 5e-324, 2.0**-1022, 2.0**-1000, 2.0**-50, 0.5, 1, 2, 7, 8, 700, 709, 709.78, 745.2]
EDGES += [math.pi, 4, 2.0**52, 2.0**53, 2.0**1000, 1.7976931348623157e308, math.inf, math.nan]
EDGES += [math.log(2) * (k + 0.5) for k in (0, 1, 2, 53, 1000)] + [2**0.5, 0.5**0.5, 2**0.5 - 1]


def inputs(seed, count=1500):
    """Edges and their neighbours, doubles of every size, and many of ordinary size."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        edges = np.array(EDGES)
        sizes = np.concatenate([
            edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf),
            np.ldexp(rng.uniform(1, 2, count), rng.integers(-1075, 1024, count)),
            np.ldexp(rng.uniform(1, 2, count), rng.integers(-60, 12, count)),
            rng.uniform(0, 3, count),
            1 + np.ldexp(rng.uniform(-1, 1, count), rng.integers(-53, 0, count)),
        ])  # fmt: skip
    return rng.permutation(np.concatenate([sizes, -sizes[::3]]))


def log_poisson(k, mean):
    return k * gmpy2.log(mean) - mean - gmpy2.lngamma(k + 1)


FUNCTIONS = {
    "add": (lambda a, b: a + b, lambda a, b: a + b),
    "subtract": (lambda a, b: a - b, lambda a, b: a - b),
    "multiply": (lambda a, b: a * b, lambda a, b: a * b),
    "divide": (lambda a, b: a / b, lambda a, b: a / b),
    "min": (Ball.min, min),
    "halve": (lambda a, _: a.ldexp(-1), lambda a, _: a / 2),
    "sqrt": (lambda a, _: a.sqrt(), lambda a, _: gmpy2.sqrt(a)),
    "exp": (lambda a, _: a.exp(), lambda a, _: gmpy2.exp(a)),
    "expm1": (lambda a, _: a.expm1(), lambda a, _: gmpy2.expm1(a)),
    "log": (lambda a, _: a.log(), lambda a, _: gmpy2.log(a)),
    "log1p": (lambda a, _: a.log1p(), lambda a, _: gmpy2.log1p(a)),
    "log_over": (Ball.log_over, lambda a, b: gmpy2.log(a) - gmpy2.log(b)),
    "sin": (lambda a, _: a.sin(), lambda a, _: gmpy2.sin(a)),
    "log_gamma": (lambda a, _: stirling.log_gamma(a), lambda a, _: gmpy2.lngamma(a)),
    "log_factorial": (lambda a, _: stirling.log_factorial(a), lambda a, _: gmpy2.lngamma(a + 1)),
    "log_poisson": (stirling.log_poisson, log_poisson),
}


def bounds(name, a, b, radii=None):
    def formula(a, b, r, s):
        balls = (Ball(a), Ball(b)) if radii is None else (Ball(a, r), Ball(b, s))
        result = FUNCTIONS[name][0](*balls)
        return result.lower, result.upper, result.mid, result.radius

    return Program.of(formula, 4)(a, b, *((0, 0) if radii is None else radii))


def misses(name, has_radius, count=1500):
    """The inputs whose true result is not within the bounds, and how many had bounds."""
    a, b = inputs(1, count), inputs(2, count)
    with np.errstate(all="ignore"):
        b[::4] = (a * (1 + np.random.default_rng(3).normal(size=len(a)) * 2.0**-20))[::4]
        shares = np.ldexp(1.0, np.random.default_rng(4).integers(-55, 2, (2, len(a))))
        radii = np.abs([a, b]) * shares * has_radius
    found = bounds(name, a, b, radii if has_radius else None)
    missed, bounded = [], 0
    bits = 2300 if name in ("add", "subtract") else 200
    with gmpy2.context(precision=bits):
        rows = np.array([a, b, *radii, *found]).T.tolist()
        for i, (x, y, r, s, lower, upper, mid, radius) in enumerate(rows):
            if not (lower > -math.inf or upper < math.inf) or not np.isfinite([x, y]).all():
                continue
            bounded += 1
            x = mpfr(x) + (-1) ** i * mpfr(r if has_radius else 0)
            y = mpfr(y) + (-1) ** (i // 2) * mpfr(s if has_radius else 0)
            true = FUNCTIONS[name][1](x, y)
            if not (lower <= true <= upper and abs(true - mid) <= radius):
                missed.append((x, y))
    return missed, bounded


@pytest.mark.parametrize("has_radius", [False, True])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_ball_holds_the_true_result_or_claims_nothing(name, has_radius):
    missed, bounded = misses(name, has_radius, 300)
    assert missed == []
    assert bounded > 400


@pytest.mark.parametrize(
    ("module", "constant", "name"),
    [
        (doubles, "EXP_ERROR", "exp"),
        (doubles, "EXPM1_ERROR", "expm1"),
        (doubles, "LOG_ERROR", "log"),
        (doubles, "LOG_ERROR", "log1p"),
        (doubles, "SIN_ERROR", "sin"),
        (doubles, "LN2_TAIL", "exp"),
        (doubles, "TINY", "multiply"),
        (doubles, "U", "add"),
        (stirling, "NEXT_TERM", "log_factorial"),
    ],
)
def test_a_margin_of_zero_is_caught(monkeypatch, module, constant, name):
    monkeypatch.setattr(module, constant, 0)
    assert misses(name, False, 100)[0]


@pytest.mark.parametrize(
    ("name", "least", "most", "budget"),
    [
        ("exp", -690, 709, 3),
        ("expm1", -690, 709, 6),
        ("log", 1e-300, 1e300, 10),
        ("log1p", -1 + 2**-50, 1e300, 10),
    ],
)
def test_the_budget_holds_over_the_whole_domain(name, least, most, budget):
    x = inputs(5)
    x = x[(least <= x) & (x <= most)]
    *_, mid, radius = bounds(name, x, 0)
    assert (radius <= np.abs(mid) * (budget * 2.0**-53 * 1.001) + 2.0**-999).all()


def test_a_narrow_balls_square_root_has_half_its_relative_radius():
    """A wider one would cut `triangular`'s cells too fine, and waste a bit."""
    x = np.geomspace(1e-200, 1e200, 500)
    *_, mid, radius = bounds("sqrt", x, 0, (x * 2.0**-20, 0))
    assert (radius < mid * 2.0**-21 * 1.01).all()


def test_poisson_probabilities_stay_tight_at_huge_means():
    mean = np.geomspace(1e-3, 1e15, 500)
    *_, radius = bounds("log_poisson", np.floor(mean + 3 * np.sqrt(mean)), mean)
    assert (radius < 2.0**-40 + 2.0**-46 * np.sqrt(mean)).all()


def test_the_quick_exponential_is_above_and_close():
    x = inputs(10)
    (bounds,) = Program.of(lambda x: [doubles.exp_above(x)], 1)(x)
    assert (np.isnan(bounds) == ~(x <= 700)).all()
    with gmpy2.context(precision=100):
        for value, bound in zip(x[x <= 700].tolist(), bounds[x <= 700].tolist(), strict=True):
            assert gmpy2.exp(value) <= bound < gmpy2.exp(max(value, -700)) * 1.0003


def test_the_constants_are_the_nearest_doubles():
    with gmpy2.context(precision=200):
        log2 = gmpy2.const_log2()
        assert (float(log2), float(log2 - doubles.LN2_HEAD)) == (doubles.LN2, doubles.LN2_TAIL)
        assert abs(log2 - doubles.LN2) < log2 * 2.0**-54
        assert float(2 * gmpy2.const_pi()) == stirling.TAU.mid
    assert (doubles.LN2_HEAD * 2**32).is_integer()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_python_gives_the_same_bounds_as_the_kernel(monkeypatch, name):
    a, b = inputs(6, 200), inputs(7, 200)
    radii = np.abs([a, b]) * 2.0**-30
    compiled = bounds(name, a, b, radii)
    monkeypatch.setattr(loops, "KERNEL", "python")
    np.testing.assert_array_equal(bounds(name, a, b, radii), compiled)


def test_a_power_of_two_that_overflows_leaves_nothing_known():
    quotient = Ball(1e308) / Ball(1e308).ldexp(2)
    assert not quotient.upper < 0.25


@pytest.mark.parametrize("mid", [0.0, 5e-324, 1e-310, 2.0**-1022, 1.75 * 2.0**-1021, 1e-300, 0.1])
def test_a_ball_near_a_double_holds_all_that_rounds_to_it(mid):
    assert gmpy2.mpq(Ball.near(mid).radius) >= gmpy2.mpq(float(np.spacing(mid))) / 2


@pytest.mark.parametrize("kind", [Ball, Interval])
def test_each_enclosure_has_all_that_a_formula_may_use(kind):
    operators = "add radd sub rsub mul rmul truediv rtruediv neg abs"
    methods = "lower upper min max ldexp square sqrt exp expm1 log log1p log_over sin"
    assert {*(f"__{name}__" for name in operators.split()), *methods.split()} <= set(dir(kind))
