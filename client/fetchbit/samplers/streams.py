"""Endless iterators of variates that fetch ahead."""

from collections import deque
from collections.abc import AsyncIterator, Iterator
from typing import Any

from fetchbit import forks
from fetchbit.arrays import has_numpy
from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Batch, Draw
from fetchbit.samplers.core import Core

_MOST_AHEAD = 16_384  # values: the round trip is then a small part of each one's time


def how_far_ahead(fetched: int, width: int = 1) -> int:
    """The size of the next fetch. What is fetched and never used wastes bits, so start small."""
    return max(1, min(fetched // 2, _MOST_AHEAD // width))


class _Buffered:
    """A class and not a generator, which one failed fetch would end for good."""

    def __init__(
        self, client: Core[Any, Any, Any, Any, Any, Any], law: str, params: dict[str, Any]
    ) -> None:
        if law == "shuffle":
            raise InvalidRequest("shuffle works in place; stream permutation instead")
        if params.get("out") is not None:
            raise InvalidRequest("a stream takes no out, as each variate would replace the last")
        self._client = client
        self._arguments = law, dict(params)
        self._draw = Draw(law, params.pop("size", None), params)
        for column in self._draw.each.values():  # the caller may write to its arrays later
            column.values = column.values.copy()
        self._in_batches = self._draw.shape is None and self._draw.is_independent
        self._convert = None
        if self._in_batches:  # one by one, so that each item is the caller's own object
            self._convert, self._draw.convert = self._draw.convert, None
        self._ready: deque[Any] = deque()
        self._fetched = 0
        forks.watch(self)

    def _fetch(self) -> Any:
        client, draw = self._client, self._draw
        if not self._in_batches:
            return client._run(draw)
        count = how_far_ahead(self._fetched, draw.width())
        if has_numpy():
            return client._follow(client._filled, Batch(draw, (count,)))
        return client._follow(client._listed, draw, count)

    def _keep(self, drawn: Any) -> None:
        if self._in_batches:
            self._fetched += len(drawn)
            variates = drawn.tolist() if getattr(drawn, "ndim", 0) == 1 else drawn
            self._ready.extend(list(map(self._convert, variates)) if self._convert else variates)
        else:
            self._ready.append(drawn)

    def _forget_parent(self) -> None:
        self._ready.clear()
        self._fetched = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, so that no variate is given twice."""
        return type(self), (self._client, self._arguments[0], dict(self._arguments[1]))


class Variates(_Buffered, Iterator[Any]):
    def __next__(self) -> Any:
        while True:  # another thread may take all that this one fetched
            try:
                return self._ready.popleft()
            except IndexError:
                pass
            self._keep(self._fetch())


class AsyncStream(_Buffered, AsyncIterator[Any]):
    async def __anext__(self) -> Any:
        if not self._ready:
            self._keep(await self._fetch())
        return self._ready.popleft()
