"""Predictors for what real circuits do: hum, drift and quiet spells.

SP 800-90B's estimators treat samples as unrelated symbols, so they miss that 101 is close to 100.
These treat them as voltages. Each learns from one half of the samples and is scored on the other,
and then the halves change places.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..driver import Samples
from .predictors import Flags, Guesses

Series = NDArray[np.float64]

DRIFT_WINDOWS = (4, 16, 64, 256, 1024, 4096)  # samples
# Of the readings, at each end, that are faded out. An abrupt end would smear a loud hum over the
# whole spectrum, and hide the noise beneath it.
FADED_SHARE = 1 / 8
ROUNDING_NOISE = 1e-3  # a variance far below an ADC's own 1/12, that keeps the equations solvable

LONGEST_SEGMENT = 1 << 14  # samples: enough to part 50 Hz from drift at 100,000 samples a second
FEWEST_SEGMENTS = 16  # to be averaged, so that plain noise looks flat
NEIGHBOURS = 8  # frequencies on each side, whose median is the floor beneath a line
LINE_HEIGHT = 8  # times the floor. Noise, averaged over 16 segments, stays under about 3

DRIFT, LINEAR, LONG_LINEAR = "moving average", "linear predictor", "long linear predictor"
QUIET = "quiet spells"

SHORT_TAPS = 32
# Hum with sharp edges is foreseen only from whole cycles before. These reach back over four cycles
# of 50 Hz at 100,000 samples a second.
MOST_TAPS = 8192
SAMPLES_A_TAP = 50  # each tap that is learned adds error: at this ratio, 2% of the deviation

RARE_CODES = 0.01  # if a larger share of the samples are seen only once, many codes are yet unseen
OFFSETS = 32  # that are tried between a forecast and the likeliest sample, as noise may be skewed
OFFSET_SAMPLES = 50_000  # on which they are tried
CHOICE_ERRORS = 3  # standard errors by which a choice among many scores allows for luck

QUIET_WINDOWS = (32, 256)  # samples, over which the size of the recent errors is taken
STEPS_AN_OCTAVE = 4  # of the thresholds on that size
SMALLEST_ERROR = 1 / 64  # below which all sizes count alike
FEWEST_QUIET = 100  # guesses, from which a score means anything

# The steps between uniform samples, taken the short way round, have a deviation of 0.29 of the
# range. Below this share, they are those of a smooth signal.
SMOOTH_STEPS = 0.2

# Takes the readings to learn from, and the series to forecast. Element i of the result depends on
# the series only before place i.
Forecaster = Callable[[Series, Series], Series]


def guess(samples: Samples, levels: int) -> Iterator[tuple[str, Guesses]]:
    """Each predictor's name and score."""
    series = unwrapped(samples, levels)
    long_taps = min(MOST_TAPS, max(SHORT_TAPS, len(series) // SAMPLES_A_TAP))
    forecasters: dict[str, Forecaster] = {
        "": lambda known, whole: np.full(len(whole), known.mean()),  # only to find quiet spells
        DRIFT: drifting,
        LINEAR: functools.partial(linear, taps=SHORT_TAPS),
        LONG_LINEAR: functools.partial(linear, taps=long_taps),
    }
    overall: list[Guesses] = []
    quiet: list[Guesses] = []
    for name, forecaster in forecasters.items():
        hits, errors = _cross_validate(forecaster, series)
        # The first forecasts have too few samples before them.
        hits, errors = hits[long_taps:], errors[long_taps:]
        overall.append(Guesses.of(hits))
        quiet += _scores_when_quiet(hits, errors)
        if name:
            yield name, overall[-1]
    best = max(quiet, key=lambda s: (s.right - CHOICE_ERRORS * s.right**0.5) / s.made)
    yield QUIET, best if best.beat(max(overall)) else max(overall)


def unwrapped(samples: Samples, levels: int) -> Series:
    """The samples as numbers. If they are the low bits of a smooth signal, that signal."""
    series = samples.astype(float)
    steps = np.diff(series)
    short_way = (steps + levels // 2) % levels - levels // 2
    if levels > 2 and short_way.std() < min(SMOOTH_STEPS * levels, steps.std() / 2):
        series[1:] = series[0] + short_way.cumsum()
    return series


def _cross_validate(forecaster: Forecaster, series: Series) -> tuple[Flags, Series]:
    """Whether each sample was guessed, and how far off its forecast was."""
    hits, errors = np.empty(len(series), bool), np.empty(len(series))
    first, second = slice(len(series) // 2), slice(len(series) // 2, None)
    for learned, scored in ((first, second), (second, first)):
        known = series[learned]
        forecast = forecaster(known, series)
        nearest = _rounding(known, series.min(), series.max())
        offset = _best_offset(forecast[learned], known, nearest)
        hits[scored] = nearest(forecast[scored] + offset) == series[scored]
        errors[scored] = np.abs(series[scored] - forecast[scored])
    return hits, errors


def _rounding(known: Series, low: float, high: float) -> Callable[[Series], Series]:
    """Rounds to the codes that can come, since an ADC may skip some or stop at a rail."""
    codes, counts = np.unique(known, return_counts=True)
    step = max(1, int(np.gcd.reduce(np.diff(codes).astype(np.int64), initial=0)))
    borders = (codes[1:] + codes[:-1]) / 2
    all_seen = np.count_nonzero(counts == 1) < RARE_CODES * len(known)

    def nearest(forecast: Series) -> Series:
        rounded = (codes[0] + step * np.rint((forecast - codes[0]) / step)).clip(low, high)
        if all_seen:  # at least within their range, which a drifting level may leave
            within = (codes[0] < forecast) & (forecast < codes[-1])
            rounded[within] = codes[np.searchsorted(borders, forecast[within])]
        return np.asarray(rounded)

    return nearest


def _best_offset(forecast: Series, known: Series, nearest: Callable[[Series], Series]) -> float:
    forecast, known = forecast[-OFFSET_SAMPLES:], known[-OFFSET_SAMPLES:]
    offsets = [0.0, *np.quantile(known - forecast, (np.arange(OFFSETS) + 0.5) / OFFSETS).tolist()]
    right = [np.count_nonzero(nearest(forecast + offset) == known) for offset in offsets]
    is_better = max(right) > right[0] + CHOICE_ERRORS * right[0] ** 0.5
    return float(offsets[right.index(max(right))]) if is_better else 0.0


def _scores_when_quiet(hits: Flags, errors: Series) -> Iterator[Guesses]:
    """The scores of predictors that guess only while the recent errors are below a threshold."""
    for window in QUIET_WINDOWS:
        recent = trailing_mean(errors, window)[window:] / SMALLEST_ERROR
        loudness = (STEPS_AN_OCTAVE * np.log2(recent.clip(min=1))).astype(np.intp)
        made = np.bincount(loudness).cumsum()
        right = np.bincount(loudness[hits[window:]], minlength=len(made)).cumsum()
        scores = map(Guesses, right.tolist(), made.tolist())
        yield from (score for score in scores if score.made >= FEWEST_QUIET)


def drifting(known: Series, series: Series) -> Series:
    """The mean of the last few readings, of as many as did best on `known`."""
    window = min(DRIFT_WINDOWS, key=lambda size: np.abs(known - trailing_mean(known, size)).sum())
    return trailing_mean(series, window)


def linear(known: Series, series: Series, taps: int) -> Series:
    """The weighted sum of the last `taps` readings that had the least squared error on `known`."""
    level = known.mean()
    covariance = autocovariance(known - level, taps)
    weights, error = np.zeros(taps), covariance[0]
    for tap in range(taps):  # the Levinson-Durbin recursion solves the Yule-Walker equations
        earlier = weights[:tap]
        weights[tap] = new = (covariance[tap + 1] - earlier @ covariance[tap:0:-1]) / error
        earlier -= new * earlier[::-1]
        error *= 1 - new * new
    size = _fft_size(len(series) + taps)
    spectrum = np.fft.rfft(series - level, size) * np.fft.rfft(np.append(0, weights), size)
    return np.asarray(level + np.fft.irfft(spectrum, size)[: len(series)])


def trailing_mean(series: Series, window: int) -> Series:
    """At each place, the mean of up to `window` elements before it."""
    sums = np.concatenate(([0], series[:-1].cumsum()))
    sums[window:] = sums[window:] - sums[:-window]
    return np.asarray(sums / np.arange(len(series)).clip(1, window))


def autocovariance(centred: Series, lags: int) -> Series:
    places = np.arange(len(centred)) + 0.5
    to_an_end = np.minimum(places, places[::-1]) / (FADED_SHARE * len(centred))
    fade = np.sin(np.pi / 2 * to_an_end.clip(max=1)) ** 2
    size = _fft_size(len(centred) + lags)
    power = np.abs(np.fft.rfft(centred * fade, size)) ** 2
    covariance = np.fft.irfft(power, size)[: lags + 1] / (fade @ fade)
    covariance[0] += ROUNDING_NOISE
    return np.asarray(covariance)


def _fft_size(least: int) -> int:
    return 1 << (least - 1).bit_length()


def power_spectrum(series: Series) -> tuple[Series, Series]:
    """Frequencies above 0 in cycles a sample, and the power at each, by Welch's method."""
    length = min(LONGEST_SEGMENT, 1 << ((len(series) // FEWEST_SEGMENTS).bit_length() - 1))
    segments = series[: len(series) // length * length].reshape(-1, length)
    faded = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length)
    power = (np.abs(np.fft.rfft(faded)) ** 2).mean(axis=0)
    return np.arange(1, len(power)) / length, power[1:]


def strongest_line(series: Series) -> float | None:
    """The frequency of the strongest narrow peak, in cycles a sample, if there is one."""
    frequencies, power = power_spectrum(series)
    around = sliding_window_view(np.pad(power, NEIGHBOURS, mode="reflect"), 2 * NEIGHBOURS + 1)
    is_line = (power > LINE_HEIGHT * np.median(around, axis=1)) & (power == around.max(axis=1))
    is_line[:2] = False  # a peak at the very bottom is drift
    if not is_line.any():
        return None
    peak = int(np.argmax(power * is_line))
    near = slice(peak - 2, peak + 3)
    return float(np.average(frequencies[near], weights=power[near]))
