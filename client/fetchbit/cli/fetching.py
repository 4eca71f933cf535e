"""Long draws in pieces, so that they can be printed as they come and their progress shown."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from fetchbit.cli.progress import progress
from fetchbit.client import Client
from fetchbit.samplers.calls import Batch, Draw

_SMALLEST_PIECE = 10_000  # values: a second's worth on a slow board
_PIECES = 100  # enough for a smooth bar


def pieces(rng: Client, draw: Draw, count: int, *, prints: bool) -> closing[Any]:
    """Arrays of `count` variates in all. Leaving the context takes the bar off the screen."""
    return closing(_pieces(rng, draw, count, prints))


def _pieces(rng: Client, draw: Draw, count: int, prints: bool) -> Any:
    most = max(1, _SMALLEST_PIECE // draw.width(), count // _PIECES)
    results: Iterator[Any] = rng._ask_many(draw.requests(count, most))
    with progress(count, "variates", prints=prints) as advance:
        for result in results:
            yield result
            advance(len(result))


def whole(rng: Client, draw: Draw, count: int) -> Any:
    """All the variates as one array."""
    batch = Batch(draw, (count,))
    with pieces(rng, draw, count, prints=False) as results:
        for result in results:
            batch.add(result)
    return batch.result()
