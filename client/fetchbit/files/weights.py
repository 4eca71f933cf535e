"""Finds the labels and the weights in a table. What it assumes, it says; in doubt, it stops."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from fetchbit.files.cells import Row, split
from fetchbit.files.numerals import read_column, readings
from fetchbit.text import UnreadableText, decode

Note = Callable[[str], object]


def _names(words: str) -> re.Pattern[str]:
    """Matches a column's name, in the plural or with a unit too."""
    return re.compile(rf"\W*({words.replace(' ', '|')})s?\W*([(\[].*[)\]])?", re.IGNORECASE)


_WEIGHT_NAME = _names(
    "weight w probability probabilities prob p chance count frequency freq ticket entries share "
    "percent percentage % gewicht poids peso"
)
_LABEL_NAME = _names("label name item outcome option choice")
_TOTAL_NAME = _names("total sum grand.total summe gesamt")
# A weight gone wrong, such as "3O", "#REF!" or "n/a", must not pass for a column's name.
_SPOILT_WEIGHT = re.compile(
    r"\W*\d.*|.* (?!(19|20)\d\d$)[\d.,/%]+|#.+|[-?]+|n/?a|nan|-?inf\w*|null|none", re.I
)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_LONGEST_TITLE = 10  # rows
_SAMPLE = 1000  # rows: enough to tell a column of numbers


@dataclass(frozen=True)
class Hints:
    """What the user said of the file. None leaves a point to be worked out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    labels: str | None = None
    weights: str | None = None


def read_weights(data: bytes, hints: Hints, note: Note) -> tuple[list[str], list[Fraction]]:
    """Each row's label, made fit for one line of output, and its exact weight."""
    text = decode(data, hints.encoding, lambda guess: note(f"{guess}; --encoding names another"))
    rows, delimiter = split(text, hints.delimiter, note)
    header, rows = _header_and_body(_upright(_without_comments(rows, note)), note)
    _refuse_wide_rows(header, rows, delimiter)
    label_at, weight_at = _columns(header, rows, hints)
    cells = {row.line: row.cell(weight_at) for row in rows}
    weights = read_column(cells, hints.decimal, "." if delimiter in ", " else None)
    if _ends_in_total(rows[-1], label_at, weights):
        note(f"line {rows.pop().line} is taken as the total, and left out")
        weights.pop()
    for row in rows:
        if not row.cell(label_at):
            raise UnreadableText(f"line {row.line}: the label is missing")
        if "\n" in row.cell(label_at) and delimiter in row.cell(label_at):
            note(f"line {row.line}: a quotation joins several lines into one label")
    if not any(weights):
        raise UnreadableText("every weight is zero")
    return [_CONTROLS.sub(" ", row.cell(label_at)) for row in rows], weights


def _has_number(row: Row) -> bool:
    return any(map(readings, row.cells))


def _is_data(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and _has_number(row)


def _without_comments(rows: list[Row], note: Note) -> list[Row]:
    """A row that has a weight keeps a label such as "#1 seed" or "#ff0000"."""
    kept = []
    for row in rows:
        if not row.cells[0].startswith("#"):
            kept.append(row)
        elif row.cells[0].startswith("# ") and _is_data(row):
            note(f"line {row.line} is taken as a comment")
        elif _is_data(row) or (len(row.cells) > 1 and not row.cells[0].startswith("# ")):
            kept.append(row)
    return kept


def _upright(rows: list[Row]) -> list[Row]:
    """A row of labels over a row of weights, turned into two columns."""
    if len(rows) != 2 or not 1 < len(rows[0].cells) == len(rows[1].cells):
        return rows
    if _has_number(rows[0]) or _names_weights(rows[0]) or not all(map(readings, rows[1].cells)):
        return rows
    pairs = zip(rows[0].cells, rows[1].cells, strict=True)
    return [Row(column, list(pair)) for column, pair in enumerate(pairs, 1)]


def _names_weights(row: Row) -> bool:
    return any(map(_WEIGHT_NAME.fullmatch, row.cells))


def _is_plainly_header(row: Row) -> bool:
    if sum(map(bool, row.cells)) < 2 or _has_number(row):
        return not row.cells[0] and _names_weights(row)
    return _names_weights(row)


def _header_and_body(rows: list[Row], note: Note) -> tuple[Row | None, list[Row]]:
    start = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        where = f"line {rows[-1].line}: no row has" if rows else "the file is empty: it needs"
        raise UnreadableText(
            f"{where} a label and a weight; for a plain list, use fetchbit shuffle"
        )
    top = rows[: max(start, _LONGEST_TITLE)]
    plain = next((i for i, row in enumerate(top) if _is_plainly_header(row)), None)
    if plain is not None and plain + 1 < len(rows):
        for row in filter(_is_data, rows[:plain]):
            note(f"line {row.line} is above the header, and left out")
        header = rows[plain]
        # Joined files repeat their header.
        return header, [row for row in rows[plain + 1 :] if row.cells != header.cells]
    first = rows[start]
    if _LABEL_NAME.fullmatch(first.cells[0]) and re.fullmatch(r"(19|20)\d\d", first.cell(1)):
        start += len(rows) > start + 1  # columns named for years
    return _unfamiliar_header(rows[:start], rows[start], note), rows[start:]


def _unfamiliar_header(above: list[Row], first: Row, note: Note) -> Row | None:
    """Any of the rows `above` the `first` weight might be an entry whose weight is lost."""
    header = above[-1] if above and len(above[-1].cells) > 1 else None
    if above and not header:
        last = above[-1]
        follows_header = len(above) > 1 and len(above[-2].cells) > 1
        if follows_header or (last.is_padded and last.line + 1 == first.line):
            raise UnreadableText(
                f"line {last.line}: the weight is missing; if this is a title, start it with #"
            )
    for row in above:
        for cell, below in zip(row.cells, first.cells, strict=False):
            is_spoilt = readings(below) and not readings(cell) and _SPOILT_WEIGHT.fullmatch(cell)
            if is_spoilt and len(row.cells) > 1:
                raise UnreadableText(f"line {row.line}: the weight {cell[:40]!r} is not a number")
        role = "the header" if row is header else "a title"
        note(f"line {row.line}, {' '.join(row.cells)[:40].strip()!r}, is taken as {role}")
    return header


def _refuse_wide_rows(header: Row | None, rows: list[Row], delimiter: str) -> None:
    """A delimiter inside a label or a weight shifts the cells after it."""
    widths = Counter(len(row.cells) for row in rows)
    width = len(header.cells) if header else max(widths, key=lambda n: (n > 1, widths[n], -n))
    for row in rows:
        if len(row.cells) > width:
            raise UnreadableText(
                f"line {row.line} has {len(row.cells)} cells where {width} are expected; "
                f"put a label or weight that holds {delimiter!r} in double quotes"
            )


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
        named = [c for c, name in enumerate(names) if _WEIGHT_NAME.fullmatch(name)]
        found = [c for c in named if c in numeric] or named or numeric or used[-1:]
        found = [c for c in found if c != label_at]
        if len(found) > 1 and found[0] == used[0] and (len(used) == 2 or _counts(found[0], rows)):
            del found[0]
        if len(found) != 1:
            raise UnreadableText(
                f"line {rows[0].line}: {len(found)} columns could hold the weights; choose one "
                "with --weights, or put weights with a decimal comma in double quotes"
            )
        weight_at = found[0]
    if label_at is None:
        others = [c for c in used if c != weight_at]
        if not others:
            raise UnreadableText(f"line {rows[0].line}: there is no column of labels")
        named = [c for c, name in enumerate(names) if _LABEL_NAME.fullmatch(name)]
        label_at = min(others, key=lambda c: (c not in named, c in numeric))
    return label_at, weight_at


def _counts(column: int, rows: list[Row]) -> bool:
    """Whether the column only numbers the rows."""
    cells = [row.cell(column) for row in rows]
    return any(cells == [str(i) for i in range(first, first + len(rows))] for first in (0, 1))


def _chosen(flag: str, choice: str | None, names: list[str], width: int) -> int | None:
    if choice is None:
        return None
    for known in ([name.casefold() for name in names], [str(c + 1) for c in range(width)]):
        if choice.casefold() in known:
            return known.index(choice.casefold())
    listed = "".join(f"{name[:40]!r}, " for name in names[:20] if name)
    raise UnreadableText(f"{flag} must name a column: {listed}1 to {width}")


def _ends_in_total(last: Row, label_at: int, weights: list[Fraction]) -> bool:
    label = last.cell(label_at)
    if len(weights) < 3 or (label and not _TOTAL_NAME.fullmatch(label)):
        return False
    # Within 2%, as the rows above may have been rounded for display.
    if 50 * abs(sum(weights[:-1]) - weights[-1]) <= weights[-1]:
        return True
    if label:
        raise UnreadableText(
            f"line {last.line}: {label!r} is not the sum of the weights above; delete or rename it"
        )
    return False
