"""Starting, stopping, and the faults that public bug reports describe in other daemons."""

import asyncio
import contextlib
import os
import signal
import socket
import stat
import time
from pathlib import Path

import numpy as np
import pytest

import fetchbit
from support.daemons import PATIENCE, Daemon, Raw, run
from support.sources import noise, until


def test_a_second_daemon_leaves_the_first_its_socket(daemon, folder):
    second = run(folder, "--listen", daemon.endpoint, "--record", "bits")
    assert second.returncode == 1
    assert "another daemon is already listening" in second.stderr
    assert not (folder / "bits").exists()
    with daemon.client() as rng:
        assert rng.integers(1, 7) in range(1, 7)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--listen", "./precious"], 1, "not a socket is in the way"),
        (["--listen", "./missing/s"], 1, "No such file"),
        (["--record", "precious"], 1, "will not record over"),
        (["--listen", "ipc://" + "x" * 108], 2, "longer than 107 bytes"),
        (["--source", "lottery"], 2, "--source: source lottery: unknown kind"),
        (["--source", "urandom", "devices"], 2, "do not apply"),
    ],
)
def test_a_failed_start_says_why_and_leaves_all_as_it_was(folder, arguments, status, words):
    (folder / "precious").write_text("data")
    ended = run(folder, *arguments)
    assert ended.returncode == status
    assert words in ended.stderr
    assert "Traceback" not in ended.stderr
    assert [path.read_text() for path in folder.iterdir()] == ["data"]


def test_the_socket_has_its_mode_is_replaced_when_stale_and_is_removed():
    with Daemon(config='socket_mode = "0640"') as daemon:
        path = daemon.folder / "fetchbit.sock"
        assert stat.S_IMODE(path.stat().st_mode) == 0o640
        daemon.kill()
        assert path.exists()
        with daemon.start().client() as rng:
            assert rng.integers(1, 7) in range(1, 7)
        daemon.process.send_signal(signal.SIGINT)
        assert daemon.process.wait() == 0
        assert not path.exists()


@pytest.mark.parametrize("runtime", [True, False])
def test_both_sides_find_the_same_socket_with_no_flags(monkeypatch, folder, runtime):
    if not runtime:
        monkeypatch.delenv("XDG_RUNTIME_DIR")
    place = {"XDG_RUNTIME_DIR": folder if runtime else None, "TMPDIR": folder}
    with Daemon(env={"FETCHBIT_ENDPOINT": None, **place}) as daemon, fetchbit.Client() as rng:
        assert rng.status()["connections"] == 1
        assert Path(daemon.endpoint.removeprefix("ipc://")).is_relative_to(folder)


def test_a_folder_that_others_can_write_is_trusted_by_neither_side(monkeypatch, folder, daemon):
    monkeypatch.delenv("XDG_RUNTIME_DIR")
    planted = folder / f"fetchbit-{os.geteuid()}"
    planted.mkdir()
    planted.chmod(0o777)
    (planted / "fetchbit.sock").symlink_to(daemon.folder / "fetchbit.sock")
    assert "private" in run(folder, FETCHBIT_ENDPOINT=None, XDG_RUNTIME_DIR=None).stderr
    with pytest.raises(fetchbit.DaemonUnavailable, match="not private"):
        fetchbit.Client(timeout=0.2).status()


@pytest.mark.parametrize("state", ["idle", "starved", "drawing"])
def test_sigterm_exits_0_without_finishing_a_draw(fed, state):
    with Raw(fed.endpoint) as raw:
        if state != "idle":
            raw.draw("integers", 10**7, low=0, high=6, method="knuth-yao")
        if state == "drawing":
            fed.feed(noise(3_000_000))  # enough for a minute of that method
            until(lambda: raw.status()["bits_used"])
        assert bool(raw.status()["stock_bytes"]) == (state == "drawing")
        fed.process.terminate()
        assert fed.process.wait(PATIENCE / 3) == 0
        if state != "idle":
            assert raw.receive()["error"]["code"] == "daemon_unavailable"


def test_more_clients_than_the_soft_limit_on_descriptors():
    limited = ["sh", "-c", 'ulimit -S -n 64; exec "$@"', "sh"]
    with Daemon(wrapper=limited) as daemon, contextlib.ExitStack() as stack:
        for _ in range(150):
            idle = stack.enter_context(socket.socket(socket.AF_UNIX))
            idle.connect(str(daemon.folder / "fetchbit.sock"))
        with daemon.client() as rng:
            assert rng.integers(1, 7) in range(1, 7)


def test_clients_that_give_up_on_a_stalled_source_leave_nothing_behind(fed):
    def resident_after(clients):
        for _ in range(clients):
            with Raw(fed.endpoint) as raw:
                raw.draw("integers", 10**6, low=0, high=6)
                raw.draw("choice", a=2, p="x" * 500_000)
                raw.status()
        until(lambda: rng.status()["connections"] == 1)
        return fed.memory("VmRSS")

    with fed.client() as rng:
        before = resident_after(20)
        assert resident_after(200) - before < 20e6  # of the 100 MB that they sent
        assert rng.status()["queued_bytes"] == 0
        fed.feed(b"untouched")
        assert rng.bytes(9) == b"untouched"


def test_a_missing_source_is_explained_and_serves_once_it_is_there(folder):
    with Daemon("--source", f"file:{folder}/noise") as daemon, daemon.client() as rng:
        with pytest.raises(fetchbit.SourceUnavailable, match="noise does not exist"):
            rng.integers(1, 7)
        status = rng.status()
        assert (status["serving"], status["sources"][0]["state"]) == (False, "absent")
        (folder / "new").write_bytes(noise(50_000))
        (folder / "new").rename(folder / "noise")
        until(lambda: rng.status()["serving"])
        assert rng.bytes(40_000) in noise(50_000)
        with pytest.raises(fetchbit.SourceUnavailable, match="end of the file"):
            rng.bytes(40_000)


def test_status_tells_a_missing_source_from_a_daemon_that_cannot_serve(folder):
    with Daemon(f"--source=file:{folder}/no", "--source=urandom") as daemon, daemon.client() as rng:
        daemon.wait_for_log("absent")
        daemon.wait_for_log("urandom: ok")
        status = rng.status()
        assert status["serving"]
        assert [(s["state"], s["reason"], s["serving"]) for s in status["sources"]] == [
            ("absent", f"{folder}/no does not exist", False),
            ("ok", "", True),
        ]


def test_a_failed_health_test_reaches_every_interface(folder):
    (folder / "stuck").write_bytes(bytes(50_000))
    with Daemon("--source", f"file:{folder}/stuck") as daemon, daemon.client() as rng:
        for draw in (
            lambda: rng.integers(1, 7, 10),
            lambda: asyncio.run(fetchbit.AsyncClient(daemon.endpoint, timeout=PATIENCE).bytes(1)),
            lambda: next(rng.stream("integers", low=1, high=7)),
            fetchbit.Random(rng).random,
            np.random.Generator(fetchbit.BitGenerator(rng)).random,
        ):
            with pytest.raises(fetchbit.SourceUnavailable, match="quarantined"):
                draw()


def test_the_daemon_sleeps_when_its_sources_are_full_ended_or_failing(folder):
    (folder / "short").write_bytes(noise(50_000))
    specs = ("urandom", f"replay:{folder}/short", f"file:{folder}/missing", "command:false")
    with Daemon(*(f"--source={spec}" for spec in specs)) as daemon, daemon.client() as rng:
        until(lambda: rng.status()["stock_bytes"] > 4 << 20)

        def seconds_used():
            fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().split()
            return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

        before = seconds_used()
        time.sleep(0.7)
        assert seconds_used() - before < 0.1


def test_an_idle_connection_loses_its_pool_and_still_works():
    with (
        Daemon(config="limits.idle_seconds = 0.1") as daemon,
        daemon.client() as idle,
        daemon.client() as watcher,
    ):
        idle.integers(1, 7)
        until(lambda: watcher.status()["connections"] == 1)
        assert idle.integers(1, 7) in range(1, 7)
