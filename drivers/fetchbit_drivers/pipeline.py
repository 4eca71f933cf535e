"""One unbroken stream's way from samples, through the health tests, to bytes fit to serve."""

import math

from . import fips, health
from .driver import READ_SIZE, checked_samples, sample_bits, sample_type
from .errors import SourceError
from .extractors import Extraction, Packer

BY_THE_CLAIM = Extraction()


def is_full_entropy(entropy: float, levels: int) -> bool:
    return entropy == sample_bits(levels)


class Pipeline:
    """Holds each sample back until every test of a short window that could blame it is decided.

    The output is a function of the stream, however it was cut into reads.
    """

    def __init__(
        self,
        entropy: float,
        levels: int,
        history: health.History,
        starts: health.Starts,
        extraction: Extraction = BY_THE_CLAIM,
    ) -> None:
        self._levels = levels
        self._width = sample_type(levels).itemsize
        self._runs = health.RepetitionCount(entropy)
        self._proportion = health.AdaptiveProportion(entropy, levels)
        self._repeats = health.Repeats(entropy, levels, history)
        self._history, self._starts = history, starts
        longest_window = max(2 * self._repeats.block, self._proportion.window)
        self._startup = max(health.STARTUP_SAMPLES, longest_window)
        self._extractor = extraction.extractor(entropy, levels, history.exchanges)
        name, width = extraction.name_at(entropy, levels), sample_bits(levels)
        self._fips = fips.Fips(history) if name == "none" else None
        # Where no margin covers a slight fault, the bits that are taken for fair are watched.
        self._fair_bits: health.FairBits | None = None
        self._claimed_fair: Packer | None = None  # the input, if those are not the output
        if name == "elias":
            advice = "extract=elias does not suit this source"
            self._fair_bits = health.FairBits(history.bits, 8, advice)
        elif is_full_entropy(entropy, levels):
            self._fair_bits = health.FairBits(history.bits, width, "claim less with entropy=")
            self._claimed_fair = None if self._fips else Packer(levels)
        self._held = b""
        self.seen = self._released = 0  # samples
        first, window = self._extractor.first, self._proportion.usual_window
        if self._fips:
            first = math.ceil(8 * (fips.PRIMER + fips.BLOCK) / width)
        # The samples after which the first bytes come.
        self.needed = max(self._startup, first + self._repeats.block, -(-first // window) * window)

    def feed(self, data: bytes) -> bytes:
        pieces = range(0, len(data), 2 * READ_SIZE)
        return b"".join([self._feed(data[at : at + 2 * READ_SIZE]) for at in pieces])

    def finish(self) -> bytes:
        """What was held back, now that nothing follows."""
        if self.seen < self._startup:
            raise SourceError(f"{self.seen} samples came; the start-up test needs {self._startup}")
        self._proportion.finish()
        output = self._release(self.seen, is_last=True)
        output += self._fips.finish() if self._fips else b""
        return b"" if self._history.is_on_probation else output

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
            start = self._held[: self._startup * self._width]
            self._starts.admit(start, self._repeats.block * self._width)
        undecided = max(self._repeats.block, self.seen % self._proportion.usual_window)
        output = self._release(self.seen - undecided)
        return b"" if self._history.is_on_probation else output

    def _release(self, up_to: int, is_last: bool = False) -> bytes:
        end = (up_to - self._released) * self._width
        passed, self._held, self._released = self._held[:end], self._held[end:], up_to
        output = self._extractor.feed(passed) + (self._extractor.finish() if is_last else b"")
        served = self._fips.feed(output) if self._fips else output
        if self._fair_bits:
            self._fair_bits.feed(self._claimed_fair.feed(passed) if self._claimed_fair else output)
        return served
