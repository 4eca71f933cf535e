"""A workbook gives what the same table gives as CSV. Three other libraries write the files."""

import datetime
import io
import random
import struct
import zipfile
from fractions import Fraction

import openpyxl
import pytest
import xlwt
from click.testing import CliRunner
from odf import opendocument, table, text

from fetchbitd.commands import main
from fetchbitd.files import LARGEST_FILE
from fetchbitd.files.weights import Hints, read_weights
from fetchbitd.text import UnreadableText

SHEET = "xl/worksheets/sheet1.xml"


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(**sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(line, column, value)
    return saved(book)


def ods(**sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                if isinstance(value, int | float):
                    line.addElement(table.TableCell(valuetype="float", value=value))
                elif value is None:
                    line.addElement(table.TableCell())
                else:
                    line.addElement(cell := table.TableCell(valuetype="string"))
                    cell.addElement(text.P(text=value))
    return saved(book)


each_kind = pytest.mark.parametrize("write", [xlsx, xls, ods])


def read(data, **hints):
    labels, weights = read_weights(data, Hints(**hints), lambda note: None)
    return dict(zip(labels, weights, strict=True))


def rewritten(data, member, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return file.getvalue()


@each_kind
def test_cells_are_read_as_they_are_shown(write):
    rows = [["Prize", "Chance"], ["café", 0.1], [7, 0.1 + 0.2], [1.5, 1.125], ["pen", "0,475"]]
    rows = [["Spring raffle"], [], *([None, *row] for row in rows), [None, "Total", 2]]
    expected = {"café": "1/10", "7": "3/10", "1.5": "9/8", "pen": "19/40"}
    assert read(write(Prizes=rows)) == {label: Fraction(w) for label, w in expected.items()}


@each_kind
def test_a_sheet_is_chosen_and_never_guessed(write):
    data = write(Blank=[], May=[["a", 1]], June=[["Name"], ["Lee, Ann"], ["Apollo 13"], ["Bo"]])
    assert read(data, sheet="june") == {"Lee, Ann": 1, "Apollo 13": 1, "Bo": 1}
    with pytest.raises(UnreadableText, match=r"choose one with --sheet: 'May', 'June'$"):
        read(data)


def test_the_command_reads_the_one_sheet_that_may_hold_the_table():
    data = xlsx(
        Hidden=[["x", 1]], Blank=[], Notes=[["v", 2]], Votes=[["a", 1, 5, "late"], ["b", 3, 5]]
    )
    line = ["pick", "-", "--show", "--weights", "B"]
    done = CliRunner().invoke(main, line, input=data)
    assert done.stdout == "a\t1/4\nb\t3/4\n"
    assert "the sheet 'Votes' is read" in done.stderr


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[], ["a", 1], ["b", datetime.date(2026, 1, 2)]], "line 3: the weight '2026-01-02'"),
        ([["a", 1], ["b", True]], "line 2: the weight 'TRUE'"),
        ([["a", 1], ["b", -0.5]], r"line 2: the weight '-0.5' is negative"),
        ([["a", "#REF!"], ["b", 1]], "line 1: the weight is missing"),
        ([["a", "#REF!"], ["b", "#REF!"]], "no row has a label and a weight"),
        ([["a", "=1+1"], ["b", "=2+2"]], "formulas have no results"),
        ([["Lamp", None, "common"], ["Rope", 3, "common"]], "line 1 is ambiguous"),
        ([["a", "1.500"], ["b", 20]], "line 1: the mark in '1.500'"),
        ([], "empty"),
    ],
)
def test_doubt_is_refused_with_its_row(rows, message):
    with pytest.raises(UnreadableText, match=message):
        read(xlsx(Sheet=rows))


def test_a_wrong_sheet_is_refused():
    with pytest.raises(UnreadableText, match="--sheet must name a sheet: 'May'"):
        read(xlsx(May=[["a", 1]]), sheet="July")
    with pytest.raises(UnreadableText, match="this file is text"):
        read(b"a,1\n", sheet="May")


@pytest.mark.parametrize(
    ("claim", "message"), [(LARGEST_FILE, "unpacks to more than 256 MiB"), (9, "damaged")]
)
def test_the_stated_sizes_are_checked_before_any_cell_is_read(claim, message):
    data = bytearray(xlsx(Sheet=[["a", 1]]))
    size_in_directory = data.rindex(SHEET.encode()) - 22
    struct.pack_into("<I", data, size_in_directory, claim)
    with pytest.raises(UnreadableText, match=message):
        read(bytes(data))


def test_a_far_cell_cannot_use_up_the_memory():
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    data = rewritten(xlsx(Sheet=[["a", 1]]), SHEET, lambda xml: xml.replace(b"</sheetData>", far))
    with pytest.raises(UnreadableText, match="too large to unpack"):
        read(data)


def test_a_far_blank_takes_little_memory(monkeypatch):
    monkeypatch.setattr(
        "fetchbitd.files.cells.LARGEST_FILE", 2**24
    )  # which leaves the unpacker 128 MiB
    book = openpyxl.Workbook()
    book.active["A3"], book.active["B3"], book.active["B500000"] = "a", 1, " "
    assert read(saved(book)) == {"a": 1}
    book.active["A400000"] = "b"
    with pytest.raises(UnreadableText, match="line 400000: the weight is missing"):
        read(saved(book))


def test_no_far_part_of_an_ods_sheet_is_dropped():
    def stretched(rows, tag, repeat):
        data = ods(Notes=[["x"]], Sheet=rows)
        return rewritten(data, "content.xml", lambda xml: xml.replace(tag, repeat))

    blank = b"<table:table-row><table:table-cell/>"
    gap = b'<table:table-row table:number-rows-repeated="1100000"><table:table-cell/>'
    assert read(stretched([["a", 3], [], ["b", 1]], blank, gap)) == {"a": 3, "b": 1}
    with pytest.raises(UnreadableText, match="line 1100002: the weight 'x'"):
        read(stretched([["a", 3], [], ["b", "x"]], blank, gap))
    wide = b'<table:table-cell table:number-columns-repeated="20000"/>'
    with pytest.raises(UnreadableText, match="line 1 reaches past"):
        read(stretched([["a", None, 3], ["b", None, 1]], b"<table:table-cell/>", wide))


def test_repeated_rows_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr("fetchbitd.files.cells.LARGEST_FILE", 2**25)
    repeated = b'<table:table-row table:number-rows-repeated="20000">'
    data = ods(Sheet=[["a" * 2000, 1]])
    data = rewritten(data, "content.xml", lambda xml: xml.replace(b"<table:table-row>", repeated))
    with pytest.raises(UnreadableText, match="sheet unpacks to more than 32 MiB"):
        read(data)


@each_kind
def test_a_file_that_is_cut_short_is_refused(write):
    data = write(Sheet=[["a", 1], ["b", 2]])
    with pytest.raises(UnreadableText, match="damaged"):
        read(data[: random.Random(1).randrange(8, len(data) // 2)])
