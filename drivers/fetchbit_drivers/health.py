"""Tests on samples: those of NIST SP 800-90B, and others for slight faults and for repeated data.

Each raises `HealthFailure`, and none depends on how reads are cut.
"""

import functools
import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .driver import READ_SIZE, Samples, sample_bits, sample_type, whole_and_rest
from .errors import HealthFailure

# A source that keeps its claim fails any one test at a given sample with probability about
# 2^-ALPHA_BITS. Ten years are 2^28.3 seconds, so even at 2^30 samples a second each test has one
# chance in 50 of stopping it in that time, and all of them together less than one in ten.
ALPHA_BITS = 64
STARTUP_SAMPLES = 1024  # SP 800-90B section 4.3
SHORTFALL = 3  # a window is long enough to fail a source with this many times less than its claim

LIMIT = 2 * (ALPHA_BITS + 1) * math.log(2)
SPANS = 4 ** np.arange(17)  # pieces in a sum. The short spans notice a fault that begins late
PIECE = 8192  # bytes
LAGS = (1, 2, 3, 4, 8, 16)  # bits
PROBATION = 4  # times the span that failed: the same fault then shows at twice the limit

WINDOW_SAMPLES = 1 << 14  # covers a SwiftRNG's block, the largest that a board could send twice
WINDOW_BITS = 4096 * 8  # for narrow samples, so that a cycle of 4 KiB still fits
REMEMBERED_STARTS = 1024  # over an hour of reopening at the longest back-off
_HASHED_SHARE = 0.4  # of a block at least follows its anchor: over 31 bits, so few match by chance
_MAX_REACH = 16  # samples among which an anchor is chosen; more would gain little
_MIXER = np.uint32(0x9E3779B1)  # any odd number with well-spread bits
_PLACE_BITS = 31  # beside a hash's 32, in a signed word


def repetition_cutoff(entropy: float, alpha_bits: int = ALPHA_BITS) -> int:
    """The shortest run that fails."""
    return 1 + math.ceil(alpha_bits / entropy)


@functools.lru_cache
def proportion_cutoff(entropy: float, window: int, alpha_bits: int = ALPHA_BITS) -> int:
    """The least count that Binomial(window, 2^-entropy) reaches with probability <= alpha."""
    log_hit, log_miss = -entropy * math.log(2), math.log1p(-(2**-entropy))
    tail = 0.0  # summed from the top, since 1 - alpha is 1 in a double
    for count in range(window, 0, -1):
        ways = math.log(math.comb(window, count))
        tail += math.exp(ways + count * log_hit + (window - count) * log_miss)
        if tail > 2.0**-alpha_bits:
            return count + 1
    return 1


class RepetitionCount:  # SP 800-90B section 4.4.1
    def __init__(self, entropy: float) -> None:
        self.cutoff = repetition_cutoff(entropy)
        self._recent: Samples = np.empty(0, np.uint8)

    def feed(self, samples: Samples) -> None:
        samples = np.concatenate((self._recent, samples))
        self._recent = samples[1 - self.cutoff :]
        equal_neighbours = (samples[1:] == samples[:-1]).tobytes()
        if (at := equal_neighbours.find(b"\1" * (self.cutoff - 1))) >= 0:
            run = f"the value {samples[at]} came {self.cutoff} times in a row"
            raise HealthFailure(f"repetition count test: {run}")


class AdaptiveProportion:  # SP 800-90B section 4.4.2
    def __init__(self, entropy: float, levels: int) -> None:
        self._binary = levels == 2
        self.window = self.usual_window = 1024 if self._binary else 512
        while proportion_cutoff(entropy, self.window) > self.window * 2 ** (-entropy / SHORTFALL):
            self.window *= 2
        self.cutoff = proportion_cutoff(entropy, self.window)
        self._partial: Samples = np.empty(0, np.uint8)

    def feed(self, samples: Samples) -> None:
        whole, self._partial = whole_and_rest(np.concatenate((self._partial, samples)), self.window)
        self._judge(whole.reshape(-1, self.window))

    def finish(self) -> None:
        self._judge(self._partial[np.newaxis])

    def _judge(self, windows: Samples) -> None:
        counts = np.count_nonzero(windows == windows[:, :1], axis=1)
        if self._binary:
            counts = np.maximum(counts, windows.shape[1] - counts)
        if len(failed := counts[counts >= self.cutoff]):
            seen = f"one value came {failed[0]} times in {self.window} samples"
            raise HealthFailure(f"adaptive proportion test: {seen} (the cutoff is {self.cutoff})")


class Watch:
    """The long-run test, for a bias or a dependence that is too slight for any one window to show.

    Each statistic is a sum of n signs that are fair and independent if the source is as it should
    be. By Hoeffding's inequality its square reaches 2 n ln(2 / alpha) with probability under alpha,
    which is 9.5 standard errors here. Sums are judged far less than once a sample, all spans
    together. They outlive a reopening, as a bias does.
    """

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
        data, self._partial = whole_and_rest(self._partial + data, PIECE)
        for words in np.frombuffer(data, ">u8").reshape(-1, PIECE // 8):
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
        self._watch, self._order = watch, order

    def feed(self, contexts: NDArray[np.int64], values: NDArray[np.int64]) -> None:
        a, b, c, d = values[: len(values) // 4 * 4].reshape(-1, 4).T
        signs = ((a - c) * (b - d))[contexts[: 4 * len(a) : 4] == contexts[3::4]]
        tally = [[np.count_nonzero(signs > 0)], [np.count_nonzero(signs)]]
        finding = "dependence: in {} comparisons, neighbouring samples move together"
        advice = f"extract=elias does not suit this source at order={self._order}"
        self._watch.add(np.array(tally), [f"{finding}; {advice}"])


class History:
    """What one source did lately. It outlives a reopening, as a cycle or a bias may."""

    def __init__(self) -> None:
        self.recent = self.landmark = b""
        self.probation = 0  # good FIPS blocks that are due before it serves again
        self.bits, self.exchanges = Watch(), Watch()

    @property
    def is_on_probation(self) -> bool:
        """Whether a long-run test has failed, and has yet to pass over a longer span."""
        return self.bits.probation > 0 or self.exchanges.probation > 0


class Repeats:
    """Fails when a block equals one that began up to `window` samples before it, at any offset.

    So if the last `block` samples are held back, no sample of such a repetition gets out. A longer
    cycle is caught late, by Brent's method: a landmark block is chosen at each power of two.
    """

    def __init__(self, entropy: float, levels: int, history: History) -> None:
        self.window = max(WINDOW_SAMPLES, WINDOW_BITS // sample_bits(levels))
        self.block = math.ceil((ALPHA_BITS + math.log2(self.window)) / entropy)
        self._type = sample_type(levels)
        self._width = self._type.itemsize
        self._history = history
        self._seen = 0  # bytes
        self._next_landmark = 2 * self.window * self._width

    def feed(self, data: bytes) -> None:
        for at in range(0, len(data), READ_SIZE):
            self._feed(data[at : at + READ_SIZE])

    def _feed(self, data: bytes) -> None:
        size, history = self.block * self._width, self._history
        kept = (self.window + self.block) * self._width
        history.recent = history.recent[-kept:]  # a board's claim may change when it is reopened
        # The blocks not yet judged start here. None straddles a reopening.
        fresh = len(history.recent) - min(self._seen, size - self._width)
        stream = history.recent + data
        history.recent = stream[-kept:]
        self._seen += len(data)
        if len(stream) - fresh < size:
            return
        suspects = twins(np.frombuffer(stream, self._type), self.block, self.window) * self._width
        for at in suspects[suspects >= fresh]:
            # Fingerprints can collide, so the bytes decide.
            first = max(0, at - self.window * self._width)
            if (found := stream.rfind(stream[at : at + size], first, at + size - 1)) >= 0:
                distance = -(-int(at - found) // self._width)
                repeat = f"{self.block} samples equal those {distance} before them"
                raise HealthFailure(f"repeated block test: {repeat}")
        origin = self._seen - len(stream)
        while (at := self._next_landmark - origin) + size <= len(stream):
            self._check_landmark(stream, fresh, at + size)
            history.landmark, fresh = stream[at : at + size], at + self._width
            self._next_landmark *= 2
        self._check_landmark(stream, fresh, len(stream))

    def _check_landmark(self, stream: bytes, start: int, end: int) -> None:
        if self._history.landmark and stream.find(self._history.landmark, start, end) >= 0:
            raise HealthFailure("repeated block test: the stream runs in a long cycle")


class Starts:
    """How the sources' streams began. A seeded generator, or a file read twice, begins alike."""

    def __init__(self) -> None:
        self._marks: deque[bytes] = deque(maxlen=2 * REMEMBERED_STARTS)
        self._lock = threading.Lock()

    def admit(self, start: bytes, size: int) -> None:
        with self._lock:
            if any(mark in start for mark in self._marks):
                raise HealthFailure(
                    "start-up test: the stream begins with data that was seen before, "
                    "as from a file or a generator with a fixed seed"
                )
            # A start that overlaps this one, shifted either way, holds one of its ends.
            self._marks += (start[:size], start[-size:])


def twins(samples: Samples, block: int, window: int) -> NDArray[np.int64]:
    """Each place whose block equals one up to `window` before it, and a few others.

    Among a block's first few samples, the smallest is its anchor. Equal blocks have their anchors
    in the same place, and the same samples after them. So only anchors need comparing, and in noise
    about one sample in four is one. On some processors, sorting all places is very slow.
    """
    reach = min(_MAX_REACH, block + 1 - math.ceil(_HASHED_SHARE * block))
    prints: Samples = samples * _MIXER  # in the end, a hash of the samples from each place on
    for turn, step in enumerate(_doublings(block + 1 - reach), 1):
        mixed = prints[:-step] >> np.uint32(15)
        mixed ^= prints[:-step]
        mixed *= _MIXER + np.uint32(2 * turn)  # turns that were alike would commute
        mixed += prints[step:]
        prints = mixed
    lows = samples[: len(prints)]
    for step in _doublings(reach):
        lows = np.minimum(lows[:-step], lows[step:])
    margin = np.zeros(reach - 1, samples.dtype)
    highest = np.concatenate((margin, lows, margin))
    for step in _doublings(reach):
        highest = np.maximum(highest[:-step], highest[step:])
    anchors = np.flatnonzero(highest == samples[: len(prints)])  # the least in some `reach`
    # Sorted by hash and then by place, an anchor follows the nearest one like it.
    keys = np.sort((prints.take(anchors).astype(np.int64) << _PLACE_BITS) | anchors)
    repeated = keys[1:][np.diff(keys) <= window] % (1 << _PLACE_BITS)
    places = np.unique(repeated[:, np.newaxis] - np.arange(reach))
    return places[(places >= 0) & (places <= len(samples) - block)]


def _doublings(length: int) -> Iterator[int]:
    """The steps that grow a span of one sample to `length`, each at most doubling it."""
    span = 1
    while span < length:
        yield (step := min(span, length - span))
        span += step
