"""A list of weights as a graph, and the integers that bound it in a table."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs.bounds import Bounds, Memo
from fetchbitd.graphs.listing import Listing
from fetchbitd.pacing import blocks, paced
from fetchbitd.pool.table import Array

SMALL_BITS = 4096  # a common denominator is worth finding up to this size; any doubles fit


class Fit(NamedTuple):
    """Integers with squeezes <= scale·weights <= hats, whose hats nearly fill a table."""

    scale: mpq
    squeezes: Array
    hats: Array


class Weights(Bounds):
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

    def listing(self, depth: int) -> Listing:
        values = self.values()
        if (whole := _whole_numbers(values)) is not None:
            return Listing(range(len(self)), whole, sum(whole), 0)
        prec = precision(depth + 64)
        heights = [Real.of(value).at(prec) for value in paced(values)]
        return Listing.enclosed(range(len(self)), heights, prec(0), depth)

    def count_positive(self) -> int:
        return int(np.count_nonzero(self.fit(62).hats))

    def entropy(self) -> float:
        fit = self.fit(62)
        shares = fit.squeezes[fit.squeezes > 0] / fit.squeezes.sum()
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
        scale = ((1 << depth) - len(self)) / total  # each hat adds less than 1
        whole = _whole_numbers(self._values)
        if whole and (math.gcd(*whole) << depth) % sum(whole) == 0:  # nothing need fall back
            scale = (1 << depth) / sum(low for low, _ in bounds)
        squeezes = [int(low * scale) for low, _ in paced(bounds)]
        hats = [_ceil(high * scale) for _, high in paced(bounds)]
        return Fit(scale, np.array(squeezes, np.int64), np.array(hats, np.int64))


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
            with np.errstate(under="ignore"):  # what underflows gets squeeze 0 and hat 1
                return np.ldexp(self._array[block].astype(np.float64), -exponent)

        total = math.fsum(shares(block).sum() for block in blocks(len(self)))
        factor = ((1 << depth) - len(self)) / total * (1 - 256 * self.MARGIN)
        squeezes, hats = np.empty(len(self), np.int64), np.empty(len(self), np.int64)
        for block in blocks(len(self)):
            with np.errstate(under="ignore"):
                squeezes[block] = (own := shares(block)) * (factor * (1 - self.MARGIN))
                hats[block] = own * (factor * (1 + self.MARGIN))
            hats[block] += self._array[block] > 0
        assert hats.sum() <= 1 << depth
        return Fit(mpq(factor) / power_of_two(exponent), squeezes, hats)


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
