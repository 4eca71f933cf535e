"""A sheet of an .xlsx, .xls or .ods workbook, as the rows of cells that its CSV would have."""

import json
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

from fetchbitd.files import LARGEST_FILE
from fetchbitd.files.cells import Row, tidied
from fetchbitd.files.layout import Note
from fetchbitd.text import UnreadableText

_UNPACKER = Path(__file__).with_name("unpacker.py")
_SECONDS = 120  # several times what a sheet of a million rows takes


class NumberCell(str):
    """A cell that holds a number and not text, so that its point is a decimal point."""

    __slots__ = ()


def unmistakable(cell: str) -> str:
    """The number 1.125 as 9/8, in which no mark can be taken to group thousands."""
    is_decimal = isinstance(cell, NumberCell) and "." in cell and not cell.startswith("-")
    return str(Fraction(cell)) if is_decimal else cell


def sheet_rows(data: bytes, sheet: str | None, note: Note) -> list[Row]:
    """The rows that hold anything. A row's `line` is its number in the sheet."""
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
        return (
            "the sheet is too large to unpack; if the table is small, delete the cells far from it"
        )
    return "this workbook is damaged or too large, or it is no workbook: save it as CSV"
