"""Which rows of a table are entries, and which are its title, header, comments and footnotes."""

import re
from collections import Counter
from collections.abc import Callable

from fetchbitd.files.cells import Row
from fetchbitd.files.numerals import readings
from fetchbitd.text import UnreadableText

Note = Callable[[str], object]


def one_of(words: str) -> re.Pattern[str]:
    """Matches a column's name, in the plural or with a unit too."""
    return re.compile(rf"\W*({words.replace(' ', '|')})s?\W*([(\[].*[)\]])?", re.IGNORECASE)


WEIGHT_NAME = one_of(
    "weight w probability probabilities prob p chance count frequency freq ticket entries share "
    "percent percentage % gewicht poids peso"
)
LABEL_NAME = one_of("label name item outcome option choice")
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


def is_spoilt_weight(cell: str) -> bool:
    return bool(_SPOILT_WEIGHT.fullmatch(cell))


def _has_number(row: Row) -> bool:
    return any(map(readings, row.cells))


def is_data(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and _has_number(row)


def _without_comments(rows: list[Row], note: Note) -> list[Row]:
    """A row that has a weight keeps a label such as "#1 seed" or "#ff0000"."""
    kept = []
    for row in rows:
        if not row.cells[0].startswith("#"):
            kept.append(row)
        elif row.cells[0].startswith("# ") and is_data(row):
            note(f"line {row.line} is taken as a comment; --literal makes it an entry")
        elif is_data(row) or (len(row.cells) > 1 and not row.cells[0].startswith("# ")):
            kept.append(row)
    return kept


def _without_footnotes(rows: list[Row], note: Note) -> list[Row]:
    """Such as "Source: census", below a blank line at the end."""
    last = next((i for i in reversed(range(len(rows))) if is_data(rows[i])), len(rows))
    below = rows[last + 1 :]
    if not below or below[0].line == rows[last].line + 1:
        return rows
    for row in below:
        if not _FOOTNOTE.match(row.cells[0]) or is_spoilt_weight(row.cell(1)):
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
    if sum(map(bool, row.cells)) < 2 or _has_number(row):
        return not row.cells[0] and _names_weights(row)
    return _names_weights(row)


def _header_and_body(rows: list[Row], note: Note) -> tuple[Row | None, list[Row]]:
    start = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        for row in rows:
            if readings(row.cell(1)):
                raise UnreadableText(f"line {row.line}: the label is missing")
            if row.cell(1)[:1].isdigit():
                raise _not_a_number(row, row.cell(1), f"; {_FOR_EQUAL}")
        if not rows:
            raise UnreadableText("the file is empty: it needs a label on each line")
        raise UnreadableText(f"line {rows[-1].line}: no row has a label and a weight; {_FOR_EQUAL}")
    top = rows[: max(start, _LONGEST_TITLE)]
    plain = next((i for i, row in enumerate(top) if _is_plainly_header(row)), None)
    # Below entries, "ticket,n/a" is one more of them: a header has its weights under it.
    if plain is not None and plain + 1 < len(rows) and (plain <= start or _heads(rows, plain)):
        for row in filter(is_data, rows[:plain]):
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
    entry = next((i for i, row in enumerate(below) if is_data(row)), None)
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


def _not_a_number(row: Row, cell: str, advice: str = "") -> UnreadableText:
    return UnreadableText(f"line {row.line}: the weight {cell[:40]!r} is not a number{advice}")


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
            is_spoilt = readings(below) and not readings(cell) and is_spoilt_weight(cell)
            is_dated_title = row is not header and header and _DATE.fullmatch(cell)
            if is_spoilt and len(row.cells) > 1 and not is_dated_title:
                raise _not_a_number(row, cell, f"; {_IF_A_TITLE}")
        if row is header and not any(map(LABEL_NAME.fullmatch, row.cells)):
            _refuse_entry_as_header(row, entries)
        role = "the header" if row is header else "a title"
        note(f"{_quoted(row)} is taken as {role}")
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
                raise _not_a_number(header, max(names), f"; {_IF_A_TITLE}")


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
