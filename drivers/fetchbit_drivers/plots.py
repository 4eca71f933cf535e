"""Plots of a capture in text, so that they can be seen over ssh too."""

from collections.abc import Callable, Iterator

import numpy as np

from .capture import Capture
from .estimates.forecasts import Series, power_spectrum

ROWS = 8
MARGIN = 10  # columns, for the labels of the vertical axis
WIDTH_RANGE = (24, 128)  # columns of the plot itself
BLOCKS, PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ...:::##"  # a cell that is filled by 0 to 8 eighths
DECIBEL_RANGE = (20, 100)  # the spectrum spans at least the first, so that plain noise looks flat


def draw(capture: Capture, columns: int, encoding: str | None) -> str:
    width = int(np.clip(columns - MARGIN - 2, *WIDTH_RANGE))
    blocks = BLOCKS if (encoding or "").lower().startswith("utf") else PLAIN_BLOCKS
    series, rate = capture.samples.astype(float), capture.samples_a_second
    plots = (
        _histogram(capture.samples, width, blocks),
        _spectrum(series, rate, width, blocks),
        _level(series, rate, width, blocks),
    )
    return "\n".join(line.rstrip() for plot in plots for line in (*plot, ""))


def _histogram(samples: np.ndarray, width: int, blocks: str) -> Iterator[str]:
    low, high = int(samples.min()), int(samples.max())
    shares = np.bincount(samples - low) / len(samples)
    heights = _fitted(shares, width, np.max)
    yield "Histogram: the share of each value"
    yield from _framed(_bars(heights / heights.max(), blocks), f"{heights.max():.2%}", "0")
    yield _axis(width, str(low), f"{(low + high) / 2:g}", str(high))


def _spectrum(series: Series, rate: float | None, width: int, blocks: str) -> Iterator[str]:
    _, power = power_spectrum(series)
    power = np.maximum(power, (power.max() or 1) / 10 ** (DECIBEL_RANGE[1] / 10))
    decibels = 10 * np.log10(_fitted(power, width, np.max) / np.median(power))
    bottom = decibels.min() - DECIBEL_RANGE[0] / 4
    top = max(decibels.max(), bottom + DECIBEL_RANGE[0])
    yield "Spectrum: noise is flat, hum is a spike, and drift rises at the left"
    rows = _bars((decibels - bottom) / (top - bottom), blocks)
    yield from _framed(rows, f"{top:+.0f} dB", f"{bottom:+.0f} dB")
    if rate:
        yield _axis(width, "0", f"{rate / 4:,.0f}", f"{rate / 2:,.0f} Hz")
    else:
        yield _axis(width, "0", "0.25", "0.5 cycles a sample")


def _level(series: Series, rate: float | None, width: int, blocks: str) -> Iterator[str]:
    means, spreads = _fitted(series, width, np.mean), _fitted(series, width, np.std)
    low, high = (means - spreads).min(), (means + spreads).max()

    def row_of(values: Series) -> Series:
        return np.asarray(np.rint((ROWS - 1) * (values - low) / (high - low or 1)))

    row = np.arange(ROWS)[::-1, None]
    within = (row_of(means - spreads) <= row) & (row <= row_of(means + spreads))
    cells = np.where(row == row_of(means), blocks[-1], np.where(within, ":", " "))
    yield "Level over time: the mean, and one deviation to each side"
    yield from _framed(list(map("".join, cells)), f"{high:.5g}", f"{low:.5g}")
    yield _axis(
        width, "0", "", f"{len(series) / rate:.3g} s" if rate else f"{len(series):,} samples"
    )


def _fitted(values: Series, width: int, summary: Callable[[Series], float]) -> Series:
    """One number for each column. Too few values are stretched."""
    starts = np.arange(width + 1) * len(values) // width
    ends = np.maximum(starts[1:], starts[:-1] + 1)
    return np.array([summary(values[a:b]) for a, b in zip(starts[:-1], ends, strict=True)])


def _bars(heights: Series, blocks: str) -> list[str]:
    """The rows, from the top, of bars with heights from 0 to 1."""
    eighths = np.ceil(heights * ROWS * 8).astype(int)
    filled = (eighths - 8 * np.arange(ROWS)[::-1, None]).clip(0, 8)
    return ["".join(blocks[cell] for cell in row) for row in filled]


def _framed(rows: list[str], top: str, bottom: str) -> Iterator[str]:
    labels = [top, *[""] * (ROWS - 2), bottom]
    return (f"{label:>{MARGIN - 1}} |{row}" for label, row in zip(labels, rows, strict=True))


def _axis(width: int, left: str, middle: str, right: str) -> str:
    line = middle.center(width)
    return " " * (MARGIN + 1) + left + line[len(left) : width - len(right)] + right
