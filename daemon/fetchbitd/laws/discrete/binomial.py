"""The binomial law: P(k) = C(n, k) p^k (1 - p)^(n - k) on 0 .. n."""

import math
from typing import Any

import numpy as np

from fetchbitd.graphs.masses import (
    MassFunction,
    Ratio,
    has_short_powers,
    log_binomial,
    whole_number,
)
from fetchbitd.laws.kinds import Value, discrete_law, real, whole
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.rows import Context, Rows
from fetchbitd.methods.varying.weights import Coins
from fetchbitd.pool.calls import MOST_ROWS, Argument, Caller, Prepared
from fetchbitd.pool.table import Array


def binomial(n: Value, p: Value, q: Value = None) -> MassFunction:
    """`q` is 1 - p, for a caller who knows it without the cancellation."""
    q = 1 - p if q is None else q

    def exact(k: int) -> Value:
        trials = int(n.rational)
        return math.comb(trials, k) * p.rational**k * (1 - p.rational) ** (trials - k)

    return MassFunction(
        log_mass=lambda k: log_binomial(k, whole_number(n - k), n, p, q),
        low=0,
        high=n,
        mode=lambda: (n + 1) * p,
        deviation=lambda: (n * p * q).sqrt(),
        certain=[(p, 0), (q, n)],
        ratio=lambda: Ratio(p / q, [(n, -1)], [(1, 1)]),
        exact=lambda: exact if has_short_powers(p.rational, n) else None,
    )


class _Binomials(Counts):
    """One trial is a coin, which needs no logarithm. Short arrays walk, when prepared or not."""

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        n, p, *ends = rows.values
        coins = Rows((p,), rows.size)
        if (
            ends
            or (rows.size <= MOST_ROWS and not rows.are_shared)
            or np.any(n != 1)
            or not Coins().serves(coins)
        ):
            return super().many(context, rows)
        return Coins().many(context, coins)

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        toss, walk = (
            Coins().prepare(context, caller, []),
            super().prepare(context, caller, arguments),
        )

        def call(size: Any, n: Any, p: Any) -> Any:
            if type(n) in (int, np.int64) and n == 1 and isinstance(p, float) and 0 < p < 1:
                return toss and toss(size, p)
            return walk and walk(size, n, p)

        return call if len(arguments) == 2 else walk


LAW = discrete_law(
    "binomial",
    "successes in n trials with chance p; P(k) = C(n, k) p^k (1 - p)^(n - k)",
    (whole("n"), real("p", least=0, most=1)),
    binomial,
    _Binomials,
)
