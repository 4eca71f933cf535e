"""The hot loops: uniforms, table draws and shuffles.

Each is defined by a Python step. The C kernel only runs ahead of it: it makes the same draws from
the same bytes, and stops, with the state as it was before the draw, at anything unusual (a
fallback, a repeat, the end of the bytes at hand). The step then makes that draw from the same bits.
So the two kernels agree, and no draw is ever restarted on fresh bits.
"""

from array import array
from collections.abc import Callable

import numpy as np

from fetchbit.errors import SourceUnavailable
from fetchbitd.pacing import blocks, checkpoint
from fetchbitd.pool.store import WORD, Pool
from fetchbitd.pool.table import Array, Table, narrowest

try:
    from fetchbitd.pool import _kernel as _kernel
except ImportError:
    KERNEL = "python"
else:
    KERNEL = "c"

ByHand = Callable[[int], int]  # given the draws done, it makes more, and gives the new number

STRIDE = 2**15  # draws between checkpoints: about half a millisecond in C


def is_usual(pool: Pool) -> bool:
    """Whether the kernel can take over its state."""
    return KERNEL == "c" and pool.compiled and not pool.queued and not pool.m >> WORD


def run_loop(
    pool: Pool, count: int, step: ByHand, loop: str, *arguments: object, unit: float = 1
) -> None:
    """Call `step(done)` until `count` are done, letting the kernel's `loop` take what it can."""
    done = 0
    while done < count:
        checkpoint()
        stop = min(count, done + max(int(STRIDE * unit), 1))
        if is_usual(pool):
            done = run_ahead(pool, loop, done, stop, *arguments)
        if done < stop:
            done = step(done)


def peek(pool: Pool) -> memoryview:
    try:
        return pool.feed.peek()
    except SourceUnavailable:
        return memoryview(b"")  # the draws may need no more; if they do, the step raises


def run_ahead(pool: Pool, loop: str, done: int, stop: int, out: object, *details: object) -> int:
    source = peek(pool)
    state = (pool.z, pool.m, pool.spare, pool.spared, source, done, stop)
    return settle(pool, _kernel.run(loop, state, out, details))


def settle(pool: Pool, end: "_kernel._End") -> int:
    """Take over the state in which the kernel ended. Gives the number of draws done."""
    pool.z, pool.m, pool.spare, pool.spared, done, taken, bits, recycled = end
    if taken:
        pool.feed.consume(taken)
    pool.tally.bits_used += bits
    pool.tally.bits_recycled += recycled
    return done


def convert(loop: str, cells: Array, done: int, *details: object) -> int:
    """Turn cells into doubles in place, from `done` on. Gives the place at which it stopped."""
    return _kernel.run(loop, (0, 1, 0, 0, memoryview(b""), done, len(cells)), cells, details)[4]


def uniforms(pool: Pool, low: int, n: int, count: int) -> Array:
    """`count` independent integers uniform on [low, low + n).

    Several come from one draw on [0, n^batch), as its base-n digits, which are independent and
    uniform. The batches depend on n and `count` alone.
    """
    dtype = narrowest(low, low + n - 1)
    if n == 1:
        return np.full(count, low, dtype)
    out = np.empty(count, dtype)
    batch = 1
    while n ** (batch + 1) <= 1 << pool.depth:
        batch += 1

    def step(done: int) -> int:
        stop = min(done + batch, count)
        value = pool.integer(n ** (stop - done))
        for place in range(stop - 1, done - 1, -1):
            value, digit = divmod(value, n)
            out[place] = low + digit
        return stop

    if dtype.hasobject or n >> WORD:
        for done in range(0, count, batch):
            checkpoint()
            step(done)
    else:
        run_loop(pool, count, step, "uniforms", out, low, n, unit=batch)
    return out


def ranges(pool: Pool, lows: Array, highs: Array, endpoint: bool) -> Array:
    """An integer uniform between each low and high, modulo 2^64. One low may serve for all."""
    out = np.empty_like(highs)

    def step(done: int) -> int:
        low = int(lows[done % len(lows)])
        span = (int(highs[done]) - low - (not endpoint)) % (1 << 64)
        out[done] = (low + pool.uniform(span + 1)) % (1 << 64)
        return done + 1

    run_loop(pool, len(out), step, "ranges", out, lows, highs, endpoint)
    return out


def table_draw(pool: Pool, table: Table) -> int:
    """One draw. Even for one, the kernel is three times as quick as the step. It never rotates."""
    out = array("q", [0])
    is_drawn = is_usual(pool) and run_ahead(pool, "table", 0, 1, out, table.arrays, b"")
    return out[0] if is_drawn else table.draw(pool)


def table_draws(pool: Pool, table: Table, count: int) -> tuple[Array, dict[int, int]]:
    """`count` draws, and by position the fallbacks that do not fit the array's type."""
    out = np.empty(count, table.dtype)
    outliers = {}
    limit = 1 << (8 * out.itemsize - 1)

    def step(done: int) -> int:
        if table.rotates:
            pool.rotate(done)
        value = table.draw(pool)
        if not -limit <= value < limit:
            outliers[done], value = value, 0
        out[done] = value
        return done + 1

    parked = pool.parked if table.rotates else b""
    run_loop(pool, count, step, "table", out, table.arrays, parked)
    return out, outliers


def shuffled(pool: Pool, n: int, count: int) -> Array:
    """The first `count` items of uniform permutations of range(n), laid end to end."""
    rows = np.empty((-(-count // max(n, 1)), n), narrowest(0, n - 1))
    for block in blocks(n):
        rows[:, block] = np.arange(block.start, block.stop, dtype=rows.dtype)
    items = rows.reshape(-1)

    def step(done: int) -> int:
        other = done + pool.uniform(n - done % n)
        items[done], items[other] = items[other], items[done]
        return done + 1

    run_loop(pool, count, step, "shuffle", items, n)
    return items[:count]
