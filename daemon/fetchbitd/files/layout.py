"""Which rows of a table or a plain list are entries, and which are its title, header and notes."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

from fetchbitd.files import Note
from fetchbitd.files.cells import Row
from fetchbitd.files.identifiers import LABEL_NAME, WEIGHT_NAME, doubt_by_name, one_of
from fetchbitd.files.numerals import readings
from fetchbitd.text import UnreadableText

# A weight gone wrong, such as "3O", "#REF!" or "n/a", must not pass for a column's name.
_SPOILT_WEIGHT = re.compile(
    r"\W*\d.*|.* (?!(19|20)\d\d$)[\d.,/%]+|#.+|[-?]+|n/?a|nan|-?inf\w*|null|none", re.I
)
_YEAR = re.compile(r"(19|20)\d\d")
_DATE = re.compile(rf"(.*\D)?{_YEAR.pattern}([-/.].*)?")
_FOOTNOTE = re.compile(r"\w[\w ]*: |\*")
_LONGEST_TITLE = 10  # rows
_IF_A_TITLE = "if this is a title, start it with '# '"
_FOR_EQUAL = (
    "for equal chances, pass --list to take whole lines, "
    "or --equal and --labels with a column's name or number"
)

_HEADING = one_of("entrant participant player student member person people e-?mail full.name")
_ANY_DELIMITER = re.compile(r"[\t;|,]")
# As in "a;x", "a,x", "a:3", "a (3)", "a x3" and "a 3 tickets", but not in "Smith, Jo" or "A-102".
_COLUMNS = re.compile(r"[\t;|]|,(?!\s)")
_COUNT = re.compile(r"[:=(\[] ?\d|\s[x*\xd7]?\d|^\d+ ?[x\xd7] ")
_SAMPLE = 1000  # rows: enough to tell what kind of lines a file has
_LONGEST_HEADING = 3  # lines, above a table that has only spaces between its columns


def header_and_entries(
    rows: list[Row], delimiter: str, is_literal: bool, note: Note
) -> tuple[Row | None, list[Row]]:
    """`delimiter` is empty for a workbook, whose cells nothing can shift."""
    rows = [row for row in rows if not row.is_rule]
    rows = _without_footnotes(rows if is_literal else _without_comments(rows, note), note)
    header, entries = _header_and_body(_upright(rows), note)
    if delimiter:
        _refuse_wide_rows(header, entries, delimiter)
    return header, entries


def _has_number(row: Row) -> bool:
    return any(map(readings, row.cells))


def _is_data(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and _has_number(row)


def _without_comments(rows: list[Row], note: Note) -> list[Row]:
    """A row that has a weight keeps a label such as "#1 seed" or "#ff0000"."""
    kept = []
    for row in rows:
        if row.cells[0].startswith("# "):
            if _is_data(row):
                note(f"line {row.line} is taken as a comment; --literal makes it an entry")
        elif len(row.cells) > 1 or not row.cells[0].startswith("#"):
            kept.append(row)
    return kept


def _without_footnotes(rows: list[Row], note: Note) -> list[Row]:
    """Such as "Source: census", below a blank line at the end."""
    last = next((i for i in reversed(range(len(rows))) if _is_data(rows[i])), len(rows))
    below = rows[last + 1 :]
    if not below or below[0].line == rows[last].line + 1:
        return rows
    if any(not _FOOTNOTE.match(r.cells[0]) or _SPOILT_WEIGHT.fullmatch(r.cell(1)) for r in below):
        return rows
    for row in below:
        note(f"{_quoted(row)} is taken as a footnote")
    return rows[: last + 1]


def _quoted(row: Row) -> str:
    return f"line {row.line}, {' '.join(row.cells)[:40].strip()!r},"


def _upright(rows: list[Row]) -> list[Row]:
    """A row of labels over a row of weights, turned into two columns."""
    if len(rows) != 2 or not 1 < len(rows[0].cells) == len(rows[1].cells):
        return rows
    if _has_number(rows[0]) or _names_weights(rows[0]) or not all(map(readings, rows[1].cells)):
        return rows
    pairs = zip(rows[0].cells, rows[1].cells, strict=True)
    return [Row(column, list(pair)) for column, pair in enumerate(pairs, 1)]


def _names_weights(row: Row) -> bool:
    return any(map(WEIGHT_NAME.fullmatch, row.cells))


def _is_plainly_header(row: Row) -> bool:
    is_all_names = sum(map(bool, row.cells)) > 1 and not _has_number(row)
    return (is_all_names or not row.cells[0]) and _names_weights(row)


def _header_and_body(rows: list[Row], note: Note) -> tuple[Row | None, list[Row]]:
    start = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        for row in rows:
            if readings(row.cell(1)):
                raise UnreadableText(f"line {row.line}: the label is missing")
            if row.cell(1)[:1].isdigit():
                raise _not_a_number(row, row.cell(1), _FOR_EQUAL)
        if not rows:
            raise UnreadableText("the file is empty: it needs a label on each line")
        raise UnreadableText(f"line {rows[-1].line}: no row has a label and a weight; {_FOR_EQUAL}")
    top = rows[: max(start, _LONGEST_TITLE)]
    plain = next((i for i, row in enumerate(top) if _is_plainly_header(row)), None)
    # Below entries, "ticket,n/a" is one more of them: a header has its weights under it.
    if plain is not None and plain + 1 < len(rows) and (plain <= start or _heads(rows, plain)):
        for row in filter(_is_data, rows[:plain]):
            note(f"line {row.line} is above the header, and left out")
        header = rows[plain]
        # Joined files repeat their header.
        return header, [row for row in rows[plain + 1 :] if row.cells != header.cells]
    first = rows[start]
    if LABEL_NAME.fullmatch(first.cells[0]) and _YEAR.fullmatch(first.cell(1)):
        start += len(rows) > start + 1  # columns named for years
    elif _YEAR.fullmatch(first.cells[-1]):
        start = _past_dated_title(rows, start, note)
    return _unfamiliar_header(rows[:start], rows[start:], note), rows[start:]


def _heads(rows: list[Row], place: int) -> bool:
    pairs = zip(rows[place].cells, rows[place + 1].cells, strict=False)
    return any(WEIGHT_NAME.fullmatch(name) and readings(cell) for name, cell in pairs)


def _past_dated_title(rows: list[Row], start: int, note: Note) -> int:
    """Where the entries start, given that "Raffle, 2026" looks like the first of them."""
    title, below = rows[start], rows[start + 1 :]
    entry = next((i for i, row in enumerate(below) if _is_data(row)), None)
    if entry is None or any(_YEAR.fullmatch(row.cells[-1]) for row in below):
        return start
    is_set_off = below[0].line > title.line + 1
    if entry and is_set_off and len(below[entry - 1].cells) > 1:  # a header follows
        return start + 1 + entry
    if is_set_off and len(below) > 1 and below[1].line == below[0].line + 1:
        raise UnreadableText(
            f"line {title.line}: {title.cells[-1]} may be a weight or a year; {_IF_A_TITLE}, "
            "and if not, delete the blank line below it"
        )
    if start == 0 and not entry:
        note(f"{_quoted(title)} is taken as an entry; {_IF_A_TITLE}")
    return start


def _not_a_number(row: Row, cell: str, advice: str) -> UnreadableText:
    return UnreadableText(f"line {row.line}: the weight {cell[:40]!r} is not a number; {advice}")


def _unfamiliar_header(above: list[Row], entries: list[Row], note: Note) -> Row | None:
    """Any of the rows `above` the first weight might be an entry whose weight is lost."""
    first = entries[0]
    header = above[-1] if above and len(above[-1].cells) > 1 else None
    if above and not header:
        last = above[-1]
        follows_header = len(above) > 1 and len(above[-2].cells) > 1
        if follows_header or (last.padding and last.line + 1 == first.line):
            raise UnreadableText(f"line {last.line}: the weight is missing; {_IF_A_TITLE}")
    for row in above:
        for cell, below in zip(row.cells, first.cells, strict=False):
            is_spoilt = readings(below) and not readings(cell) and _SPOILT_WEIGHT.fullmatch(cell)
            is_dated_title = row is not header and header and _DATE.fullmatch(cell)
            if is_spoilt and len(row.cells) > 1 and not is_dated_title:
                raise _not_a_number(row, cell, _IF_A_TITLE)
        if row is header and not any(map(LABEL_NAME.fullmatch, row.cells)):
            _refuse_entry_as_header(row, entries)
        note(f"{_quoted(row)} is taken as {'the header' if row is header else 'a title'}")
    return header


def _refuse_entry_as_header(header: Row, entries: list[Row]) -> None:
    """A header has a name over the weights, and its names are not among the cells below."""
    names = [header.cell(at) for at, cell in enumerate(entries[0].cells) if readings(cell)]
    if not any(names):
        raise UnreadableText(
            f"line {header.line} is ambiguous: if it is an entry, its weight is missing, "
            "and if it is a header, it needs a name over the weights"
        )
    if len(header.cells) > 2 and header.cells not in (row.cells for row in entries):
        for at, name in enumerate(header.cells):
            if name and any(row.cell(at) == name for row in entries):
                raise _not_a_number(header, max(names), _IF_A_TITLE)


def _refuse_wide_rows(header: Row | None, rows: list[Row], delimiter: str) -> None:
    """A delimiter inside a label or a weight shifts the cells after it.

    A column with no name, or with few cells filled, is no such shift: the other rows then end in
    delimiters that leave room for it.
    """
    widths = Counter(len(row.cells) for row in rows)
    width = len(header.cells) if header else max(widths, key=lambda n: (n > 1, widths[n], -n))
    wide = [row for row in rows if len(row.cells) > width]
    if not wide:
        return
    room = header.width if header else min(row.width for row in rows)
    is_rectangle = header is not None and all(row.width == room for row in rows)
    for row in wide:
        may_be_weight = any(map(readings, row.cells[width:])) and not is_rectangle
        if row.width > room or may_be_weight:
            raise UnreadableText(
                f"line {row.line} has {len(row.cells)} cells where {width} are expected; "
                f"name every column in a header, or put a label or weight that holds {delimiter!r} "
                "in double quotes"
            )


def list_entries(
    rows: list[Row], delimiter: str, lines: Callable[[], list[Row]], note: Note
) -> list[Row] | None:
    """The entries as rows of one cell, or None if this is no plain list.

    A table whose weights are spoilt must never pass for one, since its entries would then get equal
    chances. So whatever looks like an attempt at weights rules a list out.

    `rows` are cut at the `delimiter`, and `lines` gives the same rows uncut.
    """
    if delimiter == " ":
        if len(rows) > 1 and all(row.cells[0] == f"{n}." for n, row in enumerate(rows, 1)):
            return below_heading(lines())  # as in "1. Ann", "2. Bo"
        if _has_weights_at_ends(rows):
            return None
    elif not rows or any(map(_is_data, rows)):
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
    if delimiter == " " and (row := next(filter(_is_data, rows), None)):
        note(f"the number in line {row.line} is taken as part of its label")
    return below_heading(entries)


def column_entries(rows: list[Row], choice: str) -> list[Row] | None:
    """The entries of the column that is named `choice`, if the table has no trace of weights."""
    names = [cell.casefold() for cell in rows[0].cells] if rows else []
    if choice.casefold() not in names or _names_weights(rows[0]):
        return None
    column = names.index(choice.casefold())
    if any(readings(cell) for row in rows for at, cell in enumerate(row.cells) if at != column):
        return None
    return entries_under(rows, choice)


def entries_under(rows: list[Row], name: str) -> list[Row] | None:
    """The cells below the first one that is `name`, if that is near the top."""
    for place, header in enumerate(rows[: _LONGEST_HEADING + 1]):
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
    names = [name for name, cell in pairs if readings(cell) and not _is_data(rows[0])]
    if any(WEIGHT_NAME.fullmatch(name) or doubt_by_name(name) for name in names):
        return cells[1:]
    return below_heading(cells)


def is_heading(row: Row) -> bool:
    return bool(LABEL_NAME.fullmatch(row.cells[0]) or _HEADING.fullmatch(row.cells[0]))


def below_heading(lines: list[Row]) -> list[Row]:
    """The lines of a list, without a familiar header and any title above that."""
    for place, row in enumerate(lines[: _LONGEST_HEADING + 1]):
        if (place == 0 or row.line > lines[place - 1].line + 1) and is_heading(row):
            return lines[place + 1 :]
    return lines


def _has_weights_at_ends(rows: list[Row]) -> bool:
    """A few lines such as "Apollo 13" do not make a table, unless only a title is above them."""
    weighted = sum(map(_is_data, rows))
    bare = len(rows) - weighted
    may_be_titled = weighted > 1 and bare <= _LONGEST_HEADING
    return weighted >= bare or (may_be_titled and all(map(_is_data, rows[bare:])))


def _hints_at_weights(labels: list[str]) -> bool:
    def half(found: Iterable[object]) -> bool:
        return 2 * sum(map(bool, found)) >= len(labels)

    cut = [[cell.strip() for cell in _ANY_DELIMITER.split(label)] for label in labels]
    names_weights = any(any(map(WEIGHT_NAME.fullmatch, cells)) for cells in cut[:1])
    return (
        half(map(_COLUMNS.search, labels))
        or half(map(_COUNT.search, labels))
        or half(readings(label) and not label.isdecimal() for label in labels)
        or half(any(map(_SPOILT_WEIGHT.fullmatch, cells[1:])) for cells in cut)
        or (names_weights and (len(cut[0]) > 1 or half(map(readings, labels))))
    )
