"""`fetchbit egd`, as a process between a real daemon and clients that speak the bytes."""

import contextlib
import grp
import os
import random
import socket
import stat
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fetchbitd import egd
from support.daemons import PATIENCE, Daemon, FedDaemon
from support.sources import until

_BYTE = st.integers(0, 255)
REQUESTS = st.one_of(
    st.just((b"\0", (egd.LEVEL, 0))),
    _BYTE.map(lambda n: (bytes([1, n]), (egd.READ_SOME, n))),
    _BYTE.map(lambda n: (bytes([2, n]), (egd.READ_ALL, n))),
    st.binary(max_size=255).map(lambda data: (bytes([3, 7, 9, len(data)]) + data, (egd.OFFER, 0))),
    st.just((b"\4", (egd.PID, 0))),
)


@given(st.lists(REQUESTS), st.integers(1, 300), st.integers(5, 255))
def test_requests_parse_alike_however_they_are_split(requests, piece, unknown):
    stream = b"".join(data for data, _ in requests) + bytes([unknown, 0])
    pieces = (stream[start : start + piece] for start in range(0, len(stream), piece))
    conversation, parsed = egd.Conversation(SimpleNamespace(recv=lambda _: next(pieces))), []
    with pytest.raises(EOFError):
        while True:
            parsed.append(conversation.request())
    assert parsed == [request for _, request in requests]


def test_a_taker_in_line_is_not_overtaken_by_a_smaller_one():
    supply, first, asked = egd.Stock(), [], threading.Event()

    def still_wanted():
        asked.set()
        return True

    waiting = threading.Thread(target=lambda: first.append(supply.take(3, 0.1, still_wanted)))
    supply.put(b"ab")
    waiting.start()
    assert asked.wait(PATIENCE)
    assert supply.take(1, 0.1, lambda: False) == b""
    supply.put(b"cd")
    waiting.join()
    assert (first, supply.take(9, 0)) == ([b"abc"], b"d")


class Bridge:
    def __init__(self, daemon, *arguments):
        self.path = daemon.folder / "egd"
        self.command = [sys.executable, "-m", "fetchbit", "--connect", daemon.endpoint, "egd"]
        self.process = subprocess.Popen(
            [*self.command, self.path, *arguments], stderr=subprocess.PIPE, text=True, umask=0
        )
        self._clients = contextlib.ExitStack()

    def __enter__(self):
        assert "serving EGD" in self.process.stderr.readline()
        return self

    def __exit__(self, *_):
        self._clients.close()
        self.process.terminate()
        assert "Traceback" not in self.process.communicate(timeout=PATIENCE)[1]
        assert self.process.returncode == 0
        assert not self.path.exists()

    def connect(self):
        client = self._clients.enter_context(socket.socket(socket.AF_UNIX))
        client.connect(str(self.path))
        client.settimeout(PATIENCE)
        return client

    def threads(self):
        return len(os.listdir(f"/proc/{self.process.pid}/task"))


def read(client, count):
    data = b""
    while len(data) < count and (more := client.recv(count - len(data))):
        data += more
    return data


def ask(client, request, count):
    client.sendall(request)
    return read(client, count)


def level(client):
    return int.from_bytes(ask(client, b"\0", 4), "big")


@pytest.fixture(scope="module")
def bridge():
    with Daemon() as daemon, Bridge(daemon) as running:
        yield running


def test_clients_get_the_daemons_bytes_once_each_and_an_offer_changes_nothing(tmp_path):
    (tmp_path / "bytes").write_bytes(random.Random(0).randbytes(20_000))
    with Daemon("--source", f"replay:{tmp_path}/bytes") as daemon:
        with daemon.client() as rng:
            expected = b"".join(rng.bytes(egd.PIECE) for _ in range(2))
        daemon.stop()
        with Bridge(daemon.start()) as bridge:
            one, other = bridge.connect(), bridge.connect()
            until(lambda: level(one) == 8 * egd.CAPACITY)
            assert ask(one, b"\3\0\x18\3abc\0", 4) == (8 * egd.CAPACITY).to_bytes(4, "big")
            one.sendall(b"\2")  # its second half comes after another client's requests
            assert ask(other, b"\2\xff\2\0\2\5", 260) == expected[:260]
            assert ask(one, b"\x0a\1\3", 14) == expected[260:270] + b"\3" + expected[270:273]
            pid = str(bridge.process.pid).encode()
            assert ask(one, b"\4", 1 + len(pid)) == bytes([len(pid)]) + pid


def test_it_waits_out_a_dry_source_and_a_restart_of_the_daemon():
    with FedDaemon() as daemon:
        daemon.feed(os.urandom(egd.PIECE + 100))
        with Bridge(daemon, "--group", grp.getgrgid(os.getgid()).gr_name) as bridge:
            assert stat.S_IMODE(bridge.path.stat().st_mode) == 0o660
            patient, leaver = bridge.connect(), bridge.connect()
            assert len(ask(patient, b"\2\xfa" * 2, 500)) == 500
            assert ask(leaver, b"\1\xff", 13)[0] == 12
            assert ask(leaver, b"\1\xff", 1) == b"\0"
            threads = bridge.threads()
            leaver.sendall(b"\2\1")
            leaver.close()
            until(lambda: bridge.threads() < threads)
            patient.sendall(b"\2\xff")
            patient.shutdown(socket.SHUT_WR)
            daemon.kill()
            assert "waiting for bytes" in bridge.process.stderr.readline()
            daemon.start().feed(os.urandom(4 * egd.PIECE))
            assert len(read(patient, 256)) == 255


def test_a_client_that_never_reads_is_held_back_and_holds_nobody_up(bridge):
    greedy = bridge.connect()
    greedy.settimeout(0.5)
    with pytest.raises(TimeoutError):
        greedy.sendall(b"\2\xff" * 2_000_000)
    greedy.settimeout(PATIENCE)
    assert len(greedy.recv(1 << 20, socket.MSG_PEEK)) <= 2 * egd.UNREAD_BYTES
    assert len(ask(bridge.connect(), b"\2\xff" * 40, 10_200)) == 10_200


def test_a_client_may_write_all_its_requests_before_it_reads_as_qemu_does():
    count = 256 * 1024 // 255  # each write takes a buffer of the kernel's, and some 280 fill it
    with FedDaemon() as daemon:
        daemon.feed(bytes(egd.PIECE))
        with Bridge(daemon) as bridge:
            qemu = bridge.connect()
            for _ in range(count // 2):  # while the source is dry
                qemu.sendall(b"\2\xff")
            feeding = threading.Thread(target=daemon.feed, args=[bytes(1 << 19)])
            feeding.start()
            for _ in range(count // 2):  # and while the replies are unread
                qemu.sendall(b"\2\xff")
            assert len(read(qemu, 255 * count)) == 255 * count
            feeding.join()


def test_an_unknown_command_ends_that_connection_only(bridge):
    assert len(ask(bridge.connect(), b"\2\7\x09\2\7", 14)) == 7
    assert len(ask(bridge.connect(), b"\2\7", 7)) == 7


def test_clients_are_bounded_and_their_seats_come_back(bridge):
    def is_served(client):
        with contextlib.suppress(ConnectionError):
            return bool(ask(client, b"\0", 4))
        return False

    crowd = [bridge.connect() for _ in range(egd.MOST_CLIENTS + 1)]
    assert not is_served(crowd[-1])
    for client in crowd:
        client.close()
    until(lambda: is_served(bridge.connect()))


def test_the_socket_is_private_and_is_not_taken_over(bridge):
    assert stat.S_IMODE(bridge.path.stat().st_mode) == 0o600
    for arguments, status, words in [
        ([bridge.path], 1, "already listening"),
        ([f"{bridge.path}2", "--group", "no such"], 2, "there is no group 'no such'"),
    ]:
        ended = subprocess.run([*bridge.command, *arguments], capture_output=True, text=True)
        assert (ended.returncode, words in ended.stderr) == (status, True)
