"""Draws that others can check. Receipts are stored data, so what is pinned here never changes."""

import contextlib
import itertools
import json
import math
import random
import re
import runpy
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from fetchbit import SourceUnavailable
from fetchbit_drivers.sources.software import blocks
from fetchbitd.commands import main
from fetchbitd.public import OutOfDigits, Picks, draw

ROOT = Path(__file__).parents[3]
ENTRANTS = "Name,Tickets\nAnn,3\nBo,1\nCy,2\nDee,4\n"
VERSION_1 = """{
  "format": "fetchbit receipt",
  "version": 1,
  "command": "pick",
  "count": 2,
  "replace": false,
  "entries": 4,
  "labels_sha256": "28761d35521c8961fb40e8991ed1189a102798969db5e4ee400cdc9bab77d812",
  "weights_sha256": "0c124bfb45ab99d990b5961b2e215a4635f2283277f71b7e70d3e21ef66c5756",
  "commitment": "76c7b3b872472f4d4e1205911e0c3227d777dcdf6ce403867413eae679d5e60f",
  "reading": {},
  "source": {"kind": "dice", "sides": 6, "min": 1},
  "base": 6,
  "digits": [3, 5],
  "positions": [4, 1],
  "result": ["Dee", "Ann"]
}
"""
COMMITMENT = json.loads(VERSION_1)["commitment"]


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("list").write_text(ENTRANTS)
    Path("rolls").write_text("4 6 2")
    Path("stored").write_text(VERSION_1)


def fetchbit(line, code=0, stdin=None):
    done = CliRunner().invoke(main, line.split(), input=stdin)
    assert isinstance(done.exception, SystemExit | None), done.exception
    assert done.exit_code == code, done.output
    return done.stderr if code else done.stdout


def verified_from_outside(monkeypatch, receipt, entries):
    monkeypatch.setattr(sys, "argv", ["verify", receipt, entries])
    return runpy.run_path(str(ROOT / "examples/verify_receipt.py"))["picks"]


def test_version_1_is_written_and_read_for_ever():
    assert fetchbit("pick list -n 2 --no-replace --commit") == COMMITMENT + "\n"
    assert fetchbit("--source dice:rolls pick list -n 2 --no-replace --receipt r") == "Dee\nAnn\n"
    assert Path("r").read_text() == VERSION_1
    assert "shown 4 6\n1. Dee\n2. Ann\n" in fetchbit(
        f"verify stored list --commitment {COMMITMENT}"
    )
    assert "another commitment" in fetchbit("verify stored list --commitment 00", 1)


def test_the_vectors_of_the_specification():
    page = (ROOT / "docs/receipts.md").read_text()
    rows = re.findall(r"\| ([\d ]+) \| (\d+) \| (\w+) \| (\d+) \| (.+) \| (.+) \|", page)
    assert len(rows) == 4
    assert COMMITMENT in page
    for weights, count, replace, base, read, positions in rows:
        weights, is_seed = list(map(int, weights.split())), "seed" in read
        digits = next(blocks("fetchbit"))[: int(read[:3])] if is_seed else map(int, read.split())
        digits, picks = list(digits), Picks(len(weights), weights, int(count), replace == "true")
        winners = " ".join(str(index + 1) for index in draw(picks, iter(digits), int(base)))
        assert winners.endswith(positions.strip(". ")) if is_seed else winners == positions
        with pytest.raises(OutOfDigits):
            draw(picks, iter(digits[:-1]), int(base))


@pytest.mark.parametrize(("base", "length"), [(2, 11), (6, 5), (10, 3)])
@pytest.mark.parametrize(
    ("weights", "replace"), [([3, 0, 1, 3], True), ([5, 1, 0, 2], False), (None, False)]
)
def test_all_strings_of_rolls_give_the_exact_chances(base, length, weights, replace):
    """The strings that decide on a result are all that lie in an interval of its exact length."""
    counts = Counter()
    for digits in itertools.product(range(base), repeat=length):
        with contextlib.suppress(OutOfDigits):
            counts[tuple(draw(Picks(4, weights, 2, replace), iter(digits), base))] += 1
    weights, start = weights or [1] * 4, Fraction(0)
    for first, second in itertools.product(range(4), repeat=2):
        left = [w * (replace or index != first) for index, w in enumerate(weights)]
        stop = start + Fraction(weights[first], sum(weights)) * Fraction(left[second], sum(left))
        inside = math.floor(stop * base**length) - math.ceil(start * base**length)
        assert counts[first, second] == max(inside, 0)
        start = stop
    assert start == 1


def test_three_of_a_thousand_take_under_13_rolls():
    noise, rolls = random.Random(1), []
    dice = (rolls.append(1) or noise.randrange(6) for _ in itertools.count())
    for _ in range(1000):
        draw(Picks(1000, None, 3, False), dice, 6)
    assert 11_560 < len(rolls) < 13_000


def test_digits_that_never_settle_are_given_up():
    with pytest.raises(SourceUnavailable, match="stuck"):
        draw(Picks(3, None, 1, True), itertools.repeat(0x55), 256)


@pytest.mark.parametrize(
    ("command", "source"),
    [
        ("pick", "dice:2,sides=2,min=0"),
        ("shuffle", "dice:6,min=0"),
        ("pick --no-replace", "dice:10,sides=10,min=0"),
        ("pick --no-replace", "seed:é"),
    ],
)
def test_the_short_verifier_agrees_past_1000_picks(monkeypatch, command, source):
    noise = random.Random(source)
    if base := re.match(r"dice:(\d+)", source):
        Path(base[1]).write_text("".join(map(str, noise.choices(range(int(base[1])), k=11_000))))
    Path("list").write_text("".join(f"n{n}\t{noise.randrange(40) * 2}\n" for n in range(1100)))
    winners = fetchbit(f"--source {source} {command} list -n 1003 --receipt r")
    assert winners.startswith(fetchbit(f"--source {source} {command} list -n 5"))
    assert winners.splitlines() == json.loads(Path("r").read_text())["result"]
    assert len(verified_from_outside(monkeypatch, "r", "list")) == 1003
    assert fetchbit("verify r list").startswith("verified: 1,003 of 1,100")


def test_the_verifier_is_short_and_stands_alone(monkeypatch):
    code = (ROOT / "examples/verify_receipt.py").read_text()
    assert code.count("\n") < 40
    assert not re.search("(import|from) fetchbit", code)
    Path("shown").write_text(fetchbit("pick list --show"))
    assert verified_from_outside(monkeypatch, "stored", "shown") == [4, 1]
    Path("shown").write_text("Ann\t3\nBo\t1\nCyd\t2\nDee\t4\n")
    with pytest.raises(AssertionError, match="other entries"):
        verified_from_outside(monkeypatch, "stored", "shown")


@pytest.mark.parametrize("command", ["pick", "shuffle"])
def test_a_receipt_holds_however_the_list_is_saved(endpoint, command):
    forms = [("cp1252", "\r\n"), ("utf-16", "\r"), ("utf-8-sig", "\n"), ("utf-8", "\r\n")]
    digests = set()
    for encoding, end in forms:
        Path(encoding).write_bytes("Zoë;3\n\nRenée;1\nBo;7".replace("\n", end).encode(encoding))
        digests.add(fetchbit(f"{command} {encoding} --commit"))
        fetchbit(f"--connect {endpoint} {command} {encoding} --receipt {encoding}.json")
    (digest,) = digests
    for (drawn, _), (checked, _) in itertools.product(forms, forms):
        assert digest in fetchbit(f"verify {drawn}.json {checked}")


def test_verify_reads_the_file_as_the_draw_did_or_as_it_was_shown():
    Path("list").write_text("1:Ann\n2:Total\n3:# Cy\n")
    flags = "--delimiter : --equal --labels 2 --literal"
    fetchbit(f"--source urandom pick list {flags} --receipt r")
    fetchbit("verify r list")
    fetchbit("verify r -", stdin=fetchbit(f"pick list {flags} --show"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Cy", "Cyd", "the labels or their order differ"),
        ("Cy,2", "Cy,3", ": the weights differ"),
        ("Cy,2\n", "", "there are 3 entries, and the receipt is for 4"),
        ("Cy,2", "Cy,x", "line 4"),
    ],
)
def test_verify_says_how_the_list_differs(old, new, cause):
    assert cause in fetchbit("verify stored -", 1, ENTRANTS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"Ann"]', '"Bo"]', "pick 2 is entry 1, 'Ann'"),
        ("[4, 1]", "[4, true]", "whole numbers"),
        ("[3, 5]", "[0, 0, 0, 0]", "pick 1 is entry 1"),
        ("[3, 5]", "[3]", "do not decide"),
        ("[3, 5]", "[3, 5, 1]", "1 more digits"),
        ("[3, 5]", "[3, 6]", "base 6"),
        ("[3, 5]", "[" * 100_000, "not valid JSON"),
        ('"count": 2', '"count": 1', "not those of its commitment"),
        ('"count": 2', '"count": ' + "9" * 100_000, "too long"),
        ('"version": 1', '"version": 2', "a later fetchbit"),
        ('"base": 6', '"base": 6, "base": 6', "twice"),
        ('"base": 6', '"base": 6, "winner": "Eve"', "'winner'"),
        ('"sides": 6', '"sides": 8', "in its base"),
        ('"min": 1', '"min": 5', "source"),
        ("{}", '{"encoding": "rot13"}', "bad 'encoding'"),
        ("{}", '{"sheet": "\\u0000"}', "bad 'sheet'"),
        ("{}", '{"labels": true}', "bad 'labels'"),
        ("fetchbit receipt", "other", "not a fetchbit receipt"),
    ],
    ids=lambda value: value[:20],
)
def test_verify_says_what_is_wrong_with_a_receipt(old, new, cause):
    assert cause in fetchbit("verify - list", 1, VERSION_1.replace(old, new))


def test_a_seed_must_give_the_digits():
    fetchbit("--source seed:one pick list -n 9 --receipt r")
    assert "digit 1 is not" in fetchbit(
        "verify - list", 1, Path("r").read_text().replace("one", "1")
    )


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["kind", "text", "decimal", "is_list", "labels"]), inner)
    ),
    max_leaves=3,
)


def test_any_value_in_a_receipt_is_taken_calmly():
    @given(st.sampled_from(list(json.loads(VERSION_1))), VALUES)
    def check(key, value):
        text = json.dumps(json.loads(VERSION_1) | {key: value})
        is_harmless = key == "reading" or text == json.dumps(json.loads(VERSION_1))
        done = CliRunner().invoke(main, ["verify", "-", "list"], input=text)
        assert "not verified" in done.stderr or (is_harmless and done.exit_code == 0)

    check()


def test_a_receipt_overwrites_nothing_and_a_failed_draw_leaves_none():
    assert "exists" in fetchbit("--source dice:rolls pick list --receipt stored", 2)
    assert Path("stored").read_text() == VERSION_1
    assert "too few rolls" in fetchbit("--source dice:rolls pick list -n 50 --receipt r", 1)
    assert not Path("r").exists()
    assert "separate steps" in fetchbit("pick list --commit --receipt r", 2)
