"""Shares of a whole from a tree of logits, and the logits of Dirichlet's law.

A split's logit is t = log(right / left), for the two parts of a range of shares. Working from
logits keeps the significant bits of every share, however small it is. In Dirichlet's law a logit is
log(A / B), for gamma variates A and B whose shapes a and b are the sums of alpha on the two sides.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import Ball, U
from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.exact.trace import Number, maximum, where
from fetchbitd.graphs.continuous import Scaled
from fetchbitd.graphs.densities import logit_of_beta
from fetchbitd.graphs.floats import Accuracy
from fetchbitd.methods.varying.reals import TransformedRejection
from fetchbitd.methods.varying.rows import Context, Near, RowMethod, Rows
from fetchbitd.methods.varying.weights import as_matrix
from fetchbitd.methods.vectors import BLOCK, SplitTree, Vectors, balanced
from fetchbitd.pacing import blocks, paced
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.plan import Setup
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared, by_length
from fetchbitd.pool.programs import Program
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

# No share is 0, so their logarithms are finite.
LEAST_DOUBLE, LEAST_FRACTION = 5e-324, power_of_two(-4096)
FARTHEST_LOGIT = 2900  # the smaller part is then under both
# The default accuracy, of the logarithm of each ratio of two shares. It leaves room beside 2^-40.
DEFAULT_RATIO = 1e-12
SHORT = 32  # shares. Longer vectors have four times that, as more roundings add up.
LEAST = 2.0**-200  # alpha with no table
LARGE = 2**52  # an alpha past this makes a law so narrow that the default must shrink with it


def doubles(tree: SplitTree, logits: Array) -> Array:
    """The shares, a line for each variate, from a line of logits for each split.

    Write u = 2^-53. With h = exp(-|t| / 2), which is off by 3u, the parts are 1 / (1 + h^2) and
    h·h times that. So each level adds at most 14u to a share's relative error. The shares are kept
    2^500 times too large, so that only the last step can round one that matters to a subnormal. An
    h under 2^-1000 may be off by more, but its part is then 0 anyway.
    """
    out = np.empty((logits.shape[1], tree.size))
    for block in blocks(len(out), BLOCK // tree.size + 1):
        with np.errstate(under="ignore"):
            shares = down_the_tree(tree, *_factors()(logits[:, block]))
        out[block] = np.maximum(shares, LEAST_DOUBLE).T
    return out


def factors(logit: Number) -> list[Number]:
    """The larger part of a split, and the square roots of what turns it into each of the parts."""
    small = Ball(abs(logit) * -0.5).exp().mid
    return [1 / (small * small + 1), where(logit > 0, small, 1), where(logit > 0, 1, small)]


@cache
def _factors() -> Program:
    return Program.of(factors, 1)


def down_the_tree(tree: SplitTree, large: Array, left: Array, right: Array) -> Array:
    """A line for each share, from a line of each of the `factors` for each split."""
    shares = np.empty((tree.size, *large.shape[1:]), large.dtype)
    shares[0] = 2.0**500
    for own, starts, middles in tree.levels:
        whole = shares[starts] * large[own]
        shares[starts] = whole * left[own] * left[own]
        shares[middles] = whole * right[own] * right[own]
    return shares * 2.0**-500


def fractions(tree: SplitTree, logits: Sequence[mpq], bits: int) -> list[mpq]:
    """One vector. Each share is right to `bits` significant bits, and they add up to 1."""
    prec = precision(bits + 2 * tree.size.bit_length() + 24)
    shares = [prec(1)] * tree.size
    for (start, middle, _), logit in zip(paced(tree.splits), logits, strict=True):
        odds = prec(max(min(logit, FARTHEST_LOGIT), -FARTHEST_LOGIT)).exp()
        shares[start] /= odds + 1
        shares[middle] = shares[start] * odds
    values = [mpq(max(share.lo, LEAST_FRACTION)) for share in paced(shares)]
    values[values.index(max(values))] += 1 - sum(values)
    return values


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


def table(a: Real, b: Real, width: mpq, setup: Setup, bits: int | None) -> Sampler:
    """The middles of cells that are so wide: doubles, or with `bits` fractions."""
    law = DensityLaw(logit(a, b))
    way = law.ways(law.support, width / 2, True)["auto"]()
    sampler = way.build(setup)

    def draw(pool: Pool, count: int) -> Any:
        cells = sampler.many(pool, count)
        if bits is not None:
            return cells.astype(object) * way.step.rational + way.offset.rational
        if cells.dtype == object:  # a logit past 2^62 cells leaves one part at 0 anyway
            cells = np.clip(cells, -(2**62), 2**62)
        return cells.astype(float) * float(way.step) + float(way.offset)

    return Vectors(draw, sampler.nbytes)


def under_a_hat(
    a: Real, b: Real, width: mpq, table: Callable[[], Sampler], pool: Pool, count: int
) -> Array:
    """Logits to within half the width. If the hat declines the shapes, they come from `table`."""
    hat, rows = _hat(float(width / 2)), Rows((Near.of(a), Near.of(b)), count, True)
    context = cast(Context, SimpleNamespace(pool=pool))  # a hat asks for no table
    logits = hat.shared(context, rows, False) if count and hat.serves(rows) else None
    return table().many(pool, count) if logits is None else logits


def _hat(eps: float) -> TransformedRejection:
    return TransformedRejection(logit, False, Accuracy(eps))


def changing_alphas(has_ends: bool, eps: Real | None, exact: bool, **_: Any) -> RowMethod | None:
    ratio = None if eps is None else min(float(eps) * 1.5, 0.5)
    return None if exact or (ratio is not None and ratio < DEFAULT_RATIO) else ChangingAlphas(ratio)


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

    def _hat_for(self, tree: SplitTree) -> TransformedRejection:
        return _hat(error_of_a_logit(self._ratio or default_ratio(tree.size), tree))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        matrix = as_matrix(rows.values[0])
        assert matrix is not None
        tree = balanced(matrix.shape[1])
        sums = np.broadcast_to(tree.sums(matrix.T), (2, tree.size - 1, rows.size)).reshape(2, -1)
        exact = partial(tree.exact_side, matrix, rows.size, 0)
        shapes = (Near(sums[i], sums[i] * (2 * U * tree.depth), partial(exact, i)) for i in (1, 0))
        splits, logits = Rows(tuple(shapes), sums.shape[1]), np.empty((tree.size - 1, rows.size))
        for block in blocks(splits.size):
            part = splits.take(block, block.stop - block.start)
            logits.ravel()[block] = self._hat_for(tree).many(context, part)[0]
        are_left = np.isnan(logits).any(axis=0)
        logits[:, are_left] = 0
        return doubles(tree, logits), np.flatnonzero(are_left)

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        def of_length(length: int) -> Prepared:
            tree, part = balanced(length), caller.uncounted()
            alphas = [Argument(place, least=2 * LEAST, most=LARGE) for place in range(length)]
            add_up = part.call(Loop.VECTOR, False, alphas, _sums(length).code)
            draw = self._hat_for(tree).prepare_near(part, [*map(Argument, range(4))])
            inputs = [*map(Argument, range(length - 1))]
            spread = part.call(Loop.VECTOR, False, inputs, _shares(length).code)

            def call(_: None, *alpha: Any) -> Any:
                if (sums := add_up(None, *alpha)) is None:
                    return None
                if (logits := draw(None, *sums.reshape(4, -1))) is None:
                    return None
                caller.variates[0] += 1
                # The bits are spent, so Python finishes if the loan has ended meanwhile.
                shares = spread(None, *logits.tolist())
                return doubles(tree, logits[:, None])[0] if shares is None else shares

            return call

        return by_length(of_length, caller)


@cache
def _sums(length: int) -> Program:
    """The middles and the radii of the shapes, as `many` has them: the right sides first."""
    tree = balanced(length)

    def formula(*alpha: Number) -> list[Number]:
        lefts, rights = tree.sums(np.array(alpha, object))
        return [x for sums in (rights, lefts) for x in (*sums, *sums * (2 * U * tree.depth))]

    return Program.of(formula, length)


@cache
def _shares(length: int) -> Program:
    def formula(*logits: Number) -> list[Number]:
        shares = down_the_tree(balanced(length), *np.array([*map(factors, logits)], object).T)
        return [maximum(share, LEAST_DOUBLE) for share in shares]

    return Program.of(formula, length - 1)
