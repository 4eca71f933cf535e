"""The seed of a `Local`, and those of its children."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

from fetchbit.errors import InvalidRequest
from fetchbit_drivers import SourceSpec, SpecError


class Lineage(NamedTuple):
    """A seed, and how many children it has had."""

    text: str
    children: int = 0

    @classmethod
    def of(cls, specs: Sequence[SourceSpec]) -> "Lineage | None":
        return cls(specs[0].target) if [spec.kind for spec in specs] == ["seed"] else None

    def spawned(self) -> tuple["Lineage", "Lineage"]:
        """This one after one more child, and that child."""
        return Lineage(self.text, self.children + 1), Lineage(f"{self.text}/{self.children}")


def seed_spec(seed: object) -> SourceSpec:
    if isinstance(seed, Integral) and not isinstance(seed, bool):
        seed = str(int(seed))
    if not (isinstance(seed, str) and seed):
        raise InvalidRequest("seed must be an integer, or text that is not empty")
    try:
        return SourceSpec("seed", seed)
    except SpecError as error:
        raise InvalidRequest(str(error)) from None
