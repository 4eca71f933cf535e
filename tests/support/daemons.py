"""Real daemons for tests, each in a temporary folder that is also its runtime folder."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fetchbit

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
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [*self.wrapper, FETCHBITD, *self.arguments],
                env=self.env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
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
