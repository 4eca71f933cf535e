import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbit_drivers import Restarted
from fetchbit_drivers.framing import Binary, Lines
from support.sources import noise

BANNER = b"\xf8\x00\xfe\r\nNoise board v1.10\r\n42\r\nok\r\n"


def streams(framing, data, size=1 << 20):
    """The samples between one restart and the next."""
    found = [b""]
    for at in range(0, len(data), size):
        piece = data[at : at + size]
        while True:
            try:
                samples = framing.feed(piece)
                if not samples:
                    break
                found[-1] += samples
            except Restarted:
                found.append(b"")
            piece = b""
    return found


@pytest.mark.parametrize(
    ("format", "levels", "line", "values"),
    [
        ("hex", 256, b"00ff1A\r", [0, 255, 26]),
        ("hex", 256, b"A 0x1f,3;07", [10, 31, 3, 7]),
        ("decimal", 256, b"0 255, 17", [0, 255, 17]),
        ("decimal", 1024, b"1023\t512", [1023, 512]),
        ("bits", 2, b"01 1", [0, 1, 1]),
        ("bits", 2, b"\r", []),
    ],
)
def test_good_lines(format, levels, line, values):
    expected = np.array(values, "<u2" if levels > 256 else "u1").tobytes()
    assert streams(Lines(format, levels), b"1\n" + line + b"\n1") == [expected]


@pytest.mark.parametrize(
    ("format", "line"),
    [
        *[("hex", line) for line in (b"abc", b"Feed 12 boards", b"12\x0034", b"0x", b"00" * 3000)],
        *[("decimal", line) for line in (b"256", b"-1", b"1.5", b"1_0", b"v 12", b"9" * 5000)],
        ("bits", b"0120"),
        ("bits", b"01\r10"),
    ],
)
def test_a_bad_line_is_rejected_whole_with_the_half_line_after_it(format, line):
    data = b"0\n1\n" + line + b"\n\n0\n1\n"
    assert streams(Lines(format, 256), data) == [b"\1", b"\1"]


@given(st.text("01a \r\n\n,z", max_size=80), st.integers(1, 9))
def test_lines_do_not_depend_on_the_reads(text, size):
    data = text.encode()
    assert streams(Lines("hex", 256), data, size) == streams(Lines("hex", 256), data)


def test_an_endless_line_is_not_hoarded():
    with pytest.raises(Restarted, match="longer than 4096"):
        Lines("bits", 2).feed(b"01" * 2049)


@given(st.integers(1, 3000))
def test_binary_starts_after_the_banner_and_again_after_a_reboot(size):
    first, second = noise(3000), noise(3000, seed=1)
    before, after = filter(None, streams(Binary(), BANNER + first + BANNER + second, size))
    assert first.startswith(before)
    assert len(after) > 2000 and second.startswith(after)


def test_binary_without_a_banner_is_untouched():
    assert streams(Binary(), noise(5000), 7) == [noise(5000)]
