"""`command:` with tools that run once, are paid for, or take a secret."""

import logging
import time

import pytest

from fetchbit_drivers import SpecError, parse_spec
from support.sources import SLACK, noise, reaches, supplied, take, until


@pytest.fixture
def tool(tmp_path, capture):
    """Each run prints the next `size` bytes of some noise, and exits."""

    def make(size):
        calls = capture(b"", "calls")
        script = f"n=$(wc -c <{calls}); echo >>{calls}\n"
        script += f"exec dd if={capture(noise(300_000))} bs={size} skip=$n count=1"
        return (
            f"command:sh {capture(script.encode(), 'tool')},stall={SLACK}",
            lambda: calls.stat().st_size,
        )

    return make


@pytest.mark.parametrize("size", [32, 8192])
def test_the_stream_goes_on_across_runs_and_a_clean_exit_is_no_failure(tool, size):
    spec, _ = tool(size)
    wanted = 2500 if size == 32 else 30_000
    with supplied(f"{spec},ahead=1k") as supply:
        assert take(supply, wanted) == noise(300_000)[:wanted]
        assert supply.status()[0]["failures"] == 0


def test_a_metered_tool_is_called_only_as_bytes_are_used(tool):
    spec, calls = tool(1000)
    with supplied(f"{spec},entropy=4,ahead=4kB") as supply:
        until(lambda: supply.available() > 500)
        time.sleep(0.3)
        assert calls() <= 4
        take(supply, 4000)
        time.sleep(0.3)
        assert 9 <= calls() <= 13


def test_a_tool_that_says_the_same_each_time_serves_it_once(capture):
    with supplied(f"command:cat {capture(noise(100_000))},stall={SLACK}") as supply:
        assert reaches(supply, "failed", "quarantined")["bytes"] == 100_000


@pytest.mark.parametrize("argument", ["--pin=123456", "-p123456", "123456", "'a b:123456'"])
def test_arguments_appear_nowhere(capture, caplog, argument):
    caplog.set_level(logging.DEBUG)
    script = capture(b'echo "wrong PIN $(echo $1 | tr -cd 0-9) in $1" >&2; exit 1')
    with supplied(spec := f"command:sh {script} {argument}") as supply:
        status = reaches(supply, "failed", "wrong PIN ... in")
    assert status["name"] == "command:sh"
    assert "123456" not in f"{status} {caplog.text} {parse_spec(spec)!r} {parse_spec(spec).shown}"


@pytest.mark.parametrize(
    "spec",
    [
        "command:tool --pin=123456,entropy=9",
        "command:tool --pin=1,a123456",
        "command:tool '123456",
        "comand:tool 123456",
        "tool --pin=123456",
        "command:PIN=123456 tool,nonsense=1",
    ],
)
def test_nor_in_the_refusal_of_a_spec(spec):
    with pytest.raises(SpecError) as refusal:
        parse_spec(spec)
    assert "123456" not in str(refusal.value)


def test_any_source_takes_a_name():
    with supplied("urandom,name=spare", "command:true 1", "command:true 2") as supply:
        assert [s["name"] for s in supply.status()] == ["spare", "command:true", "command:true#2"]
