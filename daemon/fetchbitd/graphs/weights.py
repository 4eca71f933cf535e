"""A list of weights as a graph, and the integers that bound it in a table."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import Ball, U
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.exact.trace import Number, ceil, floor, maximum, where
from fetchbitd.graphs.bounds import Bounds, Memo
from fetchbitd.graphs.listing import Listing
from fetchbitd.pacing import blocks, paced
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

SMALL_BITS = 4096  # a common denominator is worth finding up to this size; any doubles fit
LEAST_GAP = -600  # a scaled weight is then between 0 and 1, so lower gaps need not be told apart


class Fit(NamedTuple):
    """Integers with squeezes <= scale·weights <= hats, whose hats nearly fill a table."""

    scale: mpq
    squeezes: Array
    hats: Array


class Weights(Bounds):
    """Real numbers, none negative and not all zero."""

    atomic = True
    nbytes: int
    _given: Any  # a list or an array

    def __len__(self) -> int:
        return len(self._given)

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
        self._given = values
        self.nbytes = sum(map(weight_bytes, paced(values)))

    def value(self, index: int) -> mpq | Real:
        return self._given[index]

    def subset(self, indices: Array) -> Weights:
        return ListedWeights([self._given[index] for index in indices.tolist()])

    def fit(self, depth: int) -> Fit:
        near = (x.at(precision(96)) if isinstance(x, Real) else x for x in paced(self._given))
        bounds = [(mpq(x.lo), mpq(x.hi)) if isinstance(x, Interval) else (x, x) for x in near]
        # Shares of the largest, in fixed point: an exact total could be enormous.
        unit = max(high for _, high in paced(bounds)) / power_of_two(depth + 64)
        total = unit * sum(-(-high // unit) for _, high in paced(bounds))
        scale = ((1 << depth) - len(self)) / total  # each hat adds less than 1
        whole = _whole_numbers(self._given)
        if whole and (math.gcd(*whole) << depth) % sum(whole) == 0:  # nothing need fall back
            scale = (1 << depth) / sum(low for low, _ in bounds)
        squeezes = [int(low * scale) for low, _ in paced(bounds)]
        hats = [int(-(-high * scale // 1)) for _, high in paced(bounds)]
        return Fit(scale, np.array(squeezes, np.int64), np.array(hats, np.int64))


class ArrayWeights(Weights):
    """Many machine integers or doubles, each meaning its exact value."""

    # Two roundings move a product by under 2^-51 of itself. With this margin doubles give only
    # bounds that are certain, and what lies between the bounds is decided exactly.
    MARGIN = 2.0**-48

    def __init__(self, array: Array) -> None:
        self._given = array if array.dtype.kind == "f" else array // np.gcd.reduce(array)
        self.nbytes = array.nbytes

    def value(self, index: int) -> mpq:
        return mpq(self._given.item(index))

    def subset(self, indices: Array) -> Weights:
        return ArrayWeights(self._given[indices])

    def fit(self, depth: int) -> Fit:
        exponent = int(np.frexp(float(self._given.max()))[1])

        def shares(block: slice) -> Any:
            with np.errstate(under="ignore"):  # what underflows gets squeeze 0 and hat 1
                return np.ldexp(self._given[block].astype(np.float64), -exponent)

        total = math.fsum(shares(block).sum() for block in blocks(len(self)))
        factor = ((1 << depth) - len(self)) / total * (1 - 256 * self.MARGIN)
        squeezes, hats = np.empty(len(self), np.int64), np.empty(len(self), np.int64)
        for block in blocks(len(self)):
            with np.errstate(under="ignore"):
                squeezes[block] = (own := shares(block)) * (factor * (1 - self.MARGIN))
                hats[block] = own * (factor * (1 + self.MARGIN))
            hats[block] += self._given[block] > 0
        assert hats.sum() <= 1 << depth
        return Fit(mpq(factor) / power_of_two(exponent), squeezes, hats)


def weight_bytes(value: mpq | Real) -> int:
    return value.nbytes if isinstance(value, Real) else 128 + bit_size(value) // 4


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


class Logits(Weights):
    """exp(gap), where a gap is (logit - top) / temperature, and top is about the largest logit.

    `logits` holds doubles, or else fractions and `Real`s. Either way, -inf is a weight of zero.
    """

    def __init__(self, logits: Array, temperature: Real) -> None:
        self._given, self._temperature = logits, temperature
        self.nbytes = len(logits) * (512 if logits.dtype.hasobject else 16)
        near, divisor = logits, float(temperature)
        if logits.dtype.hasobject:
            bits, divisor = 64 - min(int(temperature.log2()), 0), mpq(divisor)
            near = np.array([_near(logit, bits) for logit in paced(logits)])
        size = 2**8 if logits.dtype.hasobject else 2**15
        self._top = max(near[block].max() for block in blocks(len(near), size))
        self._gaps = np.empty(len(near))
        for block in blocks(len(near), size):
            with np.errstate(all="ignore"):
                gaps = np.maximum((near[block] - self._top) / divisor, 2 * LEAST_GAP)
            self._gaps[block] = np.where(near[block] > -np.inf, gaps, -np.inf)

    def value(self, index: int) -> mpq | Real:
        if self._gaps[index] == -np.inf:
            return mpq(0)
        gap = (Real.of(self._given.item(index)) - mpq(self._top)) / self._temperature
        return gap.apply(Interval.exp)

    def subset(self, indices: Array) -> Weights:
        return Logits(self._given[indices], self._temperature)

    def fit(self, depth: int) -> Fit:
        """Any scale would be right. The total of the hats only makes it nearly fill a table."""
        hats = self._scaled(2.0**62)[1]
        total = math.fsum(float(hats[block].sum(dtype=float)) for block in blocks(len(self)))
        total *= 2.0**-62 * (1 + 2.0**-36)  # a sum of 2^15 doubles is off by under 2^-38
        scale = ((1 << depth) - len(self)) / total
        return Fit(mpq(scale), *self._scaled(scale))

    def _scaled(self, scale: float) -> Array:
        bounds = np.empty((2, len(self)), np.int64)
        for block in blocks(len(self)):
            bounds[:, block] = _exponentials()(self._gaps[block], scale)
        return bounds


def _near(logit: mpq | Real | float, bits: int) -> mpq | float:
    """Within 2^(4 - bits) of it."""
    if not isinstance(logit, Real):
        return logit
    low, high = logit.bounds(bits)
    if high - low > power_of_two(4 - bits):
        raise InvalidRequest("a logit cannot be worked out as closely as this temperature needs")
    return low


@cache
def _exponentials() -> Program:
    """Whole bounds for scale · exp(gap).

    The divisor is off by 3u of itself at most, and the difference and the quotient by u each, which
    6u covers. `_near` adds 2^-59, and an underflow far less. If the difference overflows, the gap
    is under `LEAST_GAP`, since the temperature is at most 2^1000.
    """

    def bounds(gap: Number, scale: Number) -> list[Number]:
        weight = Ball(gap, abs(gap) * (6 * U) + 2.0**-58).exp() * scale
        return [
            where(gap < LEAST_GAP, 0, maximum(floor(weight.lower), 0)),
            where(gap < LEAST_GAP, gap > -math.inf, ceil(weight.upper)),
        ]

    return Program.of(bounds, 2)
