"""Dirichlet's law: shares that add up to 1, with density ∝ Π x[i]^(alpha[i] - 1).

Split a range of shares in two. The left part's fraction of the range is beta, with the sums of the
two parts' alphas as its shapes, and all the splits of a tree are independent. So a variate is one
draw for each split, and no rounded variate is ever divided by another.

By default the splits are drawn as logits, and every ratio of two shares is right to 1e-12 of
itself. A given eps asks for less, and even cells then cost fewer bits.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.interval import Interval, Precision, tighten
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.continuous import UNIT
from fetchbitd.graphs.density_bounds import CellBounds
from fetchbitd.graphs.grid import Grid
from fetchbitd.laws.continuous.beta import beta
from fetchbitd.laws.law import Law
from fetchbitd.laws.multivariate._logits import (
    DEFAULT_RATIO,
    LARGE,
    ChangingAlphas,
    HatLogits,
    default_ratio,
    error_of_a_logit,
    logit,
)
from fetchbitd.laws.options import VECTOR_OPTIONS
from fetchbitd.laws.parameters import shape, vector
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.even_shares import BOX_STEP, FINEST_EPS, MOST_KINDS, EvenShares
from fetchbitd.methods.location_scale import LocationScaleTable
from fetchbitd.methods.shares import Padded, Shares, Source, SplitTree
from fetchbitd.pacing import paced
from fetchbitd.plans.continuous import coordinate_share, log2_ball, rational_accuracy
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.plan import Method, Plan, Setup
from fetchbitd.pool.sampler import Sampler

LONGEST_CHAIN = 128  # each link has a table of its own
MOST_TABLES = 256  # past this, splits of a rare kind are drawn under a hat
MOST_SLABS = 2**15  # of one table
FULL_TABLES, ALL_SLABS = 8, 2**17  # more tables share the slabs of so many, and this many at most


class _Splits:
    """A tree, and the left and right sums of its splits. Splits with equal sums are of one kind."""

    def __init__(self, tree: SplitTree, alpha: list[Real]) -> None:
        self.tree = tree
        self.shapes: dict[Hashable, tuple[Real, Real]] = {}
        self.kinds: list[Hashable] = []
        lefts, rights = tree.sums(np.array(alpha, object))
        for left, right in zip(paced(lefts), rights, strict=True):
            self.kinds.append(kind := (left.key, right.key))
            self.shapes[kind] = left, right


def _source(law: DensityLaw, accuracy: mpq, setup: Setup, splits: list[int]) -> Source:
    way = law.ways(law.support, accuracy, True)["auto"]()
    return Source(way.build(setup), way.offset.rational, way.step.rational, splits)


def _on_even_cells(splits: _Splits, eps: float, setup: Setup) -> Sampler:
    def boxes(kind: Hashable, slabs: int) -> LocationScaleTable:
        graph = CellBounds(
            DensityLaw(beta(*splits.shapes[kind])).density, Grid(UNIT, mpq(BOX_STEP) / 2)
        )
        return LocationScaleTable(AhrensTable(graph, slabs, setup.depth), setup.depth)

    def cells(kind: Hashable, slabs: int, count: int) -> Source:
        law = DensityLaw(beta(*splits.shapes[kind]))
        return _source(law, mpq(1, 2 * count), setup._replace(slabs=slabs), [])

    is_broad = all(0.5 <= float(side) <= 2**10 for pair in splits.shapes.values() for side in pair)
    return EvenShares(splits.tree, splits.kinds, eps, setup.slabs, boxes, cells, is_broad)


def _by_logits(splits: _Splits, width: mpq, bits: int | None, exact: bool, setup: Setup) -> Sampler:
    served = defaultdict(list)
    for place, kind in enumerate(splits.kinds):
        served[kind].append(place)
    sources = []
    for kind, own in served.items():
        left, right = splits.shapes[kind]
        shared = min(setup.slabs * FULL_TABLES, ALL_SLABS) * len(own) // len(splits.kinds)
        slabs = min(setup.slabs * len(own), shared, MOST_SLABS)
        law = DensityLaw(logit(right, left))
        table = partial(_source, law, width / 2, setup._replace(slabs=max(slabs, 32)), own)
        if (
            bits is None
            and len(served) > MOST_TABLES
            and len(own) * MOST_TABLES < len(splits.kinds)
        ):
            hat = HatLogits(right, left, float(width / 2), table)
            sources.append(Source(hat, mpq(0), mpq(1), own))
        else:
            sources.append(table())
    return Shares(splits.tree, sources, bits, exact)


def _tree_and_width(alpha: list[Real], ratio: mpq) -> tuple[SplitTree, mpq]:
    """A tree, and a width w for the cells of its logits, so that each log ratio is within `ratio`.

    In a chain with fine cells the errors need not be added up, by the argument of
    `_cell_widths.py`. Let v[i] = log(x[i] / x[0]). That is logit i plus m, where m is the log of
    the sum of exp(v) over the earlier shares. Let S be the sum of alpha, plus 1.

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
            return SplitTree.chain(size), width
    tree = SplitTree.balanced(size)
    return tree, _power_under(2 * error_of_a_logit(ratio, tree))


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


def _dirichlet(
    method: Method, alpha: list[Real], eps: Real | None, exact: bool, norm: Real | None
) -> Plan:
    method.choose({"auto": None})
    places = [place for place, number in enumerate(alpha) if number.rational != 0]
    positive = [alpha[place] for place in places] or [Real.of(1)]
    size = len(positive)
    in_doubles = mpq(default_ratio(size))
    if eps is None:
        excess = max(number.log2() for number in paced(positive)) - math.log2(LARGE)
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

    def finish(sampler: Sampler) -> Sampler:
        zero = Fraction(0) if exact else 0.0
        return sampler if len(places) == len(alpha) else Padded(sampler, places, len(alpha), zero)

    plan = Plan(
        lambda setup: _by_logits(_Splits(tree, positive), width, bits, exact, setup),
        lower_bound,
        lambda: max(_entropy(positive, True) - (size - 1) * Real.of(width).log2(), 0),
        finish=finish,
        most_slabs=MOST_SLABS,
        variate_bytes=len(alpha) * (64 + (bits or 0) // 2 if exact else 8),
        nbytes=4096 + 2048 * len(alpha),
    )
    own = 0.0 if eps is None or exact else min(float(eps * coordinate_share(size, norm)), 1)
    if own >= FINEST_EPS:
        splits = _Splits(SplitTree.balanced(size), positive)
        if len(splits.shapes) <= MOST_KINDS:
            plan.build, plan.expected = partial(_on_even_cells, splits, own), lambda: None
    return plan


def _varying(has_ends: bool, eps: Real | None, exact: bool, **_: Any) -> ChangingAlphas | None:
    if exact or (eps is not None and float(eps) * 1.5 < DEFAULT_RATIO):
        return None
    return ChangingAlphas(None if eps is None else min(float(eps) * 1.5, 0.5))


LAW = Law(
    "dirichlet",
    "continuous",
    "random shares that add up to 1; density ∝ Π x_i^(alpha_i - 1)",
    (vector("alpha", shape("a shape", least=0)),),
    _dirichlet,
    options=VECTOR_OPTIONS,
    scale="none: each ratio of two shares is right to 1e-12 of itself",
    varying=_varying,
)
