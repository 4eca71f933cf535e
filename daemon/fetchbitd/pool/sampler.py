"""What every sampling method offers the engine."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fetchbitd.pacing import checkpoint
from fetchbitd.pool.calls import Caller, Loop, Prepared
from fetchbitd.pool.loops import table_draw, table_draws
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array, Table, narrowest


class Sampler(ABC):
    """Independent variates of one law. It holds no randomness, so all pools may share it."""

    nbytes = 1024  # roughly what it keeps alive, for the cache's bound

    @abstractmethod
    def one(self, pool: Pool) -> Any: ...

    def many(self, pool: Pool, count: int) -> Array:
        values = []
        for _ in range(count):
            checkpoint()
            values.append(self.one(pool))
        return pack(values)

    def parts(self, pool: Pool, count: int) -> tuple[Array, dict[int, int]]:
        """Like `many`, but a few huge values may stand apart, by position, from a narrow array."""
        return self.many(pool, count), {}

    def prepare(self, caller: Caller) -> Prepared | None:
        """A call that takes just the size. See calls.py."""
        return None


class Shifted(Sampler):
    """Another sampler's integers, plus `offset`."""

    def __init__(self, inner: Sampler, offset: int) -> None:
        self._inner, self._offset = inner, offset

    def one(self, pool: Pool) -> int:
        value: int = self._inner.one(pool)
        return value + self._offset

    def many(self, pool: Pool, count: int) -> Array:
        values = self._inner.many(pool, count)
        ends = [self._offset, int(values.min(initial=0)), int(values.max(initial=0))]
        ends += [end + self._offset for end in ends[1:]]
        shifted: Array = values.astype(narrowest(min(ends), max(ends))) + self._offset
        return shifted


class TableSampler(Sampler):
    table: Table

    def one(self, pool: Pool) -> int:
        return table_draw(pool, self.table)

    def parts(self, pool: Pool, count: int) -> tuple[Array, dict[int, int]]:
        return table_draws(pool, self.table, count)

    def prepare(self, caller: Caller) -> Prepared | None:
        call = caller.call(Loop.TABLE, True, (), self.table.arrays)
        if self.table.rotates:  # a prepared call never does, and nor does a single draw
            return lambda size: call(None) if size is None else None
        return call

    def many(self, pool: Pool, count: int) -> Array:
        values, outliers = self.parts(pool, count)
        if outliers:
            large = pack(list(outliers.values()))
            values = values.astype(np.result_type(values, large))
            values[list(outliers)] = large
        return values


def pack(values: Sequence[Any]) -> Array:
    """An array of the narrowest integer type that holds `values`, or else of objects."""
    if not values or type(values[0]) is int:
        return np.array(values, narrowest(min(values, default=0), max(values, default=0)))
    if isinstance(values[0], np.ndarray):
        return np.stack(values)
    return np.fromiter(values, object, len(values))
