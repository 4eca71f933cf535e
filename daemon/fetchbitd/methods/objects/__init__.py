"""What all the objects share: choices with whole weights, made through the pool.

Each choice is in proportion to the number of objects that it leaves possible. Along any run of
choices those ratios multiply to one over the count of all objects, so every object is equally
likely. A choice costs the information in its result, and the object determines its choices. So the
object costs the logarithm of the count.

A method may recycle only what is uniform given the object and also given the pool's m. That rules
out drawing an object in a redundant form and recycling the redundancy afterwards, if m depends on
the form that was drawn.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from fetchbitd.pacing import checkpoint
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array, narrowest

RUN_BITS = 640  # of a uniform that choices share: longer divisions cost more than they save
TAPER = 32  # a run is this fraction of the choices left, so that they use up what it recycles

Draw = Callable[[Pool], Array | Sequence[int]]


class Objects(Sampler):
    """What `draw` gives: up to `length` integers, none over `largest` in size.

    In an array of objects, a shorter one is filled up with zeros.
    """

    def __init__(self, draw: Draw, length: int, largest: int) -> None:
        self._draw, self._length, self._dtype = draw, length, narrowest(-largest, largest)

    def one(self, pool: Pool) -> Array:
        return np.asarray(self._draw(pool), self._dtype)

    def many(self, pool: Pool, count: int) -> Array:
        rows = np.zeros((count, self._length), self._dtype)
        for row in rows if self._length else ():
            checkpoint()
            drawn = self._draw(pool)
            row[: len(drawn)] = drawn
        return rows


def choose(pool: Pool, total: int, weights: Iterable[int]) -> int:
    """An index in proportion to `weights`, which add up to `total` and are read only as needed."""
    value = pool.uniform(total)
    for index, weight in enumerate(weights):
        if value < weight:
            pool.recycle(value, weight)
            return index
        value -= weight
    raise AssertionError("the weights fall short of their total")


def choose_each(pool: Pool, totals: range, step: Callable[[int, int], tuple[int, int]]) -> None:
    """A choice for each of `totals`, several times as quickly as by a call to the pool for each.

    `step(value, total)` makes a choice from a value that is uniform below the total. It returns the
    choice's weight, after an offset that is uniform below that weight given the choice.

    A run of choices shares one uniform, on the product of their totals. Each divides it by its own
    total and multiplies it by its weight, as the pool would. Those divisions leave no remainder of
    the range, so the number stays uniform, and what is left of it is recycled.
    """
    while totals:
        checkpoint()
        bits = max(totals[0], totals[-1]).bit_length()
        length = max(pool.depth // bits, min(len(totals) // TAPER, RUN_BITS // bits), 1)
        run, totals = totals[:length], totals[length:]
        number, size = pool.uniform(math.prod(run)), 1
        for total in run:
            number, value = divmod(number, total)
            offset, weight = step(value, total)
            number, size = number * weight + offset, size * weight
        pool.recycle(number, size)
