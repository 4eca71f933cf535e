"""Vectors from parts of a box: each coordinate is uniform on its stretch, and is drawn alone."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import power_of_two
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.floats import DOUBLE_FINEST, Rounding
from fetchbitd.graphs.formula import Side
from fetchbitd.methods.affine import AffineMap
from fetchbitd.methods.inversion import Inversion
from fetchbitd.pacing import paced
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

FIELD_BITS = 57  # of a field that eight bytes hold wherever it starts
EXACT_LEVELS = 4096  # past eps, to which a fraction near zero keeps its significant bits
Axis = Callable[[Pool, Array, Array], Array]  # from stretches' indices and depths to coordinates


class Coordinates(Sampler):
    """`some(pool, most)` gives the indices and the depths of from one to `most` parts."""

    def __init__(
        self, some: Callable[[Pool, int], tuple[Array, Array]], axes: Sequence[Axis], nbytes: int
    ) -> None:
        self._some, self._axes, self.nbytes = some, axes, nbytes + 2**16 * len(axes)

    def one(self, pool: Pool) -> Array:
        vector: Array = self.many(pool, 1)[0]
        return vector

    def many(self, pool: Pool, count: int) -> Array:
        blocks: list[Array] = []
        while count or not blocks:
            empty = np.empty((0, len(self._axes)), np.int64)
            indices, depths = self._some(pool, count) if count else (empty, empty)
            columns = zip(self._axes, indices.T, depths.T, strict=True)
            blocks.append(np.stack([axis(pool, *part) for axis, *part in columns], axis=1))
            count -= len(indices)
        return np.concatenate(blocks)


class EvenAxis:
    """The middle of a point's cell, out of 2^level, for the fair bits that pick it.

    With `bits`, the side has one sign. A cell nearer to zero than 2^bits of its own widths is then
    halved further, so its middle is within 2^-(bits + 1) of the point's size.
    """

    def __init__(self, side: Side, level: int, bits: int | None, exact_bits: int | None) -> None:
        (self._low, self._width), self._level, self._bits = side, level, bits
        self._ends, self._exact_bits = Ends(self._low, self._low + self._width), exact_bits
        self._placement = lru_cache(16)(self._make_placement)
        self._placement(level)  # it refuses a side with no double inside
        self._last_level = level + EXACT_LEVELS
        if exact_bits is None:
            self._last_level = max(math.ceil(self._width.log2()) - DOUBLE_FINEST, level)
        self._is_negative = self._low.sign() == -1
        gap = self._low / self._width + self._is_negative  # from zero to the side, in its widths
        self._log_gap = gap.log2() if gap.sign() else -math.inf

    def _make_placement(self, level: int) -> AffineMap:
        step, finer = self._width * power_of_two(-level), level - self._level
        bits = None if self._exact_bits is None else self._exact_bits + finer
        return AffineMap(self._low + step / 2, step, self._ends, bits)

    def place(self, pool: Pool, indices: Array, depths: Array, finer: int = 0) -> Array:
        level = min(self._level + finer, self._last_level)
        indices, depths = _deepened(pool, indices, depths, level)
        cells = indices >> (depths - level)
        values = self._placement(level).many(cells, {})
        if not self._bits or level == self._last_level or self._log_gap + level > self._bits + 1:
            return values
        if self._is_negative:
            cells = (1 << level) - 1 - cells.astype(object if level > 62 else cells.dtype)
        distances = cells + int(2 ** (self._log_gap + level) * 0.999)
        near = np.flatnonzero(distances < 1 << self._bits)
        lacking = self._bits + 1 - np.frexp(distances[near].astype(float))[1]
        for more in np.unique(lacking).tolist():
            rows = near[lacking == more]
            values[rows] = self.place(pool, indices[rows], depths[rows], finer + more)
        return values


def rounded_axis(rounding: Rounding, placement: AffineMap) -> Axis:
    """A point, rounded to the nearest of some floats. It costs about 2 bits over their entropy."""
    walk = Inversion(
        lambda at, depth, _: precision(depth + 1)(at, at + 1).ldexp(-depth), rounding, 0
    )

    def place(pool: Pool, indices: Array, depths: Array) -> Array:
        stretches = paced(zip(indices.tolist(), depths.tolist(), strict=True))
        return placement.many(np.array([walk.finish(pool, *own) for own in stretches], object), {})

    return place


def _deepened(pool: Pool, indices: Array, depths: Array, level: int) -> tuple[Array, Array]:
    """Stretches that are `level` deep at least, each picked from its own by fair bits."""
    counts = np.maximum(level - depths, 0).astype(np.int64)
    fits = not indices.dtype.hasobject and counts.max(initial=0) <= FIELD_BITS
    if fits and not (indices >> (62 - counts)).any():
        total = int(counts.sum())
        data = pool.bits(total).to_bytes(total // 8 + 9, "little")
        words = np.ndarray(len(data) - 7, "<i8", data, strides=(1,))
        starts = total - counts.cumsum()  # the first bits drawn are the highest
        fields = (words[starts >> 3] >> (starts & 7)) & ((1 << counts) - 1)
        return (indices << counts) + fields, depths + counts
    pairs = paced(zip(indices.tolist(), counts.tolist(), strict=True))
    picked = [(index << count) | pool.bits(count) for index, count in pairs]
    return np.array(picked, object), depths + counts
