"""The record that the catalogue keeps of a law."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from fetchbit.errors import InvalidRequest
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws.parameters import METHOD_OPTIONS, Parameter
from fetchbitd.methods.varying.rows import RowMethod
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.plan import Method, Plan


@dataclass(frozen=True)
class Law:
    """`plan` takes a `Method`, and the values of the parameters and options by keyword.

    `summary` is plain words, at most 56 characters, then a semicolon and the formula. A list of all
    the laws shows only the words.

    A law that is drawn from a description also gives that, as `masses` or `density`. They take the
    values of the parameters alone.

    `varying` gives the law's method with no table, or None if it has none for these options. It
    takes whether there is a `within`, and the values of the other options by keyword.
    """

    name: str
    group: str
    summary: str
    parameters: tuple[Parameter, ...]
    plan: Callable[..., Plan]
    methods: tuple[str, ...] = ()  # the named ones that some parameters allow
    options: tuple[Parameter, ...] = ()
    scale: str | None = None  # what the default eps is 2^-40 of
    masses: Callable[..., ExactMasses] | None = None
    density: Callable[..., DensityLaw] | None = None
    varying: Callable[..., RowMethod | None] | None = None
    # Microseconds to build a table. Like a `RowMethod`'s costs it is stated and never timed, since
    # the clock must not choose how a variate is drawn.
    table_cost: float = 14_000.0  # infinite if `varying` is the quicker way for any call

    def plan_for(self, params: Mapping[str, Any]) -> Plan:
        values = self.values(params)
        return self.plan(Method(values.pop("method"), values.pop("recycle")), **values)

    def values(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return read_values(self.name, (*self.parameters, *self.options, *METHOD_OPTIONS), params)

    def method_for(self, options: Mapping[str, Any], has_ends: bool) -> RowMethod | None:
        """The method with no table. `options` are those that are given, but for `within`."""
        if self.varying is None or (has_ends and all(o.name != "within" for o in self.options)):
            return None
        try:
            values = read_values(self.name, (*self.options, *METHOD_OPTIONS), options)
        except InvalidRequest:
            return None
        values.pop("within", None)
        is_auto = (values.pop("method"), values.pop("recycle")) == ("auto", True)
        return self.varying(has_ends, **values) if is_auto else None

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "group": self.group,
            "summary": self.summary,
            "parameters": [parameter.describe() for parameter in self.parameters],
            "options": [option.name for option in (*METHOD_OPTIONS, *self.options)],
            "methods": ["auto", *self.methods],
            "scale": self.scale,
        }


def read_values(
    law: str, parameters: Iterable[Parameter], params: Mapping[str, Any]
) -> dict[str, Any]:
    known = {parameter.name: parameter for parameter in parameters}
    for name in map(str, params):
        if name not in known:
            raise InvalidRequest(
                f"{law} has no parameter {name[:40]!r}{suggest(name, known)}; "
                f"it takes {', '.join(known) or 'none'}",
                name[:40],
                kind="unknown",
            )
    return {name: parameter.value_in(params) for name, parameter in known.items()}


def suggest(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name[:40], list(known), 1)
    return f" (did you mean {close[0]}?)" if close else ""
