"""An exchange whose waits are asyncio's. That is imported on first use, since it is slow to."""

import contextlib
import threading
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

import zmq

from fetchbit.errors import DaemonUnavailable
from fetchbit.transport.channel import DONTWAIT, LONGEST_TICK, TICK, Socket
from fetchbit.transport.exchange import MOST_IDLE, Exchange, Request


class AsyncConnection(Exchange):
    """`Connection` for asyncio. It belongs to no loop."""

    def __init__(self, endpoint: Any = None, **options: Any) -> None:
        super().__init__(endpoint, **options)
        self._turns = threading.local()

    async def ask(self, request: Request) -> Any:
        (result,) = [result async for result in self.ask_many((request,))]
        return result

    async def ask_many(self, requests: Iterable[Request]) -> AsyncIterator[Any]:
        import asyncio

        steps, frame = self._steps(requests), None
        try:
            turns = await self._take_turn()
            try:
                while True:
                    step, frame = steps.send(frame), None
                    if type(step) is tuple:
                        yield step[0]
                    else:
                        frame = await (_receive(step) if step else asyncio.sleep(TICK))
            except StopIteration:
                return
            finally:
                turns.release()
                steps.close()
        except KeyboardInterrupt:
            self._turns.loop = None  # a turn may be lost, so later calls count afresh
            raise

    async def _take_turn(self) -> Any:
        """Ten thousand tasks must not open as many connections."""
        import asyncio

        loop = asyncio.get_running_loop()
        if getattr(self._turns, "loop", None) is not loop:
            self._turns.free, self._turns.loop = asyncio.Semaphore(MOST_IDLE), loop
        turns = self._turns.free
        if not turns.locked() and await turns.acquire():  # with no timer for Ctrl-C to strand
            return turns
        began, overdue = time.monotonic(), False
        while True:
            left = max(began, self._heard) + self._timeout - time.monotonic()
            if overdue and left <= 0:
                raise DaemonUnavailable(f"no answer from {self.endpoint} in {self._timeout:g} s")
            overdue = left <= 0  # one more look, since the process may have been stopped
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_TICK if overdue else left):
                    await turns.acquire()
                    return turns


async def _receive(socket: Socket) -> bytes | None:
    import asyncio

    # The descriptor signals only changes, so it is waited on only after a read has found nothing.
    with contextlib.suppress(zmq.Again):
        return socket.recv(DONTWAIT)
    loop, descriptor = asyncio.get_running_loop(), socket.fileno()
    changed = loop.create_future()  # not an Event: Ctrl-C could strand the lock that those share

    def wake() -> None:
        if not changed.done():
            changed.set_result(None)

    timer = loop.call_later(TICK, wake)
    try:
        loop.add_reader(descriptor, wake)
        await changed
    finally:
        loop.remove_reader(descriptor)
        timer.cancel()
    with contextlib.suppress(zmq.Again):
        return socket.recv(DONTWAIT)
    return None
