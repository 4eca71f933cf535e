"""A user of the client alone, with no NumPy. Its argument is a daemon's endpoint."""

import asyncio
import itertools
import pickle
import sys
from fractions import Fraction

import fetchbit

rng = pickle.loads(pickle.dumps(fetchbit.Client(sys.argv[1])))
only_last = [0] * 99 + [1]


def first(stream):
    return list(itertools.islice(stream, 300))


assert rng.integers(1, 7) in range(1, 7)
assert type(rng.poisson("1/3")) is int
assert type(rng.normal(1, 2, within=(0, 1))) is type(rng.uniform(1, 2)) is float
assert type(rng.exponential(exact=True)) is Fraction
assert [len(rng.bytes(length)) for length in (0, 5, 2**20 + 1)] == [0, 5, 2**20 + 1]
assert rng.choice([*range(100)], p=only_last) == rng.categorical(only_last) == 99
assert rng.choice(range(2**70, 2**71)) >= 2**70
for count in 0, 1, 300, 2**16 + 1:
    cards = [*range(count)]
    rng.shuffle(cards)
    assert sorted(cards) == [*range(count)]
    assert count < 2 or cards != sorted(cards)
assert set(first(rng.stream("integers", low=-1, high=2))) == {-1, 0, 1}
assert set(first(rng.stream("choice", a=["a", "b"]))) == {"a", "b"}
assert max(first(rng.stream("integers", low=0, high=2**99))) > 2**90
assert all(0 < value < 1 for value in first(rng.stream("random")))
assert rng.cost("poisson", lam=1)["lower_bound"] > 1
assert fetchbit.__version__[0].isdigit()

random = fetchbit.Random(rng)
assert sorted(random.sample("abc", 3)) == ["a", "b", "c"]
assert len(set(random.sample(range(2**64), 9))) == 9
assert random.choices(range(100), only_last, k=3) == [99] * 3
assert random.choices("ab", cum_weights=[0, 0.5], k=2) == ["b", "b"]
assert len({random.gauss(), random.expovariate(), random.uniform(1, 2), random.random()}) == 4


async def draw_later():
    async with fetchbit.AsyncClient(sys.argv[1]) as later:
        await later.shuffle([1, 2])
        return await later.integers(1), await anext(later.stream("integers", high=1))


assert asyncio.run(draw_later()) == (0, 0)

for call in (
    lambda: rng.integers(6, size=3),
    lambda: rng.integers(6, dtype="int8"),
    lambda: rng.poisson([1, 2]),
    lambda: rng.permutation(3),
    lambda: rng.multinomial(3, [1, 2]),
    lambda: rng.normal(dim=2),
    lambda: next(rng.stream("dirichlet", alpha=[1, 2])),
    lambda: fetchbit.Generator,
):
    try:
        call()
    except ImportError as error:
        assert "pip install 'fetchbit-client[numpy]'" in str(error), error
    else:
        raise AssertionError("an array came without NumPy")
assert rng.integers(1) == 0
