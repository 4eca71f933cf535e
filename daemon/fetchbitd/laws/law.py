"""The record that describes a law, and the plan that it makes from a request's parameters."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.parameters import Parameter, flag, text
from fetchbitd.pool.sampler import Sampler

Made = TypeVar("Made")

MAX_VARIATE_BITS = 2**14  # at this size one variate of a heavy tail still takes milliseconds


class Setup(NamedTuple):
    depth: int  # bits of a table
    slabs: int  # about how many a slab table should have


@dataclass(slots=True)
class Plan:
    """How to draw one law with given parameters. Making a plan is cheap; `build` may not be.

    Plans with equal keys share what `build` makes, and `finish` adds what they do not share, such
    as a location and a scale. The costs, in bits a variate, are only ever reported.
    """

    build: Callable[[Setup], Sampler]
    lower_bound: Callable[[], float]
    expected: Callable[[], float | None] | None = None  # None if it is the lower bound
    method: str = "auto"
    key: Hashable = None
    finish: Callable[[Sampler], Sampler] | None = None
    most_slabs: int = 0  # 0 if the sampler is the same however much it is used
    draws_each: int = 1  # from the table, for one variate
    variate_bytes: int = 8
    most_variates: int | None = None
    nbytes: int = 4096


class Method(NamedTuple):
    """The `method` and `recycle` options."""

    name: str
    recycle: bool

    def choose(self, makers: Mapping[str, Made]) -> tuple[str, Made]:
        """The one asked for, among the methods that suit a law with its parameters."""
        name = self.name
        if name == "auto" and not self.recycle:
            name = next((named for named in makers if named != "auto"), "")
            if not name:
                raise InvalidRequest("recycle=False needs a named method, and none suits this law")
        if name not in makers:
            raise InvalidRequest(
                f"method {name[:40]!r} does not suit this law with these parameters; "
                f"those that do are {', '.join(makers)}"
            )
        return name, makers[name]


METHOD_OPTIONS = (text("method", "the name of a method", "auto"), flag("recycle", True))


@dataclass(frozen=True)
class Law:
    """`plan` takes a `Method`, and the values of the parameters and options by keyword."""

    name: str
    group: str
    summary: str
    parameters: tuple[Parameter, ...]
    plan: Callable[..., Plan]
    methods: tuple[str, ...] = ()  # the named ones that some parameters allow
    options: tuple[Parameter, ...] = ()
    scale: str | None = None  # what the default eps is 2^-40 of

    def plan_for(self, params: Mapping[str, Any]) -> Plan:
        values = read_values(self.name, (*self.parameters, *self.options, *METHOD_OPTIONS), params)
        return self.plan(Method(values.pop("method"), values.pop("recycle")), **values)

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
                f"it takes {', '.join(known) or 'none'}"
            )
    return {name: parameter.value_in(params) for name, parameter in known.items()}


def suggest(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name[:40], list(known), 1)
    return f" (did you mean {close[0]}?)" if close else ""


def check_size(bits: float, cause: str) -> None:
    """Refuse a law whose variates need more than the limit with probability above 2^-64."""
    if not bits <= MAX_VARIATE_BITS:
        raise InvalidRequest(
            f"with this {cause}, variates could pass the size limit of {MAX_VARIATE_BITS} bits"
        )
