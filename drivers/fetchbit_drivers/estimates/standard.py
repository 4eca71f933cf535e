"""The ten estimators of NIST SP 800-90B section 6.3, for sources whose samples may be dependent."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..samples import Samples
from . import contexts, frequencies, tuples, windows
from .scores import Flags, Guesses, prediction_estimate

Result = tuple[str, float | None, Guesses | None]  # a name, bits a symbol, and a predictor's score


def of_frequencies(symbols: Samples, binary: bool) -> Iterator[Result]:
    """Those that need little memory."""
    yield "most common value", frequencies.most_common_value(symbols), None
    if binary:
        yield "collision", frequencies.collision(symbols), None
        yield "Markov", frequencies.markov(symbols), None
        yield "compression", frequencies.compression(symbols), None


def of_patterns(symbols: Samples) -> Iterator[Result]:
    present = np.bincount(symbols) > 0
    alphabet = max(2, int(present.sum()))
    # Only the symbols' order matters, and small numbers make small tables.
    symbols = (present.cumsum() - 1).astype(symbols.dtype)[symbols]

    def judged(name: str, hits: Flags) -> Result:
        return name, prediction_estimate(hits, alphabet), Guesses.of(hits)

    counts = tuples.count_tuples(symbols)
    yield "t-tuple", tuples.t_tuple(counts), None
    yield "LRS", tuples.longest_repeated_substring(counts), None
    yield judged("MultiMCW", windows.multi_mcw(symbols))
    yield judged("lag", windows.lag(symbols))
    numbered = contexts.number_tuples(symbols)
    yield judged("MultiMMC", contexts.multi_mmc(numbered))
    yield judged("LZ78Y", contexts.lz78y(numbered))


def estimates(symbols: Samples, binary: bool) -> Iterator[Result]:
    return itertools.chain(of_frequencies(symbols, binary), of_patterns(symbols))
