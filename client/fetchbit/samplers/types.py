"""The types in the sampler methods' signatures. NumPy is named only for type checkers."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias, TypedDict, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, DTypeLike, NDArray

Number: TypeAlias = "int | float | str | Fraction | Decimal | np.integer[Any] | np.floating[Any]"
Numbers: TypeAlias = "Number | Sequence[Numbers] | ArrayLike"
Shape: TypeAlias = SupportsIndex | Sequence[SupportsIndex]
Size: TypeAlias = Shape | None
IntArray: TypeAlias = "NDArray[np.int64]"
FloatArray: TypeAlias = "NDArray[np.float64]"

# What a method returns: the value itself for a blocking client, and a coroutine for an
# asynchronous one. Python's types cannot wrap one in the other, so each is a parameter.
Int = TypeVar("Int")
Ints = TypeVar("Ints")
Real = TypeVar("Real")
Reals = TypeVar("Reals")
Bytes = TypeVar("Bytes")
Value = TypeVar("Value")


class Recycling(TypedDict, total=False):
    recycle: bool | None


class Options(Recycling, total=False):
    """What every law takes."""

    method: str | None


class Tempered(Options, total=False):
    temperature: "Numbers | None"


class Range(Options, total=False):
    """What a law on the integers takes."""

    within: "Numbers | None"


class _Rounding(Recycling, total=False):
    eps: "Number | None"
    precision: int | None
    exact: bool | None
    norm: "Number | None"


class _Storage(TypedDict, total=False):
    dtype: "DTypeLike | None"
    out: "NDArray[Any] | None"


class Cells(_Rounding, total=False):
    """What a continuous law takes, if its method names `method`, `dtype` and `out` itself."""

    within: "Numbers | None"
    dim: int | None


class Accuracy(Cells, Options):
    """The same, if it names only `dtype` and `out`."""


class Floats(Accuracy, _Storage):
    """The same, if it names none of them."""


class Norms(_Rounding, _Storage):
    """What a continuous law in several variables takes, besides `method`."""


class Shares(Norms, Options):
    """The same, with `method`."""
