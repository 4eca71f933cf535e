"""`fetchbitd check`."""

import dataclasses
import json
from collections.abc import Iterator

import click

from fetchbit_drivers import SpecError, parse_spec
from fetchbit_drivers.assessment import Report, assess
from fetchbit_drivers.health.sp800_90b import STARTUP_SAMPLES

MAX_SAMPLES = 10_000_000  # the estimates then need about 1 GB
CAVEAT = "The estimate comes from a few simple guessers. It is not a NIST SP 800-90B assessment."


@click.command()
@click.argument("spec")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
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
def check(spec: str, as_json: bool, samples: int, seconds: int) -> None:
    """Read a source and report on its quality. Exit 1 if it is unfit as SPEC describes it."""
    try:
        report = assess(parse_spec(spec), samples, seconds)
    except SpecError as error:
        raise click.BadParameter(str(error), param_hint="SPEC") from None
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(report) | {"note": CAVEAT}, indent=2))
    else:
        for label, value in _rows(report):
            click.echo(f"{label:<26}{value}")
        if report.estimates:
            click.echo(CAVEAT)
    raise SystemExit(0 if report.fit else 1)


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
        yield "min-entropy estimate", f"{report.min_entropy:.3f} bits a sample"
        for name, estimate in report.estimates.items():
            yield f"  {name}", f"{estimate:.3f}"
    yield "verdict", "fit" if report.fit else f"UNFIT: {report.reason}"
    if report.spec:
        yield "spec to use", report.spec
