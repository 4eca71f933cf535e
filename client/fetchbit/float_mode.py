"""The proofs assume that doubles round to nearest and underflow gradually.

Another library can change either for a whole thread, by `fesetround` or by being built with -Ofast.
"""

import ctypes
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from fetchbit.errors import FetchbitError

_ENVIRONMENT_BYTES = 256  # fenv_t takes 32 at most on Linux
_DEFAULT_ENVIRONMENT = ctypes.c_void_p(-1)  # FE_DFL_ENV, in glibc and in musl
_UNCHANGED = nullcontext()


def has_usual_float_mode(
    one: float = 1.0, half_ulp: float = 2.0**-54, least: float = 2.0**-1022
) -> bool:
    """The numbers are arguments so that the compiler cannot work the answer out."""
    return one + half_ulp == one == one - half_ulp / 2 and least / 2 * 2 == least


def usual_float_mode() -> AbstractContextManager[None]:
    """Sets that mode for a block, and then puts the caller's back."""
    return _UNCHANGED if has_usual_float_mode() else _changed()


@contextmanager
def _changed() -> Iterator[None]:
    library, saved = ctypes.CDLL(None), ctypes.create_string_buffer(_ENVIRONMENT_BYTES)
    is_saved = hasattr(library, "fegetenv") and not library.fegetenv(saved)
    try:
        if not is_saved or library.fesetenv(_DEFAULT_ENVIRONMENT) or not has_usual_float_mode():
            raise FetchbitError("another library has changed how doubles round or underflow")
        yield
    finally:
        if is_saved:
            library.fesetenv(saved)
