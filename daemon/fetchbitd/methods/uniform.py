"""Equally likely outcomes: bytes, integers, and orders."""

from typing import Any

from fetchbitd.pacing import checkpoint
from fetchbitd.pool.calls import WHOLE, Argument, Caller, Loop, Prepared
from fetchbitd.pool.loops import shuffled, uniforms
from fetchbitd.pool.sampler import Sampler, pack
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

MAX_LISTED = 2**24  # items laid out to draw only some of them: 64 MiB


class Bytes(Sampler):
    """`length` fair bytes, for 8 bits each. They are FetchBit's bits as they come."""

    def __init__(self, length: int) -> None:
        self._length = length

    def one(self, pool: Pool) -> bytes:
        return pool.whole_bytes(self._length)


class Integers(Sampler):
    """Exactly uniform on [low, low + n), for log2 n bits. `Pool.uniform` says why."""

    def __init__(self, low: int, n: int) -> None:
        self._low, self._n = low, n

    def one(self, pool: Pool) -> int:
        return self._low + pool.integer(self._n)

    def many(self, pool: Pool, count: int) -> Array:
        return uniforms(pool, self._low, self._n, count)

    def prepare(self, caller: Caller) -> Prepared | None:
        if type(self) is not Integers or not -(2**63) <= self._low < self._low + self._n < 2**63:
            return None
        call = caller.call(Loop.UNIFORMS, True, [Argument(0, WHOLE), Argument(1, WHOLE)])
        low, high = int(self._low), int(self._low + self._n)
        return lambda size: call(size, low, high)


class Permutation(Sampler):
    """Each order of range(n) with probability 1/n!, for log2 n! bits.

    Fisher and Yates's swaps map the n! equally likely runs of uniforms one to one onto the orders.
    """

    def __init__(self, n: int) -> None:
        self._n = n

    def one(self, pool: Pool) -> Array:
        return shuffled(pool, self._n, self._n)

    def many(self, pool: Pool, count: int) -> Array:
        return shuffled(pool, self._n, count * self._n).reshape(count, self._n)

    def prepare(self, caller: Caller) -> Prepared | None:
        call, n = caller.uncounted().call(Loop.SHUFFLE, True, [Argument(0, WHOLE)]), self._n

        def whole(size: int | None) -> Any:
            if size is not None or (order := call(n, n)) is None:
                return None
            caller.variates[0] += 1
            return order

        return whole if caller.is_local else None


class Distinct(Integers):
    """`count` different values below n: the start of a `Permutation`, for log2 n!/(n - count)!."""

    def many(self, pool: Pool, count: int) -> Array:
        if self._n <= min(MAX_LISTED, 64 * count):
            return shuffled(pool, self._n, count)
        moved: dict[int, int] = {}  # the same swaps, on an array that is never laid out
        values = []
        for place in range(count):
            checkpoint()
            other = place + pool.uniform(self._n - place)
            values.append(moved.get(other, other))
            moved[other] = moved.pop(place, place)
        return pack(values)
