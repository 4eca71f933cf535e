"""The sampler methods, written once for `Client`, `AsyncClient` and `fetchbitd.Local`."""

import builtins
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, Self, cast

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.basic import BasicLaws
from fetchbit.samplers.calls import Batch, ByteBatch, Draw, Request
from fetchbit.samplers.continuous import ContinuousLaws
from fetchbit.samplers.custom import CustomLaws
from fetchbit.samplers.discrete import DiscreteLaws
from fetchbit.samplers.streams import Stream
from fetchbit.samplers.types import Bytes, FloatArray, Int, IntArray, Ints, Real, Reals, Size, Value


class Samplers(
    BasicLaws[Int, Ints, Bytes, Value],
    DiscreteLaws[Int, Ints],
    ContinuousLaws[Real, Reals, Value],
    CustomLaws[Int, Ints, Real, Reals, Value],
    Generic[Int, Ints, Real, Reals, Bytes, Value],
):
    def draw(self, law: str, size: Size = None, **params: Any) -> Value:
        """Draw from the law of that name, as its own method would."""
        return cast(Value, self._sample(law, size, params))

    def cost(self, law: str, **params: Any) -> Value:
        """A dict of what a variate costs, at least `lower_bound` and `expected`, in bits.

        It uses no bits.
        """
        return cast(Value, self._send(cost_request(law, params)))

    def laws(self) -> Value:
        """A list of dicts: each law's `name`, `summary`, `parameters`, `options` and `methods`."""
        return cast(Value, self._send({"op": "laws"}))

    def status(self) -> Value:
        """A dict of `bits_used`, `bits_recycled`, `variates`, `kernel`, `sources` and more."""
        return cast(Value, self._send({"op": "status"}))


def cost_request(law: str, params: dict[str, Any]) -> Request:
    draw = Draw(law, None, params)
    if draw.each:
        raise InvalidRequest(f"for a cost, {next(iter(draw.each))} must be one value, not an array")
    return {"op": "cost", "law": draw.law, "params": draw.params}


class Blocking(Samplers[int, IntArray, float, FloatArray, builtins.bytes, Any]):
    """The methods for a client that waits for its answers."""

    @abstractmethod
    def _ask(self, request: Request) -> Any: ...

    @abstractmethod
    def _ask_many(self, requests: Iterable[Request]) -> Iterator[Any]: ...

    @abstractmethod
    def close(self) -> None: ...

    def _send(self, request: Request, finish: Callable[[Any], Any] | None = None) -> Any:
        result = self._ask(request)
        return finish(result) if finish else result

    def _gather(self, batch: Batch | ByteBatch) -> Any:
        for chunk in self._ask_many(batch.requests()):
            batch.add(chunk)
        return batch.result()

    def stream(self, law: str, **params: Any) -> Iterator[Any]:
        """An endless iterator of `draw(law, **params)`, much quicker than a call for each.

        It fetches ahead, but never more than half as many variates as it has given.
        """
        return Stream(self, law, params)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
