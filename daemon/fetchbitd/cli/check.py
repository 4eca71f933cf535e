"""`fetchbitd check`."""

import dataclasses
import json
import shutil
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from fetchbit_drivers import SpecError, parse_spec, plots
from fetchbit_drivers.assessment import Report, assess
from fetchbit_drivers.capture import collect
from fetchbit_drivers.health.sp800_90b import STARTUP_SAMPLES
from fetchbit_drivers.recording import Recording

MAX_SAMPLES = 10_000_000  # the estimates then need over a GB
LABEL_WIDTH = 26
CAVEAT = "No estimate proves a claim, and this is not a NIST SP 800-90B validation."


@click.command()
@click.argument("spec")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--plot", is_flag=True, help="Draw the histogram, spectrum and level over time.")
@click.option(
    "--samples",
    type=click.IntRange(STARTUP_SAMPLES, MAX_SAMPLES),
    default=2_000_000,
    show_default=True,
    help="Stop after this many samples.",
)
@click.option(
    "--seconds",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="Or after reading for this long.",
)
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
        click.echo(plots.draw(capture, shutil.get_terminal_size().columns, encoding), err=as_json)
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
