"""The two clients of a daemon: the sampler methods over a connection."""

from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator, Sequence
from typing import Any, Generic, Self, TypeAlias, TypeVar

from fetchbit.samplers import Blocking, Samplers
from fetchbit.samplers.calls import Request
from fetchbit.samplers.core import FloatArray, IntArray
from fetchbit.samplers.streams import AsyncStream
from fetchbit.transport.asynchronous import AsyncConnection
from fetchbit.transport.blocking import Connection

_T = TypeVar("_T")
_Connection = TypeVar("_Connection", bound=Connection | AsyncConnection)
_Later: TypeAlias = Coroutine[Any, Any, _T]


class _Connected(Generic[_Connection]):
    _kind: type[_Connection]

    def __init__(
        self,
        endpoint: str | Sequence[str] | None = None,
        *,
        timeout: float = 10.0,
        key: Any = None,
        server_key: Any = None,
        wait: bool = False,
        hardware: bool = False,
    ) -> None:
        self._connection: _Connection = self._kind(
            endpoint, timeout=timeout, key=key, server_key=server_key, wait=wait, hardware=hardware
        )

    def close(self) -> None:
        """Close the connection."""
        self._connection.close()


class Client(_Connected[Connection], Blocking):
    """Exact random variates from a running `fetchbitd`.

    `endpoint` is a ZeroMQ address, a list of them to fail over among, or None for the daemon of
    this user or machine. `timeout` is the seconds allowed without progress. `key` and `server_key`
    are the key files for a daemon that is reached over TCP. With `wait`, a source that is absent
    or has failed only counts as no progress, and the request goes on where it stopped. With
    `hardware`, no bit from urandom, a seed or a stored file reaches it.

    Threads may share a client, and it may be forked or pickled: each copy makes its own connection.
    """

    _kind = Connection

    def _ask(self, request: Request) -> Any:
        return self._connection.ask(request)

    def _ask_many(self, requests: Iterable[Request]) -> Iterator[Any]:
        return self._connection.ask_many(requests)


class AsyncClient(
    _Connected[AsyncConnection],
    Samplers[
        _Later[int], _Later[IntArray], _Later[float], _Later[FloatArray], _Later[bytes], _Later[Any]
    ],
):
    """`Client` for asyncio: the same arguments and methods, with each call awaited."""

    _kind = AsyncConnection

    async def _send(self, request: Request, finish: Callable[[Any], Any] | None = None) -> Any:
        result = await self._connection.ask(request)
        return finish(result) if finish else result

    async def _gather(self, requests: Iterable[Request], add: Callable[[Any], object]) -> None:
        async for result in self._connection.ask_many(requests):
            add(result)

    def stream(self, law: str, **params: Any) -> AsyncIterator[Any]:
        """`Client.stream`, for `async for`."""
        return AsyncStream(self, law, params)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()
