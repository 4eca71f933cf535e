"""An exchange whose waits block the calling thread."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import zmq

from fetchbit.transport.channel import TICK
from fetchbit.transport.exchange import Exchange, Request


class Connection(Exchange):
    """Threads may share it, and it may be forked or pickled."""

    def ask(self, request: Request) -> Any:
        (result,) = self.ask_many((request,))
        return result

    def ask_many(self, requests: Iterable[Request]) -> Iterator[Any]:
        """The results in order. The daemon draws the next while the caller takes this one."""
        steps, frame = self._steps(requests), None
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
