"""Our commands in processes that are forked with the libraries already loaded.

Loading takes nine tenths of a start, and the tests start hundreds. A test that changes the
environment or wraps the command gets a fresh interpreter instead, as do the manual's examples.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
# Nothing that draws a number or reads the environment as it loads, as the service does.
_CONTEXT.set_forkserver_preload(
    ["click", "greenlet", "msgpack", "zmq", "fetchbit_drivers", "fetchbitd.engine"]
)


def _run(command, env, cwd, outputs):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, path in enumerate([os.devnull, *outputs]):
        os.dup2(os.open(path, os.O_RDWR | os.O_APPEND), descriptor)
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


class Forked:
    """As much of `subprocess.Popen` as the tests use. `outputs` are the paths of two files."""

    def __init__(self, command, env, cwd, outputs):
        self.args = command
        self._process = _CONTEXT.Process(target=_run, args=(command, env, cwd, outputs))
        self._process.start()
        self.pid = self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)
