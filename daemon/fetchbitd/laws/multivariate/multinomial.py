"""The multinomial law, as a tree of binomials."""

import math
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import MAX_NUMBER_BITS, bit_size, too_large
from fetchbitd.exact.real import Real
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.graphs.weights import Weights
from fetchbitd.laws.discrete.binomial import binomial
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import weights, whole
from fetchbitd.methods.splitting import Splitting
from fetchbitd.methods.varying.chain import Chain
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.rows import Context
from fetchbitd.pacing import checkpoint
from fetchbitd.plans.discrete import TREES, masses_plan
from fetchbitd.plans.plan import Method, Plan, Setup
from fetchbitd.pool.sampler import Sampler

MOST_OUTCOMES = 2**16  # each has a partial sum, and a draw may need a table for each
MOST_SLABS = 2**9  # of one binomial: a request may need hundreds of them
MOST_RECURRING = 2**12  # trials: a larger count seldom comes twice, so its table is used once
RARE_SLABS = 2**7  # for such a table: under a bit of waste, and some milliseconds
MOST_TREE_TRIALS = 2**24  # any binomial of so many trials can be listed

Sums = dict[tuple[int, int], Real]


def _add_up(values: list[mpq | Real], start: int, stop: int, sums: Sums) -> Real:
    checkpoint()
    if stop - start == 1:
        total = Real.of(values[start])
    else:
        middle = (start + stop) // 2
        total = _add_up(values, start, middle, sums) + _add_up(values, middle, stop, sums)
        if total.rational is not None and bit_size(total.rational) > MAX_NUMBER_BITS:
            raise too_large()
    sums[start, stop] = total
    return total


def _entropy(n: int, sums: Sums, outcomes: int) -> float:
    """From P(x) = Π Poisson(n·p_i)(x_i) / Poisson(n)(n), with x_i binomial."""
    shares = (sums[place, place + 1] / sums[0, outcomes] for place in range(outcomes))
    nats = _log_poisson_at_mean(n)
    for share in shares:
        checkpoint()
        nats += _mean_surprise(n, float(share))
    return nats / math.log(2)


def _log_poisson_at_mean(n: int) -> float:
    if n > 10**6:
        return -(math.log(2 * math.pi) + math.log(n)) / 2
    return n * math.log(n) - n - math.lgamma(n + 1) if n else 0.0


def _mean_surprise(n: int, p: float) -> float:
    """The mean of -log Poisson(n·p)(X), for X binomial(n, p)."""
    if not p or not n:
        return 0.0
    log_mean = math.log(n) + math.log(p)
    if log_mean > math.log(10**4):  # Stirling's formula is then right to 1e-5
        return (math.log(2 * math.pi) + log_mean + 1 - p) / 2
    if p == 1:
        return -_log_poisson_at_mean(n)
    mean = math.exp(log_mean)
    k = np.arange(min(n, int(mean + 10 * math.sqrt(mean) + 40)) + 1)
    log_factorials = np.cumsum(np.log(np.maximum(k, 1)))
    falling = np.cumsum(np.log1p(-np.maximum(k - 1, 0) * math.exp(-math.log(n))))
    logs = k * (log_mean - math.log1p(-p)) + falling - log_factorials
    masses = np.exp(logs - logs.max())
    return float(masses @ (mean - k * log_mean + log_factorials) / masses.sum())


def _multinomial(method: Method, n: int, pvals: Weights) -> Plan:
    outcomes = len(pvals)
    if outcomes > MOST_OUTCOMES:
        raise InvalidRequest(f"pvals passes the limit of {MOST_OUTCOMES} outcomes")
    name, _ = method.choose(dict.fromkeys(["auto", *(TREES if n <= MOST_TREE_TRIALS else ())]))
    sums: Sums = {}
    _add_up(pvals.values(), 0, outcomes, sums)

    def build(setup: Setup) -> Sampler:
        def split(start: int, middle: int, stop: int, trials: int) -> Sampler:
            p, q = (sums[part] / sums[start, stop] for part in ((start, middle), (middle, stop)))
            is_rare = trials > MOST_RECURRING and stop - start < outcomes
            own = setup._replace(slabs=min(setup.slabs, RARE_SLABS)) if is_rare else setup
            return masses_plan(method, ExactMasses.of(binomial, trials, p, q)).build(own)

        return Splitting(n, outcomes, split)

    plan = Plan(build, lambda: _entropy(n, sums, outcomes), method=name, most_slabs=MOST_SLABS)
    return replace(
        plan,
        expected=None if method.recycle and n <= MOST_RECURRING else lambda: None,
        variate_bytes=outcomes * (1 + n.bit_length() // 8),
        nbytes=4096 + 1024 * len(sums),
    )


def _by_table(context: Context, trials: Real, p: Real, q: Real) -> int:
    plan = masses_plan(Method("auto", True), ExactMasses.of(binomial, trials.rough_floor(), p, q))
    return int(plan.build(Setup(context.pool.depth, RARE_SLABS)).one(context.pool))


_CHAIN = Chain(Counts(binomial), _by_table, MOST_OUTCOMES)


LAW = Law(
    "multinomial",
    "discrete",
    "how many of n trials give each outcome; P(k) ∝ Π pvals_i^k_i / k_i!",
    (whole("n"), weights("pvals")),
    _multinomial,
    TREES,
    varying=lambda _: _CHAIN,
    table_cost=math.inf,
)
