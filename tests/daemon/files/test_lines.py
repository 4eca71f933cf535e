"""A list is reordered alike however it was saved, and no byte of a line changes."""

import io
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbitd.files.lines import Lines, rereadable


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_where_pieces_are_cut_makes_no_difference(monkeypatch, encoding, end):
    data = f"Zoë{end}{end}a longer line{end} {end}上{end}b".encode(encoding)
    for length in range(4, 12):
        monkeypatch.setattr("fetchbitd.files.lines._PIECE", length)
        assert Lines(data).file([3, 1], False) == f"b{end}a longer line{end}".encode(encoding)


def test_a_few_lines_of_a_pipe_take_no_more_memory_as_it_grows(monkeypatch):
    monkeypatch.setattr("fetchbitd.files.lines._IN_MEMORY", 2**18)
    pipe = io.BytesIO(b"".join(b"%999d\n" % number for number in range(20_000)))
    tracemalloc.start()
    with rereadable(pipe) as copy:
        assert Lines(copy).file([19_999, 7], False).split() == [b"19999", b"7"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6
