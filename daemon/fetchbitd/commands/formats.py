"""Output: reports as tables, and variates as text, CSV or JSON, printed as they come."""

import csv
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fetchbitd.files.numerals import readings

Lists = Iterable[list[Any]]

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A device's own words may be in a report, so what could steer a terminal is taken out."""
    return _CONTROLS.sub(" ", text)


def table(rows: Iterable[Sequence[str]]) -> str:
    """Columns that line up."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in cells)


def write(text: str) -> None:
    """As UTF-8 whatever the locale. Bytes of the command line come back as they went in."""
    write_bytes(text.encode("utf-8", "surrogateescape"))


def write_bytes(data: bytes) -> None:
    left = memoryview(data)
    while left:  # an unbuffered output may take only a part
        left = left[sys.stdout.buffer.write(left) :]
    sys.stdout.buffer.flush()


def _text(lists: Lists) -> None:
    for variates in filter(None, lists):
        if isinstance(variates[0], list):
            variates = [" ".join(map(str, vector)) for vector in variates]
        write("\n".join(map(str, variates)) + "\n")


def _csv(lists: Lists) -> None:
    for variates in lists:
        rows = (variate if isinstance(variate, list) else [variate] for variate in variates)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
        write(text.getvalue())


def _inert(value: Any) -> Any:
    """A spreadsheet would run a label that starts like a formula."""
    if not isinstance(value, str) or not value.startswith(("=", "+", "-", "@")):
        return value
    return value if value[0] in "+-" and readings(value) else f"'{value}"


def _json(lists: Lists) -> None:
    opening = "["
    for variates in filter(None, lists):
        write(opening + json.dumps(variates, default=str)[1:-1])  # a fraction is "1/3"
        opening = ", "
    write("[]\n" if opening == "[" else "]\n")


WRITERS: dict[str, Callable[[Lists], None]] = {"text": _text, "csv": _csv, "json": _json}
