"""`fetchbit pick` and `fetchbit shuffle`."""

import gc
import sys
from fractions import Fraction
from typing import Any, BinaryIO

import click

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Draw
from fetchbitd.commands.fetching import one, pieces, whole
from fetchbitd.commands.formats import WRITERS, write, write_bytes
from fetchbitd.commands.opening import Opener
from fetchbitd.commands.values import count_of
from fetchbitd.files import LARGEST_FILE
from fetchbitd.files.lines import Lines
from fetchbitd.files.weights import Hints, read_weights, whole_numbers
from fetchbitd.text import WORKBOOKS, UnreadableText

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


def _name(file: BinaryIO) -> str:
    return getattr(file, "name", "<stdin>")


def _read(file: BinaryIO) -> bytes:
    data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise InvalidRequest(f"the file is larger than {LARGEST_FILE >> 20} MiB")
    return data


def _encoding(name: str) -> str:
    try:
        b"    ".decode(name, "replace")
    except (LookupError, ValueError):
        raise click.BadParameter(
            f"{name!r} is no encoding; try cp1252, cp932 or mac-roman"
        ) from None
    return name


def _delimiter(name: str) -> str:
    if len(delimiter := _DELIMITERS.get(name, name)) != 1 or delimiter in '"\r\n':
        raise click.BadParameter("give one character, tab or space")
    return delimiter


def _decimal(name: str) -> str:
    if name not in _MARKS:
        raise click.BadParameter("give point or comma")
    return _MARKS[name]


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option(
    "-n", "count", type=count_of, default="1", metavar="N", help="How many. By default 1."
)
@click.option("--no-replace", is_flag=True, help="Pick no row twice.")
@click.option("--show", is_flag=True, help="Print each label and its probability, and pick none.")
@click.option("--sheet", metavar="NAME", help="The sheet, if a workbook has several.")
@click.option("--list", "is_list", is_flag=True, help="Take each whole line as a label.")
@click.option("--literal", "is_literal", is_flag=True, help="Take quotation marks and # as text.")
@click.option("--labels", metavar="COLUMN", help="The labels' column: its name, number or letter.")
@click.option("--weights", metavar="COLUMN", help="The weights' column.")
@click.option("--equal", "are_equal", is_flag=True, help="With --labels, use no weights.")
@click.option("--delimiter", type=_delimiter, metavar="CHAR", help="A character, tab or space.")
@click.option("--decimal", type=_decimal, metavar="point|comma", help="The decimal mark.")
@click.option("--encoding", type=_encoding, metavar="NAME", help="Such as cp1250 or mac-roman.")
@click.pass_obj
def pick(
    connect: Opener,
    /,
    file: BinaryIO,
    count: int,
    no_replace: bool,
    show: bool,
    **hints: Any,
) -> None:
    """Pick labels from a list, or from a table of labels and weights.

    FILE is text such as CSV, a workbook (.xlsx, .xls or .ods), or - for standard input. A row's
    chance is in proportion to its weight, and in a list with no weights all are equal. The layout
    is worked out from the file, and the options from --sheet on settle what it leaves open.

    \b
    Examples:
      fetchbit pick names.txt
      fetchbit pick prizes.xlsx --sheet Spring --show
      fetchbit pick entrants.csv -n 3 --no-replace --weights tickets
      fetchbit pick staff.csv --labels name --equal
    """

    if hints["is_list"] and (hints["labels"] or hints["weights"] or hints["delimiter"]):
        raise click.UsageError("--list takes whole lines, so there are no columns to choose.")
    if hints["are_equal"] and hints["weights"]:
        raise click.UsageError("--equal uses no weights, so it cannot go with --weights.")
    if hints["are_equal"] and not (hints["labels"] or hints["is_list"]):
        raise click.UsageError("--equal needs --labels, to say which column to pick from.")

    def note(message: str) -> None:
        click.echo(f"fetchbit: {_name(file)}: {message}", err=True)

    gc.disable()  # it would scan the rows over and over, and they hold no cycles
    try:
        labels, fractions = read_weights(_read(file), Hints(**hints), note)
        weights = whole_numbers(fractions)
    except UnreadableText as error:
        raise InvalidRequest(f"{_name(file)}: {error}") from None
    finally:
        gc.enable()
    if show:
        total = sum(weights)
        shares = {weight: str(Fraction(weight, total)) for weight in set(weights)}
        write("".join(f"{name}\t{shares[w]}\n" for name, w in zip(labels, weights, strict=True)))
        return
    if no_replace and count > (most := sum(map(bool, weights))):
        raise InvalidRequest(f"cannot pick {count:,} of {most:,} rows with a weight above zero")
    wanted = Draw("choice", None, {"p": weights, "replace": not no_replace})
    with connect() as rng, pieces(rng, wanted, count, prints=True) as results:
        WRITERS["text"]([labels[index] for index in result.tolist()] for result in results)


@click.command()
@click.argument("file", type=click.File("rb"), default="-")
@click.option("-n", "count", type=count_of, metavar="N", help="Write only N of the lines.")
@click.pass_obj
def shuffle(connect: Opener, file: BinaryIO, count: int | None) -> None:
    """Write lines in random order.

    They come from FILE, or from standard input. Every order is equally likely, and no byte of a
    line changes. Blank lines stay where they are, or with -n are left out. A header moves like any
    other line.

    \b
    Examples:
      fetchbit shuffle speakers.txt
      seq 52 | fetchbit shuffle -n 5
    """
    data = _read(file)
    if data.startswith(WORKBOOKS):
        raise InvalidRequest(
            f"{_name(file)}: this is a workbook or an archive, which has no lines; "
            "fetchbit pick --no-replace reads workbooks"
        )
    lines = Lines(data)
    if count is not None and count > len(lines):
        click.echo(f"fetchbit: {_name(file)}: there are only {len(lines):,} lines", err=True)
    with connect() as rng:
        if count is None or count >= len(lines):
            order = one(rng, Draw("permutation", None, {"x": len(lines)})).tolist()
        else:  # spends bits only on the lines that are written
            sample = Draw("choice", None, {"a": len(lines), "replace": False})
            order = whole(rng, sample, count).tolist()
    if count is not None:
        lines.drop_blanks()
    if lines.is_wide and sys.stdout.isatty():  # no terminal shows UTF-16
        write(lines.text(order).encode(errors="replace").decode())
    else:
        write_bytes(lines.file(order))
