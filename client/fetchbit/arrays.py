"""NumPy, which only arrays need. `np` imports it on first use, or says what to install."""

import contextlib
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

__all__ = ["Array", "DType", "Out", "has_numpy", "np", "require_numpy"]


def require_numpy() -> Any:
    try:
        return import_module("numpy")
    except ModuleNotFoundError as error:
        message = "arrays need NumPy: pip install 'fetchbit-client[numpy]'"
        raise ModuleNotFoundError(message, name=error.name) from None


@cache
def has_numpy() -> bool:
    with contextlib.suppress(ModuleNotFoundError):
        return bool(require_numpy())
    return False


class _Lazy:
    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, getattr(require_numpy(), name))


if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import DTypeLike, NDArray

    Array: TypeAlias = NDArray[Any]
    DType: TypeAlias = DTypeLike | None
    Out: TypeAlias = Array | None
else:
    np, Array, DType, Out = _Lazy(), Any, Any, Any
