"""Real daemons for tests, each in a temporary folder that is also its runtime folder."""

import contextlib
import http.client
import itertools
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import zmq
from prometheus_client.parser import text_string_to_metric_families

import fetchbit
from support.forked import Forked

FETCHBITD = str(Path(sys.executable).with_name("fetchbitd"))
PATIENCE = 30  # seconds

_INHERITED = ("FETCHBIT_", "LISTEN_", "WATCHDOG_", "NOTIFY_SOCKET", "JOURNAL_STREAM")


def isolated_environment(folder, **more):
    """An environment in which every default endpoint lies in `folder`. None unsets a variable."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_INHERITED)}
    ours = {
        "XDG_RUNTIME_DIR": folder,
        "TMPDIR": folder,
        "FETCHBIT_ENDPOINT": f"ipc://{folder}/fetchbit.sock",
    }
    return {name: str(value) for name, value in (kept | ours | more).items() if value is not None}


def run(folder, *arguments, **env):
    """A fetchbitd that is expected to end by itself."""
    return subprocess.run(
        [FETCHBITD, *map(str, arguments)],
        env=isolated_environment(folder, **env),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


class Daemon:
    """`with Daemon("--source", spec) as daemon:` runs fetchbitd until the block ends.

    `config` is the text of a configuration file, `env` adds variables, and `wrapper` is a command
    to run it under. `endpoints` are those it listens on, and `endpoint` is the first.
    """

    def __init__(self, *arguments, config=None, env=None, wrapper=()):
        # Not pytest's folder, whose name can be too long for a socket.
        self._temporary = tempfile.TemporaryDirectory(prefix="fetchbit-")
        self.folder = Path(self._temporary.name)
        self.config = self.folder / "fetchbit.toml"
        self.env = isolated_environment(self.folder, **(env or {}))
        self.arguments = [*map(str, arguments)]
        self.wrapper = [*map(str, wrapper)]
        self.endpoint = f"ipc://{self.folder}/fetchbit.sock"
        self.process = None
        self._is_fresh = bool(env or wrapper) or "pytest" not in sys.modules  # as in benchmarks
        if config is not None:
            self.config.write_text(config)
            self.arguments += ["--config", str(self.config)]

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()

    def start(self, wait=True):
        """Also starts it again, after `stop` or `kill`."""
        command, log = [*self.wrapper, FETCHBITD, *self.arguments], self.folder / "log"
        with log.open("w") as file:
            if self._is_fresh or not wait:  # a client knows a starting daemon by its command line
                streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
                self.process = subprocess.Popen(command, env=self.env, cwd=self.folder, **streams)
            else:
                self.process = Forked(command, self.env, self.folder, [log, log])
        if wait:
            self.wait_for_log("is ready")
            self.endpoints = re.findall(r"listening on (.+)", self.log)
            self.endpoint = self.endpoints[0]
        return self

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def wait_for_log(self, words, count=1):
        deadline = time.monotonic() + PATIENCE
        while True:
            ended = self.process.poll() is not None
            if self.log.count(words) >= count:
                return
            assert not ended, f"the daemon ended:\n{self.log}"
            assert time.monotonic() < deadline, f"no {words!r} in the log:\n{self.log}"
            time.sleep(0.005)

    def memory(self, field):
        """Bytes, by the name in /proc/PID/status: VmRSS now, or VmHWM at most."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.partition(f"{field}:")[2].split()[0])

    def client(self, **options):
        return fetchbit.Client(self.endpoint, **{"timeout": PATIENCE, **options})

    def reload(self, config=None):
        """Returns whether the configuration was taken."""
        if config is not None:
            self.config.write_text(config)
        attempts, refusals = self.log.count("reloaded"), self.log.count("not reloaded")
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log("reloaded", attempts + 1)
        return self.log.count("not reloaded") == refusals

    def stop(self):
        """Returns the exit status."""
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        if self.process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.stop()  # rather than kill, so that it ends its sources' programs
            self.kill()
        self._temporary.cleanup()


class FedDaemon(Daemon):
    """Its only source is the bytes that the test gives to `feed`, untested and as they come."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        os.mkfifo(self.folder / "fifo")
        self._fifo = open(self.folder / "fifo", "r+b", buffering=0)  # noqa: SIM115
        self.arguments += ["--source", f"replay:{self.folder}/fifo"]

    def feed(self, data):
        self._fifo.write(data)

    def close(self):
        self._fifo.close()
        super().close()


def scrape(daemon):
    """Its metrics, by name and then the values of the labels."""
    connection = http.client.HTTPConnection(re.search(r"http://(.*)/metrics", daemon.log)[1])
    with contextlib.closing(connection):
        connection.request("GET", "/metrics")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


class Raw:
    """A client in another language, as it were: ZeroMQ and msgpack, and nothing of fetchbit's."""

    def __init__(self, endpoint, kind=zmq.DEALER, **options):
        self.socket = zmq.Context.instance().socket(kind)
        for name, value in {"linger": 0, "rcvtimeo": 1000 * PATIENCE, **options}.items():
            setattr(self.socket, name, value)
        self.socket.connect(endpoint)
        self._numbers = itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, **fields):
        request = {"v": 1, "id": next(self._numbers), **fields}
        self.socket.send(msgpack.packb(request))
        return request["id"]

    def draw(self, law, size=None, progress=None, **params):
        extra = {"progress": progress} if progress else {}
        return self.send(**extra, op="draw", law=law, size=size, params=params)

    def receive(self):
        """The first frame, decoded, with any second as "data"."""
        first, *data = self.socket.recv_multipart()
        return msgpack.unpackb(first) | ({"data": data[0]} if data else {})

    def ask(self, **fields):
        number = self.send(**fields)
        reply = self.receive()
        assert reply["id"] == number
        return reply

    def status(self):
        """Also proves that the daemon has taken in all that was sent before."""
        return self.ask(op="status")["result"]
