"""The decorators that make a method a law. Each records its `Traits`, and adds a body and types.

A method is written once, as a docstring and the signature of a call on arrays. The classes here
add, for all laws at once, that a call with plain numbers and no `size` gives a scalar. They exist
only for type checkers.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, Never, ParamSpec, TypeVar, overload

from fetchbit.arrays import DType
from fetchbit.samplers.calls import TRAITS, Traits
from fetchbit.samplers.core import Core, Int, Ints, Number, Real, Reals, Value
from fetchbit.samplers.preparing import floats

_P = ParamSpec("_P")
_Method = TypeVar("_Method", bound=Callable[..., Any])
_A = TypeVar("_A")
_B = TypeVar("_B")
_C = TypeVar("_C")
_D = TypeVar("_D")
_Accuracy = TypeVar("_Accuracy")


class Places(Generic[_A, _B, _C, _D]):
    """The types of the first four arguments in a call that gives a scalar. `None` is the size."""


# How many parameters come before `size`.
NONE: Places[None, Any, Any, Any] = Places()
ONE: Places[Number, None, Any, Any] = Places()
TWO: Places[Number, Number | None, None, Any] = Places()
THREE: Places[Number, Number, Number, None] = Places()


def law(**stated: Any) -> Callable[[_Method], _Method]:
    """For a method whose own annotation says what it returns. It states fields of `Traits`."""
    return _recorder(Traits(**stated))


def discrete(
    places: Places[_A, _B, _C, _D], **stated: Any
) -> Callable[[Callable[Concatenate[Any, _P], Any]], Discrete[_P, _A, _B, _C, _D]]:
    """For a law on the integers."""
    return _recorder(Traits(**stated))


def continuous(
    places: Places[_A, _B, _C, _D], **stated: Any
) -> Callable[[Callable[Concatenate[Any, _P], Any]], Continuous[_P, _A, _B, _C, _D]]:
    """For a continuous law in one variable. It then takes `dtype` and `out`."""
    stated.setdefault("prepare", floats)
    return _recorder(Traits(**stated, is_continuous=True))


def _recorder(traits: Traits) -> Callable[[Any], Any]:
    def record(method: Any) -> Any:
        TRAITS[method.__name__] = traits
        if not method.__code__.co_names:  # it has no body of its own
            method.__code__ = _usual_body(method.__code__)
        return method

    return record


def _usual_body(code: CodeType) -> CodeType:
    """Passes the arguments to `_sample` by name, but `dtype` and `out` only if they are given.

    It is compiled from text, since Python binds a real signature far quicker than we could.
    """
    law, names = code.co_name, ["**options" if n == "options" else n for n in code.co_varnames]
    forms = {n: f"**({{}} if {n} is None else {{{n!r}: {n}}})" for n in ("dtype", "out")}
    forms["**options"] = "**options"
    params = ", ".join(forms.get(n, f"{n!r}: {n}") for n in names[1:] if n != "size")
    names[code.co_argcount : code.co_argcount] = ["*"] if code.co_kwonlyargcount else []
    call = f"self._sample({law!r}, {'size' if 'size' in names else None}, {{{params}}})"
    exec(f"def {law}({', '.join(names)}): return {call}", made := dict[str, FunctionType]())
    return made[law].__code__


if TYPE_CHECKING:

    class Discrete(Generic[_P, _A, _B, _C, _D]):
        def __get__(
            self, client: Core[Int, Ints, Any, Any, Any, Value], owner: object
        ) -> Call[_P, _A, _B, _C, _D, Never, Int, Ints, Value]: ...

    class Continuous(Generic[_P, _A, _B, _C, _D]):
        def __get__(
            self, client: Core[Any, Any, Real, Reals, Any, Value], owner: object
        ) -> Call[_P, _A, _B, _C, _D, Number | None, Real, Reals, Value]: ...

    class Call(Generic[_P, _A, _B, _C, _D, _Accuracy, Real, Reals, Value]):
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
            *others: Any,
            size: None = None,
            dim: None = None,
            out: None = None,
            eps: _Accuracy = ...,
            precision: _Accuracy = ...,
            dtype: DType = None,
            within: Sequence[Number] | None = None,
            support: Sequence[Number] = ...,
            envelope: str | Mapping[str, Any] | None = None,
            **named: Number | None,
        ) -> Real: ...
        @overload
        def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> Reals: ...
        def __call__(self, *args: Any, **kwargs: Any) -> Any: ...  # type: ignore[misc]
