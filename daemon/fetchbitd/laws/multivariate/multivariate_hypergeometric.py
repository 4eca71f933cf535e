"""The counts of each colour in a sample without replacement: P(k) ∝ Π C(colors[i], k[i]).

Given how many items come from a set of colours, the number from a part of that set is
hypergeometric. So a variate is a chain of those, or with a named method a tree of them.
"""

import math
from collections import Counter
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import Real
from fetchbitd.exact.stirling import log_factorial
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws.discrete.hypergeometric import hypergeometric
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import MOST_COORDINATES, vector, whole
from fetchbitd.methods.splitting import Splitting
from fetchbitd.methods.varying.chain import MOST_TRIALS, Chain, Link
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.rows import Context
from fetchbitd.pacing import checkpoint
from fetchbitd.plans.discrete import TREES, masses_plan
from fetchbitd.plans.plan import Method, Plan, Setup
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.table import Array

SLABS = 2**7  # of one split, which may be used only once: under a bit of waste, and milliseconds
MOST_TREE_ITEMS = 2**24  # any split of so large a sample can be listed
NORMAL_VARIANCE = 10**4  # from here on, Stirling's formula is right to 1e-5


def _entropy(colors: list[int], nsample: int) -> float:
    """From P(k) = Π B(colors[i], k[i]) / B(total, nsample), where B is binomial with any chance."""
    total = sum(colors)
    if nsample in (0, total):
        return 0.0
    nats = _log_binomial(total, nsample, total, nsample)
    for items, repeats in Counter(filter(None, colors)).items():
        checkpoint()
        nats += repeats * _mean_surprise(items, total, nsample)
    return nats / math.log(2)


def _log_binomial(items: int, k: int, total: int, nsample: int) -> float:
    """log B(items, k), with the chance nsample / total."""
    prec = precision(total.bit_length() + 64)
    ways = log_factorial(prec(items)) - log_factorial(prec(k)) - log_factorial(prec(items - k))
    taken, left = ((prec(part) / total).log() for part in (nsample, total - nsample))
    return float((ways + taken * k + left * (items - k)).lo)


def _mean_surprise(items: int, total: int, nsample: int) -> float:
    """The mean of -log B(items, K), where K is the count of a colour with so many items."""
    others, left = total - items, total - nsample
    variance = items * others * nsample * left // total**3
    if variance > NORMAL_VARIANCE:
        log_variance = math.log(items * nsample * left) - 2 * math.log(total)
        return (math.log(2 * math.pi) + log_variance + others / (total - 1)) / 2
    mean, reach = items * nsample // total, 10 * math.isqrt(variance) + 40
    first, last = max(mean - reach, nsample - others, 0), min(mean + reach, items, nsample)
    own, rest = [_log_binomial(items, first, total, nsample)], [0.0]
    for k in range(first, last):  # both binomials, by the ratios of their neighbouring terms
        own.append(own[-1] + math.log((items - k) * nsample) - math.log((k + 1) * left))
        taken = nsample - k
        rest.append(rest[-1] + math.log(taken * left) - math.log((others - taken + 1) * nsample))
    logs = np.add(own, rest)
    masses = np.exp(logs - logs.max())
    return float(-(masses @ own) / masses.sum())


def _plan(method: Method, colors: list[int], nsample: int) -> Plan:
    before = list(accumulate(colors, initial=0))
    if nsample > before[-1]:
        raise InvalidRequest("nsample must be at most the sum of colors", "nsample")
    name, _ = method.choose(dict.fromkeys(["auto", *(TREES if nsample <= MOST_TREE_ITEMS else ())]))

    def build(setup: Setup) -> Sampler:
        def split(start: int, middle: int, stop: int, taken: int) -> Sampler:
            good, bad = before[middle] - before[start], before[stop] - before[middle]
            return masses_plan(method, ExactMasses.of(hypergeometric, good, bad, taken)).build(
                setup
            )

        return Splitting(nsample, len(colors), split)

    plan = Plan(build, lambda: _entropy(colors, nsample), method=name, most_slabs=SLABS)
    return replace(
        plan,
        expected=None if method.recycle and nsample <= NORMAL_VARIANCE else lambda: None,
        variate_bytes=len(colors) * (1 + nsample.bit_length() // 8),
        nbytes=4096 + 256 * len(colors),
    )


class _Urns(Chain):
    """A link draws a colour against all those after it."""

    weights_place = 0

    def are_valid(self, n: Any, matrix: Array) -> Array:
        with np.errstate(all="ignore"):
            totals = matrix.sum(axis=1)
            are_counts = ((matrix >= 0) & (matrix == np.floor(matrix))).all(axis=1)
        are_valid: Array = are_counts & (totals <= MOST_TRIALS) & (n <= totals)
        return are_valid

    def links(self, matrix: Array) -> Link:
        tails = matrix.T[::-1].cumsum(axis=0)[::-1].astype(np.int64, order="C")
        ends = tails[:, 0].tolist() if len(matrix) == 1 else tails
        return lambda place, left: (ends[place] - ends[place + 1], ends[place + 1], left)


def _by_table(context: Context, *counts: Real) -> int:
    masses = ExactMasses.of(hypergeometric, *(count.rough_floor() for count in counts))
    sampler = masses_plan(Method("auto", True), masses).build(Setup(context.pool.depth, SLABS))
    return int(sampler.one(context.pool))


_URNS = _Urns(Counts(hypergeometric), _by_table, MOST_COORDINATES)

LAW = Law(
    "multivariate_hypergeometric",
    "discrete",
    "items of each colour, drawn without replacement; P(k) ∝ Π C(colors_i, k_i)",
    (vector("colors", whole("a count")), whole("nsample")),
    _plan,
    TREES,
    varying=lambda _: _URNS,
    table_cost=math.inf,
)
