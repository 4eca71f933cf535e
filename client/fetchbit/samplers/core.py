"""The one door that every sampler method goes through."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from fetchbit.samplers.calls import Batch, ByteBatch, Draw, Request, batch_for
from fetchbit.samplers.types import Size


class Core(ABC):
    """A client supplies the two ways to send. Each gives the value, or a coroutine of it."""

    @abstractmethod
    def _send(self, request: Request, finish: Callable[[Any], Any] | None = None) -> Any: ...

    @abstractmethod
    def _gather(self, batch: Batch | ByteBatch) -> Any: ...

    def _sample(self, law: str, size: Size, params: dict[str, Any]) -> Any:
        return self._run(Draw(law, size, params))

    def _run(self, draw: Draw) -> Any:
        batch = batch_for(draw)
        return self._gather(batch) if batch else self._send(draw.request(), draw.finish)
