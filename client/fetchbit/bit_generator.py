"""NumPy's `BitGenerator`, on fetchbit's bytes.

NumPy calls a bit generator through C functions that have no way to fail, and zeros would make its
rejection loops spin. So after a failure they return filler until the method ends, and the lock
that NumPy holds around every method raises the error on release, which discards the result.
Some of SciPy's compiled code takes no lock. There the error is raised as Python next runs.
"""

import ctypes
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import SeedlessSeedSequence

from fetchbit import forks
from fetchbit.samplers import Blocking
from fetchbit.samplers.streams import how_far_ahead
from fetchbit.stdlib_random import blocking

_Next64 = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)
_Next32 = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p)
_NextDouble = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_raise_soon = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ulong, ctypes.py_object)(
    ("PyThreadState_SetAsyncExc", ctypes.pythonapi)
)


class _Functions(ctypes.Structure):
    """NumPy's bitgen_t."""

    _fields_ = (
        ("state", ctypes.c_void_p),
        ("next_uint64", _Next64),
        ("next_uint32", _Next32),
        ("next_double", _NextDouble),
        ("next_raw", _Next64),
    )


class _Words:
    """The words fetched ahead, and the lock that reports a failure to fetch them."""

    def __init__(self, rng: Blocking) -> None:
        self._rng = rng
        self._lock = threading.RLock()
        self._failure: BaseException | None = None
        self._buffers: list[list[Any]] = []
        forks.watch(self)

    def callback(self, width: int, decode: Callable[[bytes], Any]) -> Callable[[Any], Any]:
        """A function of NumPy's unused state pointer that returns the next word.

        It has no Python frame of its own: there, Ctrl-C could land outside any `try`, and ctypes
        would drop the exception and return a zero.
        """
        batches = self._batches(width, decode)
        next(batches)
        return partial(next, itertools.chain.from_iterable(batches))

    def _batches(self, width: int, decode: Callable[[bytes], Any]) -> Iterator[Iterable[Any]]:
        buffer: list[Any] = []
        self._buffers.append(buffer)
        batch: Iterable[Any] = buffer
        fetched = 0
        while True:
            try:
                while True:
                    yield batch
                    batch = buffer
                    # If the lock has since emptied the buffer, its iterator has simply ended.
                    length = width * how_far_ahead(fetched)
                    if self._failure:
                        buffer[:] = decode(os.urandom(length + 1024)).tolist()
                    else:
                        buffer[:] = decode(self._rng.bytes(length)).tolist()
                        fetched += len(buffer)
            except GeneratorExit:
                return
            except BaseException as error:
                buffer.clear()
                if self._lock._is_owned():  # type: ignore[attr-defined]
                    batch, self._failure = buffer, self._failure or error
                else:
                    # If the caller wants more, the alarm goes off in here, and is set again.
                    batch = itertools.chain(_alarm(error), decode(os.urandom(width)).tolist())

    def _discard(self) -> None:
        self._failure = None
        for buffer in self._buffers:
            buffer.clear()

    def _forget_parent(self) -> None:
        self._lock = threading.RLock()
        self._discard()

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        return self._lock.acquire(blocking, timeout)

    def release(self, *exception: object) -> None:
        try:
            if failure := self._failure:
                self._discard()
                raise failure
        finally:
            self._lock.release()

    __enter__ = acquire
    __exit__ = release


def _alarm(error: BaseException) -> Iterator[Any]:
    """An empty iterator that, once read, has this thread's next Python code raise `error`."""
    kind = type(error)
    if not hasattr(kind, "is_alarm"):  # only a class can be raised so, and it needs the message
        members = {
            "is_alarm": True,
            "__init__": lambda self, *_: BaseException.__init__(self, *error.args),
            "__module__": kind.__module__,
        }
        kind = type(kind.__name__, (kind,), members)
    return filter(callable, map(_raise_soon, [threading.get_ident()], [kind]))


class _Source(SeedlessSeedSequence):
    """Stands where a seed would, since SciPy makes new generators from that."""

    def __init__(self, rng: Blocking) -> None:
        self.rng = rng


def _doubles(data: bytes) -> Any:
    return (np.frombuffer(data, "<u8") >> 11) * 2.0**-53


class BitGenerator(np.random.BitGenerator):
    """Runs `numpy.random.Generator` on the bytes of `rng`, a `Client` or a `Local`.

    NumPy's own algorithms then do the sampling, so this route is neither exact nor thrifty. If
    the source fails, the method raises, and an array that it was filling or shuffling in place
    must be thrown away.
    """

    def __init__(self, rng: Blocking | None = None) -> None:
        self._rng = rng.rng if isinstance(rng, _Source) else blocking(rng)
        super().__init__(_Source(self._rng))  # type: ignore[arg-type]
        self._words = words = _Words(self._rng)
        next64 = _Next64(words.callback(8, partial(np.frombuffer, dtype="<u8")))
        next32 = _Next32(words.callback(4, partial(np.frombuffer, dtype="<u4")))
        # Kept, because NumPy holds only the addresses of the functions.
        self._functions = _Functions(
            None, next64, next32, _NextDouble(words.callback(8, _doubles)), next64
        )
        address = _capsule_pointer(self.capsule, b"BitGenerator")
        ctypes.memmove(address, ctypes.byref(self._functions), ctypes.sizeof(_Functions))

    @property
    def lock(self) -> Any:  # type: ignore[override]
        return self._words

    def random_raw(self, size: Any = None, output: Any = True) -> Any:
        with self.lock:  # NumPy's takes a lock of its own, which would not raise
            return super().random_raw(size, output)

    def spawn(self, n_children: int) -> list[Self]:
        """Independent generators on the same source."""
        return [type(self)(self._rng) for _ in range(n_children)]

    @property
    def state(self) -> Any:
        raise NotImplementedError("a hardware source has no state")

    @state.setter
    def state(self, value: Any) -> None:
        raise NotImplementedError("a hardware source has no state")

    def __reduce__(self) -> Any:
        """A copy starts with no words, so that none is used twice."""
        return type(self), (self._rng,)

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self._rng)  # the source itself is shared
