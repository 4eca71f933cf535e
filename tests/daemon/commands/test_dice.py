"""Rolls of real dice, from a file or a terminal."""

import itertools
import os
import pty
import random
import re
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner

from fetchbit import SourceUnavailable
from fetchbit_drivers import SourceError, parse_spec
from fetchbit_drivers.sources.dice import fair_bytes
from fetchbitd import Local
from fetchbitd.commands import main
from support.commands import read_until, start

ROLLS = "".join(random.Random(1).choices("123456", k=400))


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("list").write_text("".join(f"{number}\n" for number in range(1, 1001)))


def rolled(rolls, line, keys=""):
    Path("rolls").write_bytes(rolls if isinstance(rolls, bytes) else rolls.encode())
    return CliRunner().invoke(main, ["--source", f"dice:rolls{keys}", *line.split()])


@pytest.mark.parametrize(
    ("keys", "text", "digits"),
    [
        ("", "1 62,3;\r\n\n4 # by Ann, 2026", [0, 5, 1, 2, 3]),
        (",sides=2", "Ht h,T 12 heads TAILS", [0, 1, 0, 1, 0, 1, 0, 1]),
        (",sides=10", "3101 10", [2, 9, 0, 9]),
        (",sides=10,min=0", "3101", [3, 1, 0, 1]),
        (",sides=20", "12 1,20", [11, 0, 19]),
        (",sides=100,min=0", "00 07 99", [0, 7, 99]),
    ],
)
def test_rolls_as_people_write_them(keys, text, digits):
    assert parse_spec(f"dice{keys}").driver().digits(text) == digits


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ("", "12\n3 74", r"line 2, column 3 \(roll 4\): '7' is not a face from 1 to 6"),
        ("", "1 -2", "column 3"),
        ("", "1. 2", "column 2"),
        ("", "HT", "sides=2"),
        (",sides=2,min=0", "HT", "no min"),
        (",sides=10", "3 0", "min=0"),
        (",sides=20", "1234", "put spaces"),
    ],
)
def test_a_bad_face_is_refused_with_its_place(keys, text, message):
    with pytest.raises(SourceError, match=message):
        parse_spec(f"dice{keys}").driver().digits(text)


@pytest.mark.parametrize(("base", "length"), [(2, 9), (6, 6), (10, 4), (300, 2)])
def test_all_strings_of_rolls_give_fair_bytes_whenever_they_come(base, length):
    strings = itertools.product(range(base), repeat=length)
    counts = Counter(made[0] for digits in strings if (made := list(fair_bytes(digits, base))))
    assert counts
    for when in {used for _, used in counts}:
        assert len({counts[byte, when] for byte in range(256)}) == 1


def test_two_bytes_are_independent():
    strings = itertools.product(range(513), repeat=2)
    counts = Counter(bytes(byte for byte, _ in fair_bytes(digits, 513)) for digits in strings)
    assert [count for made, count in counts.items() if len(made) == 2] == [4] * 65536


@pytest.mark.parametrize("line", ["pick list -n 3", "draw normal -n 5", "bytes 20 --hex"])
def test_too_few_rolls_give_nothing_and_the_rest_are_reported(line):
    done = rolled(ROLLS.encode("utf-16"), line)
    used, left = map(int, re.search(r"used (\d+) of 400 rolls; (\d+) left", done.stderr).groups())
    assert used + left == 400
    assert rolled(ROLLS[:used], line).stdout == done.stdout != ""
    assert rolled(ROLLS[: used - 1], line).exit_code == 1
    short = rolled(ROLLS[:5], line)
    assert (short.exit_code, short.stdout) == (1, "")
    assert 0.75 < (5 + int(re.search(r"about (\d+) more", short.stderr)[1])) / used < 1.25


def test_python_draws_what_the_command_does():
    printed = rolled(ROLLS, "draw poisson 4 -n 9").stdout
    with Local("dice:rolls") as rng:
        assert rng.poisson(4, 9).tolist() == list(map(int, printed.split()))
        with pytest.raises(SourceUnavailable, match="too few rolls"):
            rng.bytes(200)


def test_rolls_of_a_smaller_die_are_pointed_out():
    assert "is sides=10 right?" in rolled(ROLLS, "pick list", ",sides=10").stderr


@pytest.mark.parametrize("line", ["pick list", "draw integers 6"])
def test_a_slip_at_the_prompt_is_taken_back(line):
    screen, tty = pty.openpty()
    with start(f"--source dice {line}", stdin=tty, stderr=tty, stdout=subprocess.PIPE) as process:
        assert re.search(rb"About \d+ more rolls", read_until(screen, b"> "))
        for typed, answer in [
            ("6", "1 so far: 6."),
            ("u", "About"),
            ("1 9", "None of that line"),
            (ROLLS[:40] + "6", "enough"),
            ("u", "40 so far"),
            ("", "of 40 rolls"),
        ]:
            os.write(screen, typed.encode() + b"\n")
            read_until(screen, answer.encode())
        assert process.stdout.read().decode() == rolled(ROLLS, line).stdout
    os.close(screen)
    os.close(tty)
