"""The `fetchbit` command as a process."""

import contextlib
import os
import select
import subprocess
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

from support.forked import Forked

PROGRAM = str(Path(sys.executable).with_name("fetchbit"))


def run(line, stdin=b"", code=0, **environment):
    command, env = [PROGRAM, *line.split()], os.environ | environment
    if stdin or environment:
        done = subprocess.run(command, input=stdin, capture_output=True, env=env)
    else:
        with NamedTemporaryFile() as out, NamedTemporaryFile() as errors:
            status = Forked(command, env, os.getcwd(), [out.name, errors.name]).wait()
            done = subprocess.CompletedProcess(command, status, out.read(), errors.read())
    assert done.returncode == code, done.stderr
    assert b"Traceback" not in done.stderr
    if code:
        assert done.stdout == b""
    return done.stderr.decode() if code else done.stdout


@contextlib.contextmanager
def start(line, **streams):
    """A shell's background job ignores Ctrl-C, and would hand that down through pytest."""
    command = ["env", "--default-signal=INT", PROGRAM, *line.split()]
    with subprocess.Popen(command, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(descriptor, text):
    seen = b""
    while text not in seen:
        assert select.select([descriptor], [], [], 30)[0], seen
        seen += os.read(descriptor, 4096)
    return seen
