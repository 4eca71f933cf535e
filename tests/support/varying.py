"""The methods with no table, on pools that a test controls."""

from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np

from fetchbitd.graphs.floats import Accuracy
from fetchbitd.laws import CATALOGUE
from fetchbitd.methods.varying import reals
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.reals import TransformedRejection
from fetchbitd.methods.varying.rows import Rows
from fetchbitd.pool.store import Pool
from support.bits import IdealPool, Pieces, noise, one_try


def form_of(name):
    """The form that serves a law with `within`, or None."""
    law = CATALOGUE[name]
    options = {option.name: None for option in law.options if option.name != "within"}
    return getattr(law.varying and law.varying(True, **options), "form", None)


def traced_anew(name, has_ends=False, precision=0):
    """A method whose programs have not been traced yet, so that patched constants reach them."""
    if CATALOGUE[name].masses:
        return Counts(form_of(name), has_ends)
    reals._formulas.cache_clear()
    method = TransformedRejection(form_of(name), has_ends, Accuracy(bits=precision))
    reals._formulas.cache_clear()
    return method


def draws_by_hand(pool):
    """The kernel then does a program's arithmetic, and leaves each draw to this pool."""
    pool.compiled, pool.m = True, 1 << 64
    return pool


def one(method, context, values):
    """One variate, or None if the method leaves it to a table."""
    return method.shared(context, Rows(values, 1, are_shared=True), True)


def many(method, values, size, seed=0):
    pool = Pool(Pieces(noise(2**20, seed)))
    drawn, left = method.many(SimpleNamespace(pool=pool), Rows(values, size))
    assert not len(left)
    return drawn


class Enumeration:
    """Every way that one try can go, on draws of `depth` bits."""

    def __init__(self, draw, depth, least):
        pool = IdealPool(word=depth + 3, depth=depth, least=least)
        pool.feed, recycled = Pieces(b""), []
        pool.recycle = lambda value, size: recycled.append((value, size))
        context = SimpleNamespace(pool=draws_by_hand(pool))

        def run():
            recycled.clear()
            return one_try(lambda: draw(context)), tuple(recycled)

        self.chances, self._offsets = Counter(), defaultdict(Counter)
        for (result, ranges), mass in pool.branching.outcomes(run).items():
            self.chances[result] += mass
            for offset, size in ranges:
                self._offsets[result, size][offset] += mass
        self.unresolved = 1 - self.chances.total()

    def recycles_uniformly(self):
        """Given the result and the size of the range, each offset is as likely as any other."""
        assert len(self._offsets) > 2
        return all(
            set(masses) == set(range(size)) and len(set(masses.values())) == 1
            for (_, size), masses in self._offsets.items()
        )

    def has_law(self, chances, rejected=None):
        """Whether one factor makes `chances` fit, to within the mass that was left unresolved."""
        found = {key: float(mass) for key, mass in self.chances.items() if key != rejected}
        doubt, total = float(self.unresolved) + 1e-12, sum(found.values())
        assert all(chances(key) > 0 for key in found)
        due = np.array([chances(key) for key in found])
        seen = np.array(list(found.values()))
        return bool((due * total <= seen + doubt).all() and (seen <= due * (total + doubt)).all())
