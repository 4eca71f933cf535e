"""Weights that are known by their logarithms."""

import math
from functools import cache

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import Ball, U
from fetchbitd.exact.interval import Interval
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.exact.trace import Number, ceil, floor, maximum, where
from fetchbitd.graphs.weights import Fit, Weights
from fetchbitd.pacing import blocks, paced
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

LEAST_GAP = -600  # a scaled weight is then between 0 and 1, so lower gaps need not be told apart


class Logits(Weights):
    """exp(gap), where a gap is (logit - top) / temperature, and top is about the largest logit.

    `logits` holds doubles, or else fractions and `Real`s. Either way, -inf is a weight of zero.
    """

    def __init__(self, logits: Array, temperature: Real) -> None:
        self._logits, self._temperature = logits, temperature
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

    def __len__(self) -> int:
        return len(self._logits)

    def value(self, index: int) -> mpq | Real:
        if self._gaps[index] == -np.inf:
            return mpq(0)
        gap = (Real.of(self._logits.item(index)) - mpq(self._top)) / self._temperature
        return gap.apply(Interval.exp)

    def subset(self, indices: Array) -> Weights:
        return Logits(self._logits[indices], self._temperature)

    def fit(self, depth: int) -> Fit:
        """Any scale would be right. The total of the ceilings only makes it nearly fill a table."""
        ceilings = self._scaled(2.0**62)[1]
        total = math.fsum(float(ceilings[block].sum(dtype=float)) for block in blocks(len(self)))
        total *= 2.0**-62 * (1 + 2.0**-36)  # a sum of 2^15 doubles is off by under 2^-38
        scale = ((1 << depth) - len(self)) / total
        return Fit(mpq(scale), *self._scaled(scale))

    def _scaled(self, scale: float) -> Array:
        bounds = np.empty((2, len(self)), np.int64)
        for block in blocks(len(self)):
            bounds[:, block] = _bounds()(self._gaps[block], scale)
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
def _bounds() -> Program:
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
