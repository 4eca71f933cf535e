"""The clients of a real daemon: like `Local`, and safe to copy into other processes."""

import asyncio
import inspect
import multiprocessing
import pickle
import random
from functools import partial

import numpy as np
import pytest

from fetchbit import AsyncClient, BitGenerator, Client, InvalidRequest, Random, SourceUnavailable
from fetchbitd import Local
from fetchbitd.laws import CATALOGUE
from fetchbitd.laws.parameters import REQUIRED
from support.forking import in_a_fork
from support.oracles import cases

SOURCE = random.Random(4).randbytes(2**21)
CALLS = [
    lambda rng: rng.integers(1, 7),
    lambda rng: rng.integers(1, 7, 600_000),  # more than one request
    lambda rng: rng.integers(-(2**80), 2**80, (2, 2)),
    lambda rng: rng.integers([1, 10], 100),
    lambda rng: rng.bytes(2**20 + 5),
    lambda rng: rng.choice(["a", "b"], 50, p=[1, "1/pi"]),
    lambda rng: rng.choice(100, 9, False, np.arange(100, dtype="f4")),
    lambda rng: rng.permutation(range(5, 57)),
    lambda rng: rng.draw("binomial", 5, n=100, p="1/200", method="knuth-yao", recycle=False),
    lambda rng: rng.multinomial([3, 30], [1, 2, 3]),
    lambda rng: rng.normal(0, 1, (3, 4), eps=2**-20),
    lambda rng: rng.exponential(exact=True),
    lambda rng: rng.uniform(0, "pi", 2, exact=True, dim=2),
]
# What each law needs beyond its defaults, in the order of its method's arguments.


def test_the_same_bytes_give_the_same_variates_through_every_client(start_daemon, tmp_path):
    async def through_asyncio(endpoint):
        async with AsyncClient(endpoint) as rng:
            return [await call(rng) for call in CALLS]

    (tmp_path / "bits").write_bytes(SOURCE)
    endpoints = [start_daemon(f"replay:{tmp_path / 'bits'}") for _ in range(2)]
    with Local(SOURCE) as local, Client(endpoints[0]) as client:
        expected = [call(local) for call in CALLS]
        blocking = [call(client) for call in CALLS]
    for found in blocking, asyncio.run(through_asyncio(endpoints[1])):
        for mine, theirs in zip(found, expected, strict=True):
            assert type(mine) is type(theirs)
            np.testing.assert_array_equal(mine, theirs, strict=True)


def test_every_law_has_a_method_with_its_parameters_and_defaults():
    by_method, by_name = Local(SOURCE), Local(SOURCE)
    for law in by_name.laws():
        name, given = law["name"], cases(law["name"])[0]
        needed = {
            p.name: given[p.name] for p in CATALOGUE[name].parameters if p.default is REQUIRED
        }
        if law["group"] == "basic":  # `integers` needs a parameter, though none in particular
            needed = given
        drawn = getattr(by_method, name)(**needed)
        assert np.array_equal(drawn, by_name.draw(name, **needed)), name


def test_methods_take_numpys_arguments():
    shared = [name for name in dir(np.random.Generator) if name[0] != "_" and hasattr(Local, name)]
    assert len(shared) > 25
    for name in shared:
        ours = inspect.signature(getattr(Local, name)).parameters
        theirs = inspect.signature(getattr(np.random.Generator, name)).parameters
        names = [name for name in list(ours)[1:] if name not in ("options", "logits")]
        assert names == [name for name in theirs if name != "self"][: len(names)], name
        for argument in set(names) - {"dtype"}:
            assert ours[argument].default == theirs[argument].default, (name, argument)


def test_asyncio_tasks_and_streams(endpoint):
    async def main():
        async with AsyncClient(endpoint) as rng:
            with pytest.raises(InvalidRequest):
                await rng.integers(0)
            items = list(range(20))
            await rng.shuffle(items)
            assert sorted(items) == list(range(20)) != items
            words = rng.stream("integers", high=2**100)
            return await asyncio.gather(*(anext(words) for _ in range(200)))

    assert len(set(asyncio.run(main()))) == 200


# Each makes a function that draws 32 bits: few enough that a copied pool would repeat them.
WORDS = {
    "itself": lambda rng: partial(rng.integers, 2**32),
    "Random": lambda rng: partial(Random(rng).getrandbits, 32),
    "stream": lambda rng: rng.stream("integers", high=2**32).__next__,
    "BitGenerator": lambda rng: BitGenerator(rng).random_raw,
}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("holder", WORDS)
@pytest.mark.parametrize("kind", [Client, Local])
def test_nothing_is_used_on_both_sides_of_a_fork(kind, holder, endpoint):
    with Client(endpoint) if kind is Client else Local() as rng:
        word = WORDS[holder](rng)
        before = [word() for _ in range(100)]
        children = [in_a_fork(lambda: [word() for _ in range(3)]) for _ in range(2)]
        after = [word() for _ in range(3)]
    # A chance repeat among these has probability 1.4e-6.
    assert len({*before, *children[0], *children[1], *after}) == 109


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_source_that_cannot_be_shared_stays_with_the_parent():
    forked, untouched = Local(SOURCE), Local(SOURCE)
    assert forked.integers(6) == untouched.integers(6)
    assert isinstance(in_a_fork(lambda: forked.integers(6)), SourceUnavailable)
    assert forked.bytes(32) == untouched.bytes(32)


def assert_no_shared_bits(endpoint, run):
    """`run` maps a function over clients in other processes."""
    with Client(endpoint) as rng:
        before = rng.status()["bits_used"]
        pieces = [rng.bytes(4096), *run(Client.bytes, [rng] * 6, [4096] * 6)]
        assert rng.status()["bits_used"] - before >= 7 * 4096 * 8
    runs = [piece[start : start + 12] for piece in pieces for start in range(4096 - 12)]
    assert len(set(runs)) == len(runs) == 7 * 4084


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_workers_draw_through_one_pickled_client(start, endpoint):
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert_no_shared_bits(
            endpoint, lambda call, *columns: pool.starmap(call, zip(*columns, strict=True))
        )


def test_dask_workers_draw_through_one_pickled_client(endpoint, tmp_path):
    import distributed

    with distributed.Client(
        n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    ) as dask:
        assert_no_shared_bits(endpoint, lambda *work: dask.gather(dask.map(*work, pure=False)))


def test_a_copy_of_a_stream_starts_empty(endpoint):
    with Client(endpoint) as rng:
        words = rng.stream("integers", high=2**100)
        seen = [next(words) for _ in range(100)]
        seen += [next(pickle.loads(pickle.dumps(words))), next(words)]
    assert len(set(seen)) == 102
