import itertools
import sys
import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbit_drivers import Driver, SourceSpec, SpecError, parse_spec
from fetchbit_drivers.assessment import assess, collect
from fetchbit_drivers.driver import SHORTEST_WAIT
from fetchbit_drivers.spec import BUILT_IN
from support.sources import noise, reaches, supplied, take, take_all, until


@pytest.mark.parametrize(
    ("text", "target", "options"),
    [
        ("urandom", "", {}),
        ("onerng,mode=raw", "", {"mode": "raw"}),
        ("serial:socket://board:7000,baud=9600", "socket://board:7000", {"baud": "9600"}),
        ("file:/tmp/a,b.bin,entropy=0.25", "/tmp/a,b.bin", {"entropy": "0.25"}),
        ("file:/tmp/it's,stall=2", "/tmp/it's", {"stall": "2"}),
        ("command:rng 'a,b=c',fallback=true", "rng 'a,b=c'", {"fallback": "true"}),
    ],
)
def test_parts_of_a_spec(text, target, options):
    spec = parse_spec(text)
    assert (spec.target, dict(spec.options), str(spec)) == (target, options, text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "unknown kind"),
        ("truerang", "the kinds are urandom, serial"),
        ("serial", "needs a target"),
        ("urandom:x", "takes no target"),
        ("urandom,entropy=4", "unknown key 'entropy'"),
        ("file:x,entropi=4", "unknown key 'entropi'"),
        ("file:x,fallback", "expected key=value"),
        ("file:x,fallback=maybe", "false, true"),
        ("file:x,stall=1,stall=2", "twice"),
        ("file:x,stall=inf", "stall must be"),
        ("file:a\0b", "NUL"),
        *[(f"file:x,entropy={value}", "0.01 to 8") for value in ("0", "8.1", "nan", "-1", "")],
        ("serial:x,format=bits,entropy=2", "0.01 to 1"),
        ("serial:x,format=octal", "binary, hex, decimal, bits"),
        ("serial:x,max=1023", "only for format=decimal"),
        ("file:x,format=hex,max=15", "only for format=binary or format=decimal"),
        ("command:x,max=1,entropy=2", "0.01 to 1"),
        ("replay:x,format=hex", "unknown key"),
        ("serial:x,baud=96.5", "whole number"),
        ("serial:spy://x", "URL schemes"),
        ("serial:socket://board", "HOST:PORT"),
        ("neug:rfc2217://board:x", "URL is malformed"),
        ("serial:hwgrep://(", "URL is malformed"),
        ("neug,mode=raw", "whitened, filtered"),
        ("command:rng 'open", "cannot split"),
        ("command: ", "empty"),
    ],
)
def test_a_bad_spec_names_its_fault(text, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(text)


@given(st.sampled_from(["", "file:", "serial:x,", "command:", "onerng,mode="]), st.text())
def test_any_text_parses_or_is_refused_in_one_line(prefix, text):
    try:
        spec = parse_spec(prefix + text)
    except SpecError as error:
        assert str(error).isprintable()
    else:
        assert spec.name.isprintable()
        assert parse_spec(str(spec)) == spec


def test_a_table_says_the_same_as_a_spec():
    table = {"kind": "serial", "target": "x", "entropy": 0.5, "baud": 9600, "fallback": True}
    assert SourceSpec.from_table(table) == parse_spec(
        "serial:x,fallback=true,baud=9600,entropy=0.5"
    )
    for bad in ({}, {"kind": "file", "target": ["x"]}, {"kind": "urandom", "baud": 1}, "urandom"):
        with pytest.raises(SpecError):
            SourceSpec.from_table(bad)


PLUG_IN = """
import random, time
from fetchbit_drivers import Driver, Ended

class Seeded(Driver):
    keys = ("seed",)

    def open(self):
        self.blocks = [random.Random(int(self.options["seed"])).randbytes(9000)]

    def read(self, timeout):
        if self.target == "crash":
            raise KeyError("oops")
        if self.target == "hang":
            self.pause(600)
        if not self.blocks:
            raise Ended("no more")
        return self.blocks.pop()
"""


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    (tmp_path / "outside_rng.py").write_text(PLUG_IN)
    (info := tmp_path / "outside_rng-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: outside-rng\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[fetchbit.drivers]\nseeded = outside_rng:Seeded\nbroken = outside_rng:Missing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("outside_rng", None)


def test_an_outside_driver_plugs_in(plug_in):
    with supplied("seeded:x,seed=5") as supply:
        assert take_all(supply)[0] == noise(9000, seed=5)
    with pytest.raises(SpecError, match="does not load"):
        parse_spec("broken")


def test_a_driver_that_crashes_or_hangs_only_fails_its_source(plug_in):
    with supplied("seeded:crash,seed=5", "seeded:hang,seed=5,stall=0.1") as supply:
        reaches(supply, "failed", "KeyError")
        reaches(supply, "failed", "does not return", index=1)


@pytest.fixture
def outside(monkeypatch):
    """Makes the kind `outside`, from a driver with these members."""
    return lambda **members: monkeypatch.setitem(
        BUILT_IN, "outside", type("Outside", (Driver,), {"takes_target": "none", **members})
    )


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"__init__": lambda *_: int("x")}, "its driver raised ValueError"),
        ({"entropy": 9}, "0.01 to 8"),
        ({"levels": 1}, "levels must be"),
        ({"levels": 65_537}, "levels must be"),
    ],
)
def test_a_driver_that_is_declared_wrongly_is_refused(outside, members, words):
    outside(**members)
    with pytest.raises(SpecError, match=words):
        parse_spec("outside")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"open": lambda driver: setattr(driver, "entropy", 9)}, "0.01 to 8"),
        ({"levels": 100}, "a sample above 99"),
        ({"levels": 65_536}, "half a sample"),
        ({"open": lambda _: 1 / 0, "close": lambda driver: driver.port}, "ZeroDivisionError"),
    ],
)
def test_a_driver_that_misbehaves_gives_the_daemon_and_check_one_reason(outside, members, words):
    outside(read=lambda *_: noise(9001), **members)
    with supplied("outside") as supply:
        assert reaches(supply, "failed", words)["bytes"] == 0
    report = assess(source := parse_spec("outside"), collect(source, 5000, seconds=30))
    assert not report.fit and words in report.reason


def test_a_driver_that_never_waits_is_not_asked_in_a_loop(outside):
    reads = []
    outside(read=lambda *_: reads.append(1) or b"")
    began = time.monotonic()
    with supplied("outside,stall=0.2") as supply:
        reaches(supply, "failed", "silent")
    assert len(reads) <= 1 + (time.monotonic() - began) / SHORTEST_WAIT


def test_a_fallback_steps_in_for_a_driver_that_hangs_in_open(outside):
    outside(open=lambda driver: driver.pause(600), _open_seconds=0.1)
    with supplied("outside", "urandom,fallback=true") as supply:
        assert len(take(supply, 10)) == 10
        assert supply.status()[0]["reason"] == "it has not opened in 0.1 s"


def test_a_source_whose_read_hung_is_reopened_before_it_serves_again(outside):
    release, reads = threading.Event(), []

    def read(driver, timeout):
        release.wait(30)
        return reads.pop() if reads else b""

    seeds = itertools.count()
    outside(open=lambda _: reads.append(noise(9000, next(seeds))), read=read)
    with supplied("outside,stall=0.1") as supply:
        reaches(supply, "failed", "does not return")
        release.set()
        until(supply.available)
        assert take(supply, 5000) == noise(9000, seed=1)[:5000]
