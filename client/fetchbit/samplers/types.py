"""The types in the sampler methods' signatures. NumPy is named only for type checkers."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

Number: TypeAlias = "int | float | str | Fraction | Decimal | np.integer[Any] | np.floating[Any]"
Numbers: TypeAlias = "Number | Sequence[Numbers] | ArrayLike"
Size: TypeAlias = SupportsIndex | Sequence[SupportsIndex] | None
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
