"""The decorators that make a method a law. Each records the law's `Traits`, and gives it its types.

A method is written once, with the types of a call on arrays. The classes here add, for all laws at
once, that a call with plain numbers and no `size` gives a scalar. They exist only for type
checkers: at run time a decorator returns the method as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    Concatenate,
    Generic,
    Never,
    ParamSpec,
    TypedDict,
    TypeVar,
    Unpack,
    overload,
)

from fetchbit.arrays import DTypeLike
from fetchbit.samplers.calls import TRAITS, Draw, Traits
from fetchbit.samplers.core import Core
from fetchbit.samplers.dtypes import floats
from fetchbit.samplers.types import Int, Ints, Number, Real, Reals, Value

_P = ParamSpec("_P")
_Method = TypeVar("_Method", bound=Callable[..., Any])
_A = TypeVar("_A")
_B = TypeVar("_B")
_C = TypeVar("_C")
_D = TypeVar("_D")


class Places(Generic[_A, _B, _C, _D]):
    """The types of the first four arguments in a call that gives a scalar. `None` is the size."""


# How many parameters come before `size`.
NONE: Places[None, Any, Any, Any] = Places()
ONE: Places[Number, None, Any, Any] = Places()
TWO: Places[Number, Number | None, None, Any] = Places()
THREE: Places[Number, Number, Number, None] = Places()


class Stated(TypedDict, total=False):
    """The fields of `Traits` that a method may state."""

    ranks: Mapping[str, int]
    whole: tuple[str, ...]
    length: str
    prepare: Callable[[Draw], None]


def law(**stated: Unpack[Stated]) -> Callable[[_Method], _Method]:
    """For a method whose own annotation says what it returns."""
    return _recorder(Traits(**stated))


def discrete(
    places: Places[_A, _B, _C, _D], **stated: Unpack[Stated]
) -> Callable[[Callable[Concatenate[Any, _P], Any]], Discrete[_P, _A, _B, _C, _D]]:
    """For a law on the integers."""
    return _recorder(Traits(**stated))


def continuous(
    places: Places[_A, _B, _C, _D], **stated: Unpack[Stated]
) -> Callable[[Callable[Concatenate[Any, _P], Any]], Continuous[_P, _A, _B, _C, _D]]:
    """For a continuous law in one variable. It then takes `dtype` and `out`."""
    stated.setdefault("prepare", floats)
    return _recorder(Traits(**stated, is_continuous=True))


def _recorder(traits: Traits) -> Callable[[Any], Any]:
    def record(method: Any) -> Any:
        TRAITS[method.__name__] = traits
        return method

    return record


if TYPE_CHECKING:

    class Discrete(Generic[_P, _A, _B, _C, _D]):
        def __get__(
            self, client: Core[Int, Ints, Any, Any, Any, Any], owner: object
        ) -> DiscreteCall[_P, _A, _B, _C, _D, Int, Ints]: ...

    class DiscreteCall(Generic[_P, _A, _B, _C, _D, Int, Ints]):
        @overload
        def __call__(
            self,
            first: _A = ...,
            second: _B = ...,
            third: _C = ...,
            fourth: _D = ...,
            /,
            *others: Any,
            size: None = None,
            dtype: DTypeLike | None = None,
            within: Sequence[Number] | None = None,
            eps: Never = ...,
            precision: Never = ...,
            **named: Number | None,
        ) -> Int: ...
        @overload
        def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> Ints: ...
        def __call__(self, *args: Any, **kwargs: Any) -> Any: ...  # type: ignore[misc]

    class Continuous(Generic[_P, _A, _B, _C, _D]):
        def __get__(
            self, client: Core[Any, Any, Real, Reals, Any, Value], owner: object
        ) -> ContinuousCall[_P, _A, _B, _C, _D, Real, Reals, Value]: ...

    class ContinuousCall(Generic[_P, _A, _B, _C, _D, Real, Reals, Value]):
        @overload
        def __call__(self, *args: Any, exact: bool, **kwargs: Any) -> Value: ...
        @overload
        def __call__(
            self,
            first: _A = ...,
            second: _B = ...,
            third: _C = ...,
            fourth: _D = ...,
            /,
            *,
            size: None = None,
            dim: None = None,
            out: None = None,
            dtype: DTypeLike | None = None,
            within: Sequence[Number] | None = None,
            support: Sequence[Number] = ...,
            envelope: str | Mapping[str, Any] | None = None,
            **named: Number | None,
        ) -> Real: ...
        @overload
        def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> Reals: ...
        def __call__(self, *args: Any, **kwargs: Any) -> Any: ...  # type: ignore[misc]
