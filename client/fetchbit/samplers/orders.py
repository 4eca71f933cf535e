"""Permutations, and samples without replacement, that are too long for one reply.

Each is first asked for whole, so that whatever an engine can serve keeps its variates.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Batch, Draw
from fetchbit.samplers.numbers import check_room
from fetchbit.samplers.rounds import Rounds, with_columns

if TYPE_CHECKING:
    from numpy.typing import NDArray

LONG = 2**16  # items: any engine that serves arrays at all has room for so many
_PILES = 256  # a label fills a byte, and 4 * 10^7 items make piles that fit the CPU's cache
_MOST_PILED = 2**31  # items, as in the engine


def long_permutation(draw: Draw) -> Rounds:
    """A uniform order of n items, for log2 n! bits and some 2,500 more.

    Each item goes to a uniformly chosen pile, and each pile is put in uniform order. Renaming the
    items leaves the law of that process as it is, so every order is equally likely. The extra bits
    are the entropy of the piles' sizes, which the order does not show.
    """
    shape, n = draw.shape or (), draw.params["x"]
    try:
        return (yield Batch(draw, shape) if draw.shape is not None else _One(draw))
    except InvalidRequest as error:
        if error.parameter != "reply_bytes" or n >= _MOST_PILED:
            raise
    from fetchbit.arrays import np

    check_room(shape, n)
    orders = np.empty((*shape, n), np.int64)
    for order in orders.reshape(-1, n):
        labels = yield Batch(Draw("integers", None, {"high": _PILES, "dtype": np.uint8}), (n,))
        order[:] = np.argsort(labels, kind="stable")
        for pile in np.split(order, np.bincount(labels).cumsum()[:-1]):
            pile[:] = pile[(yield _One(Draw("permutation", None, {"x": len(pile)})))]
    return draw.convert(orders) if draw.convert else orders


def long_sample(draw: Draw, count: int) -> Rounds:
    """`count` different integers below n in uniform order, for their entropy.

    They are the start of Fisher and Yates's shuffle. The engine draws its offsets, and the swaps
    are worked out here, in memory for the sample alone.
    """
    from fetchbit.arrays import np

    assert draw.shape is not None
    try:
        return (yield Batch(draw, draw.shape))
    except InvalidRequest as error:
        if error.parameter != "reply_bytes":
            raise
    n = draw.params["a"]
    places = np.arange(count, dtype=np.int64 if n < 2**63 else object)
    offsets = yield from with_columns(Draw("integers", None, {"high": n - places}))
    sample = swapped(places + offsets).reshape(draw.shape)
    return draw.convert(sample) if draw.convert else sample


def swapped(others: NDArray[Any]) -> NDArray[Any]:
    """The start of 0, 1, 2, ... once each place i in turn has swapped with `others[i]` >= i."""
    from fetchbit.arrays import np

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


class _One(Batch):
    """The request for one variate, as a batch."""

    def __init__(self, draw: Draw) -> None:
        self._draw = draw

    def requests(self) -> Any:
        return [self._draw.request()]

    def add(self, chunk: NDArray[Any]) -> None:
        self._values = chunk

    def result(self) -> Any:
        return self._draw.finish(self._values)
