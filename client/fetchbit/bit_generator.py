"""NumPy's `BitGenerator`, on fetchbit's bytes.

Compiled code calls a bit generator through C functions, from any thread, and may take no lock.
Those functions have no way to fail, and zeros would make rejection loops spin. So after a failure
they return filler from `os.urandom`, and set an alarm: the error is raised as soon as Python next
runs in that thread, which discards the result.
"""

import _thread
import ctypes
import gc
import operator
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, count, repeat, takewhile
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import SeedlessSeedSequence

from fetchbit import forks
from fetchbit.samplers import Blocking
from fetchbit.samplers.streams import how_far_ahead
from fetchbit.stdlib_random import blocking, no_state

_Next64 = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)
_Next32 = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p)
_NextDouble = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_raise_soon = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ulong, ctypes.py_object)(
    ("PyThreadState_SetAsyncExc", ctypes.pythonapi)
)
_FILLER = 1024  # words for each alarm, so that a failed call ends as quickly as any other
_fillers: dict[int, list[Any]] = {}  # by thread
_failures: dict[int, BaseException] = {}  # by thread, since it began one of NumPy's methods


class _Words:
    """The words of one type that were fetched ahead. Threads share them, and need no lock.

    `next_word` is a function of NumPy's unused state pointer. It has no Python frame of its own:
    there, Ctrl-C could land outside any `try`, and ctypes would drop it and return a zero. It
    resumes a generator instead, and each thread has its own, since only one can be inside it.
    """

    def __init__(self, owner: "BitGenerator", width: int, decode: Callable[[Any], Any]) -> None:
        # A cycle on purpose: no finaliser of the owner may run between a failure and its alarm.
        self._owner, self._width, self._decode = owner, width, decode
        self._fetched = 0
        self._readers: dict[Any, Iterator[Any]] = defaultdict(self._reader)
        own_reader = map(self._readers.__getitem__, iter(threading.get_ident, None))
        self.next_word = partial(next, map(next, own_reader))
        self._forget_parent()
        forks.watch(self)

    def _forget_parent(self) -> None:
        self._batch: Iterator[Any] = iter(())
        self._readers.clear()
        self._readers[threading.main_thread().ident] = self._reader()  # before Ctrl-C can strike

    def _reader(self) -> Iterator[Any]:
        batches = self._batches()
        next(batches)
        return chain.from_iterable(batches)

    def _words(self, data: bytes) -> Any:
        return self._decode(np.frombuffer(data, f"<u{self._width}")).tolist()

    def _fetch(self) -> Iterator[Any]:
        words = self._words(self._owner._rng.bytes(self._width * how_far_ahead(self._fetched)))
        self._fetched += len(words)
        # With no GIL, a list's own iterator could give two threads one word. A count cannot.
        return map(words.__getitem__, takewhile(partial(operator.gt, len(words)), count()))

    def _batches(self) -> Iterator[Iterable[Any]]:
        failure = None
        batch: Iterable[Any] = ()
        while True:
            try:
                while failure:  # if the caller wants still more, the alarm goes off in here
                    filler = self._words(os.urandom(self._width * _FILLER))
                    yield _alarm(failure, filler, is_foreign=sys._getframe().f_back is None)
                    failure = failure if filler else None
                while True:  # in the `try`, as Ctrl-C can land at the end of a loop
                    yield batch
                    if batch is self._batch:  # which has ended, and no thread has fetched more
                        self._batch = self._fetch()
                    batch = self._batch
            except GeneratorExit:
                return
            except BaseException as error:
                failure = error


def _alarm(error: BaseException, filler: list[Any], is_foreign: bool) -> Iterator[Any]:
    """An iterator that has this thread's next Python code raise `error`, and then gives `filler`.

    Only a class can be raised so. To make an instance of this one drops all filler, and gives
    `error`. No step of that is Python code, which would itself set the alarm off. A foreign
    thread, such as one of Numba's, never returns to Python, so the main thread gets its error.
    """
    _fillers[threading.get_ident()], _failures[threading.get_ident()] = filler, error
    gc.collect(0)  # so that none is due soon: Python would drop an error in a finaliser
    dropping: Iterator[Any] = filter(
        None, map(list.clear, chain.from_iterable([_fillers.values()]))
    )
    instances = chain(dropping, repeat(error.with_traceback(None)))
    kind = type("Alarm", (type(error),), {"__new__": partial(next, instances)})
    thread = threading.main_thread().ident if is_foreign else threading.get_ident()
    return chain(filter(callable, map(_raise_soon, [thread], [kind])), filler)


class _Lock(_thread.RLock):  # type: ignore[misc]
    """The lock around each of NumPy's methods. Its release raises a failure, even if no alarm did.

    An alarm or Ctrl-C at the start of an `__exit__` in Python would leave the lock held.
    `str.format` is a built-in that takes two steps in turn, and ignores the other arguments.
    """

    released = property(_thread.RLock.release)

    @property
    def checked(self) -> str:
        if failure := _failures.pop(threading.get_ident(), None):
            raise failure
        return ""

    @property
    def __exit__(self) -> Any:  # `with` looks it up before it takes the lock
        _failures.pop(threading.get_ident(), None)
        return partial("{0.released!s:.0}{0.checked}".format, self)


class _Source(SeedlessSeedSequence):
    """Stands where a seed would, since SciPy makes new generators from that."""

    def __init__(self, rng: Blocking) -> None:
        self.rng = rng


class _Functions(ctypes.Structure):
    """NumPy's bitgen_t."""

    _fields_ = (
        ("state", ctypes.c_void_p),
        ("next_uint64", _Next64),
        ("next_uint32", _Next32),
        ("next_double", _NextDouble),
        ("next_raw", _Next64),
    )


class BitGenerator(np.random.BitGenerator):
    """Runs `numpy.random.Generator` on the bytes of `rng`, a `Client` or a `Local`.

    NumPy's own algorithms then do the sampling, so this route is neither exact nor thrifty. If
    the source fails, the method raises, and an array that it was filling or shuffling in place
    must be thrown away.
    """

    def __init__(self, rng: Blocking | None = None) -> None:
        self._rng = rng.rng if isinstance(rng, _Source) else blocking(rng)
        super().__init__(_Source(self._rng))  # type: ignore[arg-type]
        self._lock = _Lock()
        next64 = _Next64(_Words(self, 8, np.asarray).next_word)
        next32 = _Next32(_Words(self, 4, np.asarray).next_word)
        double = _NextDouble(_Words(self, 8, lambda words: (words >> 11) * 2.0**-53).next_word)
        address = _capsule_pointer(self.capsule, b"BitGenerator")
        # Kept, because NumPy holds only their addresses. Numba takes no null pointer as the state.
        self._functions = _Functions(address, next64, next32, double, next64)
        ctypes.memmove(address, ctypes.byref(self._functions), ctypes.sizeof(_Functions))
        forks.watch(self)

    def _forget_parent(self) -> None:
        for lock in self._lock, super().lock:  # another thread may have held them
            lock._at_fork_reinit()  # type: ignore[union-attr]

    @property
    def lock(self) -> Any:  # type: ignore[override]
        return self._lock

    def random_raw(self, size: Any = None, output: Any = True) -> Any:
        with _Lock():  # only for its check: NumPy's method takes the lock that ours hides
            return super().random_raw(size, output)

    def spawn(self, n_children: int) -> list[Self]:
        """Independent generators on the same source."""
        return [type(self)(child) for child in self._rng.spawn(n_children)]

    state = property(no_state, no_state)

    def __reduce__(self) -> Any:
        """A copy starts with no words, so that none is used twice."""
        return type(self), (self._rng,)

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self._rng)  # the source itself is shared
