"""The plan of a user's density in several variables."""

from collections.abc import Sequence

import numpy as np
from gmpy2 import get_exp, mpfr

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Expression
from fetchbitd.exact.interval import precision as working_precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs import floats
from fetchbitd.graphs.continuous import LINE, ONE, ZERO, Ends
from fetchbitd.graphs.formula import BoxDensity, Side, most_slabs
from fetchbitd.methods.affine import AffineMap, overflow
from fetchbitd.methods.coordinates import Coordinates, EvenAxis, rounded_axis
from fetchbitd.methods.parts import Cover, TabledParts, cover_by_mpfr, cover_in_doubles, stacked
from fetchbitd.methods.rejection import Quadtree
from fetchbitd.methods.survey import SURVEY_SPLITS, Search, bulk_of_slabs, narrowed
from fetchbitd.pacing import checkpoint
from fetchbitd.plans import continuous
from fetchbitd.plans.densities import halvings
from fetchbitd.plans.plan import Method, Plan, Setup, check_size
from fetchbitd.plans.standard import check_precision, floats_for, size_bits
from fetchbitd.pool.sampler import Sampler

PARTS_A_SLAB = 8  # of a table in doubles, for each slab that the engine asks for
MOST_SLABS = 2**15  # so the largest table has some 300,000 parts, in 30 MB for two variables
MOST_MPFR_SPLITS = 2**13  # of a table where doubles fail: half a second of set-up
SURVEY_PARTS = 2**9
ENTROPY_SLABS = 2**13
STEP_POINTS = 128  # in each part, for the mean step of floats: to about 0.01 bits


def _bulk(cover: Cover, axis: int) -> Real:
    boxes = zip(cover.indices[:, axis].tolist(), (-cover.depths[:, axis]).tolist(), strict=True)
    masses = map(mpfr, (cover.squeezes + cover.hats).tolist())
    return Real.of(bulk_of_slabs(zip(boxes, masses, strict=True)))


def box_plan(
    method: Method,
    expr: Expression,
    support: Sequence[Ends],
    bound: Real | None,
    eps: Real | None,
    precision: int | None,
    exact: bool,
    norm: Real | None,
) -> Plan:
    check_precision(eps, precision, exact)
    sides = [(e.low, e.width) for e in support if e.low is not None and e.width is not None]
    if len(sides) < (dim := len(support)):
        raise InvalidRequest("support must be bounded for a density in several variables")
    all_ends = [end for ends in support for end in ends]
    check_size(largest := size_bits(*all_ends), "support")
    if largest > floats.DOUBLE_BITS and not exact:
        raise overflow()
    name, _ = method.choose(dict.fromkeys(["auto", "rejection"]))
    search = Search(graph := BoxDensity(expr, sides, bound))
    first = search.find_mass(
        lambda: cover_in_doubles(graph, SURVEY_PARTS) or cover_by_mpfr(graph, SURVEY_SPLITS * dim)
    )
    graph.clear(search.by_mass(first.squeeze_area, -int(first.depths.max()) * dim))
    is_in_doubles, most_splits = first.is_in_doubles, min(most_slabs(expr), MOST_MPFR_SPLITS)

    def cover_for(slabs: int) -> Cover:
        cover = cover_in_doubles(graph, PARTS_A_SLAB * slabs) if is_in_doubles else None
        return cover or cover_by_mpfr(graph, min(slabs, most_splits))

    is_default = eps is None
    units = (narrowed(width, width * _bulk(first, axis)) for axis, (_, width) in enumerate(sides))
    eps = min(units, key=Real.log2) * floats.DEFAULT_EPS if eps is None else eps
    each = eps * continuous.coordinate_share(dim, norm)
    if exact and not continuous.is_rational(*all_ends):
        each *= 1 - power_of_two(-continuous.SLACK_BITS)
    bits = continuous.exact_bits(each) if exact else None
    if precision is not None:
        formats = [(floats_for(precision, exact, width), low, width) for low, width in sides]
        unmoved = AffineMap(ZERO, ONE, LINE, 0 if exact else None)
        axes = [rounded_axis(floats.Rounding(*own, largest, True), unmoved) for own in formats]
        levels, size = [], dim * (8 + exact * (8 + precision // 4))
    else:
        levels = [_level(side, each, is_default and not exact) for side in sides]
        least = floats.DEFAULT_BITS if is_default else None
        axes = [
            EvenAxis(side, level, least if _has_one_sign(side) else None, bits).place
            for side, level in zip(sides, levels, strict=True)
        ]
        size = sum(continuous.value_bytes(bits, largest, *side) for side in sides)

    def build(setup: Setup) -> Sampler:
        if name == "rejection":
            tree = Quadtree(graph, lambda _, at, level: graph.part((at, -level * dim)), dim)
            return Coordinates(lambda pool, _: stacked([tree.one(pool)]), axes, tree.nbytes)
        cover = cover_for(setup.slabs)
        parts = TabledParts(graph, cover, setup.depth, None if is_default else levels)
        return Coordinates(parts.some, axes, parts.nbytes)

    def lower_bound() -> float:
        cover = cover_for(ENTROPY_SLABS)
        if precision is not None:
            steps = (_mean_log_step(cover, *numbered, precision) for numbered in enumerate(sides))
            return cover.entropy() - sum(steps)
        log_volume = sum((width / eps).log2() for _, width in sides)
        return cover.entropy() + log_volume - continuous.log2_ball(dim, norm)

    plan = Plan(build, lower_bound, lambda: None, name, variate_bytes=size)
    plan.most_slabs = 0 if name == "rejection" else MOST_SLABS if is_in_doubles else most_splits
    plan.nbytes = 16384 + graph.program.nbytes
    return plan


def _has_one_sign(side: Side) -> bool:
    low, width = side
    return low.sign() in (0, 1) or (low + width).sign() in (0, -1)


def _level(side: Side, eps: Real, stops_at_ulp: bool) -> int:
    """How often a side is halved for its cells."""
    low, width = side
    level = halvings(ONE, continuous.rational_accuracy(eps / width, False))
    if not stops_at_ulp:
        return level
    log_ulp = floats.DOUBLE_FINEST
    if _has_one_sign(side):
        nearest = min(abs(end.at(working_precision(64))).lo for end in (low, low + width))
        log_ulp = max(get_exp(nearest) - floats.DOUBLE_PRECISION, log_ulp) if nearest else log_ulp
    return min(level, halvings(width, power_of_two(log_ulp - 1)))


def _mean_log_step(cover: Cover, axis: int, side: Side, precision: int) -> float:
    """Of the floats' step along one axis, as a share of the side. It is an estimate."""
    low, width = side
    indices, depths = cover.indices[:, axis].astype(float), cover.depths[:, axis]
    offset, masses, means = width.log2(), cover.squeezes + cover.hats, []
    for share in (np.arange(STEP_POINTS) + 0.5) / STEP_POINTS:
        checkpoint()
        sizes = abs(np.ldexp(indices + share, -depths) + float(low / width))
        logs = np.floor(np.log2(np.maximum(sizes, 2.0**-1000)) + offset)
        means.append(np.average(np.minimum(logs + 1 - precision - offset, 0), weights=masses))
    return float(np.mean(means))
