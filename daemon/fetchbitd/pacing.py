"""Checkpoints: the places where long work lets other work run, and where set-up is timed.

Samplers are plain blocking code. The service runs each in a coroutine of its own and installs a
`pacer` that suspends it, so a half-drawn variate is resumed and never restarted. Shared state
must be whole at every checkpoint, since another request may use it there.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from typing import TypeVar

from fetchbit.errors import past_limit

Item = TypeVar("Item")

pacer: ContextVar[Callable[[], None]] = ContextVar("pacer", default=lambda: None)


def checkpoint() -> None:
    """Call at least about once a millisecond in any long loop."""
    pacer.get()()


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """`items`, with checkpoints, for a loop whose steps take microseconds."""
    for count, item in enumerate(items, 1):
        if not count % 32:
            checkpoint()
        yield item


def blocks(count: int, size: int = 2**15) -> Iterator[slice]:
    """Slices of range(count), with checkpoints, for work on arrays: about a millisecond each."""
    for start in range(0, count, size):
        checkpoint()
        yield slice(start, min(start + size, count))


def with_pacer(pause: Callable[[], None], work: Callable[..., Item], *arguments: object) -> Item:
    """The pacer is set in a copy of the context, so not even Ctrl-C can leave it behind."""
    context = copy_context()
    context.run(pacer.set, pause)
    return context.run(work, *arguments)


def within_time(seconds: float, work: Callable[..., Item], *arguments: object) -> Item:
    """Refuse the request once the work has run this long, not counting time suspended.

    For set-up only: a clock must never end a variate that has begun to take bits.
    """
    pause = pacer.get()
    deadline = time.thread_time() + seconds

    def timed_pause() -> None:
        nonlocal deadline
        left = deadline - time.thread_time()
        if left < 0:
            raise past_limit(f"set-up passed the limit of {seconds:g} s", "setup_seconds")
        pause()
        deadline = time.thread_time() + left

    return with_pacer(timed_pause, work, *arguments)
