"""What sketches and tools really send: columns, signs, volts, time stamps and wide readings."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fetchbit_drivers import Restarted, SpecError, parse_spec
from fetchbit_drivers.assessment import collect
from fetchbit_drivers.framing import Layout, Lines, LongLines
from support.sources import SLACK, Wire, noise, reaches, supplied, take, take_all

DATA = noise(3000)
STAMPS = list(itertools.accumulate(DATA, initial=2**32 - 100_000))


def lines(form, values=DATA):
    return "".join(f"{form(at, value)}\n" for at, value in enumerate(values)).encode()


def binary(values, kind):
    return np.array(values).astype(kind).tobytes()


FORMS = {
    "format=decimal,column=2": lines(lambda at, x: f"{at},{x}"),
    "format=decimal,column=3": lines(lambda _, x: f"12:00:00.200 -> {x}"),
    "format=decimal,column=4": lines(lambda at, x: f'"a",, {at * 0.5}\t"{x}";'),
    "format=hex,column=2": lines(lambda at, x: f"{at:06x} {x:02x}") + b"000bb8\n",
    "format=decimal,min=-128,max=127": lines(lambda _, x: x - 128),
    "format=decimal,min=1000000,max=1000255": lines(lambda _, x: x + 10**6),
    "format=decimal,decimals=3,min=2.4,max=2.655": lines(lambda _, x: round(2.4 + x / 1000, 3)),
    "format=decimal,decimals=2,min=-1,max=1.55": lines(lambda _, x: f"{x / 100 - 1:+.2f}"),
    "format=decimal,decimals=3,max=255": lines(lambda _, x: f"{x / 1000:.3f}"),
    "format=decimal,delta=true": lines(lambda _, x: x % 2**32, STAMPS),
    "format=decimal,delta=true,low_bits=8": lines(lambda _, x: x % 2**16, STAMPS),
    "format=decimal,delta=true,low_bits=8,max=999": lines(lambda _, x: x % 1000, STAMPS),
    "format=decimal,delta=true,low_bits=8,decimals=6": lines(lambda _, x: f"{x / 1e6:.6f}", STAMPS),
    "format=hex,delta=true": lines(lambda _, x: f"{x % 2**32:X}", STAMPS),
    "format=decimal,low_bits=8": lines(
        lambda at, x: (2**64 - 256 * (at + 1)) * (-1) ** at // (1 + at % 2 * 255) // 256 * 256 + x
    ),
    "delta=true": binary(STAMPS, "u1"),
    "delta=true,low_bits=8,max=4294967295": binary(STAMPS, "<u4"),
    "min=-128,max=127": binary([x - 128 for x in DATA], "i1"),
    "min=-32768,max=32767,low_bits=8": binary([x - 512 for x in DATA], "<i2"),
}


@pytest.mark.parametrize("keys", FORMS)
def test_each_layout_of_the_same_samples_serves_the_same_bytes(capture, keys):
    with supplied(f"file:{capture(FORMS[keys])},{keys}") as supply:
        assert take_all(supply)[0] == DATA


def test_differences_survive_a_wrap_in_a_range_that_is_no_power_of_two(capture):
    spec = parse_spec(
        f"file:{capture(FORMS['format=decimal,delta=true'])},format=decimal,delta=true,max=999"
    )
    assert collect(spec, 10**6, 9).samples.tolist() == list(DATA)


def test_no_difference_is_taken_across_a_reboot():
    framing = LongLines(Layout({"format": "decimal", "delta": "true"}), True)
    assert framing.feed(b"5\n7\nboot\n1\n100\n103\n") == b"\2"
    with pytest.raises(Restarted):
        framing.feed(b"")
    assert framing.feed(b"") == b"\3"


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("123456789", ["delta=true", "low_bits="]),
        ("-2", ["min="]),
        ("2.514", ["decimals=3"]),
        ("12:00:00.200 -> 512", ["column=3", "max= "]),
        ("4000,17", ["column=N for one of its 2"]),
        ("4294967295", ["low_bits="]),
    ],
)
def test_a_line_that_is_refused_names_the_keys_that_read_it(capture, line, keys):
    for count in (20, 2000):
        with supplied(
            f"file:{capture(lines(lambda *_: line, range(count)))},format=decimal"
        ) as supply:
            reason = take_all(supply)[1]
        assert all(key in reason for key in keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("column=2", "column is only for format=hex or"),
        ("format=bits,delta=true", "delta is only for"),
        ("format=hex,decimals=1", "decimals is only for format=decimal"),
        ("format=decimal,column=0", "column must be a number from 1"),
        ("format=decimal,min=5,max=5", "above min"),
        ("format=decimal,max=70000", "low_bits="),
        ("format=decimal,max=3.3", "whole number"),
        ("format=decimal,decimals=1,max=3.33", "with 1 decimals"),
        ("format=decimal,low_bits=17", "from 1 to 16"),
        ("low_bits=9", "more than the readings have"),
        ("delta=yes", "false, true"),
        ("ahead=lots", "a size such as"),
        ("name=", "name is empty"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(f"file:x,{keys}")


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.text('019-+., \t\r\n\n\n"a', max_size=60),
    st.sampled_from([k for k in FORMS if "format" in k]),
)
def test_any_text_gives_the_same_samples_at_once_as_line_by_line(text, keys):
    def streams(pieces):
        framing, found = Lines(Layout(dict(key.split("=") for key in keys.split(",")))), [b""]
        for piece in itertools.chain.from_iterable([piece, *[b""] * 61] for piece in pieces):
            try:
                found[-1] += framing.feed(piece)
            except Restarted:
                found.append(b"")
        return found

    assert streams([text.encode()]) == streams(text.encode().splitlines(keepends=True))


def test_a_board_that_sends_no_line_ends_is_read():
    bits = (np.unpackbits(np.frombuffer(DATA, "u1")) + ord("0")).tobytes()
    with Wire() as wire, supplied(f"serial:{wire.path},format=bits,stall={SLACK}") as supply:
        wire.send(bits[:1000])
        reaches(supply, "starting", "1,000 samples have come, of the 20,480")
        wire.send(bits[1000:])
        assert take(supply, 2500) == DATA[:2500]
        assert "served as they come" in supply.warnings[0]
    framing = Lines(Layout({"format": "decimal"}))
    text = ",".join(map(str, DATA)).encode() + b","
    assert DATA.endswith(
        samples := b"".join(framing.feed(text[at : at + 99]) for at in range(0, len(text), 99))
    )
    assert len(samples) > 1500


def test_a_slow_source_says_how_far_it_has_come():
    with Wire() as wire:
        keys = f"format=decimal,delta=true,low_bits=8,entropy=6,stall={SLACK}"
        with supplied(f"serial:{wire.path},{keys}") as supply:
            wire.send(lines(lambda _, x: x, STAMPS[:32]))
            reaches(supply, "starting", "30 samples have come, of the 1,024 that it needs")
            assert "30 samples" in supply.delay() and not supply.warnings


@pytest.mark.parametrize(
    "text",
    [
        b"3 5 1\n",
        b"HTTHHT",
        "1\r\n6\r\n2\r\n".encode("utf-16"),
        b"# my rolls\n4, 4, 2\n",
        "Würfel: 1 2\n".encode() * 9,
    ],
)
def test_a_text_file_is_not_replayed(capture, text):
    with supplied(f"replay:{capture(text)}") as supply:
        served, reason = take_all(supply)
        assert served == b"" and "dice:FILE" in reason


def test_a_recording_is_replayed_even_if_it_looks_like_text(capture):
    capture(b"fetchbit 0.2.0\n", "capture.version")
    with supplied(f"replay:{capture(b'123456')}") as supply:
        assert take_all(supply)[0] == b"123456"
