"""How both subclasses are made and copied, and how NumPy is asked about their arguments."""

from typing import Any, Self

import numpy as np

from fetchbit import forks
from fetchbit.bit_generator import BitGenerator
from fetchbit.errors import InvalidRange, InvalidRequest, InvalidType
from fetchbit.samplers import Blocking
from fetchbit.stdlib_random import blocking

_OURS: dict[type, type[InvalidRequest]] = {
    ValueError: InvalidRequest,
    TypeError: InvalidType,
    OverflowError: InvalidRange,
}


class Judge:
    """Has NumPy check arguments, by calling its own method for no variates.

    So the subclasses refuse what the installed NumPy refuses, in its words. The pseudo-random
    generator in here never gives a value.
    """

    def __init__(self, kind: type) -> None:
        self._kind = kind
        self._forget_parent()
        forks.watch(self)

    def _forget_parent(self) -> None:
        self._numpy = self._kind(np.random.PCG64(0))  # another thread may have held its lock

    def __call__(self, method: str, /, *arguments: Any, **named: Any) -> Any:
        """The caller passes a `size` that has no elements, and gets NumPy's empty array."""
        try:
            return getattr(self._numpy, method)(*arguments, **named)
        except (ValueError, TypeError, OverflowError) as error:
            raise as_ours(error) from None


def as_ours(error: Exception) -> Exception:
    """An `InvalidRequest` that is also of the error's type, if that is a built-in one."""
    kind = _OURS.get(type(error))
    return kind(str(error)) if kind else error


class Adapter:
    """Comes before NumPy's class among the bases."""

    def __init__(self, rng: Blocking | None = None, *, precision: int | None = None) -> None:
        if precision is not None and not (type(precision) is int and 1 < precision <= 53):
            raise InvalidRequest("precision must be None, or a number of bits from 2 to 53")
        self._rng = blocking(rng)
        self._accuracy = {} if precision is None else {"precision": precision}
        super().__init__(BitGenerator(self._rng))  # type: ignore[call-arg]

    def _on(self, rng: Blocking) -> Self:
        return type(self)(rng, **self._accuracy)

    def __reduce__(self) -> Any:
        return _remake, (type(self), self._rng, self._accuracy)

    def __deepcopy__(self, memo: object) -> Self:
        return self._on(self._rng)  # the source itself is shared

    def __repr__(self) -> str:
        return f"fetchbit.{type(self).__name__}({type(self._rng).__name__})"

    def __str__(self) -> str:
        return repr(self)


def _remake(kind: type[Adapter], rng: Blocking, accuracy: dict[str, int]) -> Adapter:
    return kind(rng, **accuracy)
