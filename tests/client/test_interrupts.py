"""Ctrl-C at each point of a call leaves a client or an adapter usable, and repeats no variate."""

import asyncio
import contextlib
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fetchbit import AsyncClient, BitGenerator, Client, Generator, InvalidRequest, Random
from fetchbit.samplers import Blocking
from fetchbit.transport import asynchronous
from support.daemons import PATIENCE
from support.interrupts import interrupting

_marks = itertools.count(1000)


def refused(rng):
    try:
        rng.integers(0)
    except InvalidRequest:
        return


def assert_in_step(integers):
    """Each range holds one value, so a late or half-read reply would show."""
    low = next(_marks)
    assert integers(low, low + 1) == low
    assert integers(-low, 1 - low, 2).tolist() == [-low] * 2


CALLS = {
    "scalar": lambda rng: rng.integers(6),
    "array": lambda rng: rng.integers(6, size=3),
    "bytes": lambda rng: rng.bytes(3),
    "refused": refused,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_client_stays_in_step(endpoint, name):
    with Client(endpoint, timeout=PATIENCE) as rng:
        CALLS[name](rng)
        for _ in interrupting(lambda: CALLS[name](rng)):
            assert_in_step(rng.integers)


def test_a_client_that_was_connecting_connects_again(endpoint):
    with Client(endpoint, timeout=PATIENCE) as rng:
        for _ in interrupting(lambda: rng.integers(6), before=rng._connection._drop_idle):
            assert_in_step(rng.integers)


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
@pytest.mark.parametrize("size", [None, 3])
def test_an_async_client_stays_in_step_in_the_same_loop(endpoint, size, monkeypatch):
    monkeypatch.setattr(asynchronous, "MOST_IDLE", 1)  # so that one lost turn stops every call

    async def interrupted():
        """Steps the call by hand, so that the points are the client's and not the loop's."""

        def block():
            call = rng.integers(6, size=size)
            try:
                while True:
                    waited = call.send(None)
                    waited._asyncio_future_blocking = False
                    waited.done() or waited.set_result(None)
            except StopIteration:
                return
            finally:
                if call.cr_suspended:  # Ctrl-C struck between steps, where a loop cancels the task
                    with contextlib.suppress(asyncio.CancelledError):
                        call.throw(asyncio.CancelledError())

        for _ in interrupting(block):
            low = next(_marks)
            assert await rng.integers(low, low + 1) == low

    rng = AsyncClient(endpoint, timeout=PATIENCE)
    asyncio.run(interrupted())
    rng.close()


class Counting(Blocking):
    """Its 64-bit words count up from 1, and so do the variates of a stream."""

    def __init__(self):
        self._words = itertools.count(1)

    def _ask(self, request):
        words = itertools.islice(self._words, request["params"]["length"] // 8)
        return b"".join([word.to_bytes(8, "little") for word in words])

    def _ask_many(self, requests):
        return [np.fromiter(self._words, np.int64, request["size"]) for request in requests]

    def close(self): ...


ADAPTERS = {
    "locked": (
        lambda rng: np.random.Generator(BitGenerator(rng)),
        lambda generator: generator.integers(2**64, size=3, dtype=np.uint64).tolist(),
    ),
    "raw": (BitGenerator, lambda generator: generator.random_raw(3).tolist()),
    "stream": (lambda rng: rng.stream("random"), lambda stream: [next(stream) for _ in range(3)]),
    "Random": (Random, lambda r: [r.uniform(0, 1) for _ in range(3)]),
}


@pytest.mark.parametrize("name", ADAPTERS)
def test_an_adapter_repeats_nothing_and_holds_no_lock(name):
    make, draw = ADAPTERS[name]
    adapters, seen = [], []

    def start():
        adapters.append(make(Counting()))
        seen.clear()

    with ThreadPoolExecutor(1) as other:
        for point in interrupting(lambda: seen.extend(draw(adapters[-1])), before=start):
            seen.extend(draw(adapters[-1]) + other.submit(draw, adapters[-1]).result(PATIENCE))
            assert seen == sorted(set(seen)), point
            assert 1 <= seen[0] <= seen[-1] < 50, point  # so no filler either


def test_the_exact_generator_stays_in_step(endpoint):
    with Client(endpoint, timeout=PATIENCE) as rng:
        generator = Generator(rng)
        generator.poisson(3.0)
        for _ in interrupting(lambda: generator.poisson(3.0)):
            assert_in_step(generator.integers)
