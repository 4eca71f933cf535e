"""The usual kinds of law. Each turns a law's description into its record in the catalogue."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.enclosure import Value, is_exactly, piecewise
from fetchbitd.exact.real import Real, compare
from fetchbitd.graphs.continuous import Scaled, unit_for
from fetchbitd.graphs.floats import Accuracy
from fetchbitd.graphs.masses import ExactMasses, MassFunction
from fetchbitd.laws.law import Law
from fetchbitd.laws.options import OPTIONS
from fetchbitd.laws.parameters import SHAPE_BITS, Parameter, real, shape, whole
from fetchbitd.laws.window import WITHIN, Window, restricted
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.reals import TransformedRejection
from fetchbitd.methods.varying.rows import RowMethod
from fetchbitd.methods.varying.tails import RejectionInversion
from fetchbitd.plans.continuous import continuous_plan
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.discrete import TREES, masses_plan
from fetchbitd.plans.location_scale import (
    Columns,
    LocationScale,
    by_ends,
    by_loc_and_scale,
    by_scale,
)
from fetchbitd.plans.plan import Method, Plan, check_size
from fetchbitd.plans.standard import Standard

# So that a law's file needs only this module and that of its density or mass function.
__all__ = [
    "SHAPE_BITS",
    "RejectionInversion",
    "Scaled",
    "Value",
    "is_exactly",
    "piecewise",
    "real",
    "shape",
    "unit_for",
    "whole",
]

BY_CDF = ("inversion", "bisection", "discretization", "rejection")
BY_DENSITY = ("rejection",)
TABLE_COST = 12_000.0  # microseconds, for a density that does not span many binades

# A law with just these parameters only moves and stretches one density, so one table serves it.
_COLUMNS: dict[tuple[str, ...], Callable[..., Columns]] = {
    ("loc", "scale"): by_loc_and_scale,
    ("scale",): by_scale,
    ("low", "high"): by_ends,
}


def discrete_law(
    name: str,
    summary: str,
    parameters: tuple[Parameter, ...],
    statement: Callable[..., MassFunction],
    varying: Callable[..., RowMethod] = Counts,
) -> Law:
    """A law that states its mass function. It gets tables, both trees, `within` and `cost`.

    `varying` makes its method for parameters that change, from the statement.
    """

    def masses(**values: Any) -> ExactMasses:
        return ExactMasses.of(statement, *(values[parameter.name] for parameter in parameters))

    def plan(method: Method, within: Window | None, **values: Any) -> Plan:
        return masses_plan(method, restricted(masses(**values), within))

    law = Law(name, "discrete", summary, parameters, plan, TREES, (WITHIN,), masses=masses)
    return replace(law, varying=cache(partial(varying, statement)))


def continuous_law(
    name: str,
    summary: str,
    parameters: tuple[Parameter, ...],
    make: Callable[..., Standard],
    methods: tuple[str, ...],
    scale: str,
    group: str = "continuous",
) -> Law:
    """A law on the real line that brings its own methods, with the options of all such laws."""

    def plan(method: Method, **values: Any) -> Plan:
        options = {option.name: values.pop(option.name) for option in OPTIONS}
        return continuous_plan(method, make(**values), **options)

    return Law(name, group, summary, parameters, plan, methods, OPTIONS, scale)


def density_law(
    name: str,
    summary: str,
    parameters: tuple[Parameter, ...],
    statement: Callable[..., Scaled],
    methods: tuple[str, ...] = BY_DENSITY,
    scale: str = "scale",
    hat_takes_ends: bool = True,
) -> Law:
    """A law that states its density. It gets tables, and needs none when its parameters change.

    `methods` are the named ones that suit it, and `scale` says what the default eps is 2^-40 of.
    """
    names = tuple(parameter.name for parameter in parameters)

    def shaped(**values: Any) -> DensityLaw:
        return DensityLaw(statement(*(values[name] for name in names)))

    def varying(has_ends: bool, **options: Any) -> RowMethod | None:
        if (accuracy := Accuracy.of(**options)) is None:
            return None
        if names in _COLUMNS:
            standard = shaped(**{each.name: each.value_in({}) for each in parameters}).density
            if standard.is_flat or not has_ends:
                return LocationScale(standard, _COLUMNS[names], accuracy, has_ends)
        return (
            TransformedRejection(statement, has_ends, accuracy)
            if not has_ends or hat_takes_ends
            else None
        )

    law = continuous_law(name, summary, parameters, shaped, methods, scale)
    return replace(
        law, density=shaped, varying=varying if parameters else None, table_cost=TABLE_COST
    )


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
