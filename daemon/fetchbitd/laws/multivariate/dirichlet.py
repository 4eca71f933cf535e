"""Dirichlet's law: shares that add up to 1, with density ∝ Π x[i]^(alpha[i] - 1).

Split a range of shares in two. The left part's fraction of the range is beta, with the sums of the
two parts' alphas as its shapes, and all the splits of a tree are independent. So a variate is one
draw for each split, and no rounded variate is ever divided by another.

By default the splits are drawn as logits, and every ratio of two shares is right to 1e-12 of
itself. A given eps asks for less, and even cells then cost fewer bits.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import cache, lru_cache, partial

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.interval import Interval, Precision, tighten
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.continuous import UNIT
from fetchbitd.graphs.density_bounds import CellBounds
from fetchbitd.graphs.grid import Grid
from fetchbitd.laws.continuous.beta import beta
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.multivariate import _logits
from fetchbitd.laws.options import VECTOR_OPTIONS
from fetchbitd.laws.parameters import shape, vector
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.location_scale import LocationScaleTable
from fetchbitd.methods.vectors import SplitTree, Vectors, balanced, chain, numbers
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.plans.continuous import coordinate_share, log2_ball, rational_accuracy
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.plan import Plan, Setup
from fetchbitd.pool.placing import MARGIN, Fineness
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

LONGEST_CHAIN = 128  # each link has a table of its own
FEW_KINDS, MOST_KINDS = 16, 256  # of split, past which tables are coarser, and too many
MOST_SLABS = 2**15  # of one table
FULL_TABLES, ALL_SLABS = 8, 2**17  # more tables share the slabs of so many, and this many at most

FINEST_EPS = 2.0**-43  # of `from_parts`: the doubles' own rounding then takes under a tenth of it
ROUNDING = 2.0**-50  # of one level, with that of its error's bound
SPENT = (1, 1, 0.4, 0.3)  # of the accuracy that is left, by the levels from a split to the leaves

Kinds = list[tuple[Real, Real, list[int]]]  # the alphas' sums on each side, and the splits


def _kinds(tree: SplitTree, alpha: list[Real]) -> Kinds:
    """Splits with equal sums have one law."""
    sums, splits = tree.exact_sums(alpha).T, defaultdict[Hashable, list[int]](list)
    for split, (left, right) in enumerate(paced(sums)):
        splits[left.key, right.key].append(split)
    return [(sums[own[0], 0], sums[own[0], 1], own) for own in splits.values()]


def from_parts(
    tree: SplitTree, eps: float, count: int, draw: Callable[[int, Array], Array]
) -> Array:
    """So many vectors of shares, each share within `eps` of a true one.

    `draw(split, cells)` gives each row's left part of that split, to within h = 1 / (2·cells).

    Let a range's total r be off by at most e. Its left part is r·b, where b is within h of a true
    variate. So that is off by at most r·h + (b + h)·e, and likewise the right part. Each row takes
    the largest h that its own r and e allow. That depends only on its earlier splits, so each split
    has its law given those. Since the errors add up, a split wastes one or two bits.
    """
    shares, errors = np.ones((tree.size, count)), np.zeros((tree.size, count))
    for split, (start, middle, stop) in enumerate(tree.splits):
        checkpoint()
        whole, error = shares[start].copy(), errors[start].copy()
        spent = SPENT[min((stop - start - 1).bit_length(), len(SPENT) - 1)]
        cells = np.maximum(whole / (2 * spent * (eps - tree.depth * ROUNDING - error)), 1)
        left = np.minimum(draw(split, cells), 1)
        for place, part in ((start, left), (middle, 1 - left)):
            shares[place] = whole * np.maximum(part, 2.0**-60)  # never 0
            errors[place] = whole * 0.5 / cells + np.minimum(part + 0.5 / cells, 1) * error
    return shares.T.copy()


def _by_parts(tree: SplitTree, kinds: Kinds, eps: float, setup: Setup) -> Sampler:
    """A table gives a box, and a cell is drawn in that. A box much narrower than a cell wastes.

    So a split takes the coarsest table whose own cells are narrower than any that its rows ask for.
    """
    shapes = {split: (own[0], left, right) for left, right, own in kinds for split in own}
    slabs = max(setup.slabs // (1 + len(kinds) // FEW_KINDS) ** 2, 32)

    @lru_cache(512)
    def table(first: int, step: float) -> LocationScaleTable:
        graph = CellBounds(DensityLaw(beta(*shapes[first][1:])).density, Grid(UNIT, mpq(step) / 2))
        return LocationScaleTable(AhrensTable(graph, slabs, setup.depth), setup.depth)

    def draw(pool: Pool, split: int, cells: Array) -> Array:
        step = 2.0 ** -math.frexp(cells.max(initial=1) * MARGIN**2)[1]
        boxes, fineness = table(shapes[split][0], step), Fineness(step, 0.5, 0.0, 0.0, 0)
        return boxes.place_many(pool, len(cells), (0.0, cells, 0.0), fineness) / cells

    nbytes = 2**25  # roughly, when the cache is full
    return Vectors(lambda pool, n: from_parts(tree, eps, n, partial(draw, pool)), nbytes)


def _by_logits(
    tree: SplitTree, alpha: list[Real], width: mpq, bits: int | None, exact: bool, setup: Setup
) -> Sampler:
    """With `bits`, the shares are worked out to so many, and are fractions if `exact`."""
    kinds, splits, nbytes = _kinds(tree, alpha), tree.size - 1, 256 * tree.size
    sources: list[Callable[[Pool, int], Array]] = []
    for left, right, own in kinds:
        shared = min(setup.slabs * FULL_TABLES, ALL_SLABS) * len(own) // splits
        slabs = max(min(setup.slabs * len(own), shared, MOST_SLABS), 32)
        table = partial(_logits.table, right, left, width, setup._replace(slabs=slabs), bits)
        if bits is None and len(kinds) > MOST_KINDS and len(own) * MOST_KINDS < splits:
            sources.append(partial(_logits.under_a_hat, right, left, width, table))
        else:
            sources.append((made := table()).many)
            nbytes += made.nbytes

    def draw(pool: Pool, count: int) -> Array:
        logits = np.empty((splits, count), float if bits is None else object)
        for source, (*_, own) in zip(sources, kinds, strict=True):
            checkpoint()
            logits[own] = source(pool, count * len(own)).reshape(len(own), count)
        if bits is None:
            return _logits.doubles(tree, logits)
        out = np.empty((count, tree.size), object if exact else float)
        for row in range(count):
            checkpoint()
            out[row] = numbers(_logits.fractions(tree, logits[:, row].tolist(), bits), exact)
        return out if exact else np.maximum(out, _logits.LEAST_DOUBLE)

    return Vectors(draw, nbytes + 4096 * len(kinds))


def _tree_and_width(alpha: list[Real], ratio: mpq) -> tuple[SplitTree, mpq]:
    """A tree, and a width w for the cells of its logits, so that each log ratio is within `ratio`.

    In a chain with fine cells the errors need not be added up, by the argument of `_slack`, in
    _cells.py. Let v[i] = log(x[i] / x[0]). That is logit i plus m, where m is the log of the sum of
    exp(v) over the earlier shares. Let S be the sum of alpha, plus 1.

    1. Suppose that the cells so far confine the earlier v's of a true variate to a box of side
       under 1.1 w. Over it, m is within 0.55 w of its value at the centre, and within w^2 / 6 of a
       linear function. The log density's gradient has a sum under 2 S, so it varies by 2.2 S w.
    2. So v[i], less m at the centre, is logit i plus a shift whose mean is under 2 S w^2.
    3. The logit's log density has a slope under S. So by Taylor's formula that sum has the logit's
       own CDF, at a point within n = 3 S w^2. The cell of that point has the right law, and it
       extends the box.
    4. The centre moves by n at each step, and m does not magnify that. In the end each v is within
       w / 2 + (size + 1) n of the variate's, and each log ratio within twice that.

    Of the ratio, w takes 0.91 and those terms 0.03. The doubles take under 0.06: each level
    adds 14·2^-53 to a share. Two shares have the same double until they part. One of them is then
    done, and the other has under `size` levels to go, so their ratio has at most `size` errors.
    """
    size, width = len(alpha), _power_under(ratio * mpq(91, 100))
    if size <= LONGEST_CHAIN:
        total = sum(number.bounds(0)[1] for number in alpha) + 1
        if 6 * (size + 1) * total * width < mpq(3, 100):
            return chain(size), width
    return balanced(size), _power_under(2 * _logits.error_of_a_logit(ratio, balanced(size)))


def _power_under(value: mpq) -> mpq:
    return power_of_two(-ceil_log2(1 / value))


def _entropy(alpha: list[Real], of_logits: bool) -> float:
    """In bits: of all the shares but one, or of the logits of any tree."""
    if len(alpha) == 1:
        return 0.0

    def nats(prec: Precision) -> Interval:
        shapes = [number.at(prec) for number in paced(alpha)]
        total = sum(shapes, prec(0))
        result, centre = -total.lngamma(), total.digamma()
        for a in paced(shapes):
            result += a.lngamma() - (a if of_logits else a - 1) * (a.digamma() - centre)
        return result

    return float(tighten(nats, 24).lo) / math.log(2)


@planned_law(
    "continuous",
    vector("alpha", shape("a shape", least=0)),
    options=VECTOR_OPTIONS,
    scale="none: each ratio of two shares is right to 1e-12 of itself",
    varying=_logits.changing_alphas,
)
def _dirichlet(alpha: list[Real], eps: Real | None, exact: bool, norm: Real | None) -> Plan:
    """random shares that add up to 1; density ∝ Π x_i^(alpha_i - 1)"""
    places = [place for place, number in enumerate(alpha) if number.rational != 0]
    positive = [alpha[place] for place in places] or [Real.of(1)]
    size = len(positive)
    in_doubles = mpq(_logits.default_ratio(size))
    if eps is None:
        excess = max(number.log2() for number in paced(positive)) - math.log2(_logits.LARGE)
        ratio = in_doubles / (1 << min(math.ceil(max(excess, 0) / 2), 4096 if exact else 16))
    else:  # the shares' errors add up to half the ratio at most, and the doubles' to a tenth
        ratio = min(rational_accuracy(eps, False) * mpq(3, 2), mpq(1, 2))
    bits = ceil_log2(1 / ratio) + 8 if exact or ratio < in_doubles else None
    tree, width = _tree_and_width(positive, ratio)

    @cache
    def lower_bound() -> float:
        if eps is None:  # the ball of ratios has `size` times the volume of a cube of that side
            return _entropy(positive, True) - (size - 1) * Real.of(ratio).log2() - math.log2(size)
        return _entropy(positive, False) - (size - 1) * eps.log2() - log2_ball(size - 1, norm)

    def with_zeros(sampler: Sampler, pool: Pool, count: int) -> Array:
        out = np.full((count, len(alpha)), Fraction(0) if exact else 0.0)
        out[:, places] = sampler.many(pool, count)
        return out

    plan = Plan(
        partial(_by_logits, tree, positive, width, bits, exact),
        lower_bound,
        lambda: max(_entropy(positive, True) - (size - 1) * Real.of(width).log2(), 0),
        most_slabs=MOST_SLABS,
        variate_bytes=len(alpha) * (64 + (bits or 0) // 2 if exact else 8),
        nbytes=4096 + 2048 * len(alpha),
    )
    own = 0.0 if eps is None or exact else min(float(eps * coordinate_share(size, norm)), 1)
    if own >= FINEST_EPS and len(kinds := _kinds(balanced(size), positive)) <= MOST_KINDS:
        plan.build, plan.expected = partial(_by_parts, balanced(size), kinds, own), lambda: None
    if len(places) < len(alpha):
        plan.finish = lambda inner: Vectors(partial(with_zeros, inner))
    return plan
