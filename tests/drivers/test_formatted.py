"""`format=` and `max=` on files and commands, and devices that are slow to read."""

import itertools
import os
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fetchbit_drivers import parse_spec
from fetchbit_drivers.assessment import collect
from fetchbit_drivers.framing import Layout, LongLines, Packed
from support.sources import noise, reaches, supplied, take, take_all

DATA = noise(6000)
BITS = np.unpackbits(np.frombuffer(DATA, "u1"))
NIBBLES = bytes(half for byte in DATA for half in divmod(byte, 16))
FORMS = {
    "a bit a byte": ("max=1", BITS.tobytes()),
    "a nibble a byte": ("format=binary,max=15", NIBBLES),
    "two bytes a sample": ("max=65535", np.frombuffer(DATA, ">u2").astype("<u2").tobytes()),
    "one line of bits": ("format=bits", (BITS + ord("0")).tobytes()),
    "one line of hex": ("format=hex", DATA.hex().encode()),
    "lines of hex": ("format=hex", DATA.hex("\n", 30).encode() + b"\n"),
    "one line of numbers": ("format=decimal", ", ".join(map(str, DATA)).encode()),
    "from Windows": ("format=decimal,max=15", "\r\n".join(map(str, NIBBLES)).encode("utf-8-sig")),
    "from an old Mac": ("format=decimal", "\r".join(map(str, DATA)).encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_the_same_bits_serves_the_same_bytes(capture, form):
    options, content = FORMS[form]
    rest = f"{capture(content)},{options}"
    with supplied(f"file:{rest}") as supply:
        assert take_all(supply)[0] == DATA
    from_file, from_command = (
        collect(parse_spec(kind + rest), 10**6, 9).data for kind in ("file:", "command:cat ")
    )
    assert from_command == from_file


@pytest.mark.parametrize(
    ("options", "content", "words"),
    [
        ("max=15", NIBBLES + b"\x10", "a sample is 16, which is above max=15"),
        ("format=decimal", b"300\n" * 20, "not decimal up to max=255: '300'"),
        ("format=decimal", b"3\n" * 2000 + b"2.5\n3\n", "not decimal up to max=255: '2.5'"),
        ("format=bits", DATA * 20, "a line is not bits"),
    ],
    ids=["too large", "short", "midway", "binary"],
)
def test_a_capture_in_another_form_is_named(capture, options, content, words):
    assert words in collect(parse_spec(f"file:{capture(content)},{options}"), 10**6, 9).breakdown


def test_the_half_line_of_a_program_that_failed_is_no_sample():
    spec = parse_spec("""command:sh -c "printf '17\\n25'; exit 1",format=decimal""")
    assert collect(spec, 10, 9).data == bytes([17])


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 30_000), max_size=6))
def test_samples_do_not_depend_on_how_the_reads_fall(cuts):
    for framing, form, samples in [
        (LongLines(Layout({"format": "decimal"}), True), "one line of numbers", DATA),
        (LongLines(Layout({"format": "hex"}), True), "one line of hex", DATA),
        (Packed(Layout({"max": "65535"})), "two bytes a sample", FORMS["two bytes a sample"][1]),
    ]:
        content, edges = FORMS[form][1] + b"\n", [0, *sorted(cuts), None]
        reads = [content[start:end] for start, end in itertools.pairwise(edges)]
        assert b"".join(map(framing.feed, reads)) == samples


def test_a_device_that_answers_only_when_it_has_every_byte_serves(monkeypatch):
    real_read, sizes = os.read, []

    def read_from_a_tpm(fd, count):
        if os.fstat(fd).st_rdev == os.stat("/dev/urandom").st_rdev:
            sizes.append(count)
            time.sleep(count / 8000)
        return real_read(fd, count)

    monkeypatch.setattr(os, "read", read_from_a_tpm)
    with supplied("file:/dev/urandom") as supply:
        assert reaches(supply, "ok")["failures"] == 0
        assert len(take(supply, 2500)) == 2500
    assert max(sizes) <= 512


def test_a_fast_device_is_soon_read_in_large_pieces():
    driver = parse_spec("file:/dev/zero").driver()
    driver.open()
    assert max(len(driver.read(1)) for _ in range(100)) == 1 << 16
    driver.close()
