"""A program that turns a workbook on its standard input into JSON on its standard output.

It is a process of its own because calamine builds a sheet whole. A small file with one far cell,
or one row repeated a billion times, would end the caller for lack of memory.

The arguments are the most bytes to unpack and, if one was chosen, the sheet. The output has `rows`
and any `note`, or else `refusal`. A row is its number and its cells, and a number in a cell is
a list that holds its digits.
"""

import datetime
import io
import json
import re
import resource
import sys
import zipfile
from collections.abc import Sequence
from typing import Any

import python_calamine as calamine

_MEMORY_FACTOR = 8  # bytes of memory for each that may be unpacked: ample for a full sheet
_DIGITS = 15  # all that a spreadsheet shows, so that its =0.1+0.2 is three tenths
_CELL_BYTES = 16  # the least that a cell counts for, empty or not, against the size unpacked
_NO_RESULT = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_REMARKS = re.compile(r"\W*(read.?me|notes?|info|about|instructions|help)\W*", re.IGNORECASE)
_LISTED = 20  # sheets named in a message
_ROWS, _COLUMNS = 2**20, 2**14  # of an .ods sheet: calamine drops what lies past them, unsaid
_XLSX_ROW = re.compile(rb"""(<(?:\w+:)?(?:row|c)\s(?:[^>]*?\s)?r\s*=\s*["'][A-Za-z]*)(\d{1,9})""")
_XLSX_UNNUMBERED = re.compile(rb"<(\w+:)?row\b(?![^>]*\sr\s*=)")
_XLSX_ROW_TAG = re.compile(rb"""<(?:\w+:)?row\s(?:[^>]*?\s)?r\s*=\s*["'](\d{1,9})""")
_ODS_REPEAT = re.compile(rb"""^([^>]*number-(?:rows|columns)-repeated\s*=\s*["'])(\d+)""")
_ODS_CONTENT = re.compile(rb"value-type|<text:")


class _Refusal(Exception):
    pass


def _members(data: bytes, most: int) -> dict[str, bytes]:
    """Those of an archive. To read one that is larger than it claims raises `BadZipFile`."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most:
            raise _Refusal(f"the workbook unpacks to more than {most >> 20} MiB")
        return {member.filename: archive.read(member) for member in archive.infolist()}


def _without_gaps(data: bytes, members: dict[str, bytes]) -> tuple[bytes, list[Sequence[int]]]:
    """The workbook with long runs of blank rows closed up, as calamine would fill them with cells.

    With it come the true numbers of the rows: for each sheet, or one list for all.
    """
    if "content.xml" in members:
        members["content.xml"], numbers = _closed_ods(members["content.xml"])
    else:
        sheets = {name: xml for name, xml in members.items() if _XLSX_ROW_TAG.search(xml)}
        rows = {int(row) for xml in sheets.values() for row in _XLSX_ROW_TAG.findall(xml)}
        is_dense = max(rows, default=0) <= 2 * len(rows)
        if is_dense or any(map(_XLSX_UNNUMBERED.search, members.values())):
            return data, [range(1, _ROWS + 1)]
        rows = {int(row) for xml in sheets.values() for _, row in _XLSX_ROW.findall(xml)}
        places = {row: b"%d" % place for place, row in enumerate(sorted(rows), 1)}
        for name, xml in sheets.items():
            members[name] = _XLSX_ROW.sub(lambda tag: tag[1] + places[int(tag[2])], xml)
        numbers = [list(places)]
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return file.getvalue(), numbers


def _closed_ods(xml: bytes) -> tuple[bytes, list[Sequence[int]]]:
    """A blank row that is repeated is kept once."""
    sheets = re.split(rb"(?=<table:table[\s/>])", xml)
    numbers: list[Sequence[int]] = []
    for place in range(1, len(sheets)):
        rows = re.split(rb"(?=<table:table-row[\s/>])", sheets[place])
        line, lines = 1, list[int]()
        for at in range(1, len(rows)):
            repeats = kept = _repeats(rows[at])
            cells = re.split(rb"(?=<table:(?:covered-)?table-cell[\s/>])", rows[at])[1:]
            while cells and not _ODS_CONTENT.search(cells[-1]):
                cells.pop()
            if not cells:
                rows[at], kept = _ODS_REPEAT.sub(rb"\g<1>1", rows[at]), 1
            elif len(lines) + repeats > _ROWS or sum(map(_repeats, cells)) > _COLUMNS:
                raise _Refusal(f"line {line} reaches past {_ROWS:,} rows or {_COLUMNS:,} columns")
            lines += range(line, line + kept)
            line += repeats
        sheets[place] = b"".join(rows)
        numbers.append(lines)
    return b"".join(sheets), numbers


def _repeats(element: bytes) -> int:
    return int(match[2]) if (match := _ODS_REPEAT.match(element)) else 1


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:_LISTED])


def _named_sheet(book: calamine.CalamineWorkbook, choice: str) -> calamine.CalamineSheet:
    names = book.sheet_names
    folded = [name.strip().casefold() for name in names]
    for known in (folded, [str(place + 1) for place in range(len(names))]):
        if choice.strip().casefold() in known:
            return book.get_sheet_by_name(names[known.index(choice.strip().casefold())])
    raise _Refusal(f"--sheet must name a sheet: {_listed(names)}")


def _only_sheet(book: calamine.CalamineWorkbook) -> calamine.CalamineSheet | None:
    """Sheets that are hidden, empty or named as remarks do not count."""
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == calamine.SheetVisibleEnum.Visible
        and sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    if len(names) > 1:
        names = [name for name in names if book.get_sheet_by_name(name).height]
        names = [name for name in names if not _REMARKS.fullmatch(name)] or names
    if len(names) > 1:
        raise _Refusal(f"there are {len(names)} sheets; choose one with --sheet: {_listed(names)}")
    return book.get_sheet_by_name(names[0]) if names else None


def _shown(value: object) -> str | list[str]:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        is_whole = abs(value) <= 2**53 and value == int(value)
        return [str(int(value)) if is_whole else f"{value:.{_DIGITS}g}"]
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _unpacked(original: bytes, most: int, choice: str | None) -> dict[str, Any]:
    data, numbers = _without_gaps(original, _members(original, most))
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheet = _only_sheet(book) if choice is None else _named_sheet(book, choice)
    if sheet is None or sheet.end is None:
        return {"rows": []}
    lines = numbers[book.sheet_names.index(sheet.name) if len(numbers) > 1 else 0]
    if lines[sheet.end[0]] * (sheet.end[1] + 1) * _CELL_BYTES > most:
        raise MemoryError
    rows, size = [], 0
    for line, values in zip(lines, sheet.to_python(skip_empty_area=False), strict=False):
        rows.append((line, cells := list(map(_shown, values))))
        size += sum(map(len, cells))  # many cells may share one stored text
        if size > most:
            raise _Refusal(f"the sheet unpacks to more than {most >> 20} MiB")
    if not any(isinstance(cell, list) for _, row in rows for cell in row):
        # Libraries write formulas without working them out, and calamine skips such cells.
        for name, xml in _members(original, most).items():
            if name.startswith("xl/worksheets/") and _NO_RESULT.search(xml):
                raise _Refusal(
                    "its formulas have no results: open it in a spreadsheet, and save it"
                )
    if choice is None and any(map(_REMARKS.fullmatch, set(book.sheet_names) - {sheet.name})):
        return {"rows": rows, "note": f"the sheet {sheet.name!r} is read; --sheet names another"}
    return {"rows": rows}


def _answer(most: int, choice: str | None = None) -> dict[str, Any]:
    now, _ = resource.getrlimit(resource.RLIMIT_AS)
    memory = min(_MEMORY_FACTOR * most, sys.maxsize if now == resource.RLIM_INFINITY else now)
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        return _unpacked(sys.stdin.buffer.read(), most, choice)
    except _Refusal as refusal:
        return {"refusal": str(refusal)}
    except calamine.PasswordError:
        return {"refusal": "the workbook has a password: save a copy without one"}


if __name__ == "__main__":
    sys.stdout.write(json.dumps(_answer(int(sys.argv[1]), *sys.argv[2:])))
