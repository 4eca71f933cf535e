"""Ptys, emulated boards and seeded noise for tests of the sources."""

import contextlib
import fcntl
import os
import random
import select
import struct
import threading
import time

from fetchbit_drivers import NoSource, Supply, parse_spec
from fetchbit_drivers.emulators import Terminal
from fetchbit_drivers.health import History, Starts
from fetchbit_drivers.pipeline import Pipeline

PATIENCE = 30  # seconds
# Seconds, for a time limit that a test must first beat and then wait out. A loaded host can keep a
# process waiting for a second. A limit that is only waited out may be as short as one likes.
SLACK = 4
TIOCGEXCL = 0x80045440


def noise(count, seed=0):
    return random.Random(seed).randbytes(count)


class LoggedNoise:
    """Seeded noise that remembers what it gave. `fault`, once set, gives the bytes instead."""

    def __init__(self, seed=0):
        self._random = random.Random(seed)
        self.log = bytearray()
        self.fault = None

    def __call__(self, count):
        if self.fault:
            return self.fault(count)
        self.log += (data := self._random.randbytes(count))
        return data


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.005)
    return result


def supplied(*specs, **keywords):
    return contextlib.closing(Supply(map(parse_spec, specs), **keywords))


def reaches(supply, state, words="", index=0):
    """Waits for the state, with `words` in its reason, and returns the status."""
    seen = []

    def reached():
        seen[:] = [status := supply.status()[index]]
        return status["state"] == state and words in status["reason"]

    try:
        until(reached)
    except AssertionError:
        raise AssertionError(f"wanted {state} ({words}), got {seen[0]}") from None
    return seen[0]


def wait(supply, seconds=PATIENCE):
    """Block until `peek` would return bytes or raise. False if the time ran out first."""
    deadline = time.monotonic() + seconds
    while True:
        supply.clear_wakeup()
        if supply._dead or not supply._hopeful() or supply.available():
            return True
        if (left := deadline - time.monotonic()) <= 0:
            return False
        supply.sleep(left)


def take(supply, count):
    data = bytearray()
    while len(data) < count:
        assert wait(supply)
        data += (piece := supply.peek()[: count - len(data)])
        supply.consume(len(piece))
    return bytes(data)


def take_all(supply):
    """The bytes up to NoSource, and its reason."""
    data = bytearray()
    while True:
        assert wait(supply)
        try:
            data += (piece := supply.peek())
        except NoSource as error:
            return bytes(data), str(error)
        supply.consume(len(piece))


def pipeline(entropy=8, levels=256):
    return Pipeline(entropy, levels, History(), Starts())


@contextlib.contextmanager
def emulated(model, link=None):
    terminal, stop = Terminal(model, link), threading.Event()
    thread = threading.Thread(target=terminal.run, args=(stop,))
    thread.start()
    try:
        yield str(link or terminal.path)
    finally:
        stop.set()
        thread.join()


class Wire:
    """A bare pty, in the cooked mode that a new port has. The test plays the board."""

    def __init__(self, link=None):
        self.master, self.slave = os.openpty()
        os.set_blocking(self.master, False)
        self.path = os.ttyname(self.slave)
        self._link = link
        if link:
            link.symlink_to(self.path)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._link:
            self._link.unlink()
        os.close(self.slave)
        os.close(self.master)

    def is_held(self):
        return struct.unpack("i", fcntl.ioctl(self.slave, TIOCGEXCL, b"\0" * 4))[0]

    def send(self, data):
        """Writes once a driver has opened the port and flushed it."""
        until(self.is_held)
        data = memoryview(data)
        while data:
            assert select.select([], [self.master], [], PATIENCE)[1]
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self.master, data) :]

    def heard(self):
        try:
            return os.read(self.master, 1 << 16)
        except BlockingIOError:
            return b""
