"""Where the command gets its bits, and what it says when they are slow or missing."""

import contextlib
import os
import pty
import re
import subprocess

import click
import pytest
from click.testing import CliRunner

from fetchbit import DaemonUnavailable
from fetchbit.transport import endpoints
from fetchbit_drivers.emulators import MODELS
from fetchbitd import Local
from fetchbitd.commands import main, opening
from fetchbitd.commands.progress import Meter
from support.commands import read_until, run, start
from support.daemons import Daemon
from support.sources import LoggedNoise, emulated, noise


@pytest.fixture(autouse=True)
def no_daemon(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FETCHBIT_ENDPOINT", f"ipc://{tmp_path}/none")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    for name in "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE":  # as CI services set them
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def terminal():
    """The end that shows the screen and takes keys, and the end for a program."""
    ends = pty.openpty()
    yield ends
    for end in ends:
        os.close(end)


def output(line, stdin=None):
    done = CliRunner().invoke(main, line.split(), input=stdin)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_a_source_draws_what_python_would(tmp_path):
    (tmp_path / "bits").write_bytes(noise(2**14))
    lines = output("--source replay:bits draw binomial 10 25% -n 2k").split()
    assert list(map(int, lines)) == Local(noise(2**14)).binomial(10, "1/4", 2000).tolist()


def test_a_recording_replays_a_sample_of_lines():
    lines = "".join(f"{number}\n\n" for number in range(100))
    sample = output("--source urandom --record bits shuffle -n 3", lines)
    assert len(set(sample.splitlines()) & set(lines.split())) == 3 == sample.count("\n")
    assert output("--source replay:bits shuffle -n 3", lines) == sample
    assert sorted(output("--source urandom shuffle -n 9", "b\n\na").splitlines()) == ["a", "b"]
    assert output("--source urandom shuffle -n 0", lines) == ""


def test_a_warning_is_one_plain_line(tmp_path):
    (tmp_path / "bits").write_bytes(noise(99))
    (tmp_path / "bits.version").write_text("fetchbit 0.0.1\n")
    done = CliRunner().invoke(main, ["--source", "replay:bits", "bytes", "1", "--hex"])
    assert re.fullmatch(r"fetchbit: .*0\.0\.1.*\n", done.stderr)


def test_with_no_daemon_both_ways_are_shown_with_no_wait(monkeypatch, tmp_path):
    monkeypatch.delenv("FETCHBIT_ENDPOINT")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setattr(endpoints, "SYSTEM_SOCKET", tmp_path / "system")
    monkeypatch.setattr(opening, "_PROCESSES", tmp_path)
    monkeypatch.setattr(opening.time, "sleep", pytest.fail)
    with pytest.raises(DaemonUnavailable, match=r"(?s)no daemon at .*fetchbitd &.*--source"):
        opening.Opener()()
    with pytest.raises(click.UsageError, match="needs --source"):
        opening.Opener(record="bits")


def test_a_daemon_that_is_starting_is_awaited(monkeypatch):
    with contextlib.closing(Daemon()) as daemon:
        monkeypatch.delenv("FETCHBIT_ENDPOINT")
        monkeypatch.setenv("XDG_RUNTIME_DIR", str(daemon.folder))
        monkeypatch.setattr(endpoints, "SYSTEM_SOCKET", daemon.folder / "system")
        monkeypatch.setattr(opening, "_START_SECONDS", 30)
        daemon.start(wait=False)
        assert output("draw integers 5 6") == "5\n"


def test_every_law_is_listed_under_a_heading_with_no_daemon():
    listing = output("laws")
    assert re.search(r"\nWhole numbers\n(  .*\n)*  poisson  +\w", listing)
    assert set(re.findall(r"^  (\w+)  +\S", listing, re.MULTILINE)) == {
        law["name"] for law in Local(b"").laws()
    }


def test_check_fails_unless_a_source_serves(endpoint):
    output(f"--connect {endpoint} bytes 1 --hex")  # a new daemon listens before its source serves
    assert re.search(r"bits in stock +[\d,]+\n", output(f"--connect {endpoint} status --check"))
    with Daemon("--source", "truerng:unplugged") as daemon:
        assert b"absent" in run(f"--connect {daemon.endpoint} status")
        with start(f"--connect {daemon.endpoint} status --check", stderr=subprocess.PIPE) as check:
            assert b"no source serves: truerng:unplugged" in check.stderr.read()
            assert check.wait() == 1


def test_q_leaves_a_watch(endpoint, terminal):
    screen, tty = terminal
    with start(f"--connect {endpoint} status --watch", stdin=tty, stdout=tty) as watch:
        read_until(screen, b"Press q")
        os.write(screen, b"q")
        assert watch.wait(30) == 0


def test_a_waiting_draw_says_so_and_goes_on_when_the_board_comes(terminal, tmp_path):
    screen, tty = terminal
    line = "--source truerng:board --wait draw integers 1 7 -n 1k"
    with start(line, stdout=subprocess.PIPE, stderr=tty) as draw:
        read_until(screen, b"0 of 1,000 variates, waiting for the source: truerng:board")
        with emulated(MODELS["truerng"](LoggedNoise()), tmp_path / "board"):
            dice = draw.stdout.read().split()
        assert (draw.wait(), len(dice), len(set(dice))) == (0, 1000, 6)


def status(bits, *, serving=True):
    source = {"name": "board", "bytes": bits // 8, "serving": serving, "reason": "unplugged"}
    return {"bits_used": bits, "sources": [source]}


def test_the_rate_and_the_time_left_leave_out_the_waits():
    meter = Meter(10_000, "variates", 0)
    meter.bits_each = 4
    assert meter.report(status(0), 1) == "0 of 10,000 variates"
    assert meter.report(status(400), 2) == "100 of 10,000 variates, 100 a second, 0:01:39 left"
    assert meter.report(status(400), 9).endswith("waiting for the source: no bytes for 7 s")
    assert meter.report(status(400, serving=False), 60).endswith("source: board: unplugged")
    assert meter.report(status(800), 61) == "200 of 10,000 variates, 100 a second, 0:01:38 left"
