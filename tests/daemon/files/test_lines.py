"""A list is reordered alike however it was saved, and no byte of a line changes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbitd.files.lines import Lines


@pytest.mark.parametrize("last", ["\n", ""])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_form_keeps_its_form(encoding, end, last):
    def saved(text):
        return text.replace("\n", end).encode(encoding)

    lines = Lines(saved(f" Zoë\n\nb\t\nc…d{last}"))
    assert lines.file([2, 0, 1]) == saved("c…d\n\n Zoë\nb\t\n")


def test_utf_16_is_not_cut_inside_a_character():
    assert Lines("上\nĊ\n".encode("utf-16")).file([1, 0]) == "Ċ\n上\n".encode("utf-16")


def test_only_line_ends_divide():
    assert Lines(b"a\rb\x0c\x85\n\xff\0\xfe\n").file([1, 0]) == b"\xff\0\xfe\na\rb\x0c\x85\n"


@given(st.lists(st.binary().filter(lambda line: b"\n" not in line), max_size=6), st.randoms())
def test_any_bytes_survive(lines, random):
    given_lines = [b"<" + line + b">" for line in lines if line.count(b"\r") + line.count(0) == 0]
    order = random.sample(range(len(given_lines)), len(given_lines))
    shuffled = Lines(b"".join(line + b"\n" for line in given_lines)).file(order)
    assert shuffled == b"".join(given_lines[index] + b"\n" for index in order)
