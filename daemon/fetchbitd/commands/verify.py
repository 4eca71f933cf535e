"""`fetchbit verify`."""

import re
from dataclasses import replace
from fractions import Fraction
from typing import IO, Any, BinaryIO

import click

from fetchbitd.commands.checkable import ListDraw
from fetchbitd.commands.formats import printable, write
from fetchbitd.commands.lists import ENCODING, name_of, pick, read, table_of
from fetchbitd.files.layout import Note
from fetchbitd.files.lines import Lines, rereadable
from fetchbitd.files.weights import Hints, whole_numbers
from fetchbitd.public import Picks, Receipt, Unproved
from fetchbitd.text import UnreadableText, decode

_SHOWN = re.compile(r"([^\t]+)\t([0-9]+(?:/[1-9][0-9]*)?)")  # a line of `pick --show`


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
            found = _matching(stated, copy, encoding, name_of(file))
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
        try:
            if key in flags and (is_text or value is True) and flags[key].type(value) == value:
                continue
        except (click.BadParameter, TypeError):
            pass
        raise Unproved(f"the receipt's way of reading has a bad {key[:40]!r}")
    return Hints(**reading)
