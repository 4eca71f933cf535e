"""`fetchbit feed-kernel`, on a file and a stand-in for the ioctl. tests/system has a kernel."""

import errno
import os
import struct
import sys
from types import SimpleNamespace
from unittest import mock

import pytest
from click.testing import CliRunner

from fetchbit import InvalidRequest
from fetchbit_drivers.emulators import MODELS
from fetchbitd.commands import main
from fetchbitd.commands.bridges import _fetch
from support.daemons import Daemon
from support.sources import LoggedNoise, emulated


class Kernel:
    def __init__(self, path):
        self.path, self.calls, self.refusal = path, [], None
        path.touch()

    def ioctl(self, _, request, argument):
        if self.refusal:
            raise OSError(self.refusal, os.strerror(self.refusal))
        self.calls.append((request, bytes(argument)))

    def feed(self, endpoint, *arguments, pace="--once"):
        command = ["--connect", endpoint, "--timeout", "5", "feed-kernel", pace, *arguments]
        command += ["--device", str(self.path)]
        return CliRunner().invoke(main, command, catch_exceptions=False)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    kernel = Kernel(tmp_path / "random")
    module = sys.modules[_fetch.__module__]
    monkeypatch.setattr(module, "fcntl", SimpleNamespace(ioctl=kernel.ioctl))
    return kernel


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    """The endpoint of a daemon on an emulated board, with urandom on standby."""
    port = tmp_path_factory.mktemp("board") / "port"
    with (
        emulated(MODELS["truerng"](LoggedNoise()), port),
        Daemon(f"--source=truerng:{port}", "--source=urandom,fallback=true") as daemon,
    ):
        daemon.wait_for_log(": ok", 2)
        yield daemon.endpoint


def test_a_boards_bytes_are_credited_in_full(kernel, board):
    result = kernel.feed(board, "--bytes", "2000")
    assert (result.exit_code, "credited 16000 bits" in result.stderr) == (0, True)
    [(request, argument)] = kernel.calls
    assert request & 0x1FFFFFFF == (8 << 16) | (ord("R") << 8) | 3
    assert (*struct.unpack_from("ii", argument), len(argument)) == (16000, 2000, 2008)
    assert kernel.path.read_bytes() == b""


def test_without_privilege_they_are_only_mixed_in(kernel, board):
    kernel.refusal = errno.EPERM
    result = kernel.feed(board)
    assert (result.exit_code, len(kernel.path.read_bytes())) == (0, 64)
    assert "no credit: crediting needs CAP_SYS_ADMIN" in result.stderr


def test_a_fallbacks_bytes_earn_no_credit(kernel, tmp_path):
    with Daemon(f"--source=truerng:{tmp_path}/gone", "--source=urandom,fallback=true") as daemon:
        result = kernel.feed(daemon.endpoint)
    assert (result.exit_code, kernel.calls, len(kernel.path.read_bytes())) == (0, [], 64)
    assert "no credit: they came from urandom" in result.stderr


def test_nor_do_urandoms(kernel, endpoint):
    assert "no credit" in kernel.feed(endpoint).stderr
    assert kernel.calls == []


def test_nor_do_a_recordings(kernel, tmp_path, start_daemon):
    (tmp_path / "known").write_bytes(bytes(range(200)))
    assert "from a file" in kernel.feed(start_daemon(f"replay:{tmp_path}/known")).stderr
    assert (kernel.calls, kernel.path.read_bytes()) == ([], bytes(range(64)))


@pytest.mark.parametrize("origin", ["urandom", "stored", "unknown"])
def test_one_doubtful_piece_spoils_the_lot(origin):
    replies = [{"data": b"a", "origins": [kind]} for kind in ("truerng", origin, "truerng")]
    data, doubt = _fetch(mock.Mock(_ask=mock.Mock(side_effect=replies)), 3)
    assert (data, bool(doubt)) == (b"aaa", True)


def test_an_old_daemons_bytes_earn_no_credit():
    old = mock.Mock(_ask=mock.Mock(side_effect=InvalidRequest("op must be one of")), bytes=bytes)
    data, doubt = _fetch(old, 3)
    assert (len(data), "too old" in doubt) == (3, True)


def test_a_wrong_device_is_neither_written_nor_made(kernel, board):
    kernel.refusal = errno.ENOTTY
    assert "cannot feed" in kernel.feed(board).stderr
    assert kernel.path.read_bytes() == b""
    kernel.path.unlink()
    assert kernel.feed(board).exit_code == 1
    assert not kernel.path.exists()


def test_it_keeps_feeding_through_a_restart_and_tells_each_change_once(kernel, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    def pause(seconds):
        assert seconds == 7
        next(events)()

    monkeypatch.setattr(sys.modules[_fetch.__module__], "time", SimpleNamespace(sleep=pause))
    with Daemon() as daemon:
        events = iter([lambda: None, daemon.stop, daemon.start, interrupt])
        result = kernel.feed(daemon.endpoint, pace="--every=7")
    assert [line[:8] for line in result.stderr.splitlines()] == ["Mixed in", "Fed noth", "Mixed in"]
    assert (result.exit_code, len(kernel.path.read_bytes())) == (130, 3 * 64)


@pytest.mark.parametrize("pace", ["--every=0", "--every=nan", "--every=inf", "--every=1 --once"])
def test_a_bad_pace_is_refused(kernel, endpoint, pace):
    first, *rest = pace.split()
    result = kernel.feed(endpoint, *rest, pace=first)
    assert (result.exit_code, "--every" in result.stderr) == (2, True)
    assert kernel.path.read_bytes() == b""
