"""A table as rows of cells: text, whatever divides it, or a workbook as its CSV would be."""

import contextlib
import csv
import io
import itertools
import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Container, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from fetchbitd.files import LARGEST_FILE, Note
from fetchbitd.files.numerals import readings
from fetchbitd.text import UnreadableText

# The comma comes late, since a table with another delimiter may have one in every weight.
_DELIMITERS = "\t;|, "
_SAMPLE = 200  # rows: enough to outvote any title
_SAMPLE_LENGTH = 2**20  # characters: room for those rows
_DECLARED = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_RULE = re.compile(r"[-=+:]{3,}|```\w*|")  # an empty cell, or one of Markdown's lines
_COMMENT = re.compile(r"#+\s")
_BEFORE_DIGITS = re.compile(r"\D([,;\t])[+(]?\d")
_BELOW_ONE = re.compile(r"([^,]* )?0,\d+ ?%?")
_JOINT = re.compile(r"(?<=.)(:|=| -)$")  # as in "apple: 3"
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\u200e\u200f\u2060"

_UNPACKER = Path(__file__).with_name("unpacker.py")
_SECONDS = 120  # several times what a sheet of a million rows takes


class Row(NamedTuple):
    line: int
    cells: list[str]
    padding: int = 0  # the empty cells that followed

    @property
    def width(self) -> int:
        return len(self.cells) + self.padding

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_rule(self) -> bool:
        return all(map(_RULE.fullmatch, self.cells))

    @property
    def is_comment(self) -> bool:
        """A bare "#" beside other cells is a column's name, or a label."""
        if (first := self.cells[0])[:1] != "#":
            return False
        return bool(_COMMENT.match(first)) or (len(self.cells) == 1 and not first.strip("#"))


def split(text: str, delimiter: str | None, is_literal: bool) -> tuple[list[Row], str]:
    """The rows that hold anything, with no empty cells at their ends, and the delimiter."""
    text = _COLOUR.sub("", text)
    if declared := _DECLARED.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _detect(text, is_literal)
    rows = list(_rows(text, delimiter, is_literal))
    return _without_alignment(rows) if delimiter == "\t" else rows, delimiter


def uncut(text: str, but: Container[int]) -> list[Row]:
    """The lines that hold anything, each as one cell, `but` for those of these numbers."""
    lines = enumerate(_COLOUR.sub("", text).split("\n"), 1)
    return [row for at, line in lines if at not in but and (row := tidied(Row(at, [line])))]


def tidied(row: Row) -> Row | None:
    """With no blanks around its cells and no empty cells at its end. None if it holds nothing."""
    cells = [cell.strip(_BLANKS) for cell in row.cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(row.line, cells, len(row.cells) - len(cells)) if cells else None


def _without_alignment(rows: list[Row]) -> list[Row]:
    """Two columns that were lined up by typing as many tabs as it took."""
    widths = {len(row.cells) for row in rows} - {1}
    if len(widths) < 2 or any(not row.cells[0] or any(row.cells[1:-1]) for row in rows):
        return rows
    return [row._replace(cells=[cell for cell in row.cells if cell]) for row in rows]


def _detect(text: str, is_literal: bool) -> str:
    text = text[:_SAMPLE_LENGTH]
    scores = {delimiter: _score(text, delimiter, is_literal) for delimiter in _DELIMITERS}
    best = max(scores.values())
    found = next((d for d in _DELIMITERS if best and 2 * scores[d] >= best), ",")
    lines = text.split("\n", _SAMPLE)[:_SAMPLE]
    most = max(2, sum(bool(line.strip()) for line in lines) // 2 + 1)
    if 2 * best < most:  # a table with no numbers, such as one of names and addresses
        found = next((d for d in "\t;|" if sum(d in line for line in lines) >= most), found)
    lines = [line.strip() for line in lines]
    if found == " ":
        # In "a,1 in 5" the weight is spoilt, and is not 5.
        marks = Counter(match[1] for match in map(_BEFORE_DIGITS.search, lines) if match)
        return next((mark for mark, count in marks.items() if count >= most), found)
    doubts = [number for number, line in enumerate(lines, 1) if _BELOW_ONE.fullmatch(line)]
    if found == "," and len(doubts) >= most:
        raise UnreadableText(
            f"line {doubts[0]}: the comma may divide cells or start decimals; "
            "pass --delimiter , or --delimiter space"
        )
    return found


def _score(text: str, delimiter: str, is_literal: bool) -> int:
    """How many of the first rows fall into a number and something else."""
    score = 0
    with contextlib.suppress(UnreadableText):  # reported if this turns out to be the delimiter
        for row in itertools.islice(_rows(text, delimiter, is_literal), _SAMPLE):
            score += sum(map(bool, row.cells)) > 1 and any(map(readings, row.cells))
    return score


def _rows(text: str, delimiter: str, is_literal: bool) -> Iterator[Row]:
    if delimiter == " ":
        rows = _by_spaces(text)
    elif is_literal or '"' not in text:
        lines = enumerate(text.split("\n"), 1)
        rows = (Row(number, line.split(delimiter)) for number, line in lines)
    else:
        rows = _by_csv(_with_stray_quotes_quoted(text, delimiter), delimiter)
    return filter(None, map(tidied, rows))


def _by_spaces(text: str) -> Iterator[Row]:
    lines = text.split("\n")
    # The weight comes first, as from `uniq -c`, only where it cannot come last.
    ends = [words for line in lines[:_SAMPLE] if (words := line.split())]
    first, last = (sum(bool(readings(words[end])) for words in ends) for end in (0, -1))
    for number, line in enumerate(lines, 1):
        cells = line.split(None, 1) if first > last else line.rsplit(None, 1)
        if first <= last and len(cells) == 2:
            cells[0] = _JOINT.sub("", cells[0])
        yield Row(number, cells)


def _with_stray_quotes_quoted(text: str, delimiter: str) -> str:
    """Quotation marks quote only if they enclose a whole cell. Others are text, and are kept."""
    ends = re.escape(delimiter) + r"\n"
    end = rf" *(?![^{ends}])"
    on_one_line = rf'"(?:[^"\n]|"")*+"{end}'
    on_several = rf'"(?!{end})(?:[^"]|"")*+"{end}'  # a mark on its own is a cell, and opens nothing
    # What is left to the reader, which refuses it, is a mark that may have hidden a delimiter.
    stray = rf'"[^"\n]*"[^{ends}]*|"{end}|"[^{ends}]*' + ("" if delimiter == "\t" else r"(?![^\n])")
    cell = re.compile(rf"(?<![^{ends}]) *+(?:{on_one_line}|{on_several}|({stray}))")
    return cell.sub(lambda m: '"' + m[1].replace('"', '""') + '"' if m[1] else m[0], text)


def _by_csv(text: str, delimiter: str) -> Iterator[Row]:
    # The added row shows a quotation that was never closed, by vanishing into it.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                break
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise UnreadableText(f"line {line}: a cell is too long, or a quotation is open") from None
    raise UnreadableText(f"line {line}: a quotation mark is never closed; --literal makes it text")


class NumberCell(str):
    """A cell that holds a number and not text, so that its point is a decimal point."""

    __slots__ = ()


def unmistakable(cell: str) -> str:
    """The number 1.125 as 9/8, in which no mark can be taken to group thousands."""
    is_decimal = isinstance(cell, NumberCell) and "." in cell and not cell.startswith("-")
    return str(Fraction(cell)) if is_decimal else cell


def sheet_rows(data: bytes, sheet: str | None, note: Note) -> list[Row]:
    """The filled rows of an .xlsx, .xls or .ods sheet. A row's `line` is its number there."""
    command = [sys.executable, "-P", str(_UNPACKER), str(LARGEST_FILE), *([sheet] if sheet else [])]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise UnreadableText(f"the workbook takes more than {_SECONDS} s to unpack") from None
    if done.returncode:
        raise UnreadableText(_cause(done.stderr))
    answer = json.loads(done.stdout)
    if "refusal" in answer:
        raise UnreadableText(answer["refusal"])
    if "note" in answer:
        note(answer["note"])
    rows = []
    for line, values in answer["rows"]:
        if row := tidied(Row(line, [v if isinstance(v, str) else v[0] for v in values])):
            for column, value in enumerate(values):
                if isinstance(value, list):
                    row.cells[column] = NumberCell(value[0])
            rows.append(row)
    return rows


def _cause(last_words: bytes) -> str:
    if b"ModuleNotFoundError" in last_words:
        return "reading a workbook needs the package python-calamine"
    if re.search(b"memory allocation|MemoryError|Cell limit", last_words):
        advice = "if the table is small, delete the cells far from it"
        return f"the sheet is too large to unpack; {advice}"
    return "this workbook is damaged or too large, or it is no workbook: save it as CSV"
