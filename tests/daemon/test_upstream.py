"""`Local("daemon")`, on real daemons whose bytes are known."""

import math
import pickle

import pytest
import zmq.auth

from fetchbit import InvalidRequest, SourceUnavailable
from fetchbit.transport import endpoints
from fetchbitd import Local
from support.daemons import PATIENCE, Daemon, FedDaemon, Raw, run
from support.sources import SLACK, noise

KNOWN = noise(1 << 20)


@pytest.fixture(autouse=True)
def no_real_daemon(monkeypatch, tmp_path):
    for name in ("FETCHBIT_ENDPOINT", "FETCHBIT_KEY", "FETCHBIT_SERVER_KEY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setattr(endpoints, "SYSTEM_SOCKET", tmp_path / "system.sock")


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    known = tmp_path_factory.mktemp("upstream") / "known"
    known.write_bytes(KNOWN)
    with Daemon("--source", f"replay:{known}") as shared:
        yield shared


def local(daemon, options="", **keywords):
    return Local(f"daemon:{daemon.endpoint}{options}", **{"timeout": PATIENCE, **keywords})


def bytes_given(daemon):
    with daemon.client() as client:
        return client.status()["bits_used"] // 8


def draws(rng):
    return rng.integers(6, size=999).tolist(), rng.normal(), rng.poisson(4, 50).tolist()


def test_it_samples_here_on_the_daemons_next_bytes(daemon):
    start = bytes_given(daemon)
    with local(daemon) as rng, Local(KNOWN[start:]) as twin, daemon.client() as client:
        assert draws(rng) == draws(twin)
        assert client.status()["variates"] == 0


@pytest.mark.parametrize("variable", ["FETCHBIT_ENDPOINT", "XDG_RUNTIME_DIR", None])
def test_it_finds_the_daemon_as_a_client_does(daemon, monkeypatch, variable):
    if variable:
        monkeypatch.setenv(variable, daemon.env[variable])
    else:
        monkeypatch.setattr(endpoints, "SYSTEM_SOCKET", daemon.folder / "fetchbit.sock")
    with Local("daemon") as rng:
        assert rng.bytes(16) in KNOWN


def test_status_shows_the_upstream_source_before_any_draw(daemon):
    with local(daemon) as rng:
        [source] = rng.status()["sources"]
    [upstream] = source["upstream"]["sources"]
    assert upstream["name"].startswith("replay:")
    assert source["reason"] == f"from {upstream['name']} at {daemon.endpoint}"
    assert source["upstream"]["endpoint"] == daemon.endpoint


@pytest.mark.parametrize(
    ("dice", "most_bytes"), [(1, 32), (100_000, 1.02 * 100_000 * math.log2(6) / 8)]
)
def test_it_takes_little_more_than_it_needs(daemon, dice, most_bytes):
    before = bytes_given(daemon)
    with local(daemon) as rng:
        rng.integers(6, size=dice)
    assert dice * math.log2(6) / 8 <= bytes_given(daemon) - before <= most_bytes


def test_a_recording_replays_and_its_local_is_not_copied(daemon, tmp_path):
    with local(daemon, record=tmp_path / "used") as rng:
        drawn = draws(rng)
        with pytest.raises(TypeError, match="reuse its bits"):
            pickle.dumps(rng)
    assert (tmp_path / "used").read_bytes() in KNOWN
    with Local(f"replay:{tmp_path}/used") as rng:
        assert draws(rng) == drawn


def test_it_fails_closed_and_carries_on_after_a_restart():
    first, second = noise(100, seed=1), noise(4000, seed=2)
    with FedDaemon() as daemon:
        daemon.feed(first)
        with local(daemon, f",stall={SLACK}") as rng:
            assert rng.bytes(100) == first  # the last fetch gives less than was asked
            daemon.kill()
            with pytest.raises(SourceUnavailable, match=r"no daemon at .*Is fetchbitd running"):
                rng.integers(6)
            assert not rng.status()["serving"]
            daemon.start().feed(second)
            assert rng.bytes(2000) == second[:2000]


def test_with_no_daemon_anywhere_it_names_the_places_that_it_tried(tmp_path):
    with Local("daemon,stall=0.5") as rng, pytest.raises(SourceUnavailable) as caught:
        rng.integers(6)
    assert all(f"{tmp_path}/{name}.sock" in str(caught.value) for name in ("fetchbit", "system"))


def test_it_passes_on_why_the_daemon_has_no_source(tmp_path):
    with (
        Daemon("--source", f"truerng:{tmp_path}/port") as daemon,
        local(daemon) as rng,
        pytest.raises(SourceUnavailable, match=f"{tmp_path}/port does not exist"),
    ):
        rng.integers(6)


def test_it_fails_over_among_the_listed_daemons(daemon, monkeypatch, tmp_path):
    monkeypatch.setenv("FETCHBIT_ENDPOINT", f"{tmp_path}/none,{daemon.endpoint}")
    with Local("daemon") as rng:
        assert rng.bytes(16) in KNOWN


def test_its_bytes_count_against_the_users_quota():
    with Daemon(config="[limits]\nuser_bits_per_second = 8000") as daemon, local(daemon) as rng:
        rng.bytes(1300)
        with daemon.client() as client:
            status = client.status()
    # The quota is 1,000 bytes a second, and a burst of one second.
    assert 1300 <= status["bits_used"] / 8 <= 1000 * (1 + status["uptime"])


def test_keys_and_tcp_work_and_a_pickle_holds_no_secret(tmp_path, monkeypatch):
    for name in ("daemon", "known", "stranger"):
        assert run(tmp_path, "keygen", name).returncode == 0
    flags = ["--key", tmp_path / "daemon.key_secret", "--allow", tmp_path / "known.key"]
    monkeypatch.chdir(tmp_path)
    with Daemon("--listen", "tcp://127.0.0.1:0", *flags) as daemon:
        with (
            local(daemon, ",key=stranger.key_secret,server_key=daemon.key") as rng,
            pytest.raises(SourceUnavailable, match="key"),
        ):
            rng.integers(6)
        with local(daemon, ",key=known.key_secret,server_key=daemon.key") as rng:
            assert len(rng.bytes(100_000)) == 100_000
            pickled = pickle.dumps(rng)
        assert zmq.auth.load_certificate("known.key_secret")[1] not in pickled
        monkeypatch.chdir("/")
        with pickle.loads(pickled) as copy:
            assert len(copy.bytes(9)) == 9


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("daemon:nonsense", "must be ipc://PATH or tcp://HOST:PORT"),
        ("daemon,entropy=4", "entropy"),
        ("daemon:tcp://127.0.0.1:1,key=mine", "go together"),
    ],
)
def test_a_bad_spec_is_refused_at_once(spec, words):
    with pytest.raises(InvalidRequest, match=words):
        Local(spec)


@pytest.mark.parametrize("length", [0, -1, 2**20 + 1, 1.0, True, None])
def test_a_fetch_of_a_bad_length_is_refused(daemon, length):
    with Raw(daemon.endpoint) as raw:
        assert "length must be" in raw.ask(op="fetch", length=length)["error"]["message"]
