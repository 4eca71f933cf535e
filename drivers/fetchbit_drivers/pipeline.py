"""One unbroken stream's way from samples, through the health tests, to bytes fit to serve."""

from .conditioning import Hasher, Packer
from .driver import READ_SIZE
from .errors import SourceError
from .health import History
from .health.fips import Fips
from .health.repeats import Repeats, Starts
from .health.sp800_90b import STARTUP_SAMPLES, AdaptiveProportion, RepetitionCount
from .samples import checked_samples, sample_bits, sample_type


def is_full_entropy(entropy: float, levels: int) -> bool:
    return entropy == sample_bits(levels)


class Pipeline:
    """Holds each sample back until every test that could blame it has been decided.

    The output is a function of the stream, however it was cut into reads.
    """

    def __init__(self, entropy: float, levels: int, history: History, starts: Starts) -> None:
        self._levels = levels
        self._type = sample_type(levels)
        self._runs = RepetitionCount(entropy)
        self._proportion = AdaptiveProportion(entropy, levels)
        self._repeats = Repeats(entropy, levels, history)
        self._starts = starts
        self._startup = max(STARTUP_SAMPLES, 2 * self._repeats.block)
        full = is_full_entropy(entropy, levels)
        self._conditioner = Packer(levels) if full else Hasher(entropy, levels)
        self._fips = Fips(history) if full else None
        self._held = b""
        self.seen = self._released = 0  # samples

    def feed(self, data: bytes) -> bytes:
        pieces = range(0, len(data), 2 * READ_SIZE)
        return b"".join([self._feed(data[at : at + 2 * READ_SIZE]) for at in pieces])

    def finish(self) -> bytes:
        """What was held back, now that nothing follows."""
        if self.seen < self._startup:
            raise SourceError(f"{self.seen} samples came; the start-up test needs {self._startup}")
        self._proportion.finish()
        return self._release(self.seen) + (self._fips.finish() if self._fips else b"")

    def _feed(self, data: bytes) -> bytes:
        samples = checked_samples(data, self._levels)
        self._runs.feed(samples)
        self._repeats.feed(data)
        self._proportion.feed(samples)
        was_starting = self.seen < self._startup
        self._held += data
        self.seen += len(samples)
        if self.seen < self._startup:
            return b""
        if was_starting:
            width = self._type.itemsize
            self._starts.admit(self._held[: self._startup * width], self._repeats.block * width)
        undecided = max(self._repeats.block, self.seen % self._proportion.window)
        return self._release(self.seen - undecided)

    def _release(self, up_to: int) -> bytes:
        end = (up_to - self._released) * self._type.itemsize
        passed, self._held, self._released = self._held[:end], self._held[end:], up_to
        output = self._conditioner.feed(passed)
        return self._fips.feed(output) if self._fips else output
