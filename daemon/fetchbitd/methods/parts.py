"""Rejection in several variables, many trials at once, under a cover of the box by parts.

The gap between the parts' squeezes and hats shrinks only as the d-th root of their number, so a
good table needs hundreds of thousands. Bounds in doubles make that many in a fraction of a second.

Floats choose which part to halve, and along which axis. That shapes the table, and never the law.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import get_exp, mpfr, mpq

from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.ranges import doubles_around
from fetchbitd.exact.real import power_of_two
from fetchbitd.graphs.formula import BoxDensity, Part
from fetchbitd.methods.fallback import accepted_box
from fetchbitd.methods.partition import Partition, area
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.loops import table_draws, uniforms
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import Array, Table

GOOD_RATIO = 4  # of the hats' mass to the squeezes': halving goes on until they are so close
SPARE_PARTS = 2**15  # that it may make for that: a fifth of a second in six variables
WORST_RATIO = 1024  # that will do after those. It bounds the mean number of trials a variate
INDEX_BITS = 44  # so that a draw's further digits fit in 64 bits
DEEPEST = 900  # halvings of an axis: doubles can tell no more apart
MOST_ROUNDS = 2048  # of halving: about a second
FINE_ENOUGH = 2.0**-32  # caps under this share waste less than a table's own rounding
BLOCK = 2**11  # parts halved between checkpoints

MARGIN = 2.0**-48  # covers two roundings of a mass or a height, which move it by under 2^-51
ROUNDS, ROUND_BITS = 6, 3  # in doubles. About one point in 2^17 is then still undecided
TRIALS = 2**13  # at once: about a millisecond
MOST_FAILURES = 64 * WORST_RATIO  # in a row: fair bits make so many with a chance under e^-63


class Cover(NamedTuple):
    """Parts that hold all the mass, and bounds on the mass of each in units of 2^exponent.

    A bound that underflows may be off by 2^-1074.
    """

    indices: Array
    depths: Array
    squeezes: Array
    hats: Array
    exponent: int
    is_in_doubles: bool

    @property
    def squeeze_area(self) -> mpfr:
        return area(mpfr(float(self.squeezes.sum())), self.exponent)

    def entropy(self) -> float:
        """An estimate of the differential one in bits, with the whole box as the unit."""
        masses = self.squeezes + self.hats
        shares = masses / masses.sum()
        seen = shares > 0
        return -float(shares[seen] @ (np.log2(shares[seen]) + self.depths[seen].sum(1)))


def cover_by_mpfr(graph: BoxDensity, splits: int) -> Cover:
    """A coarse one, for an expression that doubles cannot hold or cannot resolve."""
    partition = Partition(graph, splits)
    prec, exponent = precision(64), get_exp(partition.total_area)
    parts, masses = [], []
    for box, squeeze, hat in paced(partition.slabs):
        parts.append(graph.part(box))
        masses.append(doubles_around(Interval(squeeze, hat, prec).ldexp(box[1] - exponent)))
    squeezes, hats = np.array(masses).T
    return Cover(*stacked(parts), squeezes, hats, exponent, False)


def stacked(parts: Sequence[Part]) -> tuple[Array, Array]:
    indices, depths = zip(*parts, strict=True)
    return np.array(indices, object), np.array(depths, np.int32)


class _Parts(NamedTuple):
    """Here a squeeze and a hat are heights."""

    indices: Array
    depths: Array
    squeezes: Array
    hats: Array


def cover_in_doubles(graph: BoxDensity, wanted: int) -> Cover | None:
    """About `wanted` parts or more, or None if their squeezes hold too little.

    Each round halves the parts with the largest caps. The rounds do not depend on `wanted`, so a
    graph that has a cover for one number has one for every number.
    """
    indices, depths = (np.zeros((1, graph.dimensions), kind) for kind in (np.int64, np.int32))
    parts = _Parts(indices, depths, *graph.enclose_parts(indices, depths))
    with np.errstate(under="ignore"):
        for _ in range(MOST_ROUNDS):
            checkpoint()
            cover, count = _masses(parts), len(parts.squeezes)
            caps, squeeze = cover.hats - cover.squeezes, cover.squeezes.sum()
            is_good = cover.hats.sum() <= GOOD_RATIO * squeeze and parts.hats.max() < math.inf
            if count >= wanted and (is_good or count >= SPARE_PARTS):
                break
            caps[~_can_halve(parts).any(1)] = 0
            if not caps.any() or (is_good and caps.sum() <= FINE_ENOUGH * squeeze):
                break
            chosen = np.flatnonzero(caps >= caps.max() / 4)
            if len(chosen) > (most := max(count // 2, 256)):
                chosen = chosen[np.argsort(-caps[chosen], kind="stable")[:most]]
            parts = _halved(graph, parts, chosen)
        cover = _masses(parts)
    will_do = 0 < cover.hats.sum() <= WORST_RATIO * cover.squeezes.sum()
    return cover if will_do and parts.hats.max() < math.inf else None


def _finite(heights: Array) -> Array:
    """For choosing alone: an unbounded part counts as very high, so that it is halved first."""
    return np.where(heights < math.inf, heights, 2.0**1020)


def _masses(parts: _Parts) -> Cover:
    hats, depths = _finite(parts.hats), parts.depths.sum(1, dtype=np.int32)
    exponent = int((np.frexp(np.maximum(hats, 2.0**-1074))[1] - depths).max())
    squeezes, hats = (np.ldexp(h, -depths - exponent) for h in (parts.squeezes, hats))
    return Cover(parts.indices, parts.depths, squeezes, hats, exponent, True)


def _can_halve(parts: _Parts) -> Array:
    possible: Array = (parts.indices < 1 << (INDEX_BITS - 1)) & (parts.depths < DEEPEST)
    return possible


def _halved(graph: BoxDensity, parts: _Parts, chosen: Array) -> _Parts:
    is_kept = np.ones(len(parts.squeezes), bool)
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
    squeezes, hats = (h.reshape(2, dimensions, count) for h in graph.enclose_parts(indices, depths))
    squeezes, hats = np.maximum(squeezes, parts.squeezes), np.minimum(hats, parts.hats)

    is_open = _can_halve(parts).T
    caps = np.where(is_open, (_finite(hats) / 2 - squeezes / 2).sum(0), math.inf)
    least_gain = np.where(parts.squeezes > parts.hats / 4, 1 / (8 * dimensions), 1 / 3)
    gains = caps.min(0) < (_finite(parts.hats) - parts.squeezes) * (1 - least_gain)
    best = np.where(gains, caps.argmin(0), np.where(is_open, parts.depths.T, DEEPEST).argmin(0))
    first = best * count + np.arange(count)
    rows = np.concatenate([first, first + dimensions * count])
    return _Parts(indices.take(rows, 0), depths.take(rows, 0), squeezes.take(rows), hats.take(rows))


class TabledParts:
    """Parts of the box, such that a point uniform in one has exactly the graph's density.

    A trial is a point uniform under the hats of a cover. The table tells which part it lies
    over, and whether it is under the squeeze, where it is accepted at once. Otherwise it is in the
    cap, and takes more digits until the part that it is known to lie over puts it wholly under the
    graph or wholly over it. The accepted pieces tile the region under the graph.

    Beside what picks a point in the part, the cost is some 20 bits for each trial in a cap.

    With `levels`, the caller needs only a point's cell, where axis i has 2^levels[i] of them. The
    squeezes within one cell are then one outcome, or the choice among them would be wasted.
    """

    def __init__(
        self, graph: BoxDensity, cover: Cover, depth: int, levels: Sequence[int] | None
    ) -> None:
        self._graph, self._exponent = graph, cover.exponent
        self._is_in_doubles = cover.is_in_doubles
        self._count = count = len(cover.squeezes)
        # A mass times this factor is a number of the table's values. Each hat adds one more.
        self._factor = ((1 << depth) - count) / float(cover.hats.sum()) * (1 - 256 * MARGIN)
        with np.errstate(under="ignore"):
            self._squeezes = (cover.squeezes * (self._factor * (1 - MARGIN))).astype(np.int64)
            hats = (cover.hats * (self._factor * (1 + MARGIN))).astype(np.int64) + 1
        self._caps = hats - self._squeezes
        # Entry i is the cap over part i. A squeeze's entry gives the row that stands for its part.
        self._indices, self._depths = cover.indices, cover.depths
        squeezes, rows = self._merged(levels)
        sizes = np.concatenate([self._caps, squeezes])
        outcomes = np.concatenate([~np.arange(count), rows])
        self._table = Table(depth, sizes, outcomes, lambda *_: None)
        arrays = (self._squeezes, self._caps, self._indices, self._depths)
        self.nbytes = 2**16 + self._table.nbytes + sum(array.nbytes for array in arrays)
        self.nbytes += 256 * self._indices.size * self._indices.dtype.hasobject

    def _merged(self, levels: Sequence[int] | None) -> tuple[Array, Array]:
        """Squeezes summed over the parts that have the same cells, and a row for each sum."""
        if levels is None or (self._depths <= np.array(levels)).all():
            return self._squeezes, np.arange(self._count)
        excess = np.maximum(self._depths - np.array(levels), 0)
        rows: dict[tuple[int, ...], int] = {}
        sums = np.zeros(self._count, np.int64)
        for block in blocks(self._count, 2**11):
            some = excess[block]
            cells = np.hstack([self._indices[block] >> some, self._depths[block] - some]).tolist()
            firsts = [rows.setdefault(tuple(key), at) for at, key in enumerate(cells, block.start)]
            np.add.at(sums, firsts, self._squeezes[block])
        return sums[sums > 0], np.flatnonzero(sums)

    def some(self, pool: Pool, most: int) -> tuple[Array, Array]:
        """The indices and the depths of at least one accepted part, and of `most` at most."""
        trials = min(most, TRIALS)
        for _ in range(-(-MOST_FAILURES // trials)):
            checkpoint()
            outcomes = table_draws(pool, self._table, trials)[0].astype(np.int64)
            rows = np.maximum(outcomes, ~outcomes)
            indices, depths = self._indices.take(rows, 0), self._depths.take(rows, 0)
            is_accepted = outcomes >= 0
            waiting = np.flatnonzero(~is_accepted)
            steps, splits = np.zeros(len(waiting), np.int64), 0  # a height's digits within the cap
            while len(waiting) and self._is_in_doubles and splits < ROUNDS * ROUND_BITS:
                checkpoint()
                digits = uniforms(pool, 0, 1 << ROUND_BITS, len(waiting) * (indices.shape[1] + 1))
                digits = digits.reshape(len(waiting), -1)
                indices[waiting] = (indices[waiting] << ROUND_BITS) + digits[:, 1:]
                depths[waiting] += ROUND_BITS
                steps, splits = (steps << ROUND_BITS) + digits[:, 0], splits + ROUND_BITS
                known = rows[waiting], indices[waiting], depths[waiting]
                is_under, is_over = self._judge(*known, steps, splits)
                is_accepted[waiting[is_under]] = True
                is_open = ~(is_under | is_over)
                waiting, steps = waiting[is_open], steps[is_open]
            for place, step in paced(zip(waiting.tolist(), steps.tolist(), strict=True)):
                part = indices[place].tolist(), depths[place].tolist()
                if found := self._by_intervals(pool, rows.item(place), part, step, splits):
                    if max(found[0]) >> 62:
                        indices = indices.astype(object)
                    (indices[place], depths[place]), is_accepted[place] = found, True
            if is_accepted.any():
                return indices.compress(is_accepted, 0), depths.compress(is_accepted, 0)
        raise stuck_source()

    def _judge(
        self, rows: Array, indices: Array, depths: Array, steps: Array, splits: int
    ) -> tuple[Array, Array]:
        """Which points are surely under the graph, and which surely over it, in the table's units.

        A squeeze of 0 has no point under it. A hat gains 2^-1000 in case it underflows.
        """
        scaling = -self._depths[rows].sum(1, dtype=np.int32) - self._exponent
        squeezes, caps = self._squeezes[rows], self._caps[rows]
        bottom, top = (squeezes + caps * (edge * 2.0**-splits) for edge in (steps, steps + 1))
        with np.errstate(under="ignore", over="ignore"):
            heights = self._graph.enclose_parts(indices, depths)
            low, high = (np.ldexp(height, scaling) * self._factor for height in heights)
            return low * (1 - MARGIN) >= top, high * (1 + MARGIN) + 2.0**-1000 <= bottom

    def _by_intervals(
        self, pool: Pool, row: int, part: Part, step: int, splits: int
    ) -> Part | None:
        """The exact path, for a point at the `step`-th of 2^splits heights of a row's cap."""
        unit = power_of_two(int(self._depths[row].sum()) + self._exponent) / mpq(self._factor)
        squeeze, rise = self._squeezes.item(row), mpq(self._caps.item(row), 1 << splits)
        bottom, top = ((squeeze + rise * edge) * unit for edge in (step, step + 1))
        graph = self._graph.over(part)
        box = accepted_box(pool, graph, (0, 0), bottom, top)
        return None if box is None else graph.part(box)
