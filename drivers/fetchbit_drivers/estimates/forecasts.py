"""Forecasts of a circuit's next reading from the readings before it.

Each takes the readings to learn from, and the series to forecast. Element i of the result depends
on the series only before place i.
"""

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

DRIFT_WINDOWS = (4, 16, 64, 256, 1024, 4096)  # samples
# Of the readings, at each end, that are faded out. An abrupt end would smear a loud hum over the
# whole spectrum, and hide the noise beneath it.
FADED_SHARE = 1 / 8
ROUNDING_NOISE = 1e-3  # a variance far below an ADC's own 1/12, that keeps the equations solvable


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
