"""The methods that suit one law only: the binomial's coin, and the trees of Zipf's law."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.classical import zeta_tail
from fetchbitd.exact.interval import Interval, Precision, precision, tighten
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs.listing import Listing
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.methods.trees import LAST_LEVEL, TREE_DEPTH, KnuthYao, SearchedHanHoshi, Walks
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.rows import Context, Rows
from fetchbitd.methods.varying.weights import Coins
from fetchbitd.pacing import paced
from fetchbitd.plans.discrete import TREES, listed_trees, masses_plan, slab_plan, tree_or
from fetchbitd.plans.plan import Method, Plan, check_size
from fetchbitd.pool.calls import MOST_ROWS, Argument, Caller, Prepared
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

HEAD = 1024  # labels that Knuth and Yao's lists hold: level j would need up to 2^(j/a) of them
MOST_TREE_BITS = 1280  # of a label, for a >= 1.05: a walk evaluates a power on every level
LEAST_LISTED = 16  # from this exponent on, the law's own lists are short


class _Zipf:
    """Zipf's law given that it is at least `first`."""

    def __init__(self, a: Real, first: int = 1) -> None:
        self._a, self._first = a, first
        self.total = a.apply(lambda exponent: zeta_tail(exponent, first))

    def _cdf(self, label: int, bits: int) -> tuple[int, int]:
        if label < self._first:
            return 0, 0
        tail = tighten(lambda p: zeta_tail(self._a.at(p), label + 1) / self.total.at(p), bits + 2)
        scaled = (1 - tail).ldexp(bits)
        return scaled.floor(), min(scaled.ceil(), 1 << bits)

    def _guess(self, string: int, depth: int) -> int:
        # The sum past k is very nearly (k + 1/2)^(1 - a) / (a - 1).
        def label(prec: Precision) -> Interval:
            excess = self._a.at(prec) - 1
            tail = prec(1 - mpq(2 * string + 1, 2 << depth)) * self.total.at(prec)
            return (tail * excess) ** (-1 / excess)

        return max(tighten(label, 2, 32).floor(), self._first)

    @cached_property
    def tree(self) -> SearchedHanHoshi:
        levels_a_bit = float(self._a / (self._a - 1))  # of the tail's probability
        depth = TREE_DEPTH + math.ceil(16 * levels_a_bit)
        last_level = math.ceil(LAST_LEVEL * levels_a_bit)
        return SearchedHanHoshi(self._cdf, self._guess, depth=depth, last_level=last_level)

    def head(self, depth: int) -> Listing:
        """The first `HEAD` labels, and one more that stands for all the others."""
        a = self._a.at(precision(depth + 64))
        heights = [a.prec(k) ** -a for k in paced(range(1, HEAD + 1))] + [zeta_tail(a, HEAD + 1)]
        return Listing.enclosed(range(1, HEAD + 2), heights, a.prec(0), depth)


class _HeadThenTail(Sampler):
    """Knuth and Yao's tree for the head, and Han and Hoshi's for the law given the tail."""

    def __init__(self, a: Real, recycle: bool) -> None:
        self._head = Walks(KnuthYao(_Zipf(a).head), recycle)
        self._tail = Walks(_Zipf(a, HEAD + 1).tree, recycle)
        self.nbytes = self._head.nbytes + self._tail.nbytes

    def one(self, pool: Pool) -> int:
        label = self._head.one(pool)
        return label if label <= HEAD else self._tail.one(pool)


def _entropy(a: Real) -> float:
    """log zeta(a) - a·(log zeta)'(a), in bits."""
    prec, step = precision(192), power_of_two(-64)
    at, after = (prec.up.log2(prec.up.zeta((a + shift).at(prec).lo)) for shift in (0, step))
    return float(at) + float(prec.up.mul(prec.up.sub(at, after), (a / step).at(prec).lo))


def zipf_plan(method: Method, masses: ExactMasses, a: Real) -> Plan:
    """The tail is too heavy to list, so the trees work from the zeta function."""
    if masses.high is not None:
        return masses_plan(method, replace(masses, typical_bits=masses.high.bit_length()))
    bits = float(64 / (a - 1))
    check_size(bits + math.log2(masses.mode), "a")
    if masses.low != 1:
        return masses_plan(method, replace(masses, typical_bits=bits / 32))
    fast = slab_plan(masses)
    fast.lower_bound, fast.variate_bytes = lambda: _entropy(a), 8 + int(bits) // 256
    if float(a) >= LEAST_LISTED:
        return tree_or(method, fast, lambda: listed_trees(masses.listing))
    trees = dict.fromkeys(TREES, lambda: _Zipf(a).tree) if bits <= MOST_TREE_BITS else {}
    plan = tree_or(method, fast, lambda: trees)
    if plan.method == "knuth-yao":
        plan.build = lambda _: _HeadThenTail(a, method.recycle)
    return plan


class Binomials(Counts):
    """One trial is a coin, which needs no logarithm. Short arrays walk, when prepared or not."""

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        n, p, *ends = rows.values
        coins = Rows((p,), rows.size)
        is_short = rows.size <= MOST_ROWS and not rows.are_shared
        if ends or is_short or np.any(n != 1) or not Coins().serves(coins):
            return super().many(context, rows)
        return Coins().many(context, coins)

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        toss = Coins().prepare(context, caller, [])
        walk = super().prepare(context, caller, arguments)

        def call(size: Any, n: Any, p: Any) -> Any:
            if type(n) in (int, np.int64) and n == 1 and isinstance(p, float) and 0 < p < 1:
                return toss and toss(size, p)
            return walk and walk(size, n, p)

        return call if len(arguments) == 2 else walk
