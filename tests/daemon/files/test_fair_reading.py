"""No guess about a file changes anyone's chances in silence, and advice works when followed."""

import itertools
import re
import shlex

import pytest
from click.testing import CliRunner

from fetchbitd.commands import main

NAMES = ["Ann", "Bo", "Cy", "Dee", "Eve", "Flo"]


def shown(text, flags=""):
    done = CliRunner().invoke(main, ["pick", "-", "--show", *shlex.split(flags)], input=text)
    assert done.exit_code in (0, 2), done.exception
    return [tuple(line.split("\t")) for line in done.stdout.splitlines()], done.stderr


def equal(labels):
    return [(label, f"1/{len(labels)}") for label in labels]


def table(header, form, values):
    rows = (form.format(name=n, value=v) for n, v in zip(NAMES, values.split("|"), strict=False))
    return "\n".join([header, *rows])


def advice(message, flag):
    return re.search(rf"pass ({flag}[^;,\n]*)", message)[1]


@pytest.mark.parametrize(
    ("header", "form", "values"),
    [
        ("Id,Name", "{value},{name}", "1|2|3"),
        ("StudentID;Who", "{value};{name}", "50|20|70"),
        ("user_id,Name", "{value},{name}", "9|4|7"),
        ("#,Who", "{value},{name}", "1|2|3"),
        (",Name", "{value},{name}", "0|1|2"),
        ("", "{value},{name}", "1|2"),
        ("", "{value},{name}", "3|2|1"),
        ("Name,Member", "{name},{value}", "101|205|317"),
        ("", "{value}\t{name}", "17|23|42"),
        ("", "{value} {name}", "1|2|3"),
        ("", "{name},{value}", "1.0|2.0|3.0"),
        ("", "{name},{value}", "4|1|6|2|7|3"),
        ("", "{name},{value}", "90210|10001|90210"),
        ("", "{name},{value}", "+491512345678|+12025550143"),
        ("Name,Phone", "{name},{value}", "5550100|5550199|5550142"),
        ("Name,Ticket #", "{name},{value}", "5|9|5"),
        ("Name,Ticket number", "{name},{value}", "5|9|7"),
        ("Name,Ticket", "{name},{value}", "815|47|2342"),
        ("Name,Tickets", "{name},{value}", "007|012|100"),
        ("Name,Tickets", "{name},{value}", "1001|1002|1003"),
    ],
)
def test_identifiers_are_refused_with_flags_that_work(header, form, values):
    text, count = table(header, form, values), values.count("|") + 1
    rows, message = shown(text)
    assert not rows
    assert "may hold identifiers" in message
    assert shown(text, advice(message, "--equal"))[0] == equal(NAMES[:count])
    assert len({chance for _, chance in shown(text, advice(message, "--weights"))[0]}) > 1


@pytest.mark.parametrize(
    ("header", "form", "values"),
    [
        ("Name,Tickets", "{name},{value}", "1|2|3"),
        ("Name,Number of tickets", "{name},{value}", "1|2|3"),
        ("Name,Seats", "{name},{value}", "1|2|3"),
        ("Name,Tickets per order", "{name},{value}", "1|2|3"),
        ("Name,Votes", "{name},{value}", "1001|2002|3003"),
        ("Id,Name,Tickets", "00{value},{name},{value}", "1|2|3"),
        ("", "{name},{value}", "1000|2000|3000"),
        ("", "{name},{value}", "0.1|0.2|0.3"),
    ],
)
def test_true_weights_need_no_flag_and_are_named(header, form, values):
    rows, message = shown(table(header, form, values))
    assert rows == [("Ann", "1/6"), ("Bo", "1/3"), ("Cy", "1/2")]
    assert f"column {form.count(',') + 1}" in message
    assert header.split(",")[-1] in message
    assert "3 entries, with chances from 1/6 to 1/2" in message


@pytest.mark.parametrize("gap", ["\t", " "])
def test_a_diceware_list(gap):
    odd = ['"', "#", "##", "---", "1", "100", "name", '""x', "a&p", "total", '"', "=", "?"]
    words = [f"w{n}x" for n in range(6**5 - len(odd))] + odd
    rolls = map("".join, itertools.product("123456", repeat=5))
    text = "".join(f"{roll}{gap}{word}\n" for roll, word in zip(rolls, words, strict=True))
    rows, message = shown(text)
    assert not rows
    assert shown(text, advice(message, "--equal"))[0] == equal(words)


@pytest.mark.parametrize("phones", ["555-0100|555-0199", "+49 151 2345678|(202) 555 0143"])
def test_phone_numbers_that_are_no_numbers(phones):
    text = table("Name,Phone", "{name},{value}", phones)
    assert "--equal and --labels" in shown(text)[1]
    assert shown(text, "--equal --labels Name")[0] == equal(["Ann", "Bo"])


def test_numbered_labels_are_no_weights():
    rows, message = shown("Room 12\nRoom 7\n")
    assert (rows, "or --list for whole lines" in message) == ([], True)


def test_a_first_line_that_may_be_no_entry_is_kept_and_named():
    rows, message = shown("Raffle\n\nAnn\nBo\n")
    assert (len(rows), "line 1 is taken as an entry" in message) == (3, True)
    assert shown("Ann,away\nBo,3\n", "--equal --labels 1")[0] == equal(["Ann", "Bo"])
    assert shown("Who,Id\nAnn,7\nBo,3\n", "--equal --labels 1")[0] == equal(["Ann", "Bo"])


def test_with_list_every_line_is_an_entry():
    lines = ["Name", "#", "##", "# a", "---", '"a"', ",", "a"]
    assert shown("\n".join(lines), "--list")[0] == equal(lines)


@pytest.mark.parametrize("line", ["#", "# Bo", "---", "```"])
def test_a_line_that_is_left_out_is_named_and_literal_keeps_it(line):
    rows, message = shown(f"a\n{line}\nb\n")
    assert rows == equal("ab")
    assert f"line 2 {line!r}" in message
    assert shown(f"a\n{line}\nb\n", "--literal")[0] == equal(["a", line, "b"])


@pytest.mark.parametrize("words", ['a " b', 'a " b " c', '"tis a', '"Heroes"! a', '12" a'])
def test_a_quotation_mark_that_encloses_no_cell_is_text(words):
    labels = words.split()
    assert shown("\n".join(labels))[0] == equal(labels)
    assert shown("".join(f"{label}\t5\n" for label in labels))[0] == equal(labels)


@pytest.mark.parametrize("gap", "\t,;")
def test_a_label_keeps_its_quotes(gap):
    rows, _ = shown(f'"Heroes" (live){gap}2\nb{gap}1\n')
    assert rows == [('"Heroes" (live)', "2/3"), ("b", "1/3")]


def test_lines_that_a_quotation_joins_are_named():
    text = '"tis\na\nit"\nb\n'
    assert "line 2 'a'" in shown(text)[1]
    assert shown(text, "--literal")[0] == equal(text.split())
    assert shown('"a",1\n# b,1\n', "--literal")[0] == equal(['"a"', "# b"])


@pytest.mark.parametrize("gap", "\t,;|")
@pytest.mark.parametrize("flags", ["", "--labels Name"])
def test_the_advice_for_a_table_with_no_weights_works(gap, flags):
    text = "Name,Email,Ticket\nAnn Lee,a@example.org,\nBo,b@example.org,\n".replace(",", gap)
    assert "--equal and --labels" in shown(text, flags)[1]
    for column in "Name", "1":
        assert shown(text, f"--equal --labels {column}")[0] == equal(["Ann Lee", "Bo"])
