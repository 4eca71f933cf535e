"""The one door that every sampler method goes through, and the requests that a call takes. No I/O.

A call of several requests is a coroutine that awaits `_gather`. A blocking client's never suspends,
so both kinds of client share this code.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Generic, SupportsIndex, TypeAlias, TypeVar

from fetchbit.arrays import Array, np
from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Batch, Draw, Request
from fetchbit.samplers.numbers import check_room

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Number: TypeAlias = "int | float | str | Fraction | Decimal | np.integer[Any] | np.floating[Any]"
Numbers: TypeAlias = "Number | Sequence[Numbers] | ArrayLike"
Size: TypeAlias = SupportsIndex | Sequence[SupportsIndex] | None
IntArray: TypeAlias = "NDArray[np.int64]"
FloatArray: TypeAlias = "NDArray[np.float64]"

# What a method returns: the value itself for a blocking client, and a coroutine for an
# asynchronous one. Python's types cannot wrap one in the other, so each is a parameter.
Int = TypeVar("Int")
Ints = TypeVar("Ints")
Real = TypeVar("Real")
Reals = TypeVar("Reals")
Bytes = TypeVar("Bytes")
Value = TypeVar("Value")

_BYTES_STEP = 2**20  # a request
_SIZES = ("request_bytes", "reply_bytes", "weights")  # limits that shorter requests may meet

# A longer order is first asked for whole, so that whatever an engine can serve keeps its variates.
LONG = 2**16  # items: any engine that serves arrays at all has room for so many
_PILES = 256  # a label fills a byte, and 4 * 10^7 items make piles that fit the CPU's cache
_MOST_PILED = 2**31  # items, as in the engine


class Core(ABC, Generic[Int, Ints, Real, Reals, Bytes, Value]):
    """A client supplies the two ways to send. `_send` gives the value, or a coroutine of it."""

    # By law and names, the calls that an engine in this process has prepared. They take the size
    # and the values, and give None unless they can give just what a request would.
    _calls: Mapping[tuple[str, ...], Callable[..., Any]] = {}

    @abstractmethod
    def _send(self, request: Request, finish: Callable[[Any], Any] | None = None) -> Any: ...

    @abstractmethod
    async def _gather(self, requests: Iterable[Request], add: Callable[[Any], object]) -> None: ...

    def _follow(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """A client that blocks runs the call here."""
        return call(*arguments)

    def _prepared(self, law: str, size: Size, params: dict[str, Any]) -> Any:
        """The variates, if a prepared call takes these values as they are. Else None."""
        call = self._calls.get((law, *params))
        return call and call(size, *params.values())

    def _sample(self, law: str, size: Size, params: dict[str, Any]) -> Any:
        if (result := self._prepared(law, size, params)) is not None:
            return result
        draw = Draw(law, size, params, True)
        if (draw.traits.prepare or draw.traits.methods) and (size is None) == (draw.shape is None):
            result = self._prepared(draw.law, size, draw.params)
            if result is not None:
                return draw.finish(result)
        draw.normalise()
        return self._run(draw)

    def _run(self, draw: Draw) -> Any:
        params = draw.params
        if draw.each:
            return self._follow(self._with_columns, draw)
        if draw.law == "permutation" and _passes(params.get("x"), LONG):
            return self._follow(self._long, draw, self._in_piles)
        if draw.shape is None:
            if draw.law == "bytes" and _passes(params.get("length"), _BYTES_STEP):
                return self._follow(self._long_bytes, draw)
            return self._send(draw.request(), draw.finish)
        is_sample = not draw.is_independent and params.keys().isdisjoint(("p", "logits"))
        if is_sample and math.prod(draw.shape) > LONG and _passes(params.get("a"), LONG):
            return self._follow(self._long, draw, self._by_swaps)
        return self._follow(self._filled, Batch(draw, draw.shape))

    async def _filled(self, batch: Batch) -> Any:
        await self._gather(batch.requests(), batch.add)
        return batch.result()

    async def _listed(self, draw: Draw, count: int) -> list[Any]:
        """Single numbers as a list, for streams and `Random` where NumPy is absent."""
        await self._gather(draw.requests(count), (numbers := list[Any]()).extend)
        return numbers

    async def _single(self, draw: Draw) -> Any:
        await self._gather([draw.request()], (results := list[Any]()).append)
        return draw.finish(*results)

    async def _long_bytes(self, draw: Draw) -> bytes:
        try:
            bytes(draw.params["length"])  # as in `check_room`, but with no NumPy
        except (MemoryError, OverflowError):
            raise InvalidRequest("size is too large for this process's memory") from None
        lengths = (min(left, _BYTES_STEP) for left in range(draw.params["length"], 0, -_BYTES_STEP))
        requests = (draw.request() | {"params": draw.params | {"length": n}} for n in lengths)
        await self._gather(requests, (parts := list[bytes]()).append)
        return b"".join(parts)

    async def _with_columns(self, draw: Draw) -> Any:
        """A draw whose parameters differ by variate. No bit is spent unless all are valid."""
        assert draw.shape is not None
        count, can_check = math.prod(draw.shape), True
        while True:
            batch, step, checked = Batch(draw, draw.shape), draw.step(count), list[object]()
            try:
                # The first request too: the second is on its way when the first is refused.
                if can_check and count > step:
                    await self._gather(map(_as_check, batch.requests()), checked.append)
                    checked.clear()
                return await self._filled(batch)
            except InvalidRequest as error:
                is_too_much = error.kind == "limit" and error.parameter in _SIZES
                if can_check and error.parameter == "op":  # release 0.1 cannot check
                    can_check = False
                elif is_too_much and not (draw.is_modest or batch.filled):
                    draw.is_modest = True
                else:
                    start = batch.filled or step * len(checked)
                    raise draw.each.locate(error, draw.shape, start) from None

    async def _long(self, draw: Draw, in_rounds: Callable[[Draw], Awaitable[Array]]) -> Any:
        """An order or a sample, which is drawn `in_rounds` if no reply has room for it."""
        try:
            if draw.shape is None:
                return await self._single(draw)
            return await self._filled(Batch(draw, draw.shape))
        except InvalidRequest as error:
            if error.parameter != "reply_bytes" or draw.params.get("x", 0) >= _MOST_PILED:
                raise
        values = await in_rounds(draw)
        return draw.convert(values) if draw.convert else values

    async def _in_piles(self, draw: Draw) -> Array:
        """A uniform order of n items, for log2 n! bits and some 2,500 more.

        Each item goes to a uniformly chosen pile, and each pile is put in uniform order. Renaming
        the items leaves the law of that process as it is, so every order is equally likely. The
        extra bits are the entropy of the piles' sizes, which the order does not show.
        """
        shape, n = draw.shape or (), draw.params["x"]
        check_room(shape, n)
        orders = np.empty((*shape, n), np.int64)
        piles = Draw("integers", None, {"high": _PILES, "dtype": np.uint8})
        for order in orders.reshape(-1, n):
            labels = await self._filled(Batch(piles, (n,)))
            order[:] = np.argsort(labels, kind="stable")
            for pile in np.split(order, np.bincount(labels).cumsum()[:-1]):
                pile[:] = pile[await self._single(Draw("permutation", None, {"x": len(pile)}))]
        return orders

    async def _by_swaps(self, draw: Draw) -> Array:
        """Different integers below n in uniform order, for their entropy.

        They are the start of Fisher and Yates's shuffle. The engine draws its offsets, and the
        swaps are worked out here, in memory for the sample alone.
        """
        shape, n = draw.shape or (), draw.params["a"]
        places = np.arange(math.prod(shape), dtype=np.int64 if n < 2**63 else object)
        offsets = await self._with_columns(Draw("integers", None, {"high": n - places}))
        return swapped(places + offsets).reshape(shape)


def swapped(others: Array) -> Array:
    """The start of 0, 1, 2, ... once each place i in turn has swapped with `others[i]` >= i."""
    places = np.arange(len(others))
    # Just before its own swap, a place holds what the last place to swap with it held then.
    held = places.copy()
    inside = np.flatnonzero((others < len(others)) & (others != places))
    targets = others[inside].astype(np.int64)
    held[targets] = -1
    np.maximum.at(held, targets, inside)
    while ((further := held[held[targets]]) != held[targets]).any():
        held[targets] = further
    # A swap takes the other place's own number, unless an earlier swap left something else there.
    order = np.argsort(others, kind="stable")
    ordered = others[order]
    again = np.flatnonzero(ordered[1:] == ordered[:-1])
    sample = others.copy()
    sample[order[again + 1]] = held[order[again]]
    return sample


def _as_check(request: Request) -> Request:
    return {name: value for name, value in request.items() if name != "total"} | {"op": "check"}


def _passes(value: object, limit: int) -> bool:
    return type(value) is int and value > limit
