"""TCP and CURVE, on loopback alone."""

import contextlib
import pickle
import socket
import stat
from unittest import mock

import pytest
import zmq.auth
from click.testing import CliRunner

import fetchbit
from fetchbit import DaemonUnavailable, InvalidRequest
from fetchbitd import systemd
from fetchbitd.cli import main
from fetchbitd.service import listeners
from fetchbitd.service.config import ConfigError, load
from support.daemons import Daemon, Raw, run

LOOPBACK = "tcp://127.0.0.1:0"


def keygen(path):
    return CliRunner().invoke(main, ["keygen", str(path)])


@pytest.fixture
def secured(folder):
    (folder / "clients").mkdir()
    for name in ("daemon", "clients/known", "stranger"):
        assert keygen(folder / name).exit_code == 0
    config = f"key = '{folder}/daemon.key_secret'\nallow = ['{folder}/clients']"
    with Daemon("--listen", LOOPBACK, "--listen", folder / "s", config=config) as daemon:
        yield daemon


def keys(folder, own="clients/known", theirs="daemon"):
    return {"key": folder / f"{own}.key_secret", "server_key": folder / f"{theirs}.key"}


def test_keygen_writes_zeromq_certificates_and_overwrites_nothing(folder):
    printed = keygen(folder / "a").stdout.strip().encode()
    public, secret = zmq.auth.load_certificate(folder / "a.key_secret")
    assert printed == public == zmq.curve_public(secret)
    assert zmq.auth.load_certificate(folder / "a.key") == (public, None)
    assert stat.S_IMODE((folder / "a.key_secret").stat().st_mode) == 0o600
    (folder / "a.key_secret").unlink()
    assert "File exists" in keygen(folder / "a").stderr
    assert [path.name for path in folder.iterdir()] == ["a.key"]


def test_a_known_key_is_served_and_ipc_needs_none(secured, folder):
    with secured.client(**keys(folder)) as rng:
        assert len(rng.bytes(200_000)) == 200_000
        pickled = pickle.dumps(rng)
    assert zmq.auth.load_certificate(folder / "clients/known.key_secret")[1] not in pickled
    with pickle.loads(pickled) as copy, fetchbit.Client(folder / "s") as local:
        assert {copy.integers(1), local.integers(1)} == {0}


def test_an_unknown_key_or_none_gets_nothing(secured, folder):
    for options, words in [
        (keys(folder, own="stranger"), "does not allow this client's key"),
        (keys(folder, theirs="stranger"), "server_key is not its key"),
        ({}, "needs key and server_key"),
    ]:
        with pytest.raises(DaemonUnavailable, match=words):
            secured.client(**options).bytes(8)
    public, secret = zmq.auth.load_certificate(folder / "stranger.key_secret")
    theirs = zmq.auth.load_certificate(folder / "daemon.key")[0]
    curve = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": theirs}
    for options in (curve, {}):
        with Raw(secured.endpoint, **options) as raw:
            with contextlib.suppress(zmq.Again):
                raw.socket.sndtimeo = 100
                raw.draw("bytes", length=8)
            assert not raw.socket.poll(200)
    assert f"refused the key {public.decode()} from 127.0.0.1" in secured.log
    assert fetchbit.Client(folder / "s").status()["bits_used"] == 0


def test_a_reload_revokes_and_admits_keys(secured, folder):
    with secured.client(**keys(folder)) as rng:
        rng.bytes(1)
        (folder / "stranger.key").rename(folder / "clients/known.key")
        assert secured.reload()
        with pytest.raises(DaemonUnavailable, match="no longer allows"):
            rng.bytes(1)
    with secured.client(**keys(folder, own="stranger")) as rng:
        assert len(rng.bytes(1)) == 1


def test_each_endpoint_has_its_server_key(secured, folder, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        places = [f"tcp://127.0.0.1:{unused.getsockname()[1]}", secured.endpoint]
        literal = zmq.auth.load_certificate(folder / "daemon.key")[0].decode()
        theirs = [folder / "stranger.key", literal]
        monkeypatch.setenv("FETCHBIT_KEY", str(folder / "clients/known.key_secret"))
        for server_key in (theirs, dict(zip(places, theirs, strict=True))):
            with fetchbit.Client(places, server_key=server_key) as rng:
                assert rng.integers(1) == 0
    with pytest.raises(InvalidRequest, match="holds no secret key"):
        fetchbit.Client(places, key=folder / "daemon.key", server_key=literal)


def test_loopback_needs_no_keys_and_a_taken_port_is_named(folder):
    with Daemon("--listen", LOOPBACK) as daemon, daemon.client() as rng:
        assert rng.integers(1, 7) in range(1, 7)
        assert "Address already in use" in run(folder, "--listen", daemon.endpoint).stderr


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "0", "[::]", "192.0.2.1", "[::ffff:192.0.2.1]"])
def test_tcp_off_loopback_is_refused_without_keys(monkeypatch, host):
    monkeypatch.setattr(socket.socket, "bind", lambda *_: pytest.fail("it tried to bind"))
    with pytest.raises(ConfigError, match="without CURVE"), contextlib.ExitStack() as cleanup:
        listeners.open_all(load(None, listen=(f"tcp://{host}:5757",)), cleanup)


def test_so_is_such_a_socket_from_systemd(monkeypatch):
    passed = mock.MagicMock(family=socket.AF_INET, getsockname=lambda: ("0.0.0.0", 5757))
    passed.__enter__.return_value = passed
    monkeypatch.setattr(systemd, "passed_sockets", lambda: [passed])
    with pytest.raises(ConfigError, match="without CURVE"):
        listeners.open_all(load(None), contextlib.ExitStack())


def test_a_key_needs_a_list_of_clients(folder):
    keygen(folder / "a")
    with pytest.raises(ConfigError, match="needs `allow`"):
        load(None, key=str(folder / "a.key_secret"))
