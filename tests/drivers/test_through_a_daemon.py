"""From a port to a client's variates, with a real daemon in between."""

import contextlib
import itertools
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

from fetchbit import SourceUnavailable
from fetchbit_drivers import emulators
from fetchbit_drivers.emulators import MODELS
from support.daemons import FETCHBITD, Daemon
from support.sources import PATIENCE, SLACK, LoggedNoise, Wire, emulated, noise, until


def source_of(client):
    [source] = client.status()["sources"]
    return source


def becomes(client, state):
    until(lambda: source_of(client)["state"] == state)


@pytest.mark.parametrize(
    "name", ["truerng", "truerngpro", "onerng", "neug", "swiftrng", "serial", "serial-hex"]
)
def test_each_driver_serves_variates_from_nothing_but_noise(name):
    model = MODELS[name](source := LoggedNoise())
    model.rate, model.boot_seconds = 4e6, 0.05
    model.hear(b"cmdvcmdI" if name == "onerng" else b"")
    with emulated(model) as port:
        spec = model.spec.format(port=port) + ",entropy=8"
        with Daemon("--source", spec, "--record", "used") as daemon, daemon.client() as client:
            dice = client.integers(6, size=110_000)  # more than two of a SwiftRNG's blocks
            used = (daemon.folder / "used").read_bytes()
    assert set(dice.tolist()) == set(range(6))
    assert len(used) > 35_000 and used in source.log


def test_a_broken_board_is_an_error_with_its_reason_until_it_is_replugged(tmp_path):
    link, recording = tmp_path / "port", tmp_path / "used"
    faults = {"repetition count": b"\x55", "repeated block": noise(4096, seed=9), "silent": b""}
    spec = f"truerng:{link},entropy=8,stall={SLACK}"
    with Daemon("--source", spec, "--record", recording) as daemon, daemon.client() as client:
        for seed, (reason, cycle) in enumerate(faults.items()):
            becomes(client, "absent")
            with pytest.raises(SourceUnavailable, match=f"{link} (does not exist|was unplugged)"):
                client.bytes(100)
            before, endless = recording.stat().st_size, itertools.cycle(cycle)
            with emulated(emulators.Model(source := LoggedNoise(seed)), link):
                becomes(client, "ok")
                assert len(client.bytes(1000)) == 1000
                source.fault = lambda count, endless=endless: bytes(
                    itertools.islice(endless, count)
                )
                with pytest.raises(SourceUnavailable, match=reason):
                    client.bytes(1_000_000)
                assert reason in source_of(client)["reason"] and reason in daemon.log
            assert recording.read_bytes()[before:] in source.log + cycle


@contextlib.contextmanager
def emulate_command(*arguments):
    command = [FETCHBITD, "emulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


def test_the_emulate_command_plays_a_file_once_and_unplugs(tmp_path, capture):
    link, data = tmp_path / "port", noise(30_000)
    with emulate_command("serial-hex", "--link", link, "--from", capture(data), "--rate", 4e6) as e:
        assert e.stdout.readline().decode() == f"{link}\n"
        spec = e.stderr.readline().decode().split()[-1]
        with Daemon("--source", f"{spec},stall={SLACK}", "--record", "used") as daemon:
            with daemon.client() as client, pytest.raises(SourceUnavailable, match="silent"):
                client.bytes(30_001)
            assert (daemon.folder / "used").read_bytes() == data
    assert not link.is_symlink()


def test_a_daemon_that_was_suspended_does_not_blame_its_board():
    with (
        emulated(emulators.Model(LoggedNoise())) as port,
        Daemon("--source", f"truerng:{port},stall={SLACK}") as daemon,
        daemon.client() as client,
    ):
        client.bytes(100)
        daemon.process.send_signal(signal.SIGSTOP)
        time.sleep(SLACK + 0.1)
        daemon.process.send_signal(signal.SIGCONT)
        client.bytes(source_of(client)["bytes"] + 10_000)
        assert source_of(client)["failures"] == 0


DICE = """
import json, sys, fetchbit, numpy
with fetchbit.Client(sys.argv[1], timeout=30) as client:
    client.status()
    print(flush=True)
    print(json.dumps(numpy.bincount(client.integers(1, 7, size=500_000)).tolist()))
"""


@pytest.mark.parametrize("real", [True, False], ids=["infnoise_whitened", "seeded"])
def test_two_processes_share_a_million_dice_from_a_port_at_the_entropy_bound(real, request):
    folder = request.getfixturevalue("captures") if real else None
    data = (folder / "infnoise_whitened.bin").read_bytes() if real else noise(340_000)
    with contextlib.ExitStack() as stack:
        wire = stack.enter_context(Wire())
        daemon = stack.enter_context(Daemon("--source", f"serial:{wire.path},stall=60"))
        command = [sys.executable, "-c", DICE, daemon.endpoint]
        clients = [
            stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)) for _ in range(2)
        ]
        for process in clients:
            process.stdout.readline()  # both wait before the first byte comes
        wire.send(data)
        counts = np.array([json.loads(p.communicate(timeout=PATIENCE)[0]) for p in clients])
        with daemon.client() as client:
            status = client.status()
    assert counts.shape == (2, 7) and counts[:, 1:].sum() == status["variates"] == 10**6
    assert np.log2(6) <= status["bits_used"] / 10**6 < 2.586
    assert status["sources"][0]["failures"] == 0
    # Which client gets which bytes varies, so this may fail by chance: once in 10^9 runs.
    assert stats.chisquare(counts[:, 1:].ravel()).pvalue > 1e-9
