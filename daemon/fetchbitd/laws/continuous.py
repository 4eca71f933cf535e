"""The named continuous laws, with NumPy's parameters."""

from collections.abc import Callable
from typing import Any

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.continuous.shape import Ends, Shape
from fetchbitd.exact.interval import Interval
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.laws import shapes
from fetchbitd.laws.accuracy import OPTIONS, Standard, continuous_plan
from fetchbitd.laws.law import Law, Method, Plan, check_size
from fetchbitd.laws.parameters import Parameter, compare, real, shape
from fetchbitd.laws.shaped import Shaped

BY_CDF = ("inversion", "bisection", "discretization", "rejection")
BY_DENSITY = ("rejection",)

# Each law's own parameters and what they make, for a density that names it as its envelope.
SHAPED: dict[str, tuple[tuple[Parameter, ...], Callable[..., Shaped]]] = {}


def continuous_law(
    name: str,
    summary: str,
    parameters: tuple[Parameter, ...],
    make: Callable[..., Standard],
    methods: tuple[str, ...],
    scale: str,
    group: str = "continuous",
) -> Law:
    def plan(method: Method, **values: Any) -> Plan:
        options = {option.name: values.pop(option.name) for option in OPTIONS}
        return continuous_plan(method, make(**values), **options)

    return Law(name, group, summary, parameters, plan, methods, OPTIONS, scale)


def _law(
    name: str,
    summary: str,
    parameters: tuple[Parameter, ...],
    make: Callable[..., Shaped],
    methods: tuple[str, ...] = BY_CDF,
    scale: str = "scale",
) -> Law:
    SHAPED[name] = parameters, make
    return continuous_law(name, summary, parameters, make, methods, scale)


class _Uniform(Shaped):
    is_open = True

    def __init__(self, low: Real, high: Real) -> None:
        if compare(high, low) < 0:
            raise InvalidRequest("high must be at least low")
        super().__init__(shapes.UNIFORM, low, high - low)
        self._ends = Ends(low, high)

    def placed_support(self) -> Ends:
        return self._ends


def _random() -> Shaped:
    law = _Uniform(shapes.ZERO, shapes.ONE)
    law.default_eps = power_of_two(-53)
    return law


def _lognormal(mean: Real, sigma: Real) -> Shaped:
    check_size(abs(float(mean)) * 1.443 + float(sigma), "mean and sigma")
    median = shapes.ONE if mean.rational == 0 else mean.apply(Interval.exp, "exp")
    if sigma.rational == 0:
        return Shaped(shapes.NORMAL, median, 0)
    return Shaped(shapes.lognormal(sigma), 0, median, sigma)


def _beta(a: Real, b: Real) -> Shaped:
    return Shaped(shapes.beta(a, b), spread=1 / (a + b))


def _chisquare(df: Real) -> Shaped:
    law = Shaped(shapes.gamma(df / 2), 0, 2)
    law.unit = Real.of(mpq(1, 2))
    return law


def _placed(standard: Shape) -> Callable[..., Shaped]:
    return lambda loc=0, scale=1: Shaped(standard, loc, scale)


_LOC, _SCALE = real("loc", 0), real("scale", 1, least=0)
_NORMAL_METHODS = (*BY_CDF, "box-muller")

LAWS = (
    _law("random", "uniform on [0, 1); its default eps is 2^-53", (), _random, scale="2^-13"),
    _law(
        "uniform",
        "uniform on [low, high)",
        (real("low", 0), real("high", 1)),
        _Uniform,
        scale="high - low",
    ),
    _law(
        "exponential",
        "density ∝ exp(-x / scale) for x > 0",
        (_SCALE,),
        _placed(shapes.EXPONENTIAL),
        (*BY_CDF, "convolution"),
    ),
    _law(
        "normal",
        "mean loc and standard deviation scale",
        (_LOC, _SCALE),
        _placed(shapes.NORMAL),
        _NORMAL_METHODS,
    ),
    _law("standard_normal", "normal(0, 1)", (), _placed(shapes.NORMAL), _NORMAL_METHODS, "1"),
    _law("laplace", "density ∝ exp(-|x - loc| / scale)", (_LOC, _SCALE), _placed(shapes.LAPLACE)),
    _law(
        "logistic", "CDF 1 / (1 + exp((loc - x) / scale))", (_LOC, _SCALE), _placed(shapes.LOGISTIC)
    ),
    _law("gumbel", "CDF exp(-exp((loc - x) / scale))", (_LOC, _SCALE), _placed(shapes.GUMBEL)),
    _law("cauchy", "density ∝ 1 / (scale^2 + (x - loc)^2)", (_LOC, _SCALE), _placed(shapes.CAUCHY)),
    _law("standard_cauchy", "cauchy(0, 1)", (), _placed(shapes.CAUCHY), scale="1"),
    _law("rayleigh", "P(X > x) = exp(-x^2 / (2 scale^2))", (_SCALE,), _placed(shapes.RAYLEIGH)),
    _law(
        "weibull",
        "P(X > x) = exp(-x^a)",
        (shape("a"),),
        lambda a: Shaped(shapes.weibull(a), spread=1 / a),
        scale="min(1, 1024/a)",
    ),
    _law(
        "pareto",
        "P(X > x) = (1 + x)^-a for x > 0",
        (shape("a"),),
        lambda a: Shaped(shapes.pareto(a), spread=1 / a),
        scale="min(1, 1024/a)",
    ),
    _law(
        "lognormal",
        "exp of normal(mean, sigma)",
        (real("mean", 0), shape("sigma", 1, least=0)),
        _lognormal,
        scale="exp(mean) * min(1, 1024*sigma)",
    ),
    _law(
        "gamma",
        "density ∝ x^(shape - 1) exp(-x / scale)",
        (shape("shape"), _SCALE),
        lambda shape, scale: Shaped(shapes.gamma(shape), 0, scale),
        BY_DENSITY,
    ),
    _law(
        "beta",
        "density ∝ x^(a - 1) (1 - x)^(b - 1)",
        (shape("a"), shape("b")),
        _beta,
        BY_DENSITY,
        "min(1, 1024/(a + b))",
    ),
    _law("chisquare", "gamma(df/2, 2)", (shape("df"),), _chisquare, BY_DENSITY, "1"),
    _law(
        "standard_t",
        "Student's t with df degrees of freedom",
        (shape("df"),),
        lambda df: Shaped(shapes.student(df)),
        BY_DENSITY,
        "1",
    ),
)
