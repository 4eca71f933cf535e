"""`fetchbit pick` and `fetchbit shuffle`, and `fetchbit verify`, which reads lists as they do."""

import contextlib
import gc
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import IO, Any, BinaryIO

import click

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.calls import Draw
from fetchbitd.commands.arguments import count_option
from fetchbitd.commands.checkable import ListDraw
from fetchbitd.commands.formats import WRITERS, printable, write, write_bytes
from fetchbitd.commands.opening import Opener
from fetchbitd.commands.progress import one, pieces, whole
from fetchbitd.files import LARGEST_FILE, Note
from fetchbitd.files.lines import Lines, rereadable
from fetchbitd.files.weights import Hints, read_weights, whole_numbers
from fetchbitd.public import Picks, Receipt, Unproved
from fetchbitd.text import UnreadableText, decode, guessed_encoding

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_TOO_LARGE = f"the file is larger than {LARGEST_FILE >> 20} MiB"
_SHOWN = re.compile(r"([^\t]+)\t([0-9]+(?:/[1-9][0-9]*)?)")  # a line of `pick --show`


def read(file: IO[bytes]) -> bytes:
    data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise UnreadableText(_TOO_LARGE)
    return data


def table_of(data: bytes, hints: Hints, note: Note) -> tuple[list[str], list[int]]:
    gc.disable()  # it would scan the rows over and over, and they hold no cycles
    try:
        labels, fractions = read_weights(data, hints, note)
        return labels, whole_numbers(fractions)
    finally:
        gc.enable()


@contextlib.contextmanager
def _reading(file: BinaryIO) -> Iterator[Note]:
    """Puts the file's name before each note and refusal."""
    name = getattr(file, "name", "<stdin>")
    try:
        yield lambda message: click.echo(f"fetchbit: {name}: {message}", err=True)
    except UnreadableText as error:
        raise InvalidRequest(f"{name}: {error}") from None


def _encoding(name: str) -> str:
    try:
        b"    ".decode(name, "replace")
    except (LookupError, ValueError):
        advice = "try cp1252, cp932 or mac-roman"
        raise click.BadParameter(f"{name!r} is no encoding; {advice}") from None
    return name


def _delimiter(name: str) -> str:
    if len(delimiter := _DELIMITERS.get(name, name)) != 1 or delimiter in '"\r\n':
        raise click.BadParameter("give one character, tab or space")
    return delimiter


def _decimal(name: str) -> str:
    if name not in _MARKS:
        raise click.BadParameter("give point or comma")
    return _MARKS[name]


_ENCODING_HELP = "Such as cp1250 or mac-roman."
_COMMIT_HELP = "Print the digest to publish before the draw, and draw nothing."
_RECEIPT_HELP = "Write a new file by which others can check the draw."
ENCODING = click.option("--encoding", type=_encoding, metavar="NAME", help=_ENCODING_HELP)
_COMMIT = click.option("--commit", is_flag=True, help=_COMMIT_HELP)
_RECEIPT = click.option("--receipt", metavar="FILE", help=_RECEIPT_HELP)


@click.command()
@click.argument("file", type=click.File("rb"))
@count_option(default="1", help="How many. By default 1.")
@click.option("--no-replace", is_flag=True, help="Pick no row twice.")
@click.option("--show", is_flag=True, help="Print each label and its probability, and pick none.")
@_COMMIT
@_RECEIPT
@click.option("--sheet", metavar="NAME", help="The sheet, if a workbook has several.")
@click.option("--list", "is_list", is_flag=True, help="Take each whole line as a label.")
@click.option("--literal", "is_literal", is_flag=True, help="Take quotation marks and # as text.")
@click.option("--labels", metavar="COLUMN", help="The labels' column: its name, number or letter.")
@click.option("--weights", metavar="COLUMN", help="The weights' column.")
@click.option("--equal", "are_equal", is_flag=True, help="With --labels, use no weights.")
@click.option("--delimiter", type=_delimiter, metavar="CHAR", help="A character, tab or space.")
@click.option("--decimal", type=_decimal, metavar="point|comma", help="The decimal mark.")
@ENCODING
@click.pass_obj
def pick(
    connect: Opener,
    /,
    file: BinaryIO,
    count: int,
    no_replace: bool,
    show: bool,
    commit: bool,
    receipt: str | None,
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
      fetchbit --source dice pick entrants.csv --receipt raffle.json
    """
    if show + commit + (receipt is not None) > 1:
        raise click.UsageError("--show, --commit and --receipt are separate steps: give one.")
    if hints["is_list"] and (hints["labels"] or hints["weights"] or hints["delimiter"]):
        raise click.UsageError("--list takes whole lines, so there are no columns to choose.")
    if hints["are_equal"] and hints["weights"]:
        raise click.UsageError("--equal uses no weights, so it cannot go with --weights.")
    if hints["are_equal"] and not (hints["labels"] or hints["is_list"]):
        raise click.UsageError("--equal needs --labels, to say which column to pick from.")
    with _reading(file) as note:
        labels, weights = table_of(data := read(file), Hints(**hints), note)
    if show:
        total = sum(weights)
        shares = {weight: str(Fraction(weight, total)) for weight in set(weights)}
        write("".join(f"{name}\t{shares[w]}\n" for name, w in zip(labels, weights, strict=True)))
        return
    picks = Picks(len(labels), weights, count, not no_replace)
    if count > picks.most:
        raise InvalidRequest(f"cannot pick {count:,} of {picks.most:,} rows with a weight above 0")
    if commit or receipt is not None or connect.is_public():
        # A guess is kept with the receipt, since another release may guess otherwise.
        hints["encoding"] = hints["encoding"] or guessed_encoding(data)
        public = ListDraw("pick", picks, lambda: labels, {k: v for k, v in hints.items() if v})
        if commit:
            write(public.terms().commit() + "\n")
        else:
            WRITERS["text"]([public.labels_of(public.winners(connect, receipt))])
        return
    wanted = Draw("choice", None, {"p": weights, "replace": not no_replace})
    with connect() as rng, pieces(rng, wanted, count, prints=True) as results:
        WRITERS["text"]([labels[index] for index in result.tolist()] for result in results)


@click.command()
@click.argument("file", type=click.File("rb"), default="-")
@count_option(help="Write only N of the lines.")
@_COMMIT
@_RECEIPT
@click.option("--literal", is_flag=True, expose_value=False, help="Lines always are, here.")
@ENCODING
@click.pass_obj
def shuffle(
    connect: Opener,
    file: BinaryIO,
    count: int | None,
    commit: bool,
    receipt: str | None,
    encoding: str | None,
) -> None:
    """Write lines in random order.

    They come from FILE, or from standard input. Every order is equally likely, and no byte of a
    line changes. Blank lines stay where they are, or with -n are left out. A header moves like any
    other line. Only a commitment or a receipt depends on the encoding.

    \b
    Examples:
      fetchbit shuffle speakers.txt
      seq 52 | fetchbit shuffle -n 5
    """
    if commit and receipt is not None:
        raise click.UsageError("--commit and --receipt are separate steps: give one.")
    is_whole = count is None
    with _reading(file) as note, rereadable(file, LARGEST_FILE if is_whole else math.inf) as copy:
        lines = Lines(copy)
        if count is not None and count > len(lines):
            note(f"there are only {len(lines):,} lines")
        count = len(lines) if count is None else min(count, len(lines))
        if count == len(lines) and lines.size > LARGEST_FILE:
            raise UnreadableText(f"{_TOO_LARGE}; -n takes some lines of a file of any size")
        reading = {}
        if commit or receipt is not None:
            if not len(lines):
                raise UnreadableText("the list is empty")
            reading["encoding"] = encoding or lines.encoding()
            if not (encoding or reading["encoding"].startswith("utf")):
                note(f"this is not UTF-8, so it is read as {reading['encoding']}; see --encoding")
        picks = Picks(len(lines), None, count, False)
        public = ListDraw("shuffle", picks, lambda: lines.labels(reading["encoding"]), reading)
        if commit:
            write(public.terms().commit() + "\n")
            return
        is_public = receipt is not None or connect.is_public()
        order = public.winners(connect, receipt) if is_public else _order(connect, picks)
        if lines.is_wide and sys.stdout.isatty():  # no terminal shows UTF-16
            write(lines.text(order, is_whole).encode(errors="replace").decode())
        else:
            write_bytes(lines.file(order, is_whole))


def _order(connect: Opener, picks: Picks) -> Any:
    lines, count = picks.entries, picks.count
    with connect() as rng:
        if count == lines:
            return one(rng, Draw("permutation", None, {"x": lines})).tolist()
        # This spends bits only on the lines that are written.
        return whole(rng, Draw("choice", None, {"a": lines, "replace": False}), count).tolist()


@click.command()
@click.argument("receipt", type=click.File("rb"))
@click.argument("file", type=click.File("rb"))
@click.option("--commitment", metavar="DIGEST", help="The one that was published, to compare.")
@ENCODING
def verify(receipt: BinaryIO, file: BinaryIO, commitment: str | None, encoding: str | None) -> None:
    """Check that the winners in RECEIPT follow from its digits and the entries in FILE.

    The exit status is 0 if they do, and otherwise 1. FILE is the list, in any encoding, or what
    `pick --show` printed of it. No daemon or source is needed.

    \b
    Example:
      fetchbit verify raffle.json entrants.csv
    """
    try:
        stated = Receipt.read(read(receipt))
        if commitment is not None and commitment.strip().lower() != stated.commitment:
            raise Unproved(f"the receipt is for another commitment, {stated.commitment}")
        with rereadable(file) as copy:
            found = _matching(stated, copy, encoding, getattr(file, "name", "<stdin>"))
            stated.check_winners(found.picks, found.labels_of)
    except (Unproved, UnreadableText) as error:
        click.echo(f"fetchbit: not verified: {printable(str(error))}", err=True)
        raise SystemExit(1) from None
    how = "with" if stated.replace else "without"
    lines = [
        f"verified: {stated.count:,} of {stated.entries:,} entries, {how} replacement",
        f"commitment: {stated.commitment}",
        f"source: {_source(stated)}",
        *(f"{place}. {label}" for place, label in enumerate(stated.result, 1)),
    ]
    write("".join(printable(line) + "\n" for line in lines))


def _source(receipt: Receipt) -> str:
    """What the reader must compare with what was announced, or seen."""
    if receipt.source["kind"] == "seed":
        return f"the seed {receipt.source['text']!r}"
    if receipt.source["kind"] == "bytes":
        return f"{len(receipt.digits):,} bytes, whose origin no receipt can prove"
    rolls = " ".join(str(digit + int(receipt.source["min"])) for digit in receipt.digits)
    return f"a die with {receipt.base} sides, said to have shown {rolls or 'nothing'}"


def _matching(receipt: Receipt, file: IO[bytes], encoding: str | None, name: str) -> ListDraw:
    """The file may have been saved anew since the draw. Any reading with its digests will do."""
    stored = _hints(receipt.reading)
    afresh = replace(stored, encoding=encoding, delimiter=None, decimal=None, sheet=None)
    first = replace(stored, encoding=encoding or stored.encoding)
    start, differences, faults = file.tell(), [], []
    for hints in dict.fromkeys([first, afresh, None]):
        file.seek(start)
        notes: list[str] = []
        try:
            found = _entries(receipt, file, hints, notes.append)
            cause = receipt.difference(found.terms())
        except (UnreadableText, UnicodeError) as error:
            faults.append(str(error))
            continue
        if cause is None:
            for note in notes:
                click.echo(f"fetchbit: {name}: {note}", err=True)
            return found
        differences.append(cause)
    raise Unproved(f"{name}: {[*differences, *faults][0]}")


def _entries(receipt: Receipt, file: IO[bytes], hints: Hints | None, note: Note) -> ListDraw:
    """With no `hints`, the file is taken for the output of `pick --show`."""
    if receipt.command == "shuffle":
        lines = Lines(file)
        encoding = (hints and hints.encoding) or lines.encoding()
        picks = Picks(len(lines), None, receipt.count, False)
        return ListDraw("shuffle", picks, lambda: lines.labels(encoding), {})
    if hints:
        labels, weights = table_of(read(file), hints, note)
    else:
        rows = [_SHOWN.fullmatch(line) for line in decode(read(file)).splitlines()]
        labels, shares = [row[1] for row in rows if row], [Fraction(row[2]) for row in rows if row]
        if not (all(rows) and any(shares)):
            raise UnreadableText("this is not what --show prints")
        weights = whole_numbers(shares)
    picks = Picks(len(labels), weights, receipt.count, receipt.replace)
    return ListDraw("pick", picks, lambda: labels, {})


def _hints(reading: dict[str, Any]) -> Hints:
    """Checked as the flags of `pick` are."""
    flags = {option.name: option for option in pick.params if option.name in vars(Hints())}
    for key, value in reading.items():
        is_text = isinstance(value, str) and (value.isprintable() or value == "\t")
        with contextlib.suppress(click.BadParameter, TypeError):
            if key in flags and (is_text or value is True) and flags[key].type(value) == value:
                continue
        raise Unproved(f"the receipt's way of reading has a bad {key[:40]!r}")
    return Hints(**reading)
