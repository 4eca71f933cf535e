"""Outcomes 0..n-1 in exact proportion to a list of weights."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

from fetchbitd.discrete.ddg import Listing
from fetchbitd.discrete.graph import Graph, Memo, settle
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.exact.work import blocks, paced
from fetchbitd.pool.sampler import Sampler, TableSampler, pack
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import MAX_RESTARTS, Array, Table

SMALL_BITS = 4096  # a common denominator is worth finding up to this size; any doubles fit


class Fit(NamedTuple):
    """Integers with floors <= scale·weights <= ceilings, whose ceilings nearly fill a table."""

    scale: mpq
    floors: Array
    ceilings: Array


class Weights(Graph):
    """Real numbers, none negative and not all zero."""

    atomic = True
    nbytes: int

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def value(self, index: int) -> mpq | Real: ...

    @abstractmethod
    def fit(self, depth: int) -> Fit: ...

    @abstractmethod
    def subset(self, indices: Array) -> "Weights": ...

    def values(self) -> list[mpq | Real]:
        return [self.value(index) for index in paced(range(len(self)))]

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        return Real.of(self.value(index)).at(precision(bits))

    def accepts(self, pool: Pool, fit: Fit, index: int) -> bool:
        """Whether a point uniform between an entry's floor and its ceiling is under its weight."""
        bottom, top = int(fit.floors[index]) / fit.scale, int(fit.ceilings[index]) / fit.scale
        return settle(pool, self, (index, 0), bottom, top) is not None

    def listing(self, depth: int) -> Listing:
        values = self.values()
        if (whole := _whole_numbers(values)) is not None:
            return Listing(range(len(self)), whole, sum(whole), 0)
        prec = precision(depth + 64)
        heights = [Real.of(value).at(prec) for value in paced(values)]
        return Listing.enclosed(range(len(self)), heights, prec(0), depth)

    def count_positive(self) -> int:
        return int(np.count_nonzero(self.fit(62).ceilings))

    def entropy(self) -> float:
        fit = self.fit(62)
        shares = fit.floors[fit.floors > 0] / fit.floors.sum()
        return float(abs(shares @ np.log2(shares)))


class ListedWeights(Weights):
    """Fractions and real numbers of any size. Multiplying all by one fraction changes no draw."""

    def __init__(self, values: Sequence[mpq | Real]) -> None:
        self._values = values
        self.nbytes = sum(map(weight_bytes, paced(values)))

    def __len__(self) -> int:
        return len(self._values)

    def value(self, index: int) -> mpq | Real:
        return self._values[index]

    def subset(self, indices: Array) -> Weights:
        return ListedWeights([self._values[index] for index in indices.tolist()])

    def fit(self, depth: int) -> Fit:
        bounds = [_bounds(value) for value in paced(self._values)]
        # Shares of the largest, in fixed point: an exact total could be enormous.
        unit = max(high for _, high in paced(bounds)) / power_of_two(depth + 64)
        total = unit * sum(_ceil(high / unit) for _, high in paced(bounds))
        scale = ((1 << depth) - len(self)) / total  # each ceiling adds less than 1
        whole = _whole_numbers(self._values)
        if whole and (math.gcd(*whole) << depth) % sum(whole) == 0:  # nothing need escape
            scale = (1 << depth) / sum(low for low, _ in bounds)
        floors = [int(low * scale) for low, _ in paced(bounds)]
        ceilings = [_ceil(high * scale) for _, high in paced(bounds)]
        return Fit(scale, np.array(floors, np.int64), np.array(ceilings, np.int64))


class ArrayWeights(Weights):
    """Many machine integers or doubles, each meaning its exact value."""

    # Two roundings move a product by under 2^-51 of itself. With this margin doubles give only
    # bounds that are certain, and what lies between the bounds is decided exactly.
    MARGIN = 2.0**-48

    def __init__(self, array: Array) -> None:
        self._array = array if array.dtype.kind == "f" else array // np.gcd.reduce(array)
        self.nbytes = array.nbytes

    def __len__(self) -> int:
        return len(self._array)

    def value(self, index: int) -> mpq:
        return mpq(self._array.item(index))

    def subset(self, indices: Array) -> Weights:
        return ArrayWeights(self._array[indices])

    def fit(self, depth: int) -> Fit:
        exponent = int(np.frexp(float(self._array.max()))[1])

        def shares(block: slice) -> Array:
            with np.errstate(under="ignore"):  # what underflows gets floor 0 and ceiling 1
                return np.ldexp(self._array[block].astype(np.float64), -exponent)

        total = math.fsum(shares(block).sum() for block in blocks(len(self)))
        factor = ((1 << depth) - len(self)) / total * (1 - 256 * self.MARGIN)
        floors, ceilings = np.empty(len(self), np.int64), np.empty(len(self), np.int64)
        for block in blocks(len(self)):
            with np.errstate(under="ignore"):
                floors[block] = (own := shares(block)) * (factor * (1 - self.MARGIN))
                ceilings[block] = own * (factor * (1 + self.MARGIN))
            ceilings[block] += self._array[block] > 0
        assert ceilings.sum() <= 1 << depth
        return Fit(mpq(factor) / power_of_two(exponent), floors, ceilings)


def weight_bytes(value: mpq | Real) -> int:
    return value.nbytes if isinstance(value, Real) else 128 + bit_size(value) // 4


def _bounds(value: mpq | Real) -> tuple[mpq, mpq]:
    if not isinstance(value, Real):
        return value, value
    enclosure = value.at(precision(96))
    return mpq(enclosure.lo), mpq(enclosure.hi)


def _ceil(value: mpq) -> int:
    return int(-(-value.numerator // value.denominator))


def _whole_numbers(values: Sequence[mpq | Real]) -> list[int] | None:
    """Integers in the same proportions, if there are small ones."""
    common, fractions = 1, []
    for value in paced(values):
        if isinstance(value, Real):
            return None
        common = gmpy2.lcm(common, value.denominator)
        if max(common.bit_length(), bit_size(value)) > SMALL_BITS:
            return None
        fractions.append(value)
    return [int(value * common) for value in paced(fractions)]


class Weighted(TableSampler):
    """i with probability exactly weights[i] / total, for the entropy and about 3e-6 bits.

    A draw is a point uniform under the ceilings. Under a floor it is accepted by the table; above,
    it escapes and is accepted if it is under the true weight. So i is accepted in proportion to its
    weight, and everything else starts again.
    """

    def __init__(self, weights: Weights, depth: int) -> None:
        self._weights = weights
        self._fit = fit = weights.fit(depth)
        self._cap_ends, end = np.empty(len(weights), np.int64), 0
        for block in blocks(len(weights)):
            self._cap_ends[block] = end + np.cumsum(fit.ceilings[block] - fit.floors[block])
            end = self._cap_ends[block.stop - 1]
        self.table = Table(depth, fit.floors, None, self._escape)
        self.nbytes = 2048 + self.table.nbytes + weights.nbytes + 3 * fit.floors.nbytes

    def _escape(self, pool: Pool, offset: int) -> int | None:
        index = int(self._cap_ends.searchsorted(offset, "right"))
        if index < len(self._weights) and self._weights.accepts(pool, self._fit, index):
            return index
        return None


class Coin(Sampler):
    """1 with probability exactly p, a fraction, for the entropy. One toss needs no table."""

    def __init__(self, p: mpq, depth: int) -> None:
        self._p, self._depth = p, depth
        self._table: Weighted | None = None

    def one(self, pool: Pool) -> int:
        return int(pool.bernoulli(int(self._p.numerator), int(self._p.denominator)))

    def many(self, pool: Pool, count: int) -> Array:
        if count == 1:
            return pack([self.one(pool)])
        self._table = self._table or Weighted(ListedWeights([1 - self._p, self._p]), self._depth)
        return self._table.many(pool, count)


class Urn(Weighted):
    """Different outcomes, each in exact proportion to the weights that remain, for their entropy.

    The argument is `Weighted`'s. The ceilings stand in a Fenwick tree, so that one can be removed,
    and are scaled afresh when little is left of them.
    """

    def many(self, pool: Pool, count: int) -> Array:
        drawn: list[int] = []
        labels, weights, fit = np.arange(len(self._weights)), self._weights, self._fit
        while True:
            places = _draw_off(pool, weights, fit, count - len(drawn))
            drawn += labels[places].tolist()
            if len(drawn) == count:
                return pack(drawn)
            labels = np.delete(labels, places)
            weights = self._weights.subset(labels)
            fit = weights.fit(self.table.depth)


def _draw_off(pool: Pool, weights: Weights, fit: Fit, count: int) -> list[int]:
    """Up to `count` outcomes without replacement, while the floors left are large enough."""
    sums = np.concatenate([[0], np.cumsum(fit.ceilings)])
    nodes = np.arange(len(sums))
    tree = (sums - sums[nodes & nodes - 1]).data
    total = full = int(sums[-1])
    floors_left = int(fit.floors.sum())
    drawn: list[int] = []
    for _ in paced(range(count)):
        if drawn and (floors_left << 8 < full or 2 * floors_left < total):
            break
        for _ in range(MAX_RESTARTS):
            index, offset = _descend(tree, pool.uniform(total))
            if offset < (floor := int(fit.floors[index])):
                pool.recycle(offset, floor)
                break
            if weights.accepts(pool, fit, index):
                break
        else:
            raise stuck_source()
        drawn.append(index)
        ceiling, node = int(fit.ceilings[index]), index + 1
        total, floors_left = total - ceiling, floors_left - floor
        while node < len(tree):
            tree[node] -= ceiling
            node += node & -node
    return drawn


def _descend(tree: memoryview, offset: int) -> tuple[int, int]:
    """The entry that owns `offset`, and the offset within it."""
    index, step = 0, 1 << len(tree).bit_length()
    while step := step >> 1:
        if index + step < len(tree) and tree[index + step] <= offset:
            index += step
            offset -= tree[index]
    return index, offset
