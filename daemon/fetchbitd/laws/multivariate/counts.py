"""The multinomial and the multivariate hypergeometric law: n trials, counted by their outcomes.

Given the trials that fall in a range of outcomes, the number in its left half is binomial or
hypergeometric, and what happens within each half is independent of the other. So a variate is a
tree of such splits. They determine the counts and the counts determine them, so their information
adds up to that of the counts.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import gmpy2
import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import HUGE, TINY, Ball, U
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, Trace, where
from fetchbitd.graphs.masses import LARGEST, ExactMasses
from fetchbitd.graphs.weights import Weights
from fetchbitd.laws.discrete.binomial import binomial
from fetchbitd.laws.discrete.hypergeometric import hypergeometric
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.parameters import MOST_COORDINATES, vector, weights, whole
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.rows import NO_ROWS, Context, Near, RowMethod, Rows
from fetchbitd.methods.varying.weights import as_matrix, have_weights
from fetchbitd.methods.vectors import BLOCK, Vectors, balanced
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.plans.discrete import TREES, masses_plan
from fetchbitd.plans.plan import Method, Plan, Setup
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared, by_length
from fetchbitd.pool.programs import Program
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array, narrowest

MOST_TRIALS = int(LARGEST) // 4  # with no table
MOST_TREE_TRIALS = 2**24  # any split of so many can be listed, for a named method
MOST_RECURRING = 2**12  # trials: a larger count seldom comes twice, so its table is used once
RARE_SLABS = 2**7  # for such a table: under a bit of waste, and some milliseconds
MOST_SLABS = 2**9  # of any other: a request may need hundreds of them
NORMAL_VARIANCE = 10**4  # from here on, Stirling's formula is right to 1e-5


class _Splits(RowMethod):
    """For rows of (n, weights), or if `is_urn` of (colors, n), and for the plans of those laws.

    With no table, each level of the tree is drawn at once, by walks and hats.
    """

    call_cost = 0  # one vector takes longer from its many tables

    def __init__(self, is_urn: bool) -> None:
        self._is_urn, self.counts = is_urn, Counts(hypergeometric if is_urn else binomial)

    def _parameters(self, trials: Any, sums: Any, chance: Callable[[int], Any]) -> tuple[Any, ...]:
        """Of the law of the trials that go left, given the sums of the weights on both sides."""
        return (*sums, trials) if self._is_urn else (trials, chance(0), chance(1))

    def plan(self, method: Method, n: int, given: Sequence[Any], bits: Callable[[], float]) -> Plan:
        name, _ = method.choose(dict.fromkeys(["auto", *(TREES if n <= MOST_TREE_TRIALS else ())]))
        tree = balanced(len(given))
        sums = tree.exact_sums(given)

        def build(setup: Setup) -> Sampler:
            @lru_cache(256)
            def table(split: int, trials: int) -> Sampler:
                is_rare, sides = split and trials > MOST_RECURRING, sums[:, split]
                values = self._parameters(trials, sides, lambda side: sides[side] / sides.sum())
                own = setup._replace(slabs=min(setup.slabs, RARE_SLABS)) if is_rare else setup
                return masses_plan(method, ExactMasses.of(self.counts.form, *values)).build(own)

            return Vectors(partial(draw, table), 2**24)  # bytes, when the cache is full

        def draw(table: Callable[[int, int], Sampler], pool: Pool, count: int) -> Array:
            counts = np.zeros((count, tree.size), narrowest(0, n))
            counts[:, 0] = n
            for split, (start, middle, _) in enumerate(paced(tree.splits)):
                if (trials := counts[:, start].copy()).any():
                    order = np.argsort(trials, kind="stable")
                    totals, firsts = np.unique(trials[order], return_index=True)
                    for total, rows in zip(totals, np.split(order, firsts[1:]), strict=True):
                        checkpoint()
                        counts[rows, start] = table(split, int(total)).many(pool, len(rows))
                    counts[:, middle] = trials - counts[:, start]
            return counts

        plan = Plan(build, bits, method=name, most_slabs=MOST_SLABS, nbytes=4096 + 2048 * tree.size)
        plan.expected = None if method.recycle and n <= MOST_RECURRING else lambda: None
        plan.variate_bytes = tree.size * (1 + n.bit_length() // 8)
        return plan

    def _given(self, rows: Rows) -> tuple[Any, Any, np.dtype[Any]]:
        """n, the weights' matrix or None, and the type of the counts."""
        n, given = rows.values[::-1] if self._is_urn else rows.values
        return n, as_matrix(given), narrowest(0, min(int(np.max(n)), MOST_TRIALS))

    def variate_bytes(self, rows: Rows) -> int:
        _, matrix, dtype = self._given(rows)
        return 0 if matrix is None else matrix.shape[1] * dtype.itemsize

    def serves(self, rows: Rows) -> Array | bool:
        n, matrix, _ = self._given(rows)
        if matrix is None or matrix.shape[1] > MOST_COORDINATES or not np.any(n <= MOST_TRIALS):
            return False
        are_served: Array = have_weights(matrix) & (n <= MOST_TRIALS)
        if self._is_urn:  # whose sums must be exact
            totals = np.clip(matrix, 0, 2**53).sum(axis=1)
            are_whole = (matrix == np.floor(matrix)).all(axis=1)
            are_served = are_served & are_whole & (totals <= MOST_TRIALS) & (n <= totals)
        return are_served if len(are_served) == rows.size else bool(are_served[0])

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        n, matrix, dtype = self._given(rows)
        tree, out = balanced(matrix.shape[1]), np.zeros((rows.size, matrix.shape[1]), dtype)
        out[:, 0] = n
        for block in blocks(rows.size, 2 * BLOCK // tree.size):
            counts, given = out[block].T, matrix if len(matrix) == 1 else matrix[block]
            sums = tree.sums(given.T)
            for own, starts, middles in tree.levels:
                checkpoint()
                exact = partial(tree.exact_side, given, counts.shape[1], own.start)
                lefts = self._level(context, counts[starts], sums[:, own], tree.depth, exact)
                counts[starts], counts[middles] = lefts, counts[starts] - lefts
        return out, NO_ROWS

    def _level(self, context: Context, trials: Array, sums: Array, depth: int, exact: Any) -> Array:
        """The trials that go left. A line is for a split, and a column for a variate."""

        def flat(values: Array) -> Array:
            return np.broadcast_to(values, trials.shape).ravel()

        def chance(side: int) -> Near:
            with np.errstate(under="ignore"):
                mid, radius = map(flat, _chance(sums, depth, side))
            return Near(mid, radius, lambda i: exact(side, i) / (exact(0, i) + exact(1, i)))

        level = Rows(self._parameters(flat(trials), map(flat, sums), chance), trials.size)
        lefts, declined = self.counts.many(context, level)
        for row in declined[trials.flat[declined] > 0].tolist():
            masses = ExactMasses.of(self.counts.form, *level.exact(row))
            plan = masses_plan(Method("auto", True), masses)
            lefts[row] = plan.build(Setup(context.pool.depth, RARE_SLABS)).one(context.pool)
        return lefts.reshape(trials.shape)

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        def of_length(length: int) -> Prepared:
            inputs = [arguments[0]._replace(most=MOST_TRIALS)]
            inputs += [Argument(1 + place, least=0) for place in range(length)]
            return caller.call(Loop.VECTOR, True, inputs, _all_splits(length).code)

        return None if self._is_urn else by_length(of_length, caller)


def _chance(sums: Array, depth: int, side: int) -> tuple[Any, Any]:
    """One side's share of a split, and its error. It is 0 with no error if the side's weights are.

    That side's sum and the total are each off by depth·2^-53 of itself, and the quotient rounds.
    """
    own, total = sums[side], sums[0] + sums[1]
    share = own / (total + (total <= 0))
    return share, (share * (4 * U * (depth + 1)) + TINY) * (own > 0)


@cache
def _all_splits(length: int) -> Program:
    """One multinomial variate, as `_Splits.many` draws it. A NaN leaves it to that."""
    trace, tree = Trace(), balanced(length)
    n, *given = (trace.input() for _ in range(1 + length))
    sums = tree.sums(np.array(given, object)).T
    total = sums[0].sum()
    counts: list[Number] = [where((total > 0) & (total < HUGE / 2), n, math.nan)] * length
    for (start, middle, _), sides in zip(tree.splits, sums, strict=True):
        chances = [Ball(*_chance(sides, tree.depth, side)) for side in (0, 1)]
        left = _BINOMIALS.counts.walked(trace, [Ball(counts[start]), *chances])
        counts[start], counts[middle] = left, counts[start] - left
    return Program(trace, counts)


def _entropy(colors: list[int], n: int) -> float:
    """From P(k) = Π B(colors[i], k[i]) / B(total, n), where B is binomial with any one chance."""
    total = sum(colors)
    if n in (0, total):
        return 0.0
    nats = _log_binomial(total, n, total, n)
    for items, repeats in Counter(filter(None, colors)).items():
        checkpoint()
        nats += repeats * _mean_surprise(items, total, n)
    return nats / math.log(2)


def _log_binomial(items: int, k: int, total: int, n: int) -> float:
    """log B(items, k), with the chance n / total. Its terms nearly cancel."""
    with gmpy2.context(precision=total.bit_length() + 64):
        orders, inside, outside = (gmpy2.lngamma(x + 1) for x in (items, k, items - k))
        taken, left = (gmpy2.log(gmpy2.mpfr(part) / total) for part in (n, total - n))
        return float(orders - inside - outside + taken * k + left * (items - k))


def _mean_surprise(items: int, total: int, n: int) -> float:
    """The mean of -log B(items, K), where K is the count of a colour with so many items."""
    others, left = total - items, total - n
    variance = items * others * n * left // total**3
    if variance > NORMAL_VARIANCE:
        log_variance = math.log(items * n * left) - 2 * math.log(total)
        return (math.log(2 * math.pi) + log_variance + others / (total - 1)) / 2
    mean, reach = items * n // total, 10 * math.isqrt(variance) + 40
    first, last = max(mean - reach, n - others, 0), min(mean + reach, items, n)
    steps, odds = np.arange(last - first), math.log(n) - math.log(left)

    def logs(above: int, below: int, odds: float) -> Array:
        """Of a binomial's terms over its first, if their ratios are (above - i) / (below + i)."""
        ratios = np.log1p(-steps * (1 / above)) - np.log1p(steps * (1 / below))
        return np.append(0, ratios + math.log(above) - math.log(below) + odds).cumsum()

    own = logs(items - first or 1, first + 1, odds)
    both = own + logs(n - first or 1, others - n + first + 1, -odds)
    masses = np.exp(both - both.max())
    return float(-(masses @ own) / masses.sum()) - _log_binomial(items, first, total, n)


_BY_SPLITS = {"methods": TREES, "table_cost": math.inf}
_BINOMIALS, _URNS = _Splits(is_urn=False), _Splits(is_urn=True)
_COLORS = vector("colors", whole("a count"))


@planned_law("discrete", whole("n"), weights("pvals"), varying=lambda _: _BINOMIALS, **_BY_SPLITS)
def _multinomial(method: Method, n: int, pvals: Weights) -> Plan:
    """how many of n trials give each outcome; P(k) ∝ Π pvals_i^k_i / k_i!"""
    if len(pvals) > MOST_COORDINATES:
        raise InvalidRequest(f"pvals passes the limit of {MOST_COORDINATES} outcomes")
    shares = [Real.of(value) for value in paced(pvals.values())]

    def bits() -> float:
        """An urn that is far larger than n gives nearly this law."""
        unit = max(paced(shares), key=Real.log2) / (n + 1 << 40)
        return _entropy([(share / unit).rough_floor() for share in paced(shares)], n)

    return _BINOMIALS.plan(method, n, shares, bits)


@planned_law("discrete", _COLORS, whole("nsample"), varying=lambda _: _URNS, **_BY_SPLITS)
def _multivariate_hypergeometric(method: Method, colors: list[int], nsample: int) -> Plan:
    """items of each colour, drawn without replacement; P(k) ∝ Π C(colors_i, k_i)"""
    if nsample > sum(colors):
        raise InvalidRequest("nsample must be at most the sum of colors", "nsample")
    return _URNS.plan(method, nsample, colors, lambda: _entropy(colors, nsample))
