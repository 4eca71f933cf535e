"""`fetchbit laws` and `fetchbit cost`: what can be drawn, and for how many bits."""

import json
from collections.abc import Iterator
from typing import Any

import click

from fetchbit.samplers import cost_request
from fetchbitd.commands import arguments
from fetchbitd.commands.arguments import LawCommand, complete_law, law_arguments, law_name
from fetchbitd.commands.formats import printable, table, write
from fetchbitd.commands.opening import Opener, offline

_HEADINGS = {
    "basic": "Dice, coins and lists",
    "discrete": "Whole numbers",
    "objects": "Subsets, orders and partitions",
    "continuous": "Real numbers",
    "custom": "Your own formula",
}

_json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e5 else f"{value:.6g}"


@click.command(cls=LawCommand)
@law_arguments
@_json_option
@click.pass_obj
def cost(connect: Opener, law: str, settings: tuple[str, ...], as_json: bool) -> None:
    """Show the bits that a variate costs, without using any.

    \b
    Examples:
      fetchbit cost binomial 100 1/200
      fetchbit cost normal eps=2^-20
    """
    request = cost_request(law, arguments.parse_settings(law, settings))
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
    write(table(rows))


@click.command()
@click.argument("law", required=False, type=law_name, shell_complete=complete_law)
@_json_option
@click.pass_obj
def laws(connect: Opener, law: str | None, as_json: bool) -> None:
    """List the laws (probability distributions), or describe one.

    \b
    Examples:
      fetchbit laws
      fetchbit laws normal
    """
    # A daemon may be of another version, so its own list is the better one.
    has_daemon = not connect.source and (connect.connect or not connect.absence())
    with connect() if has_daemon else offline() as rng:
        known = rng.laws()
    entry = next((entry for entry in known if entry["name"] == law), None)
    if law is not None and entry is None:
        raise arguments.no_such_law(law, known)
    if as_json:
        write(json.dumps(entry or known, default=str) + "\n")
    elif entry:
        write(f"{_usage(entry)}\n{printable(entry['summary'])}\n\n{table(_details(entry))}")
    else:
        write(table(_overview(known)))
        write("\nfetchbit laws LAW gives the parameters, and fetchbit draw LAW draws.\n")


def _overview(known: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    for place, group in enumerate(dict.fromkeys(law["group"] for law in known)):
        if place:
            yield "", ""
        yield _HEADINGS.get(group, group.capitalize()), ""
        for law in known:
            if law["group"] == group:
                yield f"  {law['name']}", arguments.plain_words(law)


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
    if names := arguments.names_in_order(law["name"]):
        yield "by position", " ".join(names)
    yield "options", ", ".join(law["options"])
    yield "methods", ", ".join(law["methods"])
    if law["scale"]:
        yield "scale of eps", law["scale"]
