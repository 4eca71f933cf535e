"""Why a source has less entropy than it could hold, or suits no `elias`, in plain words."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..driver import Samples
from ..extractors import contexts_of
from ..framing import columns_of, keys_for
from ..spec import MIN_ENTROPY
from . import Findings, circuits
from .predictors import COMMONEST, Guesses

MAINS, MAINS_TOLERANCE = (50, 60, 100, 120), 0.03  # Hz. A rectifier doubles the frequency
DRIFT_STRETCHES = 32  # whose means are compared
DRIFT_SHARE = 0.1  # of the variance, that must lie between those means
RAIL_PILE = 3  # times as many samples at an end of the range as beside it

TEXT = frozenset(b'0123456789abcdefABCDEFxX ,;\t\r\n.-+:>"')
HEADER_BYTES = 256  # of other text, that may come first
FEWEST_LINES = 16  # over which noise never rises throughout
RECORD_SIZES = (4, 8, 16, 20, 24, 32, 48, 64, 128, 256)  # samples: words, digests and packets
RECORD_SAMPLES = 1 << 18  # among which repeated records are looked for
ONE_WAY = 0.3  # by which steps up must outnumber steps down, as a share of all, in time stamps

FEWEST_SAMPLES = 10_000  # below which passing means little
BINS = 8  # of about equal shares, into which values are put
COMMON = 200  # samples after a context, from which it is tested
COVERED = 0.9  # of the samples must follow such contexts
LAGS = (1, 2, 3, 4, 8, 16, 32)  # beyond the context
STRETCHES = (10, 100)  # whose laws are compared
MOST_LAG = 4096  # for autocorrelation: a cycle of 50 Hz at 200,000 samples a second
LIMIT = 5.5  # standard errors: all the tests together reject a sound source about once in 1,000


def likely_causes(
    samples: Samples, levels: int, findings: Findings, rate: float | None, lines: Sequence[bytes]
) -> list[str]:
    """`rate` is in samples a second. `lines` gave the first samples, if all columns were taken."""
    counts = np.bincount(samples, minlength=levels)
    values = np.flatnonzero(counts)
    if len(values) == 1:
        return [f"Stuck: every sample is {values[0]}. Check the circuit's power and wiring."]
    if fault := layout_fault(samples, levels, lines):
        return [fault]
    if findings.estimates[findings.lowest] < MIN_ENTROPY:
        return ["No noise: at least at times, the samples stick or repeat. Check the circuit."]
    in_time = list(_in_time(circuits.unwrapped(samples, levels), findings.scores, rate))
    return in_time + list(_in_values(counts, findings.scores[COMMONEST]))


def _in_time(series: np.ndarray, scores: dict[str, Guesses], rate: float | None) -> Iterator[str]:
    explained = commonest = scores[COMMONEST]
    smooth = max(scores[circuits.DRIFT], scores[circuits.LINEAR], scores[circuits.LONG_LINEAR])
    if line := circuits.strongest_line(series):
        explained = smooth
        hertz = line * (rate or 0)
        cycle = f"a cycle of {1 / line:.4g} samples" + (f", or {hertz:.3g} Hz" if rate else "")
        if any(abs(hertz / mains - 1) < MAINS_TOLERANCE for mains in MAINS):
            yield f"Mains hum: {cycle}. Shield the circuit, and shorten its leads."
        else:
            advice = "Shield the circuit, and filter its supply."
            yield f"Hum: {cycle}, as from the mains or a clock. {advice}"
    means = [stretch.mean() for stretch in np.array_split(series, DRIFT_STRETCHES)]
    if np.var(means) > DRIFT_SHARE * series.var():
        explained = max(explained, scores[circuits.DRIFT])
        yield (
            f"Drift: the level wanders from {min(means):.4g} to {max(means):.4g}. "
            "Let the circuit warm up, and steady its supply."
        )
    if smooth.beat(max(explained, commonest)):
        explained = smooth
        yield "Correlation: a sample follows from those just before it. Try sampling more slowly."
    if (quiet := scores[circuits.QUIET]).beat(max(smooth, commonest)):
        explained = quiet
        yield (
            "Quiet spells: at times the noise is much weaker, and a claim must hold then too. "
            "Look for a loose contact, or a supply that sags."
        )
    whole = (score for score in scores.values() if score.per_sample == 1)
    if explained is commonest and any(score.beat(commonest) for score in whole):
        yield "Patterns: earlier samples give away later ones, though not as hum or drift do."


def _in_values(counts: np.ndarray, commonest: Guesses) -> Iterator[str]:
    levels, values = len(counts), np.flatnonzero(counts)
    if not commonest.disprove(math.log2(levels)):
        return
    top = int(values[-1])
    if top < levels - 1 and top + 1 == len(values) and top.bit_count() == top.bit_length():
        yield f"Small samples: none is above {top}. If that is their whole range, say max={top}."
        return
    if (step := int(np.gcd.reduce(np.diff(values)))) > 1 and len(values) > 2:
        yield f"Missing codes: the values lie {step} apart, as when low bits are stuck."
    for rail, beside in ((values[0], values[1]), (values[-1], values[-2])):
        usual = max(counts[beside], counts.sum() / len(values))
        if rail in (0, levels - 1) and counts[rail] > RAIL_PILE * usual:
            yield (
                f"Clipping: {counts[rail] / counts.sum():.1%} of the samples are {rail}. "
                "Lower the gain, or centre the signal."
            )
    yield (
        f"Uneven values: {counts.argmax()} makes up {commonest.share:.1%} of the samples, where "
        f"1 in {levels:,} would be even. That is usual for raw noise, and an extractor mends it."
    )


def layout_fault(samples: Samples, levels: int, lines: Sequence[bytes]) -> str | None:
    """A fault that lies in how the samples were written down, and not in the circuit."""
    values = np.unique(samples[HEADER_BYTES:])
    if levels == 256 and values[-1] >= ord("0") and TEXT.issuperset(values.tolist()):
        keys = keys_for(samples[HEADER_BYTES:][:4096].tobytes().partition(b"\n")[2].split(b"\n")[0])
        advice = f" For decimal, see {keys}." if keys else ""
        return f"Text: the bytes are digits. Say format=decimal, format=hex or format=bits.{advice}"
    return _columns(samples, levels, lines) or _records(samples) or _stamps(samples, levels)


def _columns(samples: Samples, levels: int, lines: Sequence[bytes]) -> str | None:
    rows = [list(filter(None, columns_of(line))) for line in lines]
    if len(rows) < 2 or len(rows[0]) < 2 or len(set(map(len, rows[:-1]))) > 1:
        return None
    # Read as hexadecimal, the digits of any format keep their order.
    table = np.array([[int(w.replace(b".", b""), 16) for w in row] for row in rows[:-1]], object)
    rises = (table[1:] > table[:-1]).all(axis=0) & (len(table) > FEWEST_LINES)
    rising = [str(column + 1) for column in np.flatnonzero(rises)]
    places, together = np.arange(len(samples)) % len(rows[0]), np.zeros(len(samples), int)
    steps = np.diff(samples.astype(int), prepend=0) % levels
    if rising or any(dependence(together, places, binned(x)) > LIMIT for x in (samples, steps)):
        how = f"column {' and '.join(rising)} counts up" if rising else "they are not alike"
        return (
            f"Columns: a line has {len(rows[0])}, and {how}. Take the noise alone, with column=N, "
            "and add delta=true if it is time stamps."
        )
    return None


def _records(samples: Samples) -> str | None:
    """Blocks that repeat far more at a record's boundaries than halfway between them."""
    found = []
    for size in RECORD_SIZES:
        count = min(len(samples), RECORD_SAMPLES) // size - 1
        cuts = (samples[offset:][: count * size].reshape(-1, size) for offset in (0, size // 2))
        whole, astride = (len(set(map(bytes, records))) for records in cuts)
        if 2 * whole < astride or count - whole > 10 + 4 * (count - astride):
            found.append((whole, size, count))
    if not found:
        return None
    return (
        "Records repeat: only {:,} records of {} samples are distinct, among {:,}. "
        "The tool or the capture gave the same output again."
    ).format(*min(found))


def _stamps(samples: Samples, levels: int) -> str | None:
    steps = (np.diff(samples.astype(int)) + levels // 2) % levels - levels // 2
    one_way = np.count_nonzero(steps > 0) - np.count_nonzero(steps < 0) > ONE_WAY * len(steps)
    if levels > 16 and one_way and steps.sum() > 0.9 * np.ptp(samples):
        return "Time stamps: the samples keep rising, and may wrap. Say delta=true."
    return None


def objection(samples: Samples, levels: int, order: int) -> str | None:
    """What shows that they are no chain of this order, as `extract=elias` assumes, if anything.

    The chi-square tests are those of SP 800-90B section 5.2, made within each context. Tests of
    autocorrelation stand in for its permutation tests, whose 10,000 shuffles would take hours.
    """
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
    covariance = circuits.autocovariance(surprises, min(MOST_LAG, len(values) // 10))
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
