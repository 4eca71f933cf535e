"""A table gives the same probabilities however it was saved, or a message with the line."""

import contextlib
import csv
import io
import re
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbitd.files.numerals import readings
from fetchbitd.files.weights import Hints, read_weights
from fetchbitd.text import UnreadableText

PRIZES = [("café", Fraction(1, 8)), ("thé vert", Fraction(1, 2)), ("eau", Fraction(3, 8))]


def read(data, notes=None, **hints):
    data = data.encode() if isinstance(data, str) else data
    said = []
    labels, weights = read_weights(data, Hints(**hints), said.append)
    if notes is not None:
        notes += [note for note in said if "is taken as the weights" not in note]
    return [(label, weight / sum(weights)) for label, weight in zip(labels, weights, strict=True)]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"],
)
def test_encodings_and_line_ends(encoding, end):
    text = "label,weight\ncafé,1\nthé vert,4\neau,3\n".replace("\n", end)
    assert read(text.encode(encoding)) == PRIZES


@pytest.mark.parametrize(
    "text",
    [
        "café,1\nthé vert,4\neau,3",
        "café,1\nthé vert,4\neau,3\n\x1a",
        "\n\n café , 1 \n,\n\nthé vert,4,,\neau,3\n,,\n",
        '"café","1"\n"thé vert", "4"\n"eau","=""3"""\n',
        "café;0,125\nthé vert;0,5\neau;0,375\n",
        'café,"0,125"\nthé vert,"0,5"\neau,"0,375"\n',
        "café\t12,5 %\nthé vert\t50\xa0%\neau\t37,5%\n",
        "café,1/8\nthé vert,50%\neau,.375\n",
        "café,½\nthé vert,2\neau,1½\n",
        "café,⅛\nthé vert,½\neau,⅜\n",
        "name\t\tweight\ncafé\t\t1\nthé vert\t4\neau\t\t\t3\n",
        "café,0 1/2\nthé vert,2\neau,1 1/2\n",
        "café,1.25E-01\nthé vert,5e-1\neau,+3.75e-1\n",
        "café,1.125\nthé vert,4.500\neau,3.375\n",
        'café,"1,000"\nthé vert,"4,000"\neau,"3,000"\n',
        'café,$500.00\nthé vert,"$2,000.00"\neau,"$1,500.00"\n',
        "café;500,0\nthé vert;2.000\neau;1.500\n",
        "café;500\nthé vert;2 000\neau;1'500\n",
        'café,"50,000"\nthé vert,"2,00,000"\neau,"1,50,000"\n',
        "sep=;\ncafé;1\nthé vert;4\neau;3\n",
        "Menu, spring 2026\n\nDrink;Weight (%)\ncafé;12,5\nthé vert;50\neau;37,5\n",
        "Menu,\n,\nname,tickets\ncafé,1\nthé vert,4\neau,3\n",
        "# exported, today\nlabel,p\ncafé,1\n# the next is new\nthé vert,4\neau,3\n",
        "label,weight\ncafé,1\n\ufefflabel,weight\nthé vert,4\neau,3\n",
        "weight,label\n1,café\n4,thé vert\n3,eau\n",
        ",label,weight\n0,café,1\n1,thé vert,4\n2,eau,3\n",
        "1,café,1\n2,thé vert,4\n3,eau,3\n",
        ",,\n,café,1\n,thé vert,4\n,eau,3\n",
        "price,name,weight,remark\n7,café,1,hot\n9,thé vert,4\n2,eau,3,cold\n",
        "café,thé vert,eau\n1,4,3\n",
        "name,tickets,,\ncafé,1,,9\nthé vert,4,hot,\neau,3,,\n",
        "café,1,\nthé vert,4,hot\neau,3,\n",
        "| label | weight |\n|---|--:|\n| café | 1 |\n| thé vert | 4 |\n| eau | 3 |\n",
    ],
)
def test_ordinary_layouts_need_no_remark(text):
    notes = []
    assert read(text, notes) == PRIZES
    assert notes == []


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("Menu\ncafé,1\nthé vert,4\neau,3\n", "line 1, 'Menu', is taken as a title"),
        ("drink,votes\ncafé,1\nthé vert,4\neau,3\n", "taken as the header"),
        ("name,2026\ncafé,1\nthé vert,4\neau,3\n", "taken as the header"),
        ("Menu,2026\nlabel,weight\ncafé,1\nthé vert,4\neau,3\n", "line 1 is above the header"),
        ("café,1\nthé vert,4\neau,3\nTotal,8\n", "line 4 is taken as the total"),
        ("café,1\nthé vert,4\neau,3\n,8\n", "line 4 is taken as the total"),
        ("café,1\n# lait,2\nthé vert,4\neau,3\n", "line 2 is taken as a comment"),
        ("label,weight\nTotal,8\ncafé,1\nthé vert,4\neau,3\n", "line 2 is taken as the total"),
        ("café;1\nthé vert;4\neau;3\nTotaal;8\n", "line 4 is taken as the total"),
        ("café,1\nthé vert,4\neau,3\n\nSource: the till\n", "line 5, .* a footnote"),
        ("café: 1\nthé vert = 4\neau - 3\n", "no delimiter"),
        ("café 1\nthé vert 4\neau   3\n", "no delimiter"),
        ("   1 café\n   4 thé vert\n   3 eau\n", "no delimiter"),
        ("café,1\nthé vert,4\neau,3\n".encode("cp850"), "line 1 is not UTF-8.* cp850"),
    ],
)
def test_what_is_assumed_is_said(text, remark):
    notes = []
    assert read(text, notes) == PRIZES
    assert len(notes) == 1
    assert re.search(remark, notes[0])


@pytest.mark.parametrize("title", ["Menu, 2026", "Printed,21/12/2026", "Printed,2026-12-21"])
def test_a_dated_title_over_a_header_is_no_entry(title):
    notes = []
    assert read(f"{title}\n\ndrink,votes\ncafé,1\nthé vert,4\neau,3\n", notes) == PRIZES
    assert "line 1" in notes[0]


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("a,2000\nb,1\nc,2\n", "line 1, 'a 2000', is taken as an entry"),
        ("a,1\nb,1\na,2\n", "line 3 repeats the label of line 1"),
    ],
)
def test_a_doubtful_entry_is_kept_and_reported(text, remark):
    notes = []
    assert len(read(text, notes)) == 3
    assert remark in notes[0]


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        (["яблоко", "груша"], "cp1251"),
        (["Łódź", "Kraków"], "cp1250"),
        (["りんご", "表示"], "cp932"),
        (["사과", "바나나"], "cp949"),
        (["Müller", "Größe"], "cp1252"),
    ],
)
def test_code_pages(labels, encoding):
    data = "".join(f"{label},1\n" for label in labels).encode(encoding)
    assert read(data) == [(label, Fraction(1, 2)) for label in labels]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;1.500\nb;20\n", "line 1: the mark in '1.500' may group thousands"),
        ('a,20\nb,"1,500"\n', "line 2: the mark in '1,500'"),
        ("a,50%\nb,30\n", "line 2: '30' has no % sign"),
        ("a,$5\nb,€5\n", r"line 1: the weight is in \$"),
        ("a,0,5\nb,0,25\n", "line 1: 2 columns could hold the weights"),
        ("a,1\nb,0,5\nc,2\n", "line 2 has 3 cells where 2 are expected"),
        ("label,weight\na,0,5\nb,0,25\n", "line 2 has 3 cells"),
        ("Menu, 2026\n\na,1\nb,2\n", "line 1: 2026 may be a weight or a year"),
        ("a 0,5\nb 0,25\n", "line 1: the comma may divide cells or start decimals"),
        ("0,5\n0,25\n0,25\n", "line 1: the comma may divide cells"),
        ("50%,1\n25%,2\n25%,3\n", "line 1: 2 columns could hold the weights"),
        ("a,1 in 5\nb,4 in 5\n", "line 1: the weight '1 in 5'"),
        ("a,1\nticket,n/a\nb,3\n", "line 2: the weight 'n/a'"),
        ("a,1\nb,3\n\nPart 2: c,n/a\n", "line 4: the weight 'n/a'"),
        ("a,3O\nb,1\n", "line 1: the weight '3O' is not a number"),
        ("a,about 3\nb,1\n", "line 1: the weight 'about 3'"),
        ("a,#REF!\nb,1\n", "line 1: the weight '#REF!'"),
        ("a,\nb,1\nc,2\n", "line 1: the weight is missing"),
        ("drink,votes\na\nb,1\nc,2\n", "line 2: the weight is missing"),
        ("a,1\n\nb\nc,2\n", "line 3: the weight is missing"),
        ("a,1\nb,2-Jan\nc,2\n", "line 2: the weight '2-Jan'"),
        ("a,1\nb,10²\n", "line 2: the weight '10²'"),
        ("a,1\nb,1/0\n", "line 2: the weight '1/0'"),
        ("a,1\nb,1e999999999\n", "line 2: the weight '1e999999999'"),
        ("a,1\nb,-2\n", "line 2: the weight '-2' is negative"),
        ("label,weight\n,1\n,2\n", "line 2: the label is missing"),
        ("a,1\n,2\nc,5\n", "line 2: the label is missing"),
        ('a,1\n"b,2\nc,3\n', "line 2: a quotation mark is never closed"),
        ("a,1\nb,2\nTotal,9\n", "line 3: 'Total' is not the sum"),
        ("a,0\nb,0\n", "every weight is zero"),
        (
            "Lamp,,common\nRope,3,common\nRing,1,rare\n",
            "line 1 is ambiguous.*name over the weights",
        ),
        ("Lamp;old\nRope;new;3\nRing;worn;1\n", "line 1 is ambiguous"),
        ("Lamp,two,common\nRope,3,common\nRing,1,rare\n", "line 1: the weight 'two'"),
        ("label,weight,\na,0,5,\nb,0,25,\n", "line 2 has 3 cells"),
        ("label,weight,\na,1,5\nb,2\n", "line 2 has 3 cells"),
        ("weight,label\n1,Smith, Jo\n2,Bo\n", "line 2 has 3 cells.*name every column"),
        ("", "empty"),
        ("éèê,1\n".encode() + b"\xe9,2\n", "line 2 is not UTF-8"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_doubt_is_refused_with_its_line(text, message):
    with pytest.raises(UnreadableText, match=message):
        read(text)


def test_a_form_whose_last_column_has_no_name():
    form = "When,Name,Tickets,\n1/2/2026 10:00,Ann,2,x\n1/2/2026 10:05,Bo,3,\n"
    assert read(form) == [("Ann", Fraction(2, 5)), ("Bo", Fraction(3, 5))]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("Ann\nBo\nCy\n", "Ann|Bo|Cy"),
        ("Ann", "Ann"),
        ("\ufeffName\r\n Ann Lee \r\n\r\n# away: Cy\r\nBo\r\n", "Ann Lee|Bo"),
        ("Raffle\n\nEntrants:\nAnn\nBo\n", "Ann|Bo"),
        ('"Lee, Ann",\nBo,\nCy,\n', "Lee, Ann|Bo|Cy"),
        ("Lee, Ann\nBo\nDay, Cy\n", "Lee, Ann|Bo|Day, Cy"),
        ("Alien\nApollo 13\nUp\n", "Alien|Apollo 13|Up"),
        ("Alien\nUp\nApollo 13\n", "Alien|Up|Apollo 13"),
        ("1. Ann\n2. Bo\n", "1. Ann|2. Bo"),
        ("007\n12\n", "007|12"),
        ("A-102\nuser7\n#ff0000\nTotal\n", "A-102|user7|#ff0000|Total"),
    ],
)
def test_a_plain_list_has_equal_weights_and_a_note(text, labels):
    notes, labels = [], labels.split("|")
    assert read(text, notes) == [(label, Fraction(1, len(labels))) for label in labels]
    assert "no weights" in notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "a,high\nb,low\n",
        "a;high\nb;low\n",
        "a,\nb, two\nc,\n",
        "name, weight\na, high\nb, low\n",
        "name,weight\na,\nb,\n",
        "a, n/a\nb, n/a\n",
        "a:1\nb:3\n",
        "a (1)\nb (3)\n",
        "a x2\nb x3\n",
        "a 2 tickets\nb 3 tickets\n",
        "a 2\nb\nc 3\n",
        "0.2\n0.8\n",
        "weight\n1\n3\n",
        "a, b, c\n",
    ],
)
def test_lost_weights_are_not_made_equal_unless_asked(text):
    with pytest.raises(UnreadableText, match=r"line \d"):
        read(text)
    assert [label for label, _ in read(text, is_list=True)] == text.splitlines()


def test_a_named_column_with_no_weights_is_a_list():
    table = "Town,Who\nYork,Ann\nYork,Bo\n"
    assert read(table, labels="who") == [("Ann", Fraction(1, 2)), ("Bo", Fraction(1, 2))]
    assert read("Who,Votes\nAnn,1\nBo,3\n", labels="who")[1] == ("Bo", Fraction(3, 4))


@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ("id,who,salary\n1,Ann,50\n2,Bo,70\n", "Who"),
        ("Staff\n\nid;who;tickets\n1;Ann;n/a\n# 9;Cy;1\nid;who;tickets\n2;Bo;0\n", "who"),
        ("id,Name,age\n1,Ann,50\n2,Bo,70\n", "b"),
        ("2,Ann,50\n# left\n1,Bo,2\n", "2"),
        ("1,Ann,a\n2,Bo,b\n", "b"),
        ("2023,2024\nCy,Ann\nDee,Bo\n", "2024"),
    ],
)
def test_equal_chances_ignore_the_other_columns(table, labels):
    half = Fraction(1, 2)
    assert read(table, labels=labels, are_equal=True) == [("Ann", half), ("Bo", half)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,name\n1,Ann\n", "must name a column: 'id', 'name'"),
        ("id,who\n1,Ann\n2,\n", "line 3: the label is missing"),
        ("id,who\n", "empty"),
        ("", "empty"),
    ],
)
def test_equal_chances_need_labels(table, message):
    with pytest.raises(UnreadableText, match=message):
        read(table, labels="who", are_equal=True)


def test_hints_settle_doubt():
    assert read("a;1.500\nb;500\n", decimal=",")[0] == ("a", Fraction(3, 4))
    assert read("a;1.500\nb;500\n", decimal=".")[0] == ("a", Fraction(3, 1003))
    table = "id,who,May,June\n7,a,1,3\n9,b,1,1\n"
    assert read(table, weights="june")[0] == ("a", Fraction(3, 4))
    assert read(table, weights="3", labels="id")[0] == ("7", Fraction(1, 2))
    assert read("a 0,5\nb 0,25\n", delimiter=" ")[1] == ("b", Fraction(1, 3))
    assert read("75%,1\n25%,2\n", weights="1")[0] == ("1", Fraction(3, 4))
    assert read("a:1\nb:3\n", delimiter=":")[1] == ("b", Fraction(3, 4))
    assert read("Dvořák,1\n".encode("cp1250"), encoding="cp1250") == [("Dvořák", 1)]
    with pytest.raises(UnreadableText, match="--weights must name a column: 'id'"):
        read(table, weights="July")


def test_labels_that_look_like_something_else():
    labels = ["#1 seed", "#ff0000", "007", "NA", "Smith; Jones", "1,5"]
    assert [label for label, _ in read("".join(f'"{x}",1\n' for x in labels))] == labels
    assert read("1,1\n2,3\n") == [("1", Fraction(1, 4)), ("2", Fraction(3, 4))]


@given(
    st.integers(1, 5).flatmap(lambda places: st.decimals(0, 10**12, places=places)),
    st.sampled_from(["f", "E", ",f"]),
    st.booleans(),
)
def test_decimal_text_is_exact(value, style, has_comma):
    text = format(value, style)
    if has_comma:
        text = text.translate(str.maketrans(".,", ",."))
    assert readings(text)["," if has_comma else "."] == Fraction(value)


@given(
    st.lists(
        st.tuples(st.from_regex(r'x[a-c ,;"é]{0,6}z', fullmatch=True), st.integers(1, 10**6)),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t"),
    st.booleans(),
)
def test_what_the_csv_module_writes_reads_back(rows, delimiter, has_header):
    file = io.StringIO()
    cells = [(label, Decimal(cents) / 100) for label, cents in rows]
    csv.writer(file, delimiter=delimiter).writerows([("label", "weight")] * has_header + cells)
    total = sum(cents for _, cents in rows)
    assert read(file.getvalue()) == [(label, Fraction(cents, total)) for label, cents in rows]


CELLS = [
    "a",
    "1",
    "2026",
    "b: ",
    "0,5",
    "1.500",
    "5%",
    "weight",
    "Total",
    "#",
    "-",
    '"',
    "$",
    *",;\t| \n\n",
]


@given(st.binary(max_size=40) | st.lists(st.sampled_from(CELLS), max_size=20).map("".join))
def test_any_file_is_read_or_refused(data):
    with contextlib.suppress(UnreadableText):
        assert sum(share for _, share in read(data)) == 1
