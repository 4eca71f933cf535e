"""Exact random variates from a hardware generator, at the entropy bound in bits.

The names in `__all__` are public. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import Busy, DaemonUnavailable, FetchbitError, InvalidRequest, SourceUnavailable

__all__ = ["AsyncClient", "BitGenerator", "Client", "Generator", "Random", "RandomState"]
__all__ += ["Busy", "DaemonUnavailable", "FetchbitError", "InvalidRequest", "SourceUnavailable"]

if TYPE_CHECKING:
    from fetchbit.bit_generator import BitGenerator
    from fetchbit.client import AsyncClient, Client
    from fetchbit.numpy_random import Generator, RandomState
    from fetchbit.stdlib_random import Random

    __version__: str
else:
    # Imported on first use: only the clients need ZeroMQ, and only NumPy's adapters need it.
    _ON_NUMPY = dict.fromkeys(["Generator", "RandomState"], "numpy_random")
    _ON_NUMPY["BitGenerator"] = "bit_generator"
    _MODULES = {"AsyncClient": "client", "Client": "client", "Random": "stdlib_random"} | _ON_NUMPY

    def __getattr__(name: str) -> object:
        if name == "__version__":
            metadata = import_module("importlib.metadata")
            try:
                return metadata.version("fetchbit")
            except metadata.PackageNotFoundError:
                return metadata.version("fetchbit-client")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name in _ON_NUMPY:
            import_module(f"{__name__}.arrays").require_numpy()
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
