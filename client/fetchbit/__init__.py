"""Exact random variates from a hardware generator, at the entropy bound in bits.

The names in `__all__` are public. Every module below this one is private.
"""

from typing import TYPE_CHECKING, Any

from fetchbit.client import AsyncClient, Client
from fetchbit.errors import (
    Busy,
    DaemonUnavailable,
    FetchbitError,
    InvalidRequest,
    SourceUnavailable,
)
from fetchbit.stdlib_random import Random

if TYPE_CHECKING:
    from fetchbit.bit_generator import BitGenerator

__all__ = [
    "AsyncClient",
    "BitGenerator",
    "Busy",
    "Client",
    "DaemonUnavailable",
    "FetchbitError",
    "InvalidRequest",
    "Random",
    "SourceUnavailable",
]


def __getattr__(name: str) -> Any:
    # On first use, since it subclasses a class of NumPy's, and NumPy is slow to import.
    if name == "BitGenerator":
        from fetchbit.bit_generator import BitGenerator

        return BitGenerator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
