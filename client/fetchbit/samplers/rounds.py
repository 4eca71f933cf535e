"""Calls whose later requests depend on the answers to earlier ones. No I/O.

Each is a generator that yields batches. A client gathers each batch, and sends the result back in,
or throws in the refusal. So blocking and asynchronous clients share this code.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any, TypeAlias

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Batch, Draw, Request

Rounds: TypeAlias = Generator[Batch, Any, Any]

_SIZES = ("request_bytes", "reply_bytes", "weights")  # limits that shorter requests may meet


class _Checks(Batch):
    """Has the engine check a draw's requests without drawing.

    The first is no exception: the second is already on its way when the first is refused.
    """

    def requests(self) -> Iterator[Request]:
        for request in self._draw.requests(self._count):
            del request["total"]
            yield request | {"op": "check"}

    def add(self, chunk: object) -> None:
        self.filled += self._draw.step(self._count)

    def result(self) -> None:
        return None


def with_columns(draw: Draw) -> Rounds:
    """A draw whose parameters differ by variate. No bit is spent unless all of them are valid."""
    assert draw.shape is not None
    count = math.prod(draw.shape)
    must_check = True
    while True:
        is_checking = must_check and count > draw.step(count)
        batch = (_Checks if is_checking else Batch)(draw, draw.shape)
        try:
            result = yield batch
        except InvalidRequest as error:
            has_drawn = batch.filled and not is_checking
            is_too_much = error.kind == "limit" and error.parameter in _SIZES
            if is_checking and error.parameter == "op":  # release 0.1 cannot check
                must_check = False
            elif not (draw.is_modest or has_drawn) and is_too_much:
                draw.is_modest = must_check = True
            else:
                raise draw.each.locate(error, draw.shape, batch.filled) from None
        else:
            if not is_checking:
                return result
            must_check = False
