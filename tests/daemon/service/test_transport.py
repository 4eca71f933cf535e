"""The client's side: deadlines, late replies, failing over, threads, forks and pickles."""

import asyncio
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pytest
import zmq

import fetchbit
from fetchbit import Busy, DaemonUnavailable, InvalidRequest, SourceUnavailable
from fetchbit.transport import endpoints
from fetchbit.transport.blocking import Connection
from support.daemons import PATIENCE, Daemon, Raw
from support.sources import SLACK, until


@pytest.fixture
def background():
    with ThreadPoolExecutor(8) as pool:
        yield pool.submit


class Impostor:
    """A daemon that says what the test tells it to."""

    def __init__(self, endpoint):
        self.endpoint = endpoint
        self.socket = zmq.Context.instance().socket(zmq.ROUTER)
        self.socket.rcvtimeo = 1000 * PATIENCE
        self.socket.bind(endpoint)

    def request(self):
        while True:
            sender, frame = self.socket.recv_multipart()
            if (request := msgpack.unpackb(frame))["op"] != "cancel":
                return sender, request["id"]

    def reply(self, sender, number, **fields):
        self.socket.send_multipart([sender, msgpack.packb({"v": 1, "id": number, **fields})])


@pytest.fixture
def impostor(folder):
    fake = Impostor(f"ipc://{folder}/impostor")
    yield fake
    fake.socket.close(0)


def in_child(work):
    """The text that `work` returns, or raises, in a forked child."""
    reading, writing = os.pipe()
    if not (pid := os.fork()):
        try:
            os.write(writing, str(work()).encode())
        except Exception as error:
            os.write(writing, repr(error).encode())
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        text = pipe.read()
    os.waitpid(pid, 0)
    return text


def test_a_late_reply_is_never_taken_for_the_next(impostor, background):
    with fetchbit.Client(impostor.endpoint, timeout=SLACK) as rng:
        with pytest.raises(DaemonUnavailable, match="no answer from"):
            rng.integers(10)
        first_sender, first = impostor.request()
        for _ in range(2):  # on a new connection, and on one that is open
            call = background(rng.integers, 10)
            sender, second = impostor.request()
            impostor.reply(first_sender, first, result=1)
            impostor.reply(sender, first, result=1)
            impostor.reply(sender, first, error={"code": "busy", "message": "late"})
            impostor.reply(sender, second, result=2)
            assert call.result() == 2


@pytest.mark.parametrize(
    ("fields", "kind", "words"),
    [
        ({"error": {"code": "busy", "message": "later"}}, Busy, "later"),
        ({"error": {"code": "new", "message": "odd"}}, fetchbit.FetchbitError, "odd"),
        ({"v": 0, "result": 1}, DaemonUnavailable, "does not speak"),
        ({"error": 3}, DaemonUnavailable, "does not speak"),
    ],
)
def test_errors_are_typed(impostor, background, fields, kind, words):
    with fetchbit.Client(impostor.endpoint) as rng:
        call = background(rng.integers, 10)
        impostor.reply(*impostor.request(), **fields)
        with pytest.raises(kind, match=words) as caught:
            call.result()
        assert caught.type is kind


def test_the_timeout_counts_only_time_without_progress(fed, background):
    with fed.client(timeout=SLACK) as rng:
        call = background(rng.bytes, 12)
        for byte in b"twelve bytes":
            time.sleep(SLACK / 10)
            fed.feed(bytes([byte]))
        assert call.result() == b"twelve bytes"
        with pytest.raises(SourceUnavailable, match=f"no bytes for {SLACK} s"):
            rng.bytes(100)
        assert rng.status()["queued_bytes"] == 0
        fed.process.send_signal(signal.SIGSTOP)
        with pytest.raises(DaemonUnavailable, match="no answer from"):
            rng.bytes(1)


def test_a_client_that_was_suspended_past_its_timeout_takes_the_answer_that_came(fed):
    script = f"import fetchbit, sys; print(fetchbit.Client(sys.argv[1], timeout={SLACK}).bytes(2))"
    command = [sys.executable, "-c", script, fed.endpoint]
    with Raw(fed.endpoint) as watcher, subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            until(lambda: watcher.status()["queued_bytes"])
            time.sleep(0.1)  # so that it is stopped while it waits, as by Ctrl-Z
            child.send_signal(signal.SIGSTOP)
            os.waitpid(child.pid, os.WUNTRACED)
            fed.feed(b"fg")
            time.sleep(SLACK + 0.1)
        finally:
            child.send_signal(signal.SIGCONT)
        assert child.stdout.read() == b"b'fg'\n"


def test_after_sigkill_the_call_raises_and_the_same_client_works_again(fed, background):
    with fed.client() as rng, fed.client() as idle:
        call = background(rng.bytes, 4)
        until(lambda: idle.status()["queued_bytes"])
        fed.kill()
        with pytest.raises(DaemonUnavailable, match="went away"):
            call.result()
        fed.start(wait=False)
        fed.feed(b"backagain")
        assert rng.bytes(4) == b"back"
        assert idle.bytes(5) == b"again"


def test_a_call_in_progress_fails_over(fed, daemon, folder, background):
    places = [f"ipc://{folder}/nobody", fed.endpoint, daemon.endpoint]
    with fetchbit.Client(places, timeout=PATIENCE) as rng, fed.client() as watcher:
        call = background(rng.integers, 1, 7, 2_000_000)
        until(lambda: watcher.status()["queued_bytes"])
        fed.kill()
        assert set(call.result().tolist()) == {1, 2, 3, 4, 5, 6}
        assert rng.status()["sources"][0]["name"] == "urandom"


def test_only_listed_daemons_stand_in_for_one_without_a_source(daemon, folder):
    (folder / "system.sock").symlink_to(daemon.folder / "fetchbit.sock")
    assert fetchbit.Client().status()["serving"]
    with Daemon("--source", f"file:{folder}/no", "--listen", folder / "fetchbit.sock") as dry:
        with fetchbit.Client([dry.endpoint, daemon.endpoint]) as rng:
            assert rng.integers(1, 7) in range(1, 7)
        with pytest.raises(SourceUnavailable, match=r"no does not exist.*no daemon at"):
            fetchbit.Client([dry.endpoint, folder / "x"]).integers(1, 7)
        with fetchbit.Client(timeout=SLACK) as rng:
            with pytest.raises(SourceUnavailable):
                rng.integers(1, 7)
            dry.stop()
            with pytest.raises(DaemonUnavailable):
                rng.integers(1, 7)


def test_with_no_daemon_the_process_names_the_path_and_exits_cleanly(folder):
    script = "import fetchbit, sys; fetchbit.Client(sys.argv[1], timeout=0.2).status()"
    command = [sys.executable, "-W", "error", "-c", script, folder / "none"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert ended.stderr.splitlines()[-1].endswith(
        f"no daemon at ipc://{folder}/none: the socket does not exist. Is fetchbitd running?"
    )


def test_no_permission(fed):
    (fed.folder / "fetchbit.sock").chmod(0)
    rng = fed.client()

    def as_another_user():
        if os.geteuid() == 0:
            os.setuid(65534)
        return rng.status()

    assert f"no permission to use {fed.endpoint}" in in_child(as_another_user)


def test_threads_get_their_own_answers(daemon, background):
    with daemon.client() as rng:
        calls = [
            background(lambda k=k: {rng.integers(k, k + 1) for _ in range(200)}) for k in range(8)
        ]
        assert [call.result() for call in calls] == [{k} for k in range(8)]


def test_a_fork_and_a_pickle_share_no_bytes_with_the_original(fed):
    fed.feed(b"aabbccdd")
    with fed.client() as rng:
        assert rng.bytes(2) == b"aa"
        assert in_child(lambda: (rng.bytes(2), rng.close())[0]) == "b'bb'"
        with pickle.loads(pickle.dumps(rng)) as copy:
            assert copy.bytes(2) == b"cc"
        assert rng.bytes(2) == b"dd"


def test_close_ends_a_call_in_another_thread(fed, background):
    with fed.client() as rng, Raw(fed.endpoint) as watcher:
        call = background(rng.bytes, 1)
        until(lambda: watcher.status()["queued_bytes"])
        rng.close()
        for outcome in (call.result, rng.status):
            with pytest.raises(DaemonUnavailable, match="client is closed"):
                outcome()
        until(lambda: watcher.status()["connections"] == 1)


def test_the_next_part_is_asked_for_before_the_caller_gets_this_one(impostor, background):
    with contextlib.closing(Connection(impostor.endpoint, timeout=PATIENCE)) as connection:
        results = connection.ask_many([{"op": "laws"}] * 3)
        first = background(next, results)
        sent = [impostor.request() for _ in range(2)]
        impostor.reply(*sent[0], result=0)
        assert first.result() == 0
        for value, request in enumerate([sent[1], impostor.request()], 1):
            impostor.reply(*request, result=value)
        assert list(results) == [1, 2]


def test_dropping_the_results_cancels_the_rest(fed):
    request = {"op": "draw", "law": "bytes", "params": {"length": 2}}
    fed.feed(b"ab")
    with contextlib.closing(Connection(fed.endpoint, timeout=PATIENCE)) as connection:
        results = connection.ask_many([request] * 5)
        assert next(results) == b"ab"
        del results
        until(lambda: connection.ask({"op": "status"})["queued_bytes"] == 0)


def test_many_tasks_share_few_connections_in_any_loop(daemon):
    rng = pickle.loads(pickle.dumps(fetchbit.AsyncClient(daemon.endpoint)))

    async def many():
        values = await asyncio.gather(*(rng.integers(k, k + 1) for k in range(300)))
        return values, (await rng.status())["connections"]

    for _ in range(2):
        values, connections = asyncio.run(many())
        assert values == list(range(300))
        assert connections < 50
    rng.close()


def test_tasks_that_wait_for_a_connection_time_out_with_the_others(impostor):
    async def many():
        async with fetchbit.AsyncClient(impostor.endpoint, timeout=0.2) as rng:
            calls = asyncio.gather(*(rng.status() for _ in range(10_000)), return_exceptions=True)
            return await asyncio.wait_for(calls, PATIENCE)  # by turns, they would take a minute

    assert {type(outcome) for outcome in asyncio.run(many())} == {DaemonUnavailable}


def test_a_cancelled_task_stops_its_request(fed):
    async def cancel():
        async with fetchbit.AsyncClient(fed.endpoint) as rng:
            task = asyncio.create_task(rng.bytes(100))
            while not (await rng.status())["queued_bytes"]:
                pass
            task.cancel()
            while (await rng.status())["queued_bytes"]:
                pass
            fed.feed(b"kept")
            return await rng.bytes(4)

    assert asyncio.run(cancel()) == b"kept"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"endpoint": []}, "empty"),
        ({"endpoint": 5}, "must be a string"),
        ({"endpoint": ""}, "must be ipc://PATH"),
        ({"endpoint": "localhost:5757"}, "must be ipc://PATH"),
        ({"endpoint": "tcp://localhost:70000"}, "must be ipc://PATH"),
        ({"endpoint": "tcp://*:5757"}, "for listening"),
        ({"endpoint": "ipc://@name"}, "abstract"),
        ({"endpoint": "tcp://localhost:1", "key": "a"}, "give both"),
        ({"endpoint": "tcp://localhost:1", "key": "a", "server_key": "b"}, "cannot read"),
        ({"timeout": 0}, "timeout"),
        ({"timeout": float("nan")}, "timeout"),
        ({"timeout": "1"}, "timeout"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InvalidRequest, match=words):
        fetchbit.Client(**arguments)


def test_the_environment_may_list_endpoints(monkeypatch):
    monkeypatch.setenv("FETCHBIT_ENDPOINT", "ipc:///a,b/s, tcp://[::1]:7")
    assert list(map(str, endpoints.from_environment())) == ["ipc:///a,b/s", "tcp://[::1]:7"]


def test_no_result_holds_a_zmq_frame_whose_release_could_swallow_ctrl_c(daemon):
    with daemon.client() as rng:
        owner = rng._ask({"op": "draw", "law": "integers", "size": 10**5, "params": {"high": 6}})
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert type(owner) is bytes
