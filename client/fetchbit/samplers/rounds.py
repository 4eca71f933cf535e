"""Calls whose later requests depend on the answers to earlier ones. No I/O.

Each is a coroutine that awaits `gather` for one batch after another. A blocking client's `gather`
never suspends, so both kinds of client share this code.
"""

import math
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from typing import Any, TypeAlias

from fetchbit.arrays import Array, np
from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Batch, Draw, Parts, Request
from fetchbit.samplers.numbers import check_room

Gather: TypeAlias = Callable[[Batch | Parts], Awaitable[Any]]
Rounds: TypeAlias = Callable[[Gather, Draw], Coroutine[Any, Any, Any]]

_SIZES = ("request_bytes", "reply_bytes", "weights")  # limits that shorter requests may meet

# A longer order is first asked for whole, so that whatever an engine can serve keeps its variates.
LONG = 2**16  # items: any engine that serves arrays at all has room for so many
_PILES = 256  # a label fills a byte, and 4 * 10^7 items make piles that fit the CPU's cache
_MOST_PILED = 2**31  # items, as in the engine


class _Checks(Batch):
    """Has the engine check a draw's requests without drawing.

    The first is no exception: the second is already on its way when the first is refused.
    """

    def requests(self) -> Iterator[Request]:
        for request in self._draw.requests(self._count):
            del request["total"]
            yield request | {"op": "check"}

    def add(self, chunk: object) -> None:
        self.filled += self._draw.step(self._count)

    def result(self) -> None:
        return None


async def with_columns(gather: Gather, draw: Draw) -> Any:
    """A draw whose parameters differ by variate. No bit is spent unless all of them are valid."""
    assert draw.shape is not None
    count = math.prod(draw.shape)
    must_check = True
    while True:
        is_checking = must_check and count > draw.step(count)
        batch = (_Checks if is_checking else Batch)(draw, draw.shape)
        try:
            result = await gather(batch)
        except InvalidRequest as error:
            has_drawn = batch.filled and not is_checking
            is_too_much = error.kind == "limit" and error.parameter in _SIZES
            if is_checking and error.parameter == "op":  # release 0.1 cannot check
                must_check = False
            elif not (draw.is_modest or has_drawn) and is_too_much:
                draw.is_modest = must_check = True
            else:
                raise draw.each.locate(error, draw.shape, batch.filled) from None
        else:
            if not is_checking:
                return result
            must_check = False


async def long_permutation(gather: Gather, draw: Draw) -> Any:
    """A uniform order of n items, for log2 n! bits and some 2,500 more.

    Each item goes to a uniformly chosen pile, and each pile is put in uniform order. Renaming the
    items leaves the law of that process as it is, so every order is equally likely. The extra bits
    are the entropy of the piles' sizes, which the order does not show.
    """
    shape, n = draw.shape or (), draw.params["x"]
    try:
        return await gather(_whole(draw))
    except InvalidRequest as error:
        if error.parameter != "reply_bytes" or n >= _MOST_PILED:
            raise
    check_room(shape, n)
    orders = np.empty((*shape, n), np.int64)
    piles = Draw("integers", None, {"high": _PILES, "dtype": np.uint8})
    for order in orders.reshape(-1, n):
        labels = await gather(Batch(piles, (n,)))
        order[:] = np.argsort(labels, kind="stable")
        for pile in np.split(order, np.bincount(labels).cumsum()[:-1]):
            pile[:] = pile[await gather(_whole(Draw("permutation", None, {"x": len(pile)})))]
    return draw.convert(orders) if draw.convert else orders


async def long_sample(gather: Gather, draw: Draw) -> Any:
    """Different integers below n in uniform order, for their entropy.

    They are the start of Fisher and Yates's shuffle. The engine draws its offsets, and the swaps
    are worked out here, in memory for the sample alone.
    """
    assert draw.shape is not None
    try:
        return await gather(_whole(draw))
    except InvalidRequest as error:
        if error.parameter != "reply_bytes":
            raise
    n = draw.params["a"]
    places = np.arange(math.prod(draw.shape), dtype=np.int64 if n < 2**63 else object)
    offsets = await with_columns(gather, Draw("integers", None, {"high": n - places}))
    sample = swapped(places + offsets).reshape(draw.shape)
    return draw.convert(sample) if draw.convert else sample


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


def _whole(draw: Draw) -> Batch | Parts:
    """The draw as it stands, which may be of one variate."""
    if draw.shape is None:
        return Parts([draw.request()], lambda parts: draw.finish(*parts))
    return Batch(draw, draw.shape)
