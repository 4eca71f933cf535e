import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbit_drivers import SourceSpec, SpecError, parse_spec
from support.sources import noise, reaches, supplied, take_all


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
        ("serial:x,baud=96.5", "whole number"),
        ("serial:spy://x", "URL schemes"),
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
