"""A total split among several outcomes, one outcome at a time across all rows."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import HUGE, TINY, Ball, U
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, Trace, where
from fetchbitd.graphs.masses import LARGEST
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.rows import NO_ROWS, Context, Near, RowMethod, Rows
from fetchbitd.methods.varying.weights import as_matrix, have_weights
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared, by_length
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

MOST_TRIALS = int(LARGEST) // 4

# Draws one link from a table, given the context and the link's parameters as `Real`s.
ByTable = Callable[..., int]
# The parameters of an outcome's link, given the outcome and the trials that are left.
Link = Callable[[int, Any], tuple[Any, ...]]


class Chain(RowMethod):
    """For rows of (n, weights): the counts of n trials, in exact proportion to the weights.

    Given the earlier counts, the next is binomial. Its trials are those that are left, and its
    chance is its weight over the weights that are left. `counts` draws rows of (n, p, 1 - p).
    Each link costs what that does, and the information in the links adds up to that of the whole.

    A subclass with other `links` splits the trials by another law.
    """

    weights_place = 1  # among the two parameters
    call_cost = 0  # one vector takes longer from its many tables

    def __init__(self, counts: Counts, by_table: ByTable, most_outcomes: int) -> None:
        self._counts, self._by_table, self._most_outcomes = counts, by_table, most_outcomes

    def are_valid(self, n: Any, matrix: Array) -> Array:
        return have_weights(matrix)

    def links(self, matrix: Array) -> Link:
        shares = _LinkChances(matrix)
        return lambda outcome, left: (left, shares.chance(outcome, 0), shares.chance(outcome, 1))

    def _given(self, values: tuple[Any, ...]) -> tuple[Any, Array | None]:
        return values[1 - self.weights_place], as_matrix(values[self.weights_place])

    def variate_bytes(self, rows: Rows) -> int:
        n, matrix = self._given(rows.values)
        return 0 if matrix is None else matrix.shape[1] * _count_type(n).itemsize

    def serves(self, rows: Rows) -> Array | bool:
        n, matrix = self._given(rows.values)
        if matrix is None or matrix.shape[1] > self._most_outcomes or not np.any(n <= MOST_TRIALS):
            return False
        are_served: Array = self.are_valid(n, matrix) & (n <= MOST_TRIALS)
        return are_served if len(are_served) == rows.size else bool(are_served[0])

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        n, matrix = self._given(rows.values)
        assert matrix is not None
        link_for = self.links(matrix)
        counts = np.zeros((rows.size, matrix.shape[1]), _count_type(n))
        left = np.broadcast_to(n, rows.size).astype(np.int64)
        for outcome in range(matrix.shape[1] - 1):
            checkpoint()
            link = Rows(link_for(outcome, left), rows.size)
            drawn, declined = self._counts.many(context, link)
            for row in declined.tolist():
                drawn[row] = self._by_table(context, *link.exact(row))
            counts[:, outcome], left = drawn, left - drawn
            if not left.any():
                break
        counts[:, -1] = left
        return counts, NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        trials = arguments[0]._replace(most=MOST_TRIALS)

        def of_length(length: int) -> Prepared:
            weights = [Argument(1 + place, least=0) for place in range(length)]
            return caller.call(
                Loop.VECTOR, True, [trials, *weights], _whole(self._counts, length).code
            )

        return by_length(of_length, caller) if type(self) is Chain else None


@cache
def _whole(counts: Counts, length: int) -> Program:
    """All the links of one row, with the shares of `_LinkChances`. NaN if it is left to `many`."""
    trace = Trace()
    left, *weights = (trace.input() for _ in range(1 + length))
    tails = list(accumulate(reversed(weights)))[::-1]
    outputs: list[Number] = []
    for weight, tail, rest in zip(weights, tails, tails[1:], strict=False):
        balls = [Ball(left)]
        for part in (weight, rest):
            share = part / where(tail > 0, tail, 1)
            balls.append(Ball(share, _radius(share, part, length)))
        outputs.append(counts.walked(trace, balls))
        left = left - outputs[-1]
    return Program(trace, [*outputs, where((tails[0] > 0) & (tails[0] < HUGE / 2), left, math.nan)])


def _radius(share: Any, part: Any, length: int) -> Any:
    return (share * (4 * U * (length + 1)) + TINY) * (part > 0)


def _count_type(n: Any) -> np.dtype[Any]:
    return np.min_scalar_type(-1 - min(int(np.max(n)), MOST_TRIALS))


class _LinkChances:
    """For each outcome, its share of the weights from it on, and the share of those after it.

    Each of those two totals is off by at most u for each of its terms, as none is negative, and
    the quotient rounds once. A share is 0 with no error if its weights are all 0.
    """

    def __init__(self, matrix: Array) -> None:
        weights = matrix.T
        with np.errstate(all="ignore"):
            tails = weights[::-1].cumsum(axis=0)[::-1]
            parts = np.stack([weights[:-1], tails[1:]])
            mids = parts / np.where(tails[:-1] > 0, tails[:-1], 1)
        radii = _radius(mids, parts, len(weights))
        self._is_shared = len(matrix) == 1
        self._mids, self._radii = (
            x[..., 0].tolist() if self._is_shared else x for x in (mids, radii)
        )
        self._matrix = matrix
        self._exact_tails = lru_cache(4)(self._tails)

    def chance(self, outcome: int, side: int) -> Near:
        def exact(row: int) -> Real:
            tails = self._exact_tails(0 if self._is_shared else int(row))
            whole, rest = tails[outcome : outcome + 2]
            return Real.of((rest if side else whole - rest) / (whole or 1))

        return Near(self._mids[side][outcome], self._radii[side][outcome], exact)

    def _tails(self, row: int) -> list[mpq]:
        return list(accumulate(map(mpq, paced(self._matrix[row, ::-1].tolist()))))[::-1]
