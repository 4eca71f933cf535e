"""The plan that a law makes from a request's parameters, and the choice of a method."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from fetchbit.errors import InvalidRequest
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
            fault = f"method {name[:40]!r} does not suit this law with these parameters"
            message = f"{fault}; those that do are {', '.join(makers)}"
            raise InvalidRequest(message, "method", kind="method")
        return name, makers[name]


def check_size(bits: float, cause: str) -> None:
    """Refuse a law whose variates need more than the limit with probability above 2^-64."""
    if not bits <= MAX_VARIATE_BITS:
        limit = f"the size limit of {MAX_VARIATE_BITS} bits"
        raise InvalidRequest(f"with this {cause}, variates could pass {limit}")
