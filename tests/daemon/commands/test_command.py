"""The `fetchbit` command as a process, on pipes and on terminals."""

import io
import json
import os
import pty
import random
import re
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import fetchbit
from fetchbitd import Local
from fetchbitd.commands.arguments import parse_settings
from fetchbitd.commands.plot import histogram
from support.commands import PROGRAM, read_until, run, start

SOURCE = random.Random(5).randbytes(2**16)


@pytest.fixture(autouse=True)
def environment(monkeypatch, endpoint):
    monkeypatch.setenv("FETCHBIT_ENDPOINT", endpoint)
    monkeypatch.setenv("TERM", "xterm")
    for name in "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE":  # as CI services set them
        monkeypatch.delenv(name, raising=False)


def test_the_command_draws_what_python_would(start_daemon, tmp_path):
    (tmp_path / "bits").write_bytes(SOURCE)
    replay = start_daemon(f"replay:{tmp_path / 'bits'}")
    lines = run(f"--connect {replay} draw integers low=1 high=7 -n 500").splitlines()
    assert list(map(int, lines)) == Local(SOURCE).integers(1, 7, 500).tolist()
    assert "replay" in run(f"--connect {replay} draw integers high=2^64 -n 9000", code=1)


def test_formats():
    assert run("draw integers low=5 high=6") == b"5\n"
    assert run("draw integers low=5 high=6 -n 25e3") == b"5\n" * 25_000
    assert json.loads(run("draw bernoulli p=1 -n 25000 --format json")) == [1] * 25_000
    assert json.loads(run("draw bernoulli p=1 -n 0 --format json")) == []
    assert run("draw multinomial n=4 pvals=0,1 -n 2") == b"0 4\n0 4\n"
    assert run("draw multinomial n=4 pvals=0,1 --format csv") == b"0,4\n"
    assert run("draw choice a==1+1,b p=1,0 --format csv") == b"'=1+1\n"
    assert len(run("draw integers low=10^5000 high=10^5000+9")) == 5002
    assert 0 <= Fraction(json.loads(run("draw random exact=true --format json"))[0]) <= 1
    orders = np.load(io.BytesIO(run("draw permutation x=3 -n 5000 --format npy")))
    assert np.array_equal(np.sort(orders), np.tile(np.arange(3), (5000, 1)))


def test_it_runs_as_a_module():
    said = subprocess.check_output([sys.executable, "-m", "fetchbit", "--version"], text=True)
    assert said == f"fetchbit, version {fetchbit.__version__}\n"


def test_bytes():
    assert len(run("bytes 100000")) == 100_000
    assert len(bytes.fromhex(run("bytes 5 --hex").decode())) == 5


def test_settings_keep_numbers_exact():
    assert parse_settings("normal", ["loc=0.1", "within=(-inf,max(1,2))", "exact=yes"]) == {
        "loc": "0.1",
        "within": ["-inf", "max(1,2)"],
        "exact": True,
    }
    assert parse_settings("multinomial", ["pvals=1"]) == {"pvals": [1]}
    settings = ["expr=1", "support=[0,1],[0,pi]", 'envelope={"law": "cauchy", scale=2}']
    assert parse_settings("density", settings) == {
        "expr": "1",
        "support": [[0, 1], [0, "pi"]],
        "envelope": {"law": "cauchy", "scale": 2},
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("draw integres high=6", "integers"),
        ("laws integres", "did you mean integers"),
        ("draw bernoulli pp=0.5", "did you mean"),
        ("draw bernoulli 0.5 10", "'10' is one value too many"),
        ("normal 0 1", "Try: fetchbit draw normal"),
        ("draw normal --count 5", "--count is written -n"),
        ("draw nromal 0 1", "did you mean normal?"),
        ("--source urandom --connect ipc://s status", "takes no --connect"),
        ("--record bits status", "--record needs --source"),
        ("--source nonsense status", "nonsense"),
        ("draw bernoulli p=0,5", "decimal point"),
        ("draw bernoulli p=2", "p must"),
        ("draw integers high=2^70 --format npy", "another format"),
        ("draw integers high=6 -n -1", "-n"),
        ("draw integers --low 1", "written NAME=VALUE"),
        ("status --timeout 3", "--timeout goes before the command"),
        ("draw normal --seed 1", "--record FILE"),
        ("--seed 1 pick -", "--record FILE"),
        ("pick - --equal", "needs --labels"),
        ("pick - --equal --labels 1 --weights 2", "cannot go with --weights"),
        ("pick no-such.csv", "No such file"),
        ("pick - --encoding klingon", "no encoding"),
        ("pick - -n 2 --no-replace", "cannot pick 2 of 1"),
        ("--connect nowhere status", "ipc://PATH"),
    ],
)
def test_a_bad_request_exits_2_with_its_cause(line, message):
    assert message in run(line, b"a,1\nb,0\n", code=2)


def test_no_daemon_exits_1_and_names_the_socket(tmp_path):
    assert f"{tmp_path}/s" in run(f"--connect ipc://{tmp_path}/s --timeout 0.2 status", code=1)


def test_a_full_disk_exits_1():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([PROGRAM, "bytes", "9"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"fetchbit: No space left on device\n")


@pytest.mark.parametrize(("line", "cause"), [("status >&-", "closed"), ("pick - <&-", "empty")])
def test_closed_streams_get_one_line(line, cause):
    done = subprocess.run(["sh", "-c", f'"$0" {line}', PROGRAM], stderr=subprocess.PIPE, text=True)
    assert done.stderr.count("\n") == 1
    assert cause in done.stderr


def test_pick():
    table = "Name;Chance\r\nZoë;12,5%\r\nnobody;0\r\nAl;87,5%\r\n".encode("utf-16")
    shown = run("pick - --show", table, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert shown.decode() == "Zoë\t1/8\nnobody\t0\nAl\t7/8\n"
    picked = run("pick - -n 8000", table).decode().split()
    assert 850 < picked.count("Zoë") == 8000 - picked.count("Al") < 1150  # 5 standard deviations
    assert sorted(run("pick - -n 2 --no-replace", table).decode().split()) == ["Al", "Zoë"]
    assert "line 2" in run("pick -", b"a,1\nb,x\n", code=2)
    assert run("pick - --show --labels name --equal", table).decode().count("\t1/3\n") == 3


def test_shuffle():
    lines = [b"\xe9 %d \r\n" % number for number in range(40)]
    shuffled = run("shuffle", b"".join(lines)).splitlines(keepends=True)
    assert sorted(shuffled) == sorted(lines)
    assert shuffled != lines
    assert run("shuffle", b"") == b""


def test_reports():
    assert b"2.58496 bits" in run("cost integers high=6")
    assert json.loads(run("cost bernoulli p=1/2 --json"))["lower_bound"] == 1
    assert json.loads(run("status --json"))["sources"][0]["state"] == "ok"
    assert b"urandom" in run("status")
    assert re.search(rb"(?s)binomial n=N p=P.*by position +n p.*knuth-yao", run("laws binomial"))


def test_plot():
    rows = [line.split() for line in run("draw integers low=1 high=7 --plot").splitlines()]
    assert [row[0] for row in rows] == b"1 2 3 4 5 6".split()
    assert sum(int(row[1].replace(b",", b"")) for row in rows) == 10_000


@pytest.mark.parametrize(
    "values",
    [
        [3],
        [0.1, 0.2, 0.25],
        [*range(1000), 10**400],
        [-1e308, 5e-324, 1e308],
        [1, 1 + 2**-52],
        [Fraction(1, 3), Fraction(2, 3)],
        [0] * 999 + [10**9],
        ["b", "a", "b"],
    ],
)
def test_a_histogram_counts_every_value_once(values):
    rows = histogram(values)
    assert sum(count for _, count in rows) == len(values)
    assert len(dict(rows)) == len(rows) <= 25


@pytest.mark.parametrize("line", ["bytes", "draw integers high=6 -n 100000000000"])
@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_closed_pipe_and_ctrl_c_are_quiet(line, is_interrupted):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start(line, **pipes) as process:
        assert len(process.stdout.read(100)) == 100
        process.send_signal(signal.SIGINT) if is_interrupted else process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (130 if is_interrupted else 0, b"")


@pytest.mark.parametrize(
    ("line", "stream", "sign"),
    [
        ("draw integers high=6 -n 100000000000", "stderr", b"left"),
        ("status --watch", "stdout", b"a second)"),
        ("bytes 9", "stdout", None),
    ],
)
def test_on_a_terminal(line, stream, sign):
    screen, terminal = pty.openpty()
    streams = {"stdout": subprocess.DEVNULL, "stderr": terminal, stream: terminal}
    with start(line, **streams) as process:
        try:
            read_until(screen, sign or b"pass --hex")
        finally:
            if sign:
                process.send_signal(signal.SIGINT)
        assert process.wait() == (130 if sign else 2)
    os.close(screen)
    os.close(terminal)


def test_completion_in_bash():
    script = f"""
        PATH={Path(PROGRAM).parent}:$PATH
        eval "$(fetchbit completion bash)"
        try() {{
            COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY=()
            _fetchbit_completion fetchbit; echo "${{COMPREPLY[@]}}"
        }}
        try fetchbit draw pois
        try fetchbit draw normal loc = 1 sc
    """
    assert subprocess.check_output(["bash", "-c", script]) == b"poisson\nscale=\n"
