"""Ctrl-C, injected at each point of a block of code in turn.

    for point in interrupting(lambda: local.bytes(4096)):
        assert len(local.bytes(8)) == 8, point

A point is the start or the return of a Python function, or the return of a built-in one, in the
calling thread. CPython runs signal handlers at no other place, but for the end of a loop's body.
"""

import inspect
import itertools
import sys

MOST_POINTS = 100_000  # a block with more is too long to be run once for each
SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


def interrupt(block, n):
    """Runs `block()`, with KeyboardInterrupt raised at its n-th point, counted from 0.

    Returns a description of that point, or None if the block ended before it.
    """
    left, place = n, None

    def watch(frame, event, callee):
        nonlocal left, place
        code = frame.f_code
        # An error raised at a `yield` would skip the generator's `finally`, as no signal can.
        yields = event == "return" and code.co_flags & SUSPENDS
        if event not in ("call", "return", "c_return") or yields or frame is here:
            return
        # No handler runs in Cython, which may report calls too, nor as an `await` resumes.
        resumes = event == "call" and code.co_flags & SUSPENDS
        if code.co_filename.startswith("zmq/") or (resumes and code.co_code[frame.f_lasti + 1] & 2):
            return
        if (left := left - 1) < 0:
            name = callee.__qualname__ if event == "c_return" else code.co_name
            place = f"point {n}: {event} of {name} at {code.co_filename}:{frame.f_lineno}"
            raise KeyboardInterrupt  # which also removes this function

    here, profiler, hook = sys._getframe(), sys.getprofile(), sys.unraisablehook
    lost = []  # Python itself drops an error that is raised in a finaliser
    sys.unraisablehook = lambda e: lost.append(e) if e.exc_type is KeyboardInterrupt else hook(e)
    sys.setprofile(watch)
    try:
        block()
    except KeyboardInterrupt:
        if place is None:
            raise
    else:
        assert place is None or lost, f"KeyboardInterrupt was swallowed at {place}"
    finally:
        sys.setprofile(profiler)
        sys.unraisablehook = hook
    return place


def interrupting(block, before=lambda: None, step=1):
    """Runs `block()` once for each point, or each `step`-th, and yields the point after each run.

    `before()` is called ahead of each run, and is not interrupted. The last run is a whole one.
    """
    for n in itertools.count(0, step):
        assert n < MOST_POINTS, "the block does not end"
        before()
        if (place := interrupt(block, n)) is None:
            assert n, "the block calls nothing"
            return
        yield place
