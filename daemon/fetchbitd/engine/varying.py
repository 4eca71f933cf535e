"""From a request's values to the rows that a method with no table takes.

Nothing is refused here. A row that is not plainly valid is left to a table, whose plan then says
what is wrong with it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real
from fetchbitd.laws.law import METHOD_OPTIONS, Law, read_values
from fetchbitd.laws.parameters import Parameter, ends_of
from fetchbitd.methods.varying.rows import Near, RowMethod, Rows, Shared
from fetchbitd.pool.table import Array

EXACT_IN_DOUBLES = 2**53


def method_for(law: Law, options: Mapping[str, Any], has_ends: bool) -> RowMethod | None:
    """`options` are those that the request gives, but for `within`."""
    if law.varying is None or (has_ends and all(o.name != "within" for o in law.options)):
        return None
    try:
        values = read_values(law.name, (*law.options, *METHOD_OPTIONS), options)
    except InvalidRequest:
        return None
    values.pop("within", None)
    if (values.pop("method"), values.pop("recycle")) != ("auto", True):
        return None
    return law.varying(has_ends, **values)


def screened_rows(
    law: Law, params: Mapping[str, Any], each: Mapping[str, Any], size: int
) -> tuple[Rows, Array | bool] | None:
    """The rows, and which of them have each value within its own range."""
    values: list[Any] = []
    are_valid: Array | bool = True
    if not each.keys() <= {"within", *(parameter.name for parameter in law.parameters)}:
        return None
    try:
        for parameter in law.parameters:
            if parameter.name in each:
                column, is_valid = _column(parameter, each[parameter.name])
                values.append(column)
                are_valid = are_valid & is_valid
            else:
                values.append(shared_value(parameter, params))
        if "within" in each:
            *ends, is_valid = _column_ends(each["within"])
            values += ends
            are_valid = are_valid & is_valid
        elif params.get("within") is not None:
            values += _shared_ends(params["within"])
    except InvalidRequest:
        return None
    return Rows(tuple(values), size, are_shared=not each), are_valid


def shared_value(parameter: Parameter, params: Mapping[str, Any]) -> Any:
    given = params.get(parameter.name, parameter.default)
    if parameter.rank:
        is_array = isinstance(given, np.ndarray) and given.ndim == parameter.rank
        return Shared(given) if is_array or isinstance(given, list | tuple) else _none(given)
    if parameter.span and type(given) in (int, float) and abs(given) <= EXACT_IN_DOUBLES:
        least, most = parameter.span
        if least <= given <= most and not (parameter.is_whole and type(given) is float):
            return given if parameter.is_whole else float(given)
    value = parameter.value_in(params)
    return Near.of(value) if isinstance(value, Real) else value


def _none(given: Any) -> None:
    if given is not None:
        raise InvalidRequest("a list is needed")


def _shared_ends(given: Any) -> list[Any]:
    if type(given) in (list, tuple) and len(given) == 2:
        least, most = given
        if _is_double(least) and _is_double(most):
            if not (least <= most and least < math.inf and most > -math.inf):
                raise InvalidRequest("the range is empty")
            return [float(least), float(most)]
    ends = Parameter("within", "a range", ends_of).value_in({"within": given})
    infinities = (-math.inf, math.inf)
    return [far if end is None else Near.of(end) for end, far in zip(ends, infinities, strict=True)]


def _is_double(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) <= EXACT_IN_DOUBLES)


def _typed(column: Any, rank: int) -> Array:
    if not (isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and column.itemsize <= 8):
        raise InvalidRequest("an array of machine numbers is needed")
    if column.ndim != rank + 1:
        raise InvalidRequest("the array has the wrong number of axes")
    return column.astype(column.dtype.kind + "8", copy=False)


def _column(parameter: Parameter, given: Any) -> tuple[Array, Array | bool]:
    column = _typed(given, parameter.rank)
    if parameter.rank:
        return column, True
    if parameter.span is None:
        raise InvalidRequest("only a number may differ by variate")
    least, most = parameter.span
    if parameter.is_whole == (column.dtype.kind == "f"):  # it is converted, which must be exact
        least, most = max(least, -EXACT_IN_DOUBLES), min(most, EXACT_IN_DOUBLES)
    is_valid = _between(column, least, most)
    if not parameter.is_whole:
        return column.astype(float, copy=False), is_valid
    if column.dtype.kind != "f":
        return column, is_valid
    with np.errstate(invalid="ignore"):
        whole = column.astype(np.int64)
    return whole, (whole == column) & is_valid


def _column_ends(given: Any) -> tuple[Array, Array, Array]:
    ends = _typed(given, 1)
    if ends.shape[1] != 2:
        raise InvalidRequest("two ends are needed")
    least, most = (np.ascontiguousarray(end, float) for end in ends.T)
    is_valid = (least <= most) & (least < np.inf) & (most > -np.inf)
    if ends.dtype.kind != "f":
        is_valid &= (least > -EXACT_IN_DOUBLES) & (most < EXACT_IN_DOUBLES)
    return least, most, is_valid


def _between(column: Array, least: float, most: float) -> Array | bool:
    if least <= column.min().item() and column.max().item() <= most:  # false for a NaN
        return True
    if column.dtype.kind != "f":  # NumPy would round the integers to compare them with a float
        limits = np.iinfo(column.dtype)
        least, most = math.ceil(max(least, limits.min)), math.floor(min(most, limits.max))
    return (least <= column) & (column <= most)
