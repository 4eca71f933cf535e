"""Whether samples could be independent and alike, or a Markov chain, as `extract=elias` assumes.

The chi-square tests are those of SP 800-90B section 5.2, made within each context. Tests of
autocorrelation stand in for its permutation tests, whose 10,000 shuffles would take hours.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..extractors.elias import contexts_of
from ..samples import Samples
from .forecasts import autocovariance

FEWEST_SAMPLES = 10_000  # below which passing means little
BINS = 8  # of about equal shares, into which values are put
COMMON = 200  # samples after a context, from which it is tested
COVERED = 0.9  # of the samples must follow such contexts
LAGS = (1, 2, 3, 4, 8, 16, 32)  # beyond the context
STRETCHES = (10, 100)  # whose laws are compared
MOST_LAG = 4096  # for autocorrelation: a cycle of 50 Hz at 200,000 samples a second
LIMIT = 5.5  # standard errors: all the tests together reject a sound source about once in 1,000


def objection(samples: Samples, levels: int, order: int) -> str | None:
    """What shows that they are no chain of this order, if anything does."""
    contexts = contexts_of(samples, levels, order)
    _, contexts, counts = np.unique(contexts, return_inverse=True, return_counts=True)
    if len(samples) < FEWEST_SAMPLES or counts[counts >= COMMON].sum() < COVERED * len(contexts):
        return "there are too few samples to test"
    is_common = counts >= COMMON
    strata = np.where(is_common, is_common.cumsum() - 1, -1)[contexts]
    # Nearby values are alike to the first view. The second shows the finest structure.
    views = (binned(samples), samples % BINS)[: 1 + (levels > BINS)]
    for earlier, later in itertools.product(views, views):
        for what, cause in _possible_causes(earlier, order):
            if dependence(strata[-len(cause) :], cause, later[-len(cause) :]) > LIMIT:
                return what
    values = samples[order:].astype(float)
    surprises = values - (np.bincount(contexts, values) / counts)[contexts]
    covariance = autocovariance(surprises, min(MOST_LAG, len(values) // 10))
    lag = 1 + int(np.abs(covariance[1:]).argmax())
    if abs(covariance[lag]) * np.sqrt(0.75 * len(values)) > LIMIT * covariance[0]:  # it fades 25%
        return f"samples {lag} apart are correlated"
    return None


def _possible_causes(view: np.ndarray, order: int) -> Iterator[tuple[str, np.ndarray]]:
    for lag in (order + lag for lag in LAGS):
        yield f"a sample depends on the one {lag} before it", view[:-lag]
    base = max(2, int(view.max()) + 1)  # a word of as many samples as make 64 values
    words = contexts_of(view, base, length := 6 // (base - 1).bit_length())
    yield f"a sample depends on the {order + length} before it", words[: len(words) - order]
    for count in STRETCHES:
        yield "their law changes over time", np.arange(len(view) - order) * count // len(view)


def binned(values: np.ndarray) -> np.ndarray:
    """Each value's bin. A common value has one to itself."""
    edges = np.quantile(values, np.arange(1, BINS) / BINS, method="lower").astype(np.int64)
    bins = np.searchsorted(np.union1d(edges, edges + 1), values, "right")
    return np.asarray((np.bincount(bins) > 0).cumsum() - 1, np.uint8)[bins]


def dependence(strata: np.ndarray, causes: np.ndarray, effects: np.ndarray) -> float:
    """Pearson's statistic, summed over the strata but -1, in standard errors above its mean."""
    shape = int(strata.max()) + 2, int(causes.max()) + 1, int(effects.max()) + 1
    cells = np.ravel_multi_index((strata + 1, causes, effects), shape)
    seen = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)[1:]
    rows, columns = seen.sum(axis=2, keepdims=True), seen.sum(axis=1, keepdims=True)
    expected = rows * columns / np.maximum(1, rows.sum(axis=1, keepdims=True))
    statistic = ((seen - expected) ** 2 / np.maximum(expected, 1)).sum()  # rare cells count less
    freedom = (((rows > 0).sum(axis=1) - 1).clip(0) * ((columns > 0).sum(axis=2) - 1)).sum()
    variance = 2 / 9 / max(1, freedom)  # of the cube root, which is near normal (Wilson, Hilferty)
    return float(((statistic / max(1, freedom)) ** (1 / 3) - 1 + variance) / variance**0.5)
