import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbit_drivers import Restarted
from fetchbit_drivers.framing import Binary, Layout, Lines
from support.sources import noise

BANNER = b"\xf8\x00\xfe\r\nNoise board v1.10\r\n42\r\nok\r\n"


def lines(format, levels):
    return Lines(Layout({"format": format} | ({"max": str(levels - 1)} if levels > 256 else {})))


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
    assert streams(lines(format, levels), b"1\n" + line + b"\n1") == [expected]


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
    assert streams(lines(format, 256), data) == [b"\1", b"\1"]


@given(st.text("01a \r\n\n,z", max_size=80), st.integers(1, 9))
def test_lines_do_not_depend_on_the_reads(text, size):
    data = text.encode()
    assert streams(lines("hex", 256), data, size) == streams(lines("hex", 256), data)


def test_an_endless_line_is_not_hoarded():
    with pytest.raises(Restarted, match="longer than 4096"):
        lines("hex", 256).feed(b"01" * 2049)


@given(st.integers(1, 3000))
def test_binary_starts_after_the_banner_and_again_after_a_reboot(size):
    first, second = noise(3000), noise(3000, seed=1)
    before, after = filter(
        None, streams(Binary(Layout({}), {}), BANNER + first + BANNER + second, size)
    )
    assert first.startswith(before)
    assert len(after) > 2000 and second.startswith(after)


def test_binary_without_a_banner_is_untouched():
    assert streams(Binary(Layout({}), {}), noise(5000), 7) == [noise(5000)]


@pytest.mark.parametrize("size", [1, 50, 4096])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
def test_a_long_banner_whose_first_line_changes_is_known_again(size, ending):
    def boot(cause):
        return b"\xf8" + ending.join([b"boot " * 40 + cause, b"Noise board v1.10", b""])

    first, second = noise(8000), noise(3000, seed=1)
    data = boot(b"power on") + first + boot(b"watchdog") + second
    before, after = filter(None, streams(Binary(Layout({}), {}), data, size))
    assert first.startswith(before) and second.startswith(after)


@pytest.mark.parametrize("cut", range(len(BANNER) + 3))
def test_the_end_of_the_wait_for_a_boot_may_fall_anywhere_in_the_banner(cut):
    framing, data = Binary(Layout({}), {}), BANNER + noise(3000)
    streams(framing, data[:cut])
    framing.resynchronise()
    served = b"".join(streams(framing, data[cut:]))
    assert len(served) > 2000 and data[max(cut, len(BANNER)) :].startswith(served)
