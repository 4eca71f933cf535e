"""A listening socket at a path, for the daemon and `fetchbit egd`."""

import contextlib
import errno
import fcntl
import os
import socket
import stat
import time
from collections.abc import Iterator
from pathlib import Path

BACKLOG = 4096  # a whole worker pool may connect in the same moment
LOCK_SECONDS = 2.0  # a server holds the lock for microseconds, but any reader of the folder can


@contextlib.contextmanager
def at_path(name: str, mode: int, group: int | None) -> Iterator[socket.socket]:
    """Replaces a stale socket, but not a live one or another file. Leaving removes the socket."""
    path = Path(name)
    with socket.socket(socket.AF_UNIX) as listener, contextlib.ExitStack() as removal:
        with _locked(path.parent):
            _remove_if_stale(path)
            listener.bind(name)
            removal.callback(_remove_if_ours, path, path.lstat())
            # Nobody can connect before `listen`, so nobody slips in under the umask's mode.
            if group is not None:
                os.chown(path, -1, group)
            path.chmod(mode)
            listener.listen(BACKLOG)
        yield listener


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Of two servers that start together, one must not take the other's socket for stale."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        deadline = time.monotonic() + LOCK_SECONDS
        while time.monotonic() < deadline:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.01)
        yield
    finally:
        os.close(descriptor)


def _remove_if_stale(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise OSError("a file that is not a socket is in the way")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        code = probe.connect_ex(str(path))
    if code in (0, errno.EAGAIN):
        raise OSError("another daemon is already listening there")
    if code != errno.ECONNREFUSED:
        raise OSError(code, os.strerror(code))
    path.unlink()


def _remove_if_ours(path: Path, ours: os.stat_result) -> None:
    with contextlib.suppress(OSError):
        if os.path.samestat(path.lstat(), ours):
            path.unlink()
