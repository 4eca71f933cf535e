"""The statistical tests of FIPS 140-2, on the same blocks as rngtest, and a rule for strikes."""

import itertools

import numpy as np
from numpy.typing import NDArray

from .errors import HealthFailure, SourceError
from .health import History

BLOCK = 2500  # bytes
PRIMER = 4  # bytes before a block, which the continuous test compares with its first word
TESTS = ("monobit", "poker", "runs", "long run", "continuous run")

ONES = (9726, 10274)
POKER = (1_563_176, 1_576_928)  # the sum of the 16 nibbles' squared counts
RUNS = np.array([(2315, 2685), (1114, 1386), (527, 723), (240, 384), (103, 209), (103, 209)])
LONG_RUN = 26

# Good data fails one block in 1250. A failed block adds a strike and FORGIVEN_AFTER good ones
# take one away, so a source that fails over 1 in 64 is stopped in the end. By Lundberg's
# inequality good data climbs to the limit less than once in 2^55 blocks: 2,000 years at 1 GB/s.
STRIKE_LIMIT = 10
FORGIVEN_AFTER = 64

_WORDS = BLOCK // 8 + 1  # the spare zero bits keep one block's runs apart from the next one's


def failures(data: bytes) -> NDArray[np.bool_]:
    """Which of TESTS each whole block of `data` fails. The blocks start after the primer."""
    count = max(0, len(data) - PRIMER) // BLOCK
    if not count:
        return np.zeros((0, len(TESTS)), bool)
    blocks = np.frombuffer(data, np.uint8, count * BLOCK, PRIMER).reshape(count, BLOCK)
    ones, runs, long_run = _runs(blocks)
    words = np.frombuffer(data, np.uint32, count * BLOCK // 4 + 1)
    labelled = blocks + 256 * np.arange(count)[:, np.newaxis]
    pairs = np.bincount(labelled.ravel(), minlength=256 * count).reshape(count, 16, 16)
    squares = np.square(pairs.sum(axis=1) + pairs.sum(axis=2)).sum(axis=1)
    monobit = (ones < ONES[0]) | (ones > ONES[1])
    poker = (squares < POKER[0]) | (squares > POKER[1])
    odd_runs = ((runs < RUNS[:, 0]) | (runs > RUNS[:, 1])).any(axis=(0, 2))
    continuous = (words[1:] == words[:-1]).reshape(count, -1).any(axis=1)
    return np.column_stack((monobit, poker, odd_runs, long_run, continuous))


def _runs(blocks: NDArray[np.uint8]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block's ones, its runs by [bit, block, length], and whether it has a long run."""
    padded = np.zeros((2, len(blocks), 8 * _WORDS), np.uint8)
    padded[0, :, :BLOCK], padded[1, :, :BLOCK] = ~blocks, blocks
    shape = (2, len(blocks), _WORDS)
    # In round k, starts has a bit set wherever k + 1 set bits in a row begin.
    starts = padded.view(">u8").astype(np.uint64).ravel()
    span = len(RUNS) + 1
    stretches = np.empty((span, *shape[:2]), np.int64)
    for k in range(span):
        starts = _lengthen(starts, 1) if k else starts
        stretches[k] = np.bitwise_count(starts).reshape(shape).sum(axis=-1, dtype=np.uint16)
    at_least = stretches[:-1] - stretches[1:]  # a run of n holds n - k stretches of k + 1
    exactly = np.concatenate((at_least[:-1] - at_least[1:], at_least[-1:]))
    long_runs = _lengthen(_lengthen(starts, span), LONG_RUN - 2 * span).reshape(shape)
    return stretches[0, 1], np.moveaxis(exactly, 0, -1), np.asarray(long_runs.any(axis=(0, 2)))


def _lengthen(starts: NDArray[np.uint64], by: int) -> NDArray[np.uint64]:
    shifted = starts << np.uint64(by)
    shifted[:-1] |= starts[1:] >> np.uint64(64 - by)
    shifted &= starts
    return shifted


class Fips:
    """Passes a stream on whole, or stops it. Dropping only the failed blocks would bias it.

    Failed blocks wait for a good one, so a source that has broken down gets none of them out.
    A source that struck out must pass FORGIVEN_AFTER blocks in a row before it serves again, or a
    slight bias would get a new stretch out at each reopening.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._untested = b""  # begins with the primer
        self._waiting = b""
        self._failed_in_a_row = 0
        self._any_passed = False
        self._debt = 0  # in good blocks
        self._complaint = ""

    def feed(self, data: bytes) -> bytes:
        self._untested += data
        self._waiting += data
        verdicts = failures(self._untested)
        self._untested = self._untested[len(verdicts) * BLOCK :]
        for verdict in verdicts.tolist():
            if any(verdict):
                self._failed_in_a_row += 1
                self._debt += FORGIVEN_AFTER
                failed = ", ".join(itertools.compress(TESTS, verdict))
                self._complaint = f"FIPS 140-2: too many blocks failed ({failed}) for full entropy"
                if self._history.probation or self._debt >= STRIKE_LIMIT * FORGIVEN_AFTER:
                    self._history.probation = FORGIVEN_AFTER
                    raise HealthFailure(self._complaint)
            else:
                self._failed_in_a_row, self._any_passed = 0, True
                self._debt = max(0, self._debt - 1)
                self._history.probation = max(0, self._history.probation - 1)
        if self._history.probation or not self._any_passed:
            return b""
        end = len(self._waiting) - (len(self._untested) - PRIMER) - self._failed_in_a_row * BLOCK
        passed, self._waiting = self._waiting[:end], self._waiting[end:]
        return passed

    def finish(self) -> bytes:
        """The rest. One last failed block is put down to chance, if the stream was good before."""
        if self._failed_in_a_row > (1 if self._any_passed else 0):
            raise HealthFailure(self._complaint)
        if not self._any_passed:
            came, due = len(self._waiting), PRIMER + BLOCK
            raise SourceError(f"{came} bytes came; at full entropy the start-up test needs {due}")
        if due := self._history.probation:
            raise SourceError(f"FIPS 140-2: {due} more good blocks are due after its failure")
        return self._waiting
