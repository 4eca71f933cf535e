"""Finds the labels and the weights in a table. What it assumes, it says; in doubt, it stops."""

import re
import string
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from fetchbitd.files.cells import Row, split, uncut
from fetchbitd.files.layout import LABEL_NAME, WEIGHT_NAME, Note, header_and_entries, one_of
from fetchbitd.files.numerals import read_column, readings
from fetchbitd.files.plain import (
    column_entries,
    entries_of,
    entries_under,
    list_entries,
    without_comments,
)
from fetchbitd.files.workbooks import sheet_rows, unmistakable
from fetchbitd.text import WORKBOOKS, UnreadableText, decode

_TOTAL_NAME = one_of(
    "total sum grand.total summe gesamt gesamtergebnis totaal totale totalt somme suma summa razem "
    "итого всего 合計 合计 总计 합계"
)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_SAMPLE = 1000  # rows: enough to tell a column of numbers


@dataclass(frozen=True)
class Hints:
    """What the user said of the file. None leaves a point to be worked out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    labels: str | None = None
    weights: str | None = None
    sheet: str | None = None
    is_list: bool = False
    are_equal: bool = False


def read_weights(data: bytes, hints: Hints, note: Note) -> tuple[list[str], list[Fraction]]:
    """Each row's label, made fit for one line of output, and its exact weight."""
    rows, delimiter, lines = _cells(data, hints, note)
    if hints.is_list:
        entries: list[Row] | None = entries_of(lines(), note)
    elif hints.are_equal and hints.labels and rows:
        entries = _one_column(rows, hints.labels, note)
    elif hints.weights:
        entries = None
    elif hints.labels:
        entries = column_entries(rows, hints.labels, note)
    else:
        entries = list_entries(rows, delimiter, lines, note)
    if entries:
        return _labels(entries, 0, delimiter, note), [Fraction(1)] * len(entries)
    if delimiter == " " and not hints.delimiter:
        note(
            "there is no delimiter, so the number at one end of each line is its weight; "
            "with --list, it is part of the label"
        )
    header, rows = header_and_entries(rows, delimiter, note)
    label_at, weight_at = _columns(header, rows, hints)
    if header and not hints.weights and (hints.labels or len(header.cells) > 2):
        _note_guess(header.cell(weight_at), note)
    cells = {row.line: unmistakable(row.cell(weight_at)) for row in rows}
    weights = read_column(cells, hints.decimal, "." if delimiter in (",", " ") else None)
    if (total := _total_row(rows, label_at, weights)) is not None:
        note(f"line {rows.pop(total).line} is taken as the total, and left out")
        del weights[total]
    labels = _labels(rows, label_at, delimiter, note)
    if not any(weights):
        raise UnreadableText("every weight is zero")
    return labels, weights


def _cells(data: bytes, hints: Hints, note: Note) -> tuple[list[Row], str, Callable[[], list[Row]]]:
    """The rows, their delimiter (empty for a workbook), and a way to get each row as one cell."""
    if data.startswith(WORKBOOKS):
        rows = sheet_rows(data, hints.sheet, note)
        return rows, "", lambda: [Row(r.line, [" ".join(filter(None, r.cells))]) for r in rows]
    if hints.sheet:
        raise UnreadableText("--sheet is for workbooks, and this file is text")
    text = decode(data, hints.encoding, lambda guess: note(f"{guess}; --encoding names another"))
    rows, delimiter = ([], "") if hints.is_list else split(text, hints.delimiter)
    return rows, delimiter, lambda: uncut(text)


def _one_column(rows: list[Row], choice: str, note: Note) -> list[Row]:
    """The entries of a column, whatever the others hold."""
    width = max(len(row.cells) for row in rows)
    if choice in map(str, range(1, width + 1)):  # even if a cell of the first row has that number
        column = int(choice) - 1
    elif (entries := entries_under(rows, choice, note)) is not None:
        return entries
    else:
        column = _chosen("--labels", choice, rows[0].cells, width) or 0
    return entries_of([Row(row.line, [row.cell(column)]) for row in without_comments(rows)], note)


def _note_guess(name: str, note: Note) -> None:
    """A roster's only numbers may be ages or ids, which nobody meant as weights."""
    if name and not WEIGHT_NAME.fullmatch(name):
        note(
            f"the column {name[:40]!r} is taken as the weights; "
            "for equal chances, pass --equal and --labels"
        )


def _labels(rows: list[Row], label_at: int, delimiter: str, note: Note) -> list[str]:
    for row in rows:
        if not row.cell(label_at):
            raise UnreadableText(f"line {row.line}: the label is missing")
        if delimiter and "\n" in row.cell(label_at) and delimiter in row.cell(label_at):
            note(f"line {row.line}: a quotation joins several lines into one label")
    labels = [_CONTROLS.sub(" ", row.cell(label_at)) for row in rows]
    _note_repeat(labels, rows, note)
    return labels


def _note_repeat(labels: list[str], rows: list[Row], note: Note) -> None:
    """It may mean the wrong column, and it lets `--no-replace` give a label twice."""
    if len(set(labels)) == len(labels):
        return
    lines: dict[str, int] = {}
    for label, row in zip(labels, rows, strict=True):
        if (first := lines.setdefault(label, row.line)) != row.line:
            note(f"line {row.line} repeats the label of line {first}; each row is its own entry")
            return


def _columns(header: Row | None, rows: list[Row], hints: Hints) -> tuple[int, int]:
    """Which column has the labels, and which the weights."""
    names, sample = header.cells if header else [], rows[:_SAMPLE]
    if not rows:
        raise UnreadableText("there are no rows below the header")
    width = max(len(names), *(len(row.cells) for row in sample))
    used = [c for c in range(width) if any(row.cell(c) for row in sample)]
    numeric = [c for c in used if 2 * sum(bool(readings(r.cell(c))) for r in sample) >= len(sample)]
    label_at = _chosen("--labels", hints.labels, names, width)
    weight_at = _chosen("--weights", hints.weights, names, width)
    if weight_at is None:
        named = [c for c, name in enumerate(names) if WEIGHT_NAME.fullmatch(name)]
        found = [c for c in named if c in numeric] or named or numeric or used[-1:]
        found = [c for c in found if c != label_at]
        if len(found) > 1 and found[0] == used[0] and _holds_labels(used, rows):
            del found[0]
        if len(found) != 1:
            may_be_cut = not header and len(used) > 2
            raise UnreadableText(
                f"line {rows[0].line}: {len(found)} columns could hold the weights; choose one "
                "with --weights, by name or number"
                + (", or put weights with a decimal comma in double quotes" if may_be_cut else "")
            )
        weight_at = found[0]
    if label_at is None:
        others = [c for c in used if c != weight_at]
        if not others:
            raise UnreadableText(f"line {rows[0].line}: there is no column of labels")
        named = [c for c, name in enumerate(names) if LABEL_NAME.fullmatch(name)]
        label_at = min(others, key=lambda c: (c not in named, c in numeric))
    return label_at, weight_at


def _holds_labels(used: list[int], rows: list[Row]) -> bool:
    """Whether the first column, though it has numbers, is not that of the weights."""
    if len(used) > 2:
        return _counts(used[0], rows)
    return not _adds_to_one(used[0], rows) or _adds_to_one(used[1], rows)


def _adds_to_one(column: int, rows: list[Row]) -> bool:
    """Whether the column has probabilities, other than 0 and 1."""
    total = Fraction(0)
    for row in rows:
        value = min(readings(row.cell(column)).values(), default=1)
        total += value
        if not 0 <= value < 1 or total > 1 or total.denominator > 10**30:  # no typed one is longer
            return False
    return total == 1


def _counts(column: int, rows: list[Row]) -> bool:
    """Whether the column only numbers the rows."""
    cells = [row.cell(column) for row in rows]
    return any(cells == [str(i) for i in range(first, first + len(rows))] for first in (0, 1))


def _chosen(flag: str, choice: str | None, names: list[str], width: int) -> int | None:
    if choice is None:
        return None
    numbers, letters = [str(c + 1) for c in range(width)], list(string.ascii_lowercase[:width])
    for known in ([name.casefold() for name in names], numbers, letters):
        if choice.casefold() in known:
            return known.index(choice.casefold())
    listed = "".join(f"{name[:40]!r}, " for name in names[:20] if name)
    raise UnreadableText(f"{flag} must name a column: {listed}1 to {width}")


def _total_row(rows: list[Row], label_at: int, weights: list[Fraction]) -> int | None:
    """The place of a last or first row that only sums the others."""
    for place in (-1, 0) if len(rows) > 2 else ():
        label = rows[place].cell(label_at)
        if label and not _TOTAL_NAME.fullmatch(label):
            continue
        # Within 2%, as the other rows may have been rounded for display.
        if 50 * abs(sum(weights) - 2 * weights[place]) <= weights[place]:
            return place
        if label:
            raise UnreadableText(
                f"line {rows[place].line}: {label!r} is not the sum of the other weights; "
                "delete or rename it"
            )
    return None
