"""The C client as a user installs it, under the address and undefined-behaviour sanitizers."""

import contextlib
import math
import os
import shutil
import signal
import struct
import subprocess
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq
from click.testing import CliRunner

from fetchbitd import Local
from fetchbitd.cli import main
from support.conformance import EXCHANGES, replaying
from support.daemons import PATIENCE, Daemon, FedDaemon, isolated_environment
from support.sources import SLACK, until

FOLDER = Path(__file__).parents[3] / "client" / "c"
FLAGS = "-Wall -Wextra -Werror -pedantic -g -fsanitize=address,undefined -fno-sanitize-recover"
CODES = ("ok", "invalid_request", "source_unavailable", "busy", "daemon_unavailable", "internal")
SEVEN = "int64 integers 1 1 i low 7 i high 8"
SOURCE = np.random.default_rng(9).bytes(2**21)
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder of the driver, and of the example as C++. Both are built by pkg-config's flags."""
    probe = "pkg-config libzmq && (pkg-config msgpack || pkg-config msgpack-c)"
    if not (shutil.which("c++") and shutil.which("make")) or subprocess.call(probe, shell=True):
        pytest.skip("the C client needs g++, make, pkg-config, libzmq3-dev and libmsgpack-dev")
    folder = tmp_path_factory.mktemp("c")
    script = """
        make -s -C "$0" install PREFIX="$PWD" BUILD="$PWD/build" CFLAGS="$FLAGS"
        # Older sanitizers crash now and then in a program that the kernel places at random.
        FLAGS="$FLAGS -no-pie $(pkg-config --cflags --libs fetchbit) -Wl,-rpath,$PWD/lib"
        cc "$1" -o driver $FLAGS
        c++ -x c++ "$0/../../examples/dice.c" -o example $FLAGS
    """
    environment = os.environ | {"FLAGS": FLAGS, "PKG_CONFIG_PATH": f"{folder}/lib/pkgconfig"}
    command = ["sh", "-ec", script, FOLDER, Path(__file__).with_name("driver.c")]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    return folder


class Driver(subprocess.Popen):
    def send(self, line):
        print(line, file=self.stdin, flush=True)

    def answer(self):
        code, _, text = self.stdout.readline().partition(" ")
        return CODES[int(code)], text.strip()

    def __call__(self, line):
        self.send(line)
        return self.answer()


@pytest.fixture
def driver(built, tmp_path):
    """Starts one, with further variables. Each must end with no report from a sanitizer."""

    def start(endpoint=None, timeout=PATIENCE, flags="-", **variables):
        environment = isolated_environment(tmp_path, **variables)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        started.append(stack.enter_context(Driver([built / "driver"], env=environment, **pipes)))
        assert not endpoint or started[-1](f"open {endpoint} {timeout} {flags}") == ("ok", "")
        return started[-1]

    started = []
    with contextlib.ExitStack() as stack:
        yield start
    assert not any(process.returncode for process in started)


def spelt(name, value):
    if isinstance(value, list):
        return f"l {name} {len(value)} " + " ".join(spelt("-", entry) for entry in value)
    kind = {bool: "f", int: "i", str: "t"}[type(value)]
    return f"{kind} {name} {value if kind == 't' else int(value)}"


def test_the_conformance_vectors(driver):
    """As far as they go with sizes, since the C client always sends one."""
    with replaying() as daemon:
        call = driver(daemon.endpoint)
        for exchange in EXCHANGES[:11]:
            request, params = exchange["request"], exchange["request"]["params"]
            if request["law"] == "bytes":
                line = f"bytes {params['length']}"
            else:
                kind = "double" if request["dtype"] == "float64" else "int64"
                line = f"{kind} {request['law']} {request['size']} {params.get('x', 1)} "
                line += " ".join(map(spelt, params, params.values()))
            code, text = call(line)
            assert code == exchange.get("error", "ok"), text
            assert code != "ok" or text == exchange["values"]


def test_the_same_bytes_give_the_variates_of_python(driver, tmp_path):
    (tmp_path / "bits").write_bytes(SOURCE)
    rng, many = Local(SOURCE), 2**19 + 2
    calls = {
        f"int64 integers {many} 1 i low 0 i high 3": rng.integers(0, 3, many),
        f"bytes {2**20 + 1}": list(rng.bytes(2**20 + 1)),
        "double normal 3 1 d loc 0.1 t scale 1/3 D within 2 0 inf": rng.normal(
            0.1, "1/3", 3, within=(0, math.inf)
        ),
        "int64 multinomial 2 3 i n 9 I pvals 3 1 2 3": rng.multinomial(9, [1, 2, 3], 2),
        "double multivariate_normal 1 2 I mean 2 0 5 l cov 2 I - 2 2 1 I - 2 1 2": (
            rng.multivariate_normal([0, 5], [[2, 1], [1, 2]], 1)
        ),
    }
    with Daemon("--source", f"replay:{tmp_path}/bits") as daemon:
        call = driver(daemon.endpoint)
        for line, expected in calls.items():
            code, text = call(line)
            assert code == "ok", text
            assert np.array_equal(np.array(text.split(), float), np.ravel(expected)), line


def test_a_long_sample_without_replacement_is_not_cut_in_two(driver, endpoint):
    count = 2**19 + 99
    code, text = driver(endpoint)(f"int64 choice {count} 1 i a {count} f replace 0")
    assert (code, len(set(text.split()))) == ("ok", count)


def test_a_refusal_names_its_cause_and_leaves_the_client_usable(driver, endpoint):
    call = driver(endpoint)
    for line, words in {
        "int64 poisson 1 1 i lam -1": "lam",
        "int64 integers 1 1 i low 1 i high 1": "high must be above low",
        "int64 zipf 1 1 d a 1.1": "int64",
        "int64 normal 1 1": "float64",
        "int64 permutation 2 3 i x 4": "width",
        "int64 poisson 1 0": "width",
        "int64 - 1 1": "law",
        "int64 poisson 1 1 i - 3": "key",
        "double density 1 1 t expr 1 I support 2 0 1 l envelope 1 t law nothing": "nothing",
    }.items():
        code, text = call(line)
        assert (code, words in text) == ("invalid_request", True), text
        assert call(SEVEN) == ("ok", "7")
    code, text = driver(endpoint, flags="h")(SEVEN.replace("8", "9"))
    assert (code, "hardware" in text) == ("source_unavailable", True), text


def test_opening_says_what_is_wrong(driver, tmp_path):
    call = driver()
    for arguments, expected, words in [
        (f"ipc://{tmp_path}/none 1", "daemon_unavailable", "No such file"),
        (f"{tmp_path}/{'x' * 120} 1", "daemon_unavailable", "too long"),
        ("localhost 1", "invalid_request", "ipc://PATH"),
        ("ipc://@abstract 1", "invalid_request", "ipc://PATH"),
        (f"{tmp_path}/none nan", "invalid_request", "timeout"),
    ]:
        for code, text in call(f"open {arguments}"), call(SEVEN):
            assert (code, words in text) == (expected, True), text


def test_it_finds_the_daemon_that_the_environment_names_or_this_users(driver):
    with Daemon() as daemon:
        named = {"FETCHBIT_ENDPOINT": daemon.endpoint}
        for variables in named, {"FETCHBIT_ENDPOINT": None, "XDG_RUNTIME_DIR": daemon.folder}:
            assert driver("-", **variables)(SEVEN) == ("ok", "7")


def test_a_child_shares_no_byte_and_leaves_its_parents_connection_alone(driver, endpoint):
    call = driver(endpoint)
    answers = [call(line) for line in ["bytes 16", "fork bytes 16"] * 2 + ["bytes 16"]]
    assert [code for code, _ in set(answers)] == ["ok"] * 5


def test_curve(driver, tmp_path):
    (tmp_path / "allowed").mkdir()
    public = {
        name: CliRunner().invoke(main, ["keygen", f"{tmp_path}/{name}"]).stdout.strip()
        for name in ("daemon", "allowed/known", "stranger")
    }
    config = f"key = '{tmp_path}/daemon.key_secret'\nallow = ['{tmp_path}/allowed']"
    with Daemon("--listen", "tcp://127.0.0.1:0", config=config) as daemon:
        for own, theirs, words in [
            ("allowed/known", f"{tmp_path}/daemon.key", "7"),
            ("allowed/known", public["daemon"], "7"),
            ("stranger", public["daemon"], "does not allow this client's key"),
            ("allowed/known", public["stranger"], "handshake failed"),
            ("missing", public["daemon"], ".key_secret file"),
            ("allowed/known", None, "server_key"),
        ]:
            call = driver(FETCHBIT_KEY=f"{tmp_path}/{own}.key_secret", FETCHBIT_SERVER_KEY=theirs)
            call(f"open {daemon.endpoint} {PATIENCE}")
            code, text = call(SEVEN)
            assert text == words if code == "ok" else words != "7" and words in text, text


def test_only_a_reply_with_the_right_id_and_shape_is_taken(driver, tmp_path):
    def reply(number, *data, **fields):
        mock.send_multipart([sender, msgpack.packb({"v": 1, "id": number, **fields}), *data])

    result, seven = {"dtype": "int64", "shape": [1]}, struct.pack("<q", 7)
    with zmq.Context.instance().socket(zmq.ROUTER) as mock:
        mock.rcvtimeo, mock.linger = 1000 * PATIENCE, 0
        mock.bind(f"ipc://{tmp_path}/s")
        call = driver(f"{tmp_path}/s")
        for data, fields, expected in [
            ([seven], {"result": result}, "ok"),
            ([seven * 2], {"result": result}, "invalid_request"),
            ([seven], {"result": result | {"dtype": "float64"}}, "internal"),
            ([], {"error": {"code": "busy", "message": "%s%n" * 999}}, "busy"),
            ([], {"error": {"code": "later", "message": 3}}, "internal"),
        ]:
            call.send(SEVEN)
            sender, frame = mock.recv_multipart()
            number = msgpack.unpackb(frame)["id"]
            reply(number - 1, bytes(8), result=result)
            for broken in [b""], [b"\xc1", b"x", b"y"], [b"\x81\xa2id"], [b"\x07"]:
                mock.send_multipart([sender, *broken])
            reply(number, progress=True)
            reply(number, *data, **fields)
            code, text = call.answer()
            assert code == expected, text
            assert code != "ok" or text == "7"


def test_the_client_outlasts_a_silent_source_a_silent_daemon_and_a_restart(driver):
    with FedDaemon() as dry, Daemon() as stopped:
        first, second = (driver(daemon.endpoint, timeout=SLACK) for daemon in (dry, stopped))
        stopped.process.send_signal(signal.SIGSTOP)
        second.send("bytes 1")
        assert first("bytes 1")[0] == "source_unavailable"
        assert second.answer() == (CODES[4], f"no answer from {stopped.endpoint} in {SLACK} s")
        stopped.process.send_signal(signal.SIGCONT)
        assert first(SEVEN) == second(SEVEN) == ("ok", "7")
        stopped.kill()
        stopped.start()
        assert second(SEVEN) == ("ok", "7")


def test_the_example_rolls_a_million_dice_at_their_entropy(built, tmp_path):
    (tmp_path / "bits").write_bytes(SOURCE)
    with Daemon("--source", f"replay:{tmp_path}/bits") as daemon, daemon.client() as rng:
        said = subprocess.check_output([built / "example", daemon.endpoint], text=True)
        assert 0 <= rng.status()["bits_used"] - 10**6 * math.log2(6) < 200  # a pool holds the rest
    faces = [int(line.split()[1]) for line in said.splitlines()[:6]]
    assert faces == np.bincount(Local(SOURCE).integers(6, size=10**6)).tolist()


def test_the_example_says_so_when_the_daemon_is_killed_in_mid_request(built):
    with FedDaemon() as daemon, daemon.client() as rng:
        daemon.feed(SOURCE[:4096])
        example = subprocess.Popen([built / "example", daemon.endpoint], **PIPES)
        until(lambda: rng.status()["bits_used"])
        daemon.kill()
        message = f"the daemon at {daemon.endpoint} went away before it answered\n"
        assert example.communicate() == ("", message)
        assert example.returncode == 1
