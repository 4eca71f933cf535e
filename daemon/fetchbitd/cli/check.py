"""`fetchbitd check`: its report, and its plots."""

import dataclasses
import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.progress import Progress

from fetchbit_drivers import SpecError, parse_spec
from fetchbit_drivers.assessment import Capture, Report, assess, collect
from fetchbit_drivers.estimates.circuits import Series, power_spectrum
from fetchbit_drivers.health import STARTUP_SAMPLES
from fetchbit_drivers.recording import Recording

SAMPLES = click.IntRange(STARTUP_SAMPLES, 10_000_000)  # the estimates then need over a GB
SECONDS = click.IntRange(min=1)
LABEL_WIDTH = 26
CAVEAT = "No estimate proves a claim, and this is not a NIST SP 800-90B validation."

ROWS = 8
MARGIN = 10  # columns, for the labels of the vertical axis
WIDTH_RANGE = (24, 128)  # columns of the plot itself
BLOCKS, PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ...:::##"  # a cell that is filled by 0 to 8 eighths
DECIBEL_RANGE = (20, 100)  # the spectrum spans at least the first, so that plain noise looks flat


@click.command(context_settings={"show_default": True})
@click.argument("spec")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--plot", is_flag=True, help="Draw the histogram, spectrum and level over time.")
@click.option("--samples", type=SAMPLES, default=2_000_000, help="Stop after this many samples.")
@click.option("--seconds", type=SECONDS, default=10, help="Or after reading for this long.")
@click.option("--save", metavar="FILE", help="Keep the samples in this new file.")
def check(spec: str, as_json: bool, plot: bool, samples: int, seconds: int, save: str) -> None:
    """Read a source and report on its quality. Exit 1 if it is unfit as SPEC describes it."""
    is_hidden = not sys.stderr.isatty()
    console = Console(stderr=True, quiet=is_hidden)  # rich 13 ends even a disabled bar's line
    try:
        source = parse_spec(spec)
        saved = Recording(Path(save)) if save else None  # first, so that no capture is made in vain
        with Progress(console=console, transient=True, disable=is_hidden) as bar:
            task = bar.add_task("reading", total=1)
            capture = collect(source, samples, seconds, lambda x: bar.update(task, completed=x))
            if saved:
                saved.write(memoryview(capture.data))
                saved.close()
            bar.reset(task, description="estimating")
            report = assess(source, capture, lambda done: bar.update(task, completed=done))
    except SpecError as error:
        raise click.BadParameter(str(error), param_hint="SPEC") from None
    except OSError as error:
        raise click.BadParameter(str(error), param_hint="--save") from None
    if save:
        again = f"file:{save},max={capture.levels - 1}"
        click.echo(f"saved {report.samples:,} samples, which {again} reads", err=True)
    if plot and report.estimates:
        # Beside JSON, the plots go to standard error.
        encoding = (sys.stderr if as_json else sys.stdout).encoding
        click.echo(draw(capture, shutil.get_terminal_size().columns, encoding), err=as_json)
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(report) | {"note": CAVEAT}, indent=2))
    else:
        for label, value in _rows(report):
            click.echo(f"{label:<{LABEL_WIDTH}}{value}")
        if report.estimates:
            click.echo(CAVEAT)
    raise SystemExit(0 if report.fit else 1)


def _paragraphs(label: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    """Wrapped for a terminal. For a program, each stays on one line."""
    width = max(LABEL_WIDTH, shutil.get_terminal_size().columns - LABEL_WIDTH)
    for text in texts:
        first, *rest = textwrap.wrap(text, width) if sys.stdout.isatty() else [text]
        yield label, first
        yield from (("", line) for line in rest)


def _rows(report: Report) -> Iterator[tuple[str, str]]:
    yield "source", report.source
    if report.estimates:
        yield "samples", f"{report.samples:,} of {report.bits_per_sample} bits"
        served = f", of which {report.rate:,.0f} would be served" if report.fit else ""
        yield "rate", f"{report.raw_rate:,.0f} bit/s{served}"
        yield "claim", f"{report.claim:g} bits a sample"
        yield from report.tests.items()
        applies = "1 in 1,250 does by chance"
        if report.claim < report.bits_per_sample:
            applies = "not required below full entropy"
        blocks = f"{report.fips['failed']:,} of {report.fips['blocks']:,} blocks"
        yield "FIPS 140-2", f"{blocks} fail ({applies})"
        least = f"{report.min_entropy:.3f} bits a sample ({report.estimator})"
        yield "min-entropy estimate", least
        yield from ((f"  {name}", f"{bits:.3f}") for name, bits in report.estimates.items())
    yield from _paragraphs("likely cause", report.causes)
    yield "verdict", "fit" if report.fit else f"UNFIT: {report.reason}"
    yield from _paragraphs("warning", report.warnings)
    for offer in report.extractors:
        label, gives = f"extract={offer.extract}", f"{offer.bits_per_sample or 0:.3g} bits a sample"
        if offer.spec:
            yield from ((label, f"{gives}; assumes {offer.assumes}"), ("", offer.spec))
        else:
            yield label, f"not offered: {offer.objection}"
    if report.suggested:
        yield "suggested claim", f"{report.suggested:g} bits a sample"
    if report.spec:
        yield "spec to use", report.spec


def draw(capture: Capture, columns: int, encoding: str | None) -> str:
    """Plots in text, so that they can be seen over ssh too."""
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
    marks = (f"{rate / 4:,.0f}", f"{rate / 2:,.0f} Hz") if rate else ("0.25", "0.5 cycles a sample")
    yield _axis(width, "0", *marks)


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
    end = f"{len(series) / rate:.3g} s" if rate else f"{len(series):,} samples"
    yield _axis(width, "0", "", end)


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
