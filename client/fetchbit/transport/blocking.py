"""An exchange whose waits block the calling thread."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import zmq

from fetchbit import wire
from fetchbit.transport.channel import RCVMORE, TICK, Steps
from fetchbit.transport.exchange import Exchange, Request


class Connection(Exchange):
    """Threads may share it, and it may be forked or pickled."""

    def ask(self, request: Request) -> Any:
        """The usual case, a prompt result on an open channel, skips the generators for speed."""
        number = next(self._numbers)
        message = self._encode(number, request, None)
        channel, frame = self._take_idle(), None
        if channel and not channel.knows_wait:
            message = self._encode(number, request, channel)
        if channel and not channel.send(message):
            channel.close()
            channel = None
        if channel:
            try:
                frame = channel.socket.recv()
                reply = {} if channel.socket.get(RCVMORE) else wire.decode_reply(frame)
            except (zmq.Again, ValueError):
                reply = {}
            except BaseException:
                channel.abandon([number])
                raise
            if reply.get("id") == number and "result" in reply:
                self._keep(channel)  # outside the `try`, since another thread may now take it
                return reply["result"]
        (result,) = _run(self._steps((), channel, {number: message}, frame))
        return result

    def ask_many(self, requests: Iterable[Request]) -> Iterator[Any]:
        """The results in order. The daemon draws the next while the caller takes this one."""
        return _run(self._steps(requests))


def _run(steps: Steps[None]) -> Iterator[Any]:
    frame = None
    try:
        while True:
            step, frame = steps.send(frame), None
            if type(step) is tuple:
                yield step[0]
            elif step is None:
                time.sleep(TICK)
            else:
                try:
                    frame = step.recv()
                except zmq.Again:
                    continue
    except StopIteration:
        return
    finally:
        steps.close()
