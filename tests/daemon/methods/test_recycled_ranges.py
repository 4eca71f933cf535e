"""What slabs, urns and conditioned laws recycle is uniform on its range, given their output."""

import itertools
from collections import defaultdict

import pytest

from fetchbitd.laws import find_law
from fetchbitd.methods import ahrens
from fetchbitd.methods.ahrens import Stairs
from fetchbitd.methods.inversion import Conditioned
from fetchbitd.methods.partition import Partition, TailHat
from fetchbitd.plans.plan import Setup
from support.bits import IdealPool, one_try
from support.claims import escapes_of

pytestmark = [
    pytest.mark.usefixtures("single_tries"),
    pytest.mark.parametrize("error", [0, 1, -1], ids=["as written", "one more", "one fewer"]),
]


class RecordingPool(IdealPool):
    def __init__(self, least, error):
        super().__init__(least=least)
        self.recycled, self._error = [], error

    def recycle(self, value, size):
        self.recycled.append((value, size + self._error))


def recycles_uniformly(draw, error, least=2**-30):
    pool = RecordingPool(least, error)

    def run():
        pool.recycled.clear()
        return one_try(lambda: draw(pool)), tuple(pool.recycled)

    groups = defaultdict(dict)
    for (result, recycled), mass in pool.branching.outcomes(run).items():
        if recycled:
            values, sizes = zip(*recycled, strict=True)
            groups[result, sizes][values] = mass
    assert len(groups) > 1
    return all(
        set(masses) == set(itertools.product(*map(range, sizes))) and len(set(masses.values())) == 1
        for (_, sizes), masses in groups.items()
    )


def build(law, params, setup):
    return find_law(law).plan_for(params).build(setup)


@pytest.mark.parametrize(("eps", "kind"), [(2**-8, TailHat), (2**-80, ahrens._Squeezes)])
def test_the_escapes_of_slabs(monkeypatch, error, eps, kind):
    # What follows an escape never sees its offset, so the part that it reached stands for it.
    monkeypatch.setattr(ahrens, "Partition", lambda graph, *_: Partition(graph, 12, 1))
    monkeypatch.setattr(ahrens, "accepted_box", lambda pool, graph, box, *heights: (box, "cap"))
    monkeypatch.setattr(
        ahrens.AhrensTable, "_in_tail", lambda self, pool, tail, size: hash(tail.tail)
    )
    sampler = build("cauchy", {"eps": eps}, Setup(13, 32))
    assert any(type(part) is Stairs and part.cuts for part in escapes_of(sampler))
    assert any(type(part) is kind for part in escapes_of(sampler))

    def escape(pool):
        return sampler.box_past_squeezes(pool, pool.uniform(sampler._starts[-1]))

    assert recycles_uniformly(escape, error) == (not error)


def test_an_urn(error):
    urn = build("choice", {"a": 3, "p": [1, 2, 5], "replace": False}, Setup(4, 0))
    assert recycles_uniformly(lambda pool: tuple(urn.many(pool, 2)), error) == (not error)


def test_a_conditioned_quantile(monkeypatch, error):
    monkeypatch.setattr(Conditioned, "finish", lambda self, pool, *stretch: stretch)
    sampler = build("quantile", {"expr": "u", "within": ["1/3", "4/5"]}, Setup(40, 0))
    assert recycles_uniformly(sampler.one, error, 2**-12) == (not error)
