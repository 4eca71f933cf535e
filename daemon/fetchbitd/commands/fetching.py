"""Long draws in pieces, so that they can be printed as they come and their progress shown."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from fetchbit.samplers import Blocking
from fetchbit.samplers.calls import Batch, Draw
from fetchbitd.commands.opening import offline
from fetchbitd.commands.progress import progress

_SMALLEST_PIECE = 10_000  # values: a second's worth on a slow board
_PIECES = 100  # enough for a smooth bar


def pieces(rng: Blocking, draw: Draw, count: int, *, prints: bool) -> closing[Any]:
    """Arrays of `count` variates in all. Leaving the context takes the bar off the screen."""
    return closing(_pieces(rng, draw, count, prints))


def _pieces(rng: Blocking, draw: Draw, count: int, prints: bool) -> Any:
    most = max(1, _SMALLEST_PIECE // draw.width(), count // _PIECES)
    results: Iterator[Any] = rng._ask_many(draw.requests(count, most))
    with progress(rng, count, "variates", lambda: bits_each(draw), prints=prints) as advance:
        for result in results:
            advance(len(result))
            yield result


def bits_each(draw: Draw) -> float | None:
    """Worked out here, since the engine that draws is busy."""
    found = offline()._ask({"op": "cost", "law": draw.law, "params": draw.params})
    bits: float | None = found["expected"] or found["lower_bound"]
    return bits


def one(rng: Blocking, draw: Draw) -> Any:
    """A single variate, which may still be long in coming."""
    with progress(rng, 1, "variate", lambda: bits_each(draw), prints=False):
        return rng._run(draw)


def whole(rng: Blocking, draw: Draw, count: int) -> Any:
    """All the variates as one array."""
    batch = Batch(draw, (count,))
    with pieces(rng, draw, count, prints=False) as results:
        for result in results:
            batch.add(result)
    return batch.result()
