"""An index from weights that differ by row: coins, rows of weights, and rows of their logarithms.

Each row's weights become squeezes (pool/squeezes.py), and what they miss goes to fallback.py. So
index i has exactly the probability w_i / Σ w. A row of n weights falls back about n times in 2^40
draws, and otherwise costs the information in its result.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import HUGE, Ball, U
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.real import Real
from fetchbitd.graphs.weights import ArrayWeights, ListedWeights, Logits, Weights
from fetchbitd.methods import verify
from fetchbitd.methods.fallback import GUARD_BITS, outcome_past
from fetchbitd.methods.varying.rows import NO_ROWS, Arguments, Context, RowMethod, Rows, Shared
from fetchbitd.pacing import paced
from fetchbitd.pool.calls import WEIGHTS, Argument, Caller, Loop, Prepared
from fetchbitd.pool.programs import Program
from fetchbitd.pool.squeezes import row_draws, row_squeezes
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

MOST_SCANNED = 2**24  # weights, over all draws without replacement, before a tree is quicker
LONG = 2**17  # weights. A longer scan lacks a checkpoint for too long: a table serves many draws.
LONGEST_ROW = 2**22  # so that the rounding of a row's total is under 2^-31 of it
LOGIT_ERROR, TEMPERED_ERROR = 720, 3600  # in units of u. See `_by_logits`.

ExactWeights = Callable[[int], Weights]  # a row's true weights
_exponentials = cache(lambda: Program.of(lambda x: [Ball(x).exp().mid], 1))  # traced at first use


def room_for(depth: int, length: int, error: int) -> float:
    """What a row's squeezes may add up to, if each weight is off by `error` times u of itself.

    The true total may be larger than the computed one by `error` and by its own `length` - 1 sums.
    The weight may be too large by `error`. The room, the quotient and the product round once each.
    The factor 2 covers the products of these errors. A weight may also be off by 2^-1000: that is
    under 2^-70 of the total, and such a weight's own squeeze is 0.
    """
    return math.ldexp(1 - 2 * U * (length + 2 * error + 3), depth)


def draw_indices(
    pool: Pool, weights: Array, count: int, error: int, exact: ExactWeights, removes: bool = False
) -> Array:
    room = room_for(pool.depth, weights.shape[1], error)

    def fallback(pool: Pool, row: int, squeezes: dict[int, int], offset: int) -> int:
        return outcome_past(pool, squeezes, offset, partial(_chances, exact(row)))

    if verify.IS_ON:
        for row, line in enumerate(weights.tolist()):
            chances = _chances(exact(row), precision(GUARD_BITS))
            for (_, size), (_, chance) in zip(row_squeezes(line, room), chances, strict=False):
                verify.insist(size <= chance.ldexp(pool.depth).lo, "a squeeze fits", line)
    return row_draws(pool, weights, count, room, fallback, removes)


def _chances(exact: Weights, prec: Precision) -> Iterator[tuple[int, Interval]]:
    weights = [Real.of(value).at(prec) for value in paced(exact.values())]
    total = sum(paced(weights[1:]), weights[0])
    return ((index, weight / total) for index, weight in enumerate(weights))


def prepare_weights(caller: Caller, error: int = 0, removes: bool = False) -> Prepared:
    """It takes one list of weights."""
    return caller.call(Loop.ROWS, True, [Argument(0, WEIGHTS, 0)], error, removes)


class Coins(RowMethod):
    """For rows of p: 1 with that probability. 1 - p is rounded once."""

    row_cost, call_cost = 0.01, 0

    def serves(self, rows: Rows) -> bool:
        (p,) = rows.values  # a fixed coin that is certain needs no bit at all
        return isinstance(p, np.ndarray) or (isinstance(p, int | float) and 0 < p < 1)

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        weights = np.empty((np.size(rows.values[0]), 2))
        weights[:, 1] = rows.values[0]
        np.subtract(1, rows.values[0], out=weights[:, 0])

        def exact(row: int) -> Weights:
            return ListedWeights([1 - (p := mpq(weights[row, 1])), p])

        return draw_indices(context.pool, weights, rows.size, 1, exact), NO_ROWS

    def prepare(self, context: Context, caller: Caller, arguments: Arguments) -> Prepared | None:
        call = prepare_weights(caller, error=1)
        return lambda size, p: (
            call(size, [1 - p, p]) if isinstance(p, float) and 0 < p < 1 else None
        )


def as_matrix(value: Any) -> Array | None:
    """Doubles, with a line for each row or one for all. None if they would be rounded."""
    given = value.given if isinstance(value, Shared) else value
    if isinstance(given, list | tuple):
        kinds = set(map(type, given))
        if not kinds <= {float, int} or (int in kinds and not max(map(abs, given)) <= 2**53):
            return None
        given = np.array(given, float)
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "iuf" or given.itemsize > 8:
        return None
    if not 0 < given.shape[-1] <= LONGEST_ROW:
        return None
    if given.dtype.kind != "f" and max(int(given.max()), -int(given.min())) > 2**53:
        return None
    return np.ascontiguousarray(given, float).reshape(-1, given.shape[-1])


def have_weights(matrix: Array) -> Array:
    """Which lines are not negative and not all zero, with a total that is far from overflow."""
    with np.errstate(all="ignore"):
        totals = matrix @ np.ones(matrix.shape[1])  # only its sign and rough size are used
        are_valid: Array = (totals > 0) & (totals < HUGE)
        return are_valid if matrix.min() >= 0 else are_valid & (matrix >= 0).all(axis=1)


class Categories(RowMethod):
    """For rows of (weights, logits, temperature), with weights alone or else without them."""

    row_cost, call_cost = 0.05, 0

    def serves(self, rows: Rows) -> Array | bool:
        weights, logits, temperature = rows.values
        given = [value for value in (weights, logits) if value is not None]
        if len(given) != 1 or (rows.are_shared and rows.size > 2 and len(given[0].given) > LONG):
            return False
        matrix = as_matrix(given[0])
        if matrix is None or (logits is None and temperature is not None):
            return False
        if isinstance(temperature, np.ndarray) and rows.size * matrix.shape[1] > LONGEST_ROW:
            return False  # each temperature needs its own weights, even if the logits are shared
        are_valid = have_weights(matrix) if logits is None else np.isfinite(_largest(matrix))
        return are_valid if len(matrix) == rows.size else bool(are_valid[0])

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        weights, logits, temperature = rows.values
        matrix = as_matrix(weights if logits is None else logits)
        assert matrix is not None
        draw = by_weights if logits is None else partial(_by_logits, temperature)
        return draw(context.pool, matrix, rows.size), NO_ROWS

    def prepare(self, context: Context, caller: Caller, arguments: Arguments) -> Prepared | None:
        call = prepare_weights(caller)
        return lambda size, p, logits, scale: call(size, p) if logits is scale is None else None


def by_weights(pool: Pool, matrix: Array, count: int, removes: bool = False) -> Array:
    """With `removes`, each draw from the matrix's one row is in proportion to what remains."""
    scaled, totals = matrix, matrix @ np.ones(matrix.shape[1])
    if not (removes or 2.0**-899 < totals.min() <= totals.max() < 2.0**899):  # else no squeezes
        with np.errstate(under="ignore"):  # exact, but for weights that fall under 2^-1000
            scaled = np.ldexp(matrix, -np.frexp(totals)[1][:, None])
    return draw_indices(pool, scaled, count, 0, lambda row: ArrayWeights(matrix[row]), removes)


def _by_logits(temperature: Any, pool: Pool, matrix: Array, count: int) -> Array:
    """A weight is exp(logit - the row's largest), and 0 for a logit of -inf.

    That difference is rounded once, which changes the weight by at most 700u of itself while the
    difference is above -700, and `exp` adds 3u. Below -700 both the true weight and the computed
    one are under 2^-1000. A temperature's own double and the division add 4 times 700u more.
    """
    with np.errstate(over="ignore", under="ignore"):
        gaps = matrix - _largest(matrix)[:, None]
        if temperature is not None:
            gaps = gaps / np.reshape(getattr(temperature, "mid", temperature), (-1, 1))
    (weights,) = _exponentials()(gaps)

    def exact(row: int) -> Weights:
        (divisor,) = Rows((1 if temperature is None else temperature,), 1).exact(row)
        return Logits(matrix[row % len(matrix)], divisor)

    error = LOGIT_ERROR if temperature is None else TEMPERED_ERROR
    return draw_indices(pool, weights, count, error, exact)


def _largest(matrix: Array) -> Array:
    """Of each line, or NaN if it has one. NumPy is slow along a short axis."""
    return np.asarray((matrix.T.copy() if matrix.shape[1] <= 64 else matrix.T).max(axis=0))
