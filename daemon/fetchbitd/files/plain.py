"""Plain lists, which have a label on each line and no weights.

A table whose weights are spoilt must never pass for one, since its entries would then get equal
chances. So whatever looks like an attempt at weights rules a list out.
"""

import re
from collections.abc import Callable, Iterable

from fetchbitd.files.cells import Row
from fetchbitd.files.identifiers import doubt_by_name
from fetchbitd.files.layout import LABEL_NAME, WEIGHT_NAME, Note, is_data, is_spoilt_weight, one_of
from fetchbitd.files.numerals import readings

_HEADING = one_of("entrant participant player student member person people e-?mail full.name")
_ANY_DELIMITER = re.compile(r"[\t;|,]")
# As in "a;x", "a,x", "a:3", "a (3)", "a x3" and "a 3 tickets", but not in "Smith, Jo" or "A-102".
_COLUMNS = re.compile(r"[\t;|]|,(?!\s)")
_COUNT = re.compile(r"[:=(\[] ?\d|\s[x*\xd7]?\d|^\d+ ?[x\xd7] ")
_SAMPLE = 1000  # rows: enough to tell what kind of lines a file has
_LONGEST_TITLE = 3  # lines, above a table that has only spaces between its columns


def list_entries(
    rows: list[Row], delimiter: str, lines: Callable[[], list[Row]], note: Note
) -> list[Row] | None:
    """The entries as rows of one cell, or None if this is no plain list.

    `rows` are cut at the `delimiter`, and `lines` gives the same rows uncut.
    """
    if delimiter == " ":
        if _is_numbered(rows):
            return below_heading(lines())
        if _has_weights_at_ends(rows):
            return None
    elif not rows or any(map(is_data, rows)):
        return None
    if delimiter != " " and all(sum(map(bool, row.cells)) == 1 for row in rows):
        if len({len(row.cells) for row in rows}) > 1:  # the cells are in different columns
            return None
        if not delimiter and all(row.padding for row in rows):  # errors, such as #REF!, are blank
            return None
        entries = rows if len(rows[0].cells) == 1 else [Row(r.line, r.cells[-1:]) for r in rows]
    elif delimiter in (" ", ",") and len(rows) > 1:
        entries = lines()
        if any(_COLUMNS.search(row.cells[0]) for row in entries):
            return None
    else:
        return None
    if _hints_at_weights([row.cells[0] for row in entries[:_SAMPLE]]):
        return None
    if delimiter == " " and (row := next(filter(is_data, rows), None)):
        note(f"the number in line {row.line} is taken as part of its label")
    return below_heading(entries)


def column_entries(rows: list[Row], choice: str) -> list[Row] | None:
    """The entries of the column that is named `choice`, if the table has no trace of weights."""
    names = [cell.casefold() for cell in rows[0].cells] if rows else []
    if choice.casefold() not in names or any(map(WEIGHT_NAME.fullmatch, names)):
        return None
    column = names.index(choice.casefold())
    others = (cell for row in rows for at, cell in enumerate(row.cells) if at != column)
    if any(map(readings, others)):
        return None
    return [Row(row.line, [row.cell(column)]) for row in rows[1:]]


def entries_under(rows: list[Row], name: str) -> list[Row] | None:
    """The cells below the first one that is `name`, if that is near the top."""
    for place, header in enumerate(rows[: _LONGEST_TITLE + 1]):
        names = [cell.casefold() for cell in header.cells]
        # Below the first row, "b" is far likelier a value than a column's name.
        if name.casefold() in names and (len(name) > 1 or not place):
            column = names.index(name.casefold())
            below = (row for row in rows[place + 1 :] if row.cells != header.cells)
            return [Row(row.line, [row.cell(column)]) for row in below]
    return None


def entries_at(rows: list[Row], column: int) -> list[Row]:
    """The cells of a column, below its header. A familiar name over numbers shows one too."""
    cells = [Row(row.line, [row.cell(column)]) for row in rows]
    pairs = zip(rows[0].cells, rows[-1].cells, strict=False)
    names = [name for name, cell in pairs if readings(cell) and not is_data(rows[0])]
    if any(WEIGHT_NAME.fullmatch(name) or doubt_by_name(name) for name in names):
        return cells[1:]
    return below_heading(cells)


def is_heading(row: Row) -> bool:
    return bool(LABEL_NAME.fullmatch(row.cells[0]) or _HEADING.fullmatch(row.cells[0]))


def below_heading(lines: list[Row]) -> list[Row]:
    """The lines of a list, without a familiar header and any title above that."""
    for place, row in enumerate(lines[: _LONGEST_TITLE + 1]):
        if (place == 0 or row.line > lines[place - 1].line + 1) and is_heading(row):
            return lines[place + 1 :]
    return lines


def _is_numbered(rows: list[Row]) -> bool:
    """As in "1. Ann", "2. Bo"."""
    return len(rows) > 1 and all(row.cells[0] == f"{n}." for n, row in enumerate(rows, 1))


def _has_weights_at_ends(rows: list[Row]) -> bool:
    """A few lines such as "Apollo 13" do not make a table, unless only a title is above them."""
    weighted = sum(map(is_data, rows))
    bare = len(rows) - weighted
    if weighted >= bare:
        return True
    return weighted > 1 and bare <= _LONGEST_TITLE and all(map(is_data, rows[bare:]))


def _hints_at_weights(labels: list[str]) -> bool:
    def half(found: Iterable[object]) -> bool:
        return 2 * sum(map(bool, found)) >= len(labels)

    cut = [[cell.strip() for cell in _ANY_DELIMITER.split(label)] for label in labels]
    return (
        half(map(_COLUMNS.search, labels))
        or half(map(_COUNT.search, labels))
        or half(readings(label) and not label.isdecimal() for label in labels)
        or half(any(map(is_spoilt_weight, cells[1:])) for cells in cut)
        or (
            any(map(WEIGHT_NAME.fullmatch, cut[0]))
            and (len(cut[0]) > 1 or half(map(readings, labels)))
        )
    )
