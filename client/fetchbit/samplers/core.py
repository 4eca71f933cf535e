"""The one door that every sampler method goes through."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic

from fetchbit.samplers.calls import BYTES_STEP, Batch, Draw, Parts, Request, long_bytes
from fetchbit.samplers.rounds import LONG, Rounds, long_permutation, long_sample, with_columns
from fetchbit.samplers.types import Bytes, Int, Ints, Real, Reals, Size, Value


class Core(ABC, Generic[Int, Ints, Real, Reals, Bytes, Value]):
    """A client supplies the two ways to send. Each gives the value, or a coroutine of it."""

    # By law and names, the calls that an engine in this process has prepared. They take the size
    # and the values, and give None unless they can give just what a request would.
    _calls: Mapping[tuple[str, ...], Callable[..., Any]] = {}

    @abstractmethod
    def _send(self, request: Request, finish: Callable[[Any], Any] | None = None) -> Any: ...

    @abstractmethod
    def _gather(self, batch: Batch | Parts) -> Any: ...

    def _follow(self, rounds: Rounds, draw: Draw) -> Any:
        """A client that blocks has its own form of this."""
        return rounds(self._gather, draw)

    def _prepared(self, law: str, size: Size, params: dict[str, Any]) -> Any:
        """The variates, if a prepared call takes these values as they are. Else None."""
        call = self._calls.get((law, *params))
        return call and call(size, *params.values())

    def _sample(self, law: str, size: Size, params: dict[str, Any]) -> Any:
        if (result := self._prepared(law, size, params)) is not None:
            return result
        draw = Draw(law, size, params, True)
        if draw.traits.prepare and (size is None) == (draw.shape is None):
            result = self._prepared(draw.law, size, draw.params)
            if result is not None:
                return draw.finish(result)
        draw.normalise()
        return self._run(draw)

    def _run(self, draw: Draw) -> Any:
        if draw.each:
            return self._follow(with_columns, draw)
        if draw.law == "permutation" and _passes(draw.params.get("x"), LONG):
            return self._follow(long_permutation, draw)
        if draw.shape is None:
            if draw.law == "bytes" and _passes(draw.params.get("length"), BYTES_STEP):
                return self._gather(long_bytes(draw))
            return self._send(draw.request(), draw.finish)
        is_sample = not draw.is_independent and draw.params.keys().isdisjoint(("p", "logits"))
        if is_sample and math.prod(draw.shape) > LONG and _passes(draw.params.get("a"), LONG):
            return self._follow(long_sample, draw)
        return self._gather(Batch(draw, draw.shape))


def _passes(value: object, limit: int) -> bool:
    return type(value) is int and value > limit
