"""The logit of a beta variate: t = log(A / B), for gamma variates A and B of shapes a and b."""

from collections.abc import Callable
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import U
from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, maximum
from fetchbitd.graphs.continuous import Scaled
from fetchbitd.graphs.densities import logit_of_beta
from fetchbitd.graphs.floats import Accuracy
from fetchbitd.methods.shares import LEAST_DOUBLE, Source, SplitTree, factors, shares_by_row
from fetchbitd.methods.varying.reals import TransformedRejection
from fetchbitd.methods.varying.rows import Context, Near, RowMethod, Rows
from fetchbitd.methods.varying.weights import as_matrix
from fetchbitd.pacing import blocks, paced
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared, by_length
from fetchbitd.pool.programs import Program
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

# The default accuracy, of the logarithm of each ratio of two shares. It leaves room beside 2^-40.
DEFAULT_RATIO = 1e-12
SHORT = 32  # shares. Longer vectors have four times that, as more roundings add up.
LEAST = 2.0**-200  # alpha with no table
LARGE = 2**52  # an alpha past this makes a law so narrow that the default must shrink with it


def default_ratio(size: int) -> float:
    return DEFAULT_RATIO * (1 if size <= SHORT else 4)


def error_of_a_logit(ratio: Any, tree: SplitTree) -> Any:
    """How far off each logit of a balanced tree may be, if a ratio's logarithm may be by `ratio`.

    A logit's error changes that logarithm by no more than itself, and under 2·depth splits lie
    between two shares. They get 0.6 of the whole. The rest, 4e-13 at least, is for doubles, and
    each of the two shares counts. A logit is off by 2u of itself, and those that shrink a share add
    up to 745 before it underflows: 3.4e-13 for both. Each of 16 levels at most adds 15u more to
    each, with the logits that hardly shrink it: 5.4e-14.
    """
    return ratio * 3 / (5 * (2 * max(tree.depth, 1) - 1))


def logit(a: Any, b: Any) -> Scaled:
    return Scaled(logit_of_beta(a, b))


class HatLogits(Sampler):
    """Logits of one law to within `eps`, under a hat. If that declines the shapes, from `table`."""

    def __init__(self, a: Real, b: Real, eps: float, table: Callable[[], Source]) -> None:
        self._shapes, self._hat = (
            (Near.of(a), Near.of(b)),
            TransformedRejection(logit, False, Accuracy(eps)),
        )
        self._table = table
        self.nbytes = 4096

    def one(self, pool: Pool) -> float:
        return float(self.many(pool, 1)[0])

    def many(self, pool: Pool, count: int) -> Array:
        if not count:
            return np.empty(0)
        context = cast(Context, SimpleNamespace(pool=pool))  # a hat asks for no table
        rows = Rows(self._shapes, count, True)
        logits: Array | None = (
            self._hat.shared(context, rows, False) if self._hat.serves(rows) else None
        )
        return self._table().doubles(pool, count) if logits is None else logits


class ChangingAlphas(RowMethod):
    """Dirichlet's law with no table, to the default accuracy or a coarser `ratio`.

    Each logit of a balanced tree is drawn under a hat. That wastes some 3 bits a share for short
    vectors, and 5 for long ones.
    """

    call_cost = 0  # one vector takes longer from its many tables

    def __init__(self, ratio: float | None) -> None:
        self._ratio = ratio
        self.serves_shared = ratio is None  # for a given eps, even cells cost less

    def variate_bytes(self, rows: Rows) -> int:
        matrix = as_matrix(rows.values[0])
        return 0 if matrix is None else 8 * matrix.shape[1]

    def serves(self, rows: Rows) -> Array | bool:
        matrix = as_matrix(rows.values[0])
        if matrix is None or not 1 < matrix.shape[1] <= 2**16:
            return False
        are_served: Array = (matrix.min(axis=1) > LEAST) & (matrix.max(axis=1) <= LARGE)
        return are_served if len(are_served) == rows.size else bool(are_served[0])

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        matrix = as_matrix(rows.values[0])
        assert matrix is not None
        tree = _balanced(matrix.shape[1])
        lefts, rights = (_parts(tree, matrix, side, rows.size) for side in (0, 1))
        eps = error_of_a_logit(self._ratio or default_ratio(tree.size), tree)
        splits = Rows((rights, lefts), len(tree.splits) * rows.size)
        logits: Array = np.empty(splits.size)
        for block in blocks(splits.size):
            part = splits.take(block, block.stop - block.start)
            logits[block] = TransformedRejection(logit, False, Accuracy(eps)).many(context, part)[0]
        logits = logits.reshape(-1, rows.size)
        are_left = np.isnan(logits).any(axis=0)
        logits[:, are_left] = 0
        return shares_by_row(tree, logits), np.flatnonzero(are_left)

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        def of_length(length: int) -> Prepared:
            tree, part = _balanced(length), caller.uncounted()
            eps = error_of_a_logit(self._ratio or default_ratio(length), tree)
            alphas = [Argument(place, least=2 * LEAST, most=LARGE) for place in range(length)]
            add_up = part.call(Loop.VECTOR, False, alphas, _sums(length).code)
            draw = TransformedRejection(logit, False, Accuracy(eps)).prepare_near(
                part, [*map(Argument, range(4))]
            )
            splits = [*map(Argument, range(length - 1))]
            spread = part.call(Loop.VECTOR, False, splits, _shares(length).code)

            def call(_: None, *alpha: Any) -> Any:
                if (sums := add_up(None, *alpha)) is None:
                    return None
                if (logits := draw(None, *sums.reshape(4, -1))) is None:
                    return None
                caller.variates[0] += 1
                # The bits are spent, so Python finishes if the loan has ended meanwhile.
                shares = spread(None, *logits.tolist())
                return shares_by_row(tree, logits[:, None])[0] if shares is None else shares

            return call

        return by_length(of_length, caller)


@cache
def _sums(length: int) -> Program:
    """The middles and the radii of `_parts`, for the right sides and then the left."""
    tree = _balanced(length)

    def formula(*alpha: Number) -> list[Number]:
        lefts, rights = tree.sums(np.array(alpha, object))
        return [x for sums in (rights, lefts) for x in (*sums, *sums * (2 * U * tree.depth))]

    return Program.of(formula, length)


@cache
def _shares(length: int) -> Program:
    def formula(*logits: Number) -> list[Number]:
        scaled = _balanced(length).scaled(*np.array([*map(factors, logits)], object).T)
        return [maximum(share * 2.0**-500, LEAST_DOUBLE) for share in scaled]

    return Program.of(formula, length - 1)


_balanced = lru_cache(8)(SplitTree.balanced)


def _parts(tree: SplitTree, matrix: Array, side: int, count: int) -> Near:
    """The sum of the alphas on one side of each split, for each of `count` rows."""

    def exact(place: int) -> Real:
        split, row = divmod(int(place), count)
        start, stop = tree.splits[split][side : side + 2]
        return Real.of(sum(map(mpq, paced(matrix[row % len(matrix), start:stop].tolist()))))

    sums = np.broadcast_to(tree.sums(matrix.T)[side], (len(tree.splits), count)).ravel()
    return Near(sums, sums * (2 * U * tree.depth), exact)
