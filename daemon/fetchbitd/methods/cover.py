"""Cutting the box of a density in several variables into parts, each with a floor and a ceiling.

The gap between the two shrinks only as the d-th root of the number of parts, so a good table needs
hundreds of thousands. Bounds in doubles make that many in a fraction of a second.

Floats choose which part to halve, and along which axis. That shapes the table, and never the law.
"""

import math
from typing import NamedTuple

import numpy as np
from gmpy2 import mpfr

from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.ranges import doubles_around
from fetchbitd.graphs.box import BoxDensity
from fetchbitd.methods.partition import Partition, area
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.table import Array

GOOD_RATIO = 4  # of the ceilings' mass to the floors': halving goes on until they are so close
SPARE_PARTS = 2**15  # that it may make for that: a fifth of a second in six variables
WORST_RATIO = 1024  # that will do after those. It bounds the mean number of trials a variate
INDEX_BITS = 44  # so that a draw's further digits fit in 64 bits
DEEPEST = 900  # halvings of an axis: doubles can tell no more apart
MOST_ROUNDS = 2048  # of halving: about a second
FINE_ENOUGH = 2.0**-32  # caps under this share waste less than a table's own rounding
BLOCK = 2**11  # parts halved between checkpoints


class Cover(NamedTuple):
    """Parts that hold all the mass, and bounds on the mass of each in units of 2^exponent.

    A bound that underflows may be off by 2^-1074.
    """

    indices: Array
    depths: Array
    floors: Array
    ceilings: Array
    exponent: int
    is_in_doubles: bool

    @property
    def floor_area(self) -> mpfr:
        return area(mpfr(float(self.floors.sum())), self.exponent)

    def entropy(self) -> float:
        """An estimate of the differential one in bits, with the whole box as the unit."""
        masses = self.floors + self.ceilings
        shares = masses / masses.sum()
        seen = shares > 0
        return -float(shares[seen] @ (np.log2(shares[seen]) + self.depths[seen].sum(1)))


def cover_by_mpfr(graph: BoxDensity, splits: int) -> Cover:
    """A coarse one, for an expression that doubles cannot hold or cannot resolve."""
    partition = Partition(graph, splits)
    prec = precision(64)
    exponent = Interval(partition.total_area, partition.total_area, prec).magnitude
    parts = [graph.part(slab.box) for slab in paced(partition.slabs)]
    masses = [
        doubles_around(Interval(floor, ceiling, prec).ldexp(box[1] - exponent))
        for box, floor, ceiling in paced(partition.slabs)
    ]
    indices, depths = zip(*parts, strict=True)
    floors, ceilings = np.array(masses).T
    return Cover(
        np.array(indices, object), np.array(depths, np.int32), floors, ceilings, exponent, False
    )


class _Parts(NamedTuple):
    """Here a floor and a ceiling are heights."""

    indices: Array
    depths: Array
    floors: Array
    ceilings: Array


def cover_in_doubles(graph: BoxDensity, wanted: int) -> Cover | None:
    """About `wanted` parts or more, or None if their floors hold too little.

    Each round halves the parts with the largest caps. The rounds do not depend on `wanted`, so a
    graph that has a cover for one number has one for every number.
    """
    indices, depths = (np.zeros((1, graph.dimensions), kind) for kind in (np.int64, np.int32))
    parts = _Parts(indices, depths, *graph.enclose_parts(indices, depths))
    with np.errstate(under="ignore"):
        for _ in range(MOST_ROUNDS):
            checkpoint()
            cover, count = _masses(parts), len(parts.floors)
            caps, floor = cover.ceilings - cover.floors, cover.floors.sum()
            is_good = cover.ceilings.sum() <= GOOD_RATIO * floor and parts.ceilings.max() < math.inf
            if count >= wanted and (is_good or count >= SPARE_PARTS):
                break
            caps[~_can_halve(parts).any(1)] = 0
            if not caps.any() or (is_good and caps.sum() <= FINE_ENOUGH * floor):
                break
            chosen = np.flatnonzero(caps >= caps.max() / 4)
            if len(chosen) > (most := max(count // 2, 256)):
                chosen = chosen[np.argsort(-caps[chosen], kind="stable")[:most]]
            parts = _halved(graph, parts, chosen)
        cover = _masses(parts)
    is_bounded = parts.ceilings.max() < math.inf
    will_do = is_bounded and 0 < cover.ceilings.sum() <= WORST_RATIO * cover.floors.sum()
    return cover if will_do else None


def _finite(heights: Array) -> Array:
    """For choosing alone: an unbounded part counts as very high, so that it is halved first."""
    finite: Array = np.where(heights < math.inf, heights, 2.0**1020)
    return finite


def _masses(parts: _Parts) -> Cover:
    ceilings, depths = _finite(parts.ceilings), parts.depths.sum(1, dtype=np.int32)
    exponent = int((np.frexp(np.maximum(ceilings, 2.0**-1074))[1] - depths).max())
    floors, ceilings = (np.ldexp(h, -depths - exponent) for h in (parts.floors, ceilings))
    return Cover(parts.indices, parts.depths, floors, ceilings, exponent, True)


def _can_halve(parts: _Parts) -> Array:
    possible: Array = (parts.indices < 1 << (INDEX_BITS - 1)) & (parts.depths < DEEPEST)
    return possible


def _halved(graph: BoxDensity, parts: _Parts, chosen: Array) -> _Parts:
    is_kept = np.ones(len(parts.floors), bool)
    is_kept[chosen] = False
    pieces = [_Parts(*(column.compress(is_kept, 0) for column in parts))]
    for block in blocks(len(chosen), BLOCK):
        some = _Parts(*(column.take(chosen[block], 0) for column in parts))
        pieces.append(_best_halves(graph, some))
    return _Parts(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


def _best_halves(graph: BoxDensity, parts: _Parts) -> _Parts:
    """Each part is halved along every axis, and keeps the halves with the least caps.

    If no axis gains much, the gain may lie deeper, as under a peak in the middle of a side. Then
    the longest side is halved instead. Where a density is nearly straight, the best axis removes
    1/2d of the cap at least, and a quarter of that will do. Elsewhere it must remove a third.
    """
    count, dimensions = parts.indices.shape
    axes = np.eye(dimensions, dtype=np.int32)[:, None, :]  # by axis halved, part, and coordinate
    lower = parts.indices << axes
    indices = np.stack([lower, lower + axes]).reshape(-1, dimensions)
    depths = np.stack([parts.depths + axes] * 2).reshape(-1, dimensions)
    floors, ceilings = (
        h.reshape(2, dimensions, count) for h in graph.enclose_parts(indices, depths)
    )
    floors, ceilings = np.maximum(floors, parts.floors), np.minimum(ceilings, parts.ceilings)

    is_open = _can_halve(parts).T
    caps = np.where(is_open, (_finite(ceilings) / 2 - floors / 2).sum(0), math.inf)
    least_gain = np.where(parts.floors > parts.ceilings / 4, 1 / (8 * dimensions), 1 / 3)
    gains = caps.min(0) < (_finite(parts.ceilings) - parts.floors) * (1 - least_gain)
    best = np.where(gains, caps.argmin(0), np.where(is_open, parts.depths.T, DEEPEST).argmin(0))
    first = best * count + np.arange(count)
    rows = np.concatenate([first, first + dimensions * count])
    return _Parts(
        indices.take(rows, 0), depths.take(rows, 0), floors.take(rows), ceilings.take(rows)
    )
