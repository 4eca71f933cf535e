"""Plain lists, which have a label on each line and no weights.

A table whose weights are spoilt must never pass for one, since its entries would then get equal
chances. So whatever looks like an attempt at weights rules a list out.
"""

import re
from collections.abc import Callable, Iterable

from fetchbitd.files.cells import Row
from fetchbitd.files.layout import LABEL_NAME, WEIGHT_NAME, Note, is_data, is_spoilt_weight, one_of
from fetchbitd.files.numerals import readings
from fetchbitd.text import UnreadableText

_HEADING = one_of("entrant participant player student member person people e-?mail full.name")
_COMMENT = re.compile(r"#+(\s|$)")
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
    rows = without_comments(rows)
    if delimiter == " ":
        if _is_numbered(rows):
            return entries_of(lines(), note)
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
        entries = without_comments(lines())
        if any(_COLUMNS.search(row.cells[0]) for row in entries):
            return None
    else:
        return None
    if _hints_at_weights([row.cells[0] for row in entries[:_SAMPLE]]):
        return None
    if delimiter == " " and (row := next(filter(is_data, rows), None)):
        note(f"the number in line {row.line} is taken as part of its label")
    return entries_of(entries, note)


def column_entries(rows: list[Row], choice: str, note: Note) -> list[Row] | None:
    """The entries of the column that is named `choice`, if the table has no trace of weights."""
    rows = without_comments(rows)
    names = [cell.casefold() for cell in rows[0].cells] if rows else []
    if choice.casefold() not in names or any(map(WEIGHT_NAME.fullmatch, names)):
        return None
    column = names.index(choice.casefold())
    others = (cell for row in rows for at, cell in enumerate(row.cells) if at != column)
    if any(map(readings, others)):
        return None
    return _counted([Row(row.line, [row.cell(column)]) for row in rows[1:]], note)


def entries_under(rows: list[Row], name: str, note: Note) -> list[Row] | None:
    """The cells below the first one that is `name`, if that is near the top."""
    rows = without_comments(rows)
    for place, header in enumerate(rows[: _LONGEST_TITLE + 1]):
        names = [cell.casefold() for cell in header.cells]
        # Below the first row, "b" is far likelier a value than a column's name.
        if name.casefold() in names and (len(name) > 1 or not place):
            for row in rows[:place]:
                note(f"line {row.line} is above the header, and left out")
            column = names.index(name.casefold())
            below = (row for row in rows[place + 1 :] if row.cells != header.cells)
            return _counted([Row(row.line, [row.cell(column)]) for row in below], note)
    return None


def entries_of(lines: list[Row], note: Note) -> list[Row]:
    """The lines of a list, without its comments and its header."""
    lines = without_comments(lines)
    for place, row in enumerate(lines[: _LONGEST_TITLE + 1]):
        is_set_off = place == 0 or row.line > lines[place - 1].line + 1
        if is_set_off and (LABEL_NAME.fullmatch(row.cells[0]) or _HEADING.fullmatch(row.cells[0])):
            above = ", and the lines above it as a title" if place else ""
            note(f"line {row.line}, {row.cells[0][:40]!r}, is taken as the header{above}")
            return _counted(lines[place + 1 :], note)
    return _counted(lines, note)


def _counted(entries: list[Row], note: Note) -> list[Row]:
    if not entries:
        raise UnreadableText("the list is empty")
    first, last = (entries[end].cells[0][:40] for end in (0, -1))
    note(f"there are no weights, so all {len(entries):,} entries, {first!r} to {last!r}, are equal")
    return entries


def without_comments(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not _COMMENT.match(row.cells[0])]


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
