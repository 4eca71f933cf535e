"""Finds the labels and the weights in a table. What it assumes, it says; in doubt, it stops."""

import itertools
import math
import re
import shlex
import string
from collections.abc import Callable, Container
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from fetchbitd.files import Note, identifiers, layout
from fetchbitd.files.cells import Row, sheet_rows, split, uncut, unmistakable
from fetchbitd.files.identifiers import LABEL_NAME, WEIGHT_NAME, one_of
from fetchbitd.files.numerals import read_column, readings
from fetchbitd.text import WORKBOOKS, UnreadableText, decode

_TOTAL_NAME = one_of(
    "total sum grand.total summe gesamt gesamtergebnis totaal totale totalt somme suma summa razem "
    "итого всего 合計 合计 总计 합계"
)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_SAMPLE = 1000  # rows: enough to tell a column of numbers
_LONGEST_DENOMINATOR = 2**14  # bits: past this, exact sums of many weights take minutes
_NAMED = 4  # lines that a note quotes

_Lines = Callable[[Container[int]], list[Row]]  # each row as one cell, but for those of these lines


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
    is_literal: bool = False


def read_weights(data: bytes, hints: Hints, note: Note) -> tuple[list[str], list[Fraction]]:
    """Each row's label, made fit for one line of output, and its exact weight.

    The last note says where the chances come from.
    """
    rows, delimiter, lines = _cells(data, hints, note)
    entries = _equal_entries(rows, delimiter, lines, hints, note)
    if entries is None:
        return _weighted_entries(rows, delimiter, hints, note)
    if left_out := lines({row.line for row in entries}):
        named = ", ".join(f"line {row.line} {row.cells[0][:40]!r}" for row in left_out[:_NAMED])
        more = f" and {len(left_out) - _NAMED:,} more" if len(left_out) > _NAMED else ""
        note(f"not taken as entries: {named}{more}; see --literal and --list")
    if not entries:
        raise UnreadableText("the list is empty")
    labels = _labels(entries, 0, note)
    lines_apart = [below.line - above.line for above, below in itertools.pairwise(entries[:3])]
    if not hints.is_list and lines_apart[1:] == [1] and lines_apart[0] > 1 and not left_out:
        note(f"line {entries[0].line} is taken as an entry; if it is a title, start it with '# '")
    first, last = labels[0][:40], labels[-1][:40]
    note(f"there are no weights, so all {len(labels):,} entries, {first!r} to {last!r}, are equal")
    return labels, [Fraction(1)] * len(labels)


def _cells(data: bytes, hints: Hints, note: Note) -> tuple[list[Row], str, _Lines]:
    """The rows, their delimiter (empty for a workbook), and a way to get each row as one cell."""
    if data.startswith(WORKBOOKS):
        rows = sheet_rows(data, hints.sheet, note)
        return rows, "", lambda but: [_joined(row) for row in rows if row.line not in but]
    if hints.sheet:
        raise UnreadableText("--sheet is for workbooks, and this file is text")
    text = decode(data, hints.encoding, lambda guess: note(f"{guess}; --encoding names another"))
    rows, delimiter = ([], "") if hints.is_list else split(text, hints.delimiter, hints.is_literal)
    for row in rows if '"' in text else ():
        if any("\n" in cell and delimiter in cell for cell in row.cells):
            note(f"line {row.line}: a quotation joins several lines into one cell; see --literal")
            break
    return rows, delimiter, lambda but: uncut(text, but)


def _joined(row: Row) -> Row:
    return Row(row.line, [" ".join(filter(None, row.cells))])


def _equal_entries(
    rows: list[Row], delimiter: str, lines: _Lines, hints: Hints, note: Note
) -> list[Row] | None:
    """The entries as rows of one cell, or None if the file is to be read for weights."""
    if hints.is_list:
        if (entries := lines(())) and layout.is_heading(entries[0]):
            note(f"line {entries[0].line} looks like a header, but with --list it is an entry")
        return entries
    if hints.weights:
        return None
    # Where spaces divide, a line that starts with "# " may have been cut there.
    uncut_rows = (_joined(row) if delimiter == " " else row for row in rows)
    remarks = {r.line for r in uncut_rows if not hints.is_literal and (r.is_comment or r.is_rule)}
    rows = [row for row in rows if row.line not in remarks]
    if not hints.labels:
        return layout.list_entries(rows, delimiter, lambda: lines(remarks), note)
    if not (hints.are_equal and rows):
        return layout.column_entries(rows, hints.labels)
    width = max(len(row.cells) for row in rows)
    if hints.labels in map(str, range(1, width + 1)):  # even if the first row has such a cell
        return layout.entries_at(rows, int(hints.labels) - 1)
    if (under := layout.entries_under(rows, hints.labels)) is not None:
        return under
    return layout.entries_at(rows, _chosen("--labels", hints.labels, rows[0].cells, width) or 0)


def _weighted_entries(
    rows: list[Row], delimiter: str, hints: Hints, note: Note
) -> tuple[list[str], list[Fraction]]:
    if is_spaced := delimiter == " " and not hints.delimiter:
        note(
            "there is no delimiter, so the number at one end of each line is its weight; "
            "with --list, it is part of the label"
        )
    header, rows = layout.header_and_entries(rows, delimiter, hints.is_literal, note)
    label_at, weight_at = _columns(header, rows, hints)
    name = header.cell(weight_at) if header else ""
    column = f"column {weight_at + 1}" + (f", {name[:40]!r}," if name else "")
    for_equal = f"for equal chances, pass --equal --labels {_flag_value(header, label_at)}"
    for_equal += ", or --list for whole lines" if is_spaced else ""

    def refuse(doubt: str | None) -> None:
        if doubt and not hints.weights:
            raise UnreadableText(
                f"line {rows[0].line}: {column} may hold identifiers and not weights, as {doubt}; "
                f"{for_equal}; if they are weights, pass --weights {_flag_value(header, weight_at)}"
            )

    refuse(identifiers.doubt_by_name(name))
    cells = {row.line: unmistakable(row.cell(weight_at)) for row in rows}
    try:
        weights = read_column(cells, hints.decimal, "." if delimiter in (",", " ") else None)
    except UnreadableText as error:
        if hints.weights or 2 * sum(bool(readings(cell)) for cell in cells.values()) > len(cells):
            raise
        raise UnreadableText(f"{error}; {for_equal}") from None
    if (total := _total_row(rows, label_at, weights)) is not None:
        note(f"line {rows.pop(total).line} is taken as the total, and left out")
        del weights[total]
    labels = _labels(rows, label_at, note)
    if not any(weights):
        raise UnreadableText("every weight is zero")
    if is_spaced and len(set(labels)) == 1 < len(labels):  # as in "Room 12", "Room 7"
        refuse("nothing else tells the lines apart")
    texts = [row.cell(weight_at) for row in rows]
    refuse(identifiers.doubt_by_values(name, texts, weight_at < label_at))
    advice = "" if hints.weights or WEIGHT_NAME.fullmatch(name) else f"; {for_equal}"
    whole = whole_numbers(weights)
    least, most = (_briefly(Fraction(weight, sum(whole))) for weight in (min(whole), max(whole)))
    chances = f"{len(whole):,} entries, with chances from {least} to {most}"
    note(f"{column} is taken as the weights: {chances}{advice}")
    return labels, weights


def _flag_value(header: Row | None, column: int) -> str:
    """A column as --labels and --weights take it, fit to be pasted into a shell."""
    name = header.cell(column) if header else ""
    is_sure = header and [cell.casefold() for cell in header.cells].count(name.casefold()) == 1
    is_plain = 1 < len(name) <= 40 and name.isprintable() and name[0].isalpha()
    return shlex.quote(name) if is_sure and is_plain else str(column + 1)


def _briefly(chance: Fraction) -> str:
    if chance.denominator < 10**12:
        return str(chance)
    return f"about {Decimal(chance.numerator) / chance.denominator:.3g}"


def whole_numbers(weights: list[Fraction]) -> list[int]:
    """In lowest terms, so that 25%, 0.25 and 1/4 make the same request."""
    scale = 1
    for denominator in {weight.denominator for weight in weights}:
        scale = math.lcm(scale, denominator)
        if scale.bit_length() > _LONGEST_DENOMINATOR:
            raise UnreadableText("the weights have too many different denominators")
    scaled = [weight.numerator * (scale // weight.denominator) for weight in weights]
    common = math.gcd(*scaled)
    return [weight // common for weight in scaled]


def _labels(rows: list[Row], label_at: int, note: Note) -> list[str]:
    labels = [_CONTROLS.sub(" ", row.cell(label_at)) for row in rows]
    if "" in labels:
        raise UnreadableText(f"line {rows[labels.index('')].line}: the label is missing")
    # A repeat may mean the wrong column, and it lets `--no-replace` give a label twice.
    lines: dict[str, int] = {}
    for label, row in zip(labels, rows, strict=True):
        if (first := lines.setdefault(label, row.line)) != row.line:
            note(f"line {row.line} repeats the label of line {first}; each row is its own entry")
            break
    return labels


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
                "with --weights, by name or number, or none with --equal and --labels"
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
    if len(used) > 2:  # then only if it numbers the rows
        cells = [row.cell(used[0]) for row in rows]
        return any(cells == [str(i) for i in range(first, first + len(rows))] for first in (0, 1))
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
            fault = f"{label!r} is not the sum of the other weights"
            raise UnreadableText(f"line {rows[place].line}: {fault}; delete or rename it")
    return None
