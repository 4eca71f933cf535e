"""Tests for a bias or a dependence that is too slight for any one window to show.

Each statistic is a sum of n signs that are fair and independent if the source is as it should be.
By Hoeffding's inequality its square reaches 2 n ln(2 / alpha) with probability under alpha, which
is 9.5 standard errors here. Sums are judged far less than once a sample, all spans together.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HealthFailure
from .sp800_90b import ALPHA_BITS

LIMIT = 2 * (ALPHA_BITS + 1) * math.log(2)
SPANS = 4 ** np.arange(17)  # pieces in a sum. The short spans notice a fault that begins late
PIECE = 8192  # bytes
LAGS = (1, 2, 3, 4, 8, 16)  # bits
PROBATION = 4  # times the span that failed: the same fault then shows at twice the limit


class Watch:
    """Sums of signs over each span. It outlives a reopening, as a bias does."""

    def __init__(self) -> None:
        self.probation = 0.0  # signs that must pass before the source serves again
        self._pieces = 0
        self._sums: NDArray[np.float64] | None = None  # whole numbers, far below 2^53

    def add(self, tallies: NDArray[Any], complaints: Sequence[str]) -> None:
        """One piece: for each statistic, how many signs were +1, and how many there were."""
        if self._sums is None:
            self._sums, self._pieces = np.zeros((len(SPANS), *tallies.shape)), 0
        self._sums += tallies
        self._pieces += 1
        self.probation = max(0, self.probation - tallies[1, 0])
        hits, counts = self._sums[:, 0], self._sums[:, 1]
        if (failed := (2 * hits - counts) ** 2 > LIMIT * counts).any():
            span, which = np.argwhere(failed)[0]
            self.probation = PROBATION * counts[span, 0]
            self._sums, count = None, counts[span, which]
            share = f"{hits[span, which] / count:.3%} of {count:,.0f}"
            raise HealthFailure(f"long-run test: {complaints[which].format(share)}")
        self._sums[self._pieces % SPANS == 0] = 0


class FairBits:
    """Bias, overall and at each place in a byte, and correlation at short lags."""

    def __init__(self, watch: Watch, width: int, advice: str) -> None:
        self._watch = watch
        self._partial = b""
        self._lags = np.array(sorted({*LAGS, width}), np.uint64)  # the last is a whole sample
        places = [0x0101010101010101 << place for place in range(8)]
        pairs = [(1 << 64 - lag) - 1 for lag in self._lags.tolist()]  # that lie within a word
        self._masks = np.array([(1 << 64) - 1, *places, *pairs], np.uint64)[:, np.newaxis]
        self._counts = np.bitwise_count(self._masks[:, 0]).astype(np.int64) * (PIECE // 8)
        complaints = ["bias: {} bits are 1"]
        complaints += [f"bias: {{}} bytes have bit {place} set" for place in range(8)]
        complaints += [f"correlation: {{}} bits differ from those {n} before" for n in self._lags]
        self._complaints = [f"{complaint}; {advice}" for complaint in complaints]

    def feed(self, data: bytes) -> None:
        data = self._partial + data
        whole = len(data) - len(data) % PIECE
        self._partial = data[whole:]
        for words in np.frombuffer(data, ">u8", whole // 8).reshape(-1, PIECE // 8):
            rows = np.tile(words.astype(np.uint64), (len(self._masks), 1))
            rows[-len(self._lags) :] ^= rows[0] >> self._lags[:, np.newaxis]
            ones = np.bitwise_count(rows & self._masks).sum(axis=1, dtype=np.uint32)
            self._watch.add(np.array((ones, self._counts)), self._complaints)


class Exchanges:
    """Whether the samples that follow one context could have come in any order, as Elias assumes.

    A wrong model barely shows in the output's bias, so this looks at the input. In a stretch
    a, b, c, d of one context's list, exchanging b and d is as likely as not, and changes the sign
    of (a - c)(b - d). Samples that lean towards their neighbours make it positive.
    """

    def __init__(self, watch: Watch, order: int) -> None:
        self._watch = watch
        self._complaint = (
            "dependence: in {} comparisons, neighbouring samples move together; "
            f"extract=elias does not suit this source at order={order}"
        )

    def feed(self, contexts: NDArray[np.int64], values: NDArray[np.int64]) -> None:
        a, b, c, d = values[: len(values) // 4 * 4].reshape(-1, 4).T
        signs = ((a - c) * (b - d))[contexts[: 4 * len(a) : 4] == contexts[3::4]]
        tally = [[np.count_nonzero(signs > 0)], [np.count_nonzero(signs)]]
        self._watch.add(np.array(tally), [self._complaint])
