"""The Repetition Count and Adaptive Proportion tests of NIST SP 800-90B, section 4.4."""

import functools
import math

import numpy as np

from ..errors import HealthFailure
from ..samples import Samples

# A source that keeps its claim fails any one test at a given sample with probability about
# 2^-ALPHA_BITS. Ten years are 2^28.3 seconds, so even at 2^30 samples a second each test has one
# chance in 50 of stopping it in that time, and all of them together less than one in ten.
ALPHA_BITS = 64
STARTUP_SAMPLES = 1024  # section 4.3
SHORTFALL = 3  # a window is long enough to fail a source with this many times less than its claim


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


class RepetitionCount:
    def __init__(self, entropy: float) -> None:
        self.cutoff = repetition_cutoff(entropy)
        self._recent: Samples = np.empty(0, np.uint8)

    def feed(self, samples: Samples) -> None:
        samples = np.concatenate((self._recent, samples))
        self._recent = samples[1 - self.cutoff :]
        equal_neighbours = (samples[1:] == samples[:-1]).tobytes()
        if (at := equal_neighbours.find(b"\1" * (self.cutoff - 1))) >= 0:
            raise HealthFailure(
                f"repetition count test: the value {samples[at]} came {self.cutoff} times in a row"
            )


class AdaptiveProportion:
    def __init__(self, entropy: float, levels: int) -> None:
        self._binary = levels == 2
        self.window = self.usual_window = 1024 if self._binary else 512
        while proportion_cutoff(entropy, self.window) > self.window * 2 ** (-entropy / SHORTFALL):
            self.window *= 2
        self.cutoff = proportion_cutoff(entropy, self.window)
        self._partial: Samples = np.empty(0, np.uint8)

    def feed(self, samples: Samples) -> None:
        samples = np.concatenate((self._partial, samples))
        whole = len(samples) - len(samples) % self.window
        self._partial = samples[whole:]
        self._judge(samples[:whole].reshape(-1, self.window))

    def finish(self) -> None:
        self._judge(self._partial[np.newaxis])

    def _judge(self, windows: Samples) -> None:
        counts = np.count_nonzero(windows == windows[:, :1], axis=1)
        if self._binary:
            counts = np.maximum(counts, windows.shape[1] - counts)
        if len(failed := counts[counts >= self.cutoff]):
            raise HealthFailure(
                f"adaptive proportion test: one value came {failed[0]} times in {self.window} "
                f"samples (the cutoff is {self.cutoff})"
            )
