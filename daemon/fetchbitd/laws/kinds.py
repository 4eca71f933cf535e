"""The usual kinds of law. Each turns a law's statement into its record in the catalogue."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.enclosure import Value, is_exactly, like, piecewise
from fetchbitd.exact.real import Real, compare
from fetchbitd.exact.series import Series
from fetchbitd.graphs.continuous import Scaled, unit_for
from fetchbitd.graphs.floats import Accuracy
from fetchbitd.graphs.masses import ExactMasses, MassFunction
from fetchbitd.laws.law import Law
from fetchbitd.laws.options import OPTIONS, WITHIN, Window, restricted
from fetchbitd.laws.parameters import SHAPE_BITS, Parameter, real, shape, whole
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.hat import KNOTS
from fetchbitd.methods.varying.reals import TransformedRejection
from fetchbitd.methods.varying.rows import RowMethod
from fetchbitd.methods.varying.tails import RejectionInversion
from fetchbitd.plans.continuous import continuous_plan
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.discrete import TREES, masses_plan
from fetchbitd.plans.location_scale import COLUMNS, LocationScale
from fetchbitd.plans.plan import Method, Plan, check_size
from fetchbitd.plans.standard import Standard

# So that a law's file needs only this module and that of its density or mass function.
__all__ = [
    "KNOTS",
    "SHAPE_BITS",
    "Real",
    "RejectionInversion",
    "Scaled",
    "Series",
    "Value",
    "is_exactly",
    "like",
    "piecewise",
    "real",
    "shape",
    "unit_for",
    "whole",
]

BY_CDF = ("inversion", "bisection", "discretization", "rejection")
BY_DENSITY = ("rejection",)
TABLE_COST = 12_000.0  # microseconds, for a density that does not span many binades

STATED: dict[str, Law] = {}  # for the catalogue, by name
HOMES: dict[str, str] = {}  # the module that states each

Entered = TypeVar("Entered", bound=Callable[..., Any])


def _entering(make: Callable[[str, str, Any], Law]) -> Callable[[Entered], Entered]:
    """A decorator for a law's statement. The function's name is the law's, but for a leading _.

    The first paragraph of its docstring is the summary, which users see.
    """

    def enter(statement: Entered) -> Entered:
        name, words = statement.__name__.lstrip("_"), (statement.__doc__ or "").partition("\n\n")[0]
        STATED[name] = make(name, " ".join(words.split()), statement)
        HOMES[name] = statement.__module__
        return statement

    return enter


def planned_law(group: str, *params: Parameter, **fields: Any) -> Callable[[Entered], Entered]:
    """For a function that is a `Law.plan`. With no named `methods`, it takes no `Method`."""

    def make(name: str, summary: str, statement: Callable[..., Plan]) -> Law:
        def only_auto(method: Method, **values: Any) -> Plan:
            method.choose({"auto": None})
            return statement(**values)

        plan = statement if "methods" in fields else only_auto
        return Law(name, group, summary, params, plan, **fields)

    return _entering(make)


def discrete_law(
    *parameters: Parameter,
    varying: Callable[..., RowMethod] = Counts,
    plan: Callable[..., Plan] = lambda method, masses, **_: masses_plan(method, masses),
) -> Callable[[Entered], Entered]:
    """For a function that gives a `MassFunction`. It gets tables, both trees, `within` and `cost`.

    `varying` makes its method for parameters that change, from the statement.
    """

    def make(name: str, summary: str, statement: Callable[..., MassFunction]) -> Law:
        def masses(**values: Any) -> ExactMasses:
            return ExactMasses.of(statement, *(values[each.name] for each in parameters))

        def planned(method: Method, within: Window | None, **values: Any) -> Plan:
            return plan(method, restricted(masses(**values), within), **values)

        law = Law(name, "discrete", summary, parameters, planned, TREES, (WITHIN,), masses=masses)
        return replace(law, varying=cache(partial(varying, statement)))

    return _entering(make)


def _plan_on_the_line(make: Callable[..., Standard], method: Method, **values: Any) -> Plan:
    options = {option.name: values.pop(option.name) for option in OPTIONS}
    return continuous_plan(method, make(**values), **options)


def continuous_law(group: str, *params: Parameter, **fields: Any) -> Callable[[Entered], Entered]:
    """For a function that gives a `Standard`, which brings its own methods. It gets `OPTIONS`."""

    def make(name: str, summary: str, statement: Callable[..., Standard]) -> Law:
        plan = partial(_plan_on_the_line, statement)
        return Law(name, group, summary, params, plan, options=OPTIONS, **fields)

    return _entering(make)


def density_law(
    *parameters: Parameter,
    methods: tuple[str, ...] = BY_DENSITY,
    scale: str = "scale",
    varying: Callable[..., RowMethod | None] | None = None,
    hat_takes_ends: bool = True,
) -> Callable[[Entered], Entered]:
    """For a function that gives a `Scaled`. It gets tables, and needs none when parameters change.

    `methods` are the named ones that suit it, and `scale` says what the default eps is 2^-40 of.
    """
    names = tuple(parameter.name for parameter in parameters)

    def make(name: str, summary: str, statement: Callable[..., Scaled]) -> Law:
        def shaped(**values: Any) -> DensityLaw:
            return DensityLaw(statement(*(values[name] for name in names)))

        def by_rows(has_ends: bool, **options: Any) -> RowMethod | None:
            if (accuracy := Accuracy.of(**options)) is None or (has_ends and not hat_takes_ends):
                return None
            if names in COLUMNS:
                standard = shaped(**{each.name: each.value_in({}) for each in parameters}).density
                if standard.is_flat or not has_ends:
                    return LocationScale(standard, COLUMNS[names], accuracy, has_ends)
            return TransformedRejection(statement, has_ends, accuracy)

        plan = partial(_plan_on_the_line, shaped)
        law = Law(name, "continuous", summary, parameters, plan, methods, OPTIONS, scale)
        own = varying or (by_rows if parameters else None)
        return replace(law, density=shaped, varying=own, table_cost=TABLE_COST)

    return _entering(make)


def standard_law(statement: Callable[..., Scaled], summary: str) -> None:
    """Enter a stated law again as standard_<name>, with no location or scale."""

    def standard(*shapes: Value) -> Scaled:
        return statement(*shapes)

    law = STATED[statement.__name__]
    standard.__name__, standard.__doc__ = f"standard_{law.name}", summary
    standard.__module__ = statement.__module__
    shapes = (each for each in law.parameters if each.name not in ("loc", "scale"))
    density_law(*shapes, methods=law.methods, scale="1")(standard)


def require_order(message: str, low: Value, high: Value, is_strict: bool = False) -> None:
    """Refuse exact parameters that are out of order. For rows, the law must be left invalid."""
    if isinstance(low, Real) and compare(high, low) < is_strict:
        raise InvalidRequest(message)


def require_size(bits: Value, cause: str) -> None:
    """Refuse exact parameters whose variates would be too long to work with."""
    if isinstance(bits, Real):
        check_size(float(bits), cause)


def require_within_limit(name: str, number: Value, least: float, most: float) -> None:
    """Refuse an exact number whose size is not from 2^least to 2^most."""
    if isinstance(number, Real) and not least <= number.log2() <= most:
        limit = f"±{most}" if least == -most else min(least, most, key=abs)
        raise InvalidRequest(f"{name} passes the limit of 2^{limit}")
