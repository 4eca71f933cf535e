"""`fetchbit cost`, `fetchbit laws` and `fetchbit status`."""

import datetime
import difflib
import json
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import click

from fetchbit.cli.arguments import complete_law, law_arguments, parse_settings
from fetchbit.cli.formats import write
from fetchbit.client import Client
from fetchbit.errors import DaemonUnavailable, InvalidRequest
from fetchbit.samplers import cost_request

_WATCH_SECONDS = 1.0
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")

_json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _table(rows: Iterable[Sequence[str]]) -> str:
    """Columns that line up. A device's own words may be in them, so controls are taken out."""
    cells = [[_CONTROLS.sub(" ", cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in cells)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e5 else f"{value:.6g}"


@click.command()
@law_arguments
@_json_option
@click.pass_obj
def cost(connect: Callable[[], Client], law: str, settings: tuple[str, ...], as_json: bool) -> None:
    """Show the bits that a variate costs, without using any.

    \b
    Examples:
      fetchbit cost binomial n=100 p=1/200
      fetchbit cost normal eps=2^-20
    """
    request = cost_request(law, parse_settings(law, settings))
    with connect() as rng:
        found = rng._ask(request)
    if as_json:
        write(json.dumps(found) + "\n")
        return
    rows = [("method", found["method"])]
    for name, key, unit in (
        ("lower bound", "lower_bound", "bits a variate"),
        ("expected", "expected", "bits a variate"),
        ("source allows", "variates_per_second", "variates a second"),
    ):
        rows.append((name, "unknown" if found[key] is None else f"{_figure(found[key])} {unit}"))
    write(_table(rows))


@click.command()
@click.argument("law", required=False, shell_complete=complete_law)
@_json_option
@click.pass_obj
def laws(connect: Callable[[], Client], law: str | None, as_json: bool) -> None:
    """List the laws, or describe one.

    \b
    Examples:
      fetchbit laws
      fetchbit laws normal
    """
    with connect() as rng:
        known = {entry["name"]: entry for entry in rng.laws()}
    if law is not None and law not in known:
        close = difflib.get_close_matches(law.lower(), known, 1)
        raise InvalidRequest(f"no law {law!r}" + (f"; did you mean {close[0]}?" if close else ""))
    if as_json:
        write(json.dumps(known[law] if law else list(known.values()), default=str) + "\n")
    elif law:
        write(f"{_usage(known[law])}\n{known[law]['summary']}\n\n{_table(_details(known[law]))}")
    else:
        for entry in known.values():
            scale = f" [scale of eps: {entry['scale']}]" if entry["scale"] else ""
            write(f"{_usage(entry)}\n    {entry['summary']}{scale}\n")


def _usage(law: dict[str, Any]) -> str:
    words = [law["name"]]
    for parameter in law["parameters"]:
        name, default = parameter["name"], parameter.get("default")
        shown = name.upper() if default is None else str(default).lower()
        words.append(f"[{name}={shown}]" if "default" in parameter else f"{name}={shown}")
    return " ".join(words)


def _details(law: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for parameter in law["parameters"]:
        yield parameter["name"], parameter["range"]
    yield "options", ", ".join(law["options"])
    yield "methods", ", ".join(law["methods"])
    if law["scale"]:
        yield "scale of eps", law["scale"]


@click.command()
@_json_option
@click.option("--watch", is_flag=True, help="Show it afresh every second, until Ctrl-C.")
@click.pass_obj
def status(connect: Callable[[], Client], as_json: bool, watch: bool) -> None:
    """Show the daemon's sources and the bits it has used.

    \b
    Examples:
      fetchbit status --watch
      fetchbit status --json
    """
    with connect() as rng:
        now = before = rng.status()
        while True:
            text = json.dumps(now) + "\n" if as_json else _status_text(now, before)
            (_redraw if watch and not as_json else write)(text)
            if not watch:
                return
            before, now = now, _next_status(rng, as_json)


def _next_status(rng: Client, as_json: bool) -> Any:
    """A watch outlasts a restart of the daemon."""
    while True:
        time.sleep(_WATCH_SECONDS)
        try:
            return rng.status()
        except DaemonUnavailable as error:
            if sys.stdout.isatty() and not as_json:
                _redraw(f"{error}\n")
            else:
                click.echo(f"fetchbit: {error}", err=True)


def _redraw(text: str) -> None:
    write(f"\x1b[H\x1b[J{text}" if sys.stdout.isatty() else f"{text}\n")


def _status_text(now: dict[str, Any], before: dict[str, Any]) -> str:
    seconds = now["uptime"] - before["uptime"]
    totals = [
        ("serving", "yes" if now["serving"] else "NO"),
        ("version", now["version"]),
        ("kernel", now["kernel"]),
        ("running for", str(datetime.timedelta(seconds=round(now["uptime"])))),
        ("connections", f"{now['connections']:,}"),
    ]
    for key in ("variates", "bits_used", "bits_recycled"):
        text = f"{now[key]:,.0f}"
        if seconds > 0 and now[key] >= before[key]:
            text += f" ({(now[key] - before[key]) / seconds:,.0f} a second)"
        totals.append((key.replace("_", " "), text))
    sources = [("SOURCE", "STATE", "BYTES", "BIT/S", "")] + [
        (s["name"], s["state"], f"{s['bytes']:,}", f"{s['rate'] or 0:,.0f}", s["reason"] or "")
        for s in now["sources"]
    ]
    return f"{_table(totals)}\n{_table(sources)}"
