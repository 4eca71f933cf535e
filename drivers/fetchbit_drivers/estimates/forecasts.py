"""A circuit's readings as a series in time: forecasts of the next, and their spectrum.

Each forecaster takes the readings to learn from, and the series to forecast. Element i of the
result depends on the series only before place i.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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


def steady(known: Series, series: Series) -> Series:
    return np.full(len(series), known.mean())


def drifting(known: Series, series: Series) -> Series:
    """The mean of the last few readings, of as many as did best on `known`."""
    window = min(DRIFT_WINDOWS, key=lambda size: np.abs(known - trailing_mean(known, size)).sum())
    return trailing_mean(series, window)


def linear(known: Series, series: Series, taps: int) -> Series:
    """The weighted sum of the last `taps` readings that had the least squared error on `known`."""
    level = known.mean()
    weights = _best_weights(autocovariance(known - level, taps))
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


def _best_weights(covariance: Series) -> Series:
    """Solves the Yule-Walker equations by the Levinson-Durbin recursion, one tap at a time."""
    weights, error = np.zeros(len(covariance) - 1), covariance[0]
    for tap in range(len(weights)):
        earlier = weights[:tap]
        weights[tap] = new = (covariance[tap + 1] - earlier @ covariance[tap:0:-1]) / error
        earlier -= new * earlier[::-1]
        error *= 1 - new * new
    return weights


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
    padded = np.pad(power, NEIGHBOURS, mode="reflect")
    around = sliding_window_view(padded, 2 * NEIGHBOURS + 1)
    is_line = (power > LINE_HEIGHT * np.median(around, axis=1)) & (power == around.max(axis=1))
    is_line[:2] = False  # a peak at the very bottom is drift
    if not is_line.any():
        return None
    peak = int(np.argmax(power * is_line))
    near = slice(peak - 2, peak + 3)
    return float(np.average(frequencies[near], weights=power[near]))
