"""Draws from squeezes that are worked out on the spot. This is the reference for _squeezes.h.

An outcome's *squeeze* is a whole number that is at most 2^depth times its probability. The squeezes
are laid end to end, and one uniform draw below 2^depth falls in one of them or past them all. In a
squeeze, it gives that outcome, and its offset there is recycled. Past them all, the draw falls
back, and the caller goes on exactly.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from fetchbitd.pacing import paced
from fetchbitd.pool.loops import run_loop
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

MOST_STEPS = 2**14  # each way in a walk: four times what the widest law that walks has squeezes for

Squeezes = Iterable[tuple[float, int]]  # outcomes, each with its squeeze
# The outcome, given the row, the squeezes that are not 0, and how far past them the draw fell.
RowFallback = Callable[[Pool, int, dict[int, int], int], int]


def pick(pool: Pool, squeezes: Squeezes, row: int, fallback: RowFallback) -> int:
    rest, passed = pool.uniform(1 << pool.depth), {}
    for outcome, size in paced(squeezes):
        if rest < size:
            pool.recycle(rest, size)
            return int(outcome)
        if size:
            rest -= size
            passed[int(outcome)] = size
    return fallback(pool, row, passed, rest)


def row_squeezes(weights: Sequence[float], room: float) -> Squeezes:
    """The whole parts of the weights, once they are scaled to add up to `room`."""
    *_, total = accumulate(weights)  # in the kernel's order, which `sum` need not keep
    if not 2.0**-900 < total < 2.0**900:  # beyond, the scaling could overflow or lose bits
        return ()
    factor = room / total
    return ((index, int(weight * factor)) for index, weight in enumerate(weights))


def row_draws(
    pool: Pool, weights: Array, count: int, room: float, fallback: RowFallback, removes: bool
) -> Array:
    """An index into each of `count` rows of `weights`, or `count` of them into its only row.

    It is a matrix of doubles in C order, with none negative. With `removes`, each winner's weight
    becomes 0.
    """
    out = np.empty(count, np.int64)
    length = weights.shape[1]

    def step(done: int) -> int:
        row = done % len(weights)
        out[done] = index = pick(pool, row_squeezes(weights[row].tolist(), room), row, fallback)
        if removes:
            weights[row, index] = 0
        return done + 1

    unit = 4 / (length + 2) if removes or len(weights) > 1 else 1
    run_loop(pool, count, step, "rows", out, weights, length, room, removes, unit=unit)
    return out


def walk_squeezes(operands: Sequence[float]) -> Iterator[tuple[float, int]]:
    """The squeezes of a law on the integers, outwards from its mode.

    The operands are a lower bound of 2^depth P(mode); the mode; the ends of the support; two
    scales; and an offset and a slope for each of four linear factors f0 .. f3. They say that

        P(k + 1) / P(k) is at least up · f0(k) f1(k) / (f2(k) f3(k)),
        P(k) / P(k + 1) is at least down · f2(k) f3(k) / (f0(k) f1(k)),

    with room for the rounding here, which methods/varying/counts.py counts.
    """
    mass, mode, low, high, up, down, *factors = map(np.float64, operands)

    def product(first: int, k: np.float64) -> np.float64:
        offset, slope, other_offset, other_slope = factors[first : first + 4]
        return (offset + slope * k) * (other_offset + other_slope * k)

    yield mode, int(mass)
    right, left, above, below = mass, mass, mode, mode
    for _ in range(MOST_STEPS):
        if not (right >= 1 or left >= 1):
            return
        with np.errstate(all="ignore"):
            below = below - 1
            right = right * (up * product(0, above) / product(4, above))
            left = left * (down * product(4, below) / product(0, below))
            above = above + 1
        if not (above <= high and 1 <= right <= 2.0**40):
            right = np.float64(0)
        if not (below >= low and 1 <= left <= 2.0**40):
            left = np.float64(0)
        yield above, int(right)
        yield below, int(left)
