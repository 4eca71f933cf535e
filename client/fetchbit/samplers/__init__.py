"""The sampler methods, written once for `Client`, `AsyncClient` and `fetchbitd.Local`."""

import builtins
import copy
import operator
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, cast

from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.samplers.calls import Draw, Request, check_name
from fetchbit.samplers.continuous import ContinuousLaws
from fetchbit.samplers.core import Bytes, FloatArray, Int, IntArray, Ints, Real, Reals, Size, Value
from fetchbit.samplers.discrete import DiscreteLaws
from fetchbit.samplers.streams import Variates


class Samplers(
    DiscreteLaws[Int, Ints, Real, Reals, Bytes, Value],
    ContinuousLaws[Int, Ints, Real, Reals, Bytes, Value],
):
    def draw(self, law: str, size: Size = None, **params: Any) -> Value:
        """Draw from the law of that name, as its own method would."""
        check_name(law)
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

    def spawn(self, n_children: int) -> list[Self]:
        """New clients of the same source, for workers. All their variates are independent."""
        try:
            count = operator.index(n_children)
        except TypeError:
            raise InvalidType("n_children must be an integer") from None
        if count < 0:
            raise InvalidRequest("n_children must not be negative")
        return [self._child() for _ in range(count)]

    def _child(self) -> Self:
        return copy.deepcopy(self)  # as in a pickle, a copy opens the source for itself


def cost_request(law: str, params: dict[str, Any]) -> Request:
    draw = Draw(law, None, params)
    if draw.each:
        raise InvalidRequest(f"for a cost, {next(iter(draw.each))} must be one value, not an array")
    return {"op": "cost", "law": draw.law, "params": draw.params}


class Blocking(Samplers[int, IntArray, float, FloatArray, builtins.bytes, Any]):
    """The methods for a client that waits for its answers."""

    @abstractmethod
    def _ask(self, request: Request) -> Any: ...

    def _ask_many(self, requests: Iterable[Request]) -> Iterator[Any]:
        return map(self._ask, requests)

    @abstractmethod
    def close(self) -> None: ...

    def _send(self, request: Request, finish: Callable[[Any], Any] | None = None) -> Any:
        result = self._ask(request)
        return finish(result) if finish else result

    async def _gather(self, requests: Iterable[Request], add: Callable[[Any], object]) -> None:
        for result in self._ask_many(requests):
            add(result)

    def _follow(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            call(*arguments).send(None)  # which runs it to its end
        except StopIteration as end:
            return end.value

    def _child(self) -> Self:
        try:
            return super()._child()
        except TypeError:  # a source that only one client can have open
            return cast(Self, _Borrower(self))

    def stream(self, law: str, **params: Any) -> Iterator[Any]:
        """An endless iterator of `draw(law, **params)`, much quicker than a call for each.

        It fetches ahead, but never more than half as many variates as it has given.
        """
        return Variates(self, law, params)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Borrower(Blocking):
    """Draws through another client, and leaves it open."""

    def __init__(self, owner: Blocking) -> None:
        self._owner = owner

    def _ask(self, request: Request) -> Any:
        return self._owner._ask(request)

    def close(self) -> None:
        """Does nothing: the source is the owner's to close."""
