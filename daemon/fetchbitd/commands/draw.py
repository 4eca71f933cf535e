"""`fetchbit draw` and `bytes`, and `laws` and `cost`: what can be drawn, and for how many bits."""

import io
import json
import sys
from collections.abc import Iterator
from typing import Any

import click

from fetchbit.errors import InvalidRequest
from fetchbit.samplers import Blocking, cost_request
from fetchbit.samplers.calls import Draw, Request
from fetchbitd.commands import arguments
from fetchbitd.commands.arguments import LawCommand, count_of, count_option
from fetchbitd.commands.checkable import serve
from fetchbitd.commands.formats import WRITERS, printable, table, write, write_bytes
from fetchbitd.commands.opening import Opener, offline
from fetchbitd.commands.progress import Meter, bits_each, one, pieces, progress, whole

_PLOTTED = 10_000  # enough for a smooth shape
_POOL_BITS = 64  # that a pool holds beyond what its variates take
# The pieces of `bytes` double between these: a reader that leaves early wastes little, and the
# largest takes about a second on a slow board.
_FIRST_BYTES, _MOST_BYTES = 64, 2**16

_HEADINGS = {
    "basic": "Dice, coins and lists",
    "discrete": "Whole numbers",
    "objects": "Subsets, orders and partitions",
    "continuous": "Real numbers",
    "custom": "Your own formula",
}

_Words = tuple[str, ...]
_FORMATS = click.Choice([*WRITERS, "npy"])
_json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.command(cls=LawCommand)
@arguments.law_argument()
@arguments.settings_argument
@count_option(help=f"How many, such as 5, 2k or 1e6. By default 1, or {_PLOTTED:,} for a plot.")
@click.option("--format", "form", type=_FORMATS, help="How to write them. By default text.")
@click.option("--plot", is_flag=True, help="Show a histogram in place of the variates.")
@click.pass_obj
def draw(
    connect: Opener, law: str, settings: _Words, count: int | None, form: str | None, plot: bool
) -> None:
    """Draw from a law, one variate a line.

    A law is a probability distribution, and a variate is one value drawn from it. `fetchbit laws`
    lists the laws, and `fetchbit laws LAW` gives the parameters of one. Write their values in that
    order, or as NAME=VALUE. Numbers such as 0.1, 1/3, 25% and 1/pi are read exactly.

    \b
    Examples:
      fetchbit draw integers 1 7 -n 10       # ten dice: 7 is left out
      fetchbit draw binomial 10 25%
      fetchbit draw choice red,green p=1,1/pi
      fetchbit draw normal 0 0.1 within=0,inf -n 2k
      fetchbit draw poisson lam=4 --plot
      fetchbit draw exponential -n 1e6 --format npy > waits.npy
    """
    if law == "bytes":
        raise InvalidRequest("for bytes, use fetchbit bytes N")
    if plot and form:
        raise InvalidRequest("--plot takes the place of the variates, so it has no --format")
    if form == "npy":
        _refuse_terminal("redirect it to a file")
    wanted = Draw(law, None, arguments.parse_settings(law, settings))
    variates = (_PLOTTED if plot else 1) if count is None else count

    def run(rng: Blocking) -> None:
        if plot:
            from fetchbitd.commands.plot import plot as show

            values = whole(rng, wanted, variates).ravel()
            show((values[values > 0] if law == "partition" else values).tolist())
        elif form == "npy":
            _write_npy(whole(rng, wanted, variates))
        elif count is None:
            variate = one(rng, wanted)
            WRITERS[form or "text"]([[getattr(variate, "tolist", lambda: variate)()]])
        else:
            with pieces(rng, wanted, count, prints=True) as results:
                lists = (wanted.finish(result).tolist() for result in results)
                if law == "partition":  # an array pads them with zeros
                    lists = ([list(filter(None, row)) for row in rows] for rows in lists)
                WRITERS[form or "text"](lists)

    serve(connect, run, lambda: variates * (bits_each(wanted) or 0) + _POOL_BITS)


def _write_npy(values: Any) -> None:
    import numpy as np

    if values.dtype == object:
        raise InvalidRequest("npy holds no fractions or integers past 64 bits: use another format")
    file = io.BytesIO()  # NumPy would seek in a pipe
    np.save(file, values, allow_pickle=False)
    write_bytes(file.getvalue())


def _refuse_terminal(advice: str) -> None:
    if sys.stdout.isatty():
        raise InvalidRequest(f"binary output would garble the terminal: {advice}")


@click.command("bytes")
@click.argument("count", metavar="[N]", type=count_of, required=False)
@click.option("--hex", "as_hex", is_flag=True, help="Write hexadecimal, on one line.")
@click.pass_obj
def bytes_(connect: Opener, count: int | None, as_hex: bool) -> None:
    """Write N fair bytes, or go on until the reader stops.

    \b
    Examples:
      fetchbit bytes 16 --hex
      fetchbit bytes | rngtest -c 1000
    """
    if not as_hex:
        _refuse_terminal("redirect it, or pass --hex")
    if count is None and connect.dice():
        raise InvalidRequest("with dice, say how many bytes")

    def run(rng: Blocking) -> None:
        with progress(rng, Meter(count, "bytes"), prints=True) as advance:
            for data in map(advance, rng._ask_many(_byte_requests(count))):
                write_bytes(data.hex().encode() if as_hex else data)

    serve(connect, run, lambda: 8 * (count or 0))
    if as_hex:
        write("\n")


def _byte_requests(left: int | None) -> Iterator[Request]:
    length = _FIRST_BYTES if left is None else _MOST_BYTES
    while left != 0:
        if left is not None:
            length = min(length, left)
            left -= length
        yield Draw("bytes", None, {"length": length}).request()
        length = min(2 * length, _MOST_BYTES)


@click.command(cls=LawCommand)
@arguments.law_argument()
@arguments.settings_argument
@_json_option
@click.pass_obj
def cost(connect: Opener, law: str, settings: _Words, as_json: bool) -> None:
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
        form = ",.0f" if (found[key] or 0) >= 1e5 else ".6g"
        rows.append((name, "unknown" if found[key] is None else f"{found[key]:{form}} {unit}"))
    write(table(rows))


@click.command()
@arguments.law_argument(required=False)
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
        members = (law for law in known if law["group"] == group)
        yield from ((f"  {law['name']}", arguments.plain_words(law)) for law in members)


def _usage(law: dict[str, Any]) -> str:
    words = [law["name"]]
    for parameter in law["parameters"]:
        name, default = parameter["name"], parameter.get("default")
        shown = name.upper() if default is None else str(default).lower()
        words.append(f"[{name}={shown}]" if "default" in parameter else f"{name}={shown}")
    return " ".join(words)


def _details(law: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield from ((parameter["name"], parameter["range"]) for parameter in law["parameters"])
    if names := arguments.names_in_order(law["name"]):
        yield "by position", " ".join(names)
    yield "options", ", ".join(law["options"])
    yield "methods", ", ".join(law["methods"])
    if law["scale"]:
        yield "scale of eps", law["scale"]
