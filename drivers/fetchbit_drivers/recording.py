"""The bytes that were used, as they were used, for `replay` to serve again.

A recording is the raw bytes alone. A note beside it names the version that made it, since
another version may turn the same bytes into other variates.
"""

import contextlib
import os
import re
from pathlib import Path

from .errors import printable

NOTE_SUFFIX = ".version"
_NOTE = re.compile(rb"fetchbit ([0-9][\w.+!-]{0,63})\s*")
_LONGEST_NOTE = 128  # bytes


class Recording:
    """Unbuffered, so that whatever a client has received is in the file even after a crash."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.name = printable(str(path))
        try:
            self._fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            raise FileExistsError(f"will not record over {self.name}, which exists") from None
        except OSError as error:
            raise type(error)(f"cannot record to {self.name}: {error.strerror}") from None

    def write_note(self) -> str | None:
        """Returns a warning if it cannot. The recording is of use without its note."""
        note = _note_of(self._path)
        try:
            if noted_version(self._path):  # left by an earlier recording of this name
                note.unlink()
            with note.open("x") as file:
                file.write(f"fetchbit {_version()}\n")
        except OSError as error:
            return f"cannot note the version in {printable(str(note))}: {error.strerror}"
        return None

    def write(self, data: memoryview) -> None:
        while data:
            data = data[os.write(self._fd, data) :]

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)


def replay_warning(path: str) -> str | None:
    """What to say if another version made this recording. One with no note gets no warning."""
    noted = noted_version(path)
    if noted is None or noted == _version():
        return None
    return (
        f"{printable(path)} was recorded by fetchbit {noted}, and this is {_version()}: bytes, "
        "integers, permutations and choices without float weights replay alike, but other laws "
        "may give other variates"
    )


def _note_of(path: str | Path) -> Path:
    return Path(os.path.realpath(path) + NOTE_SUFFIX)


def noted_version(path: str | Path) -> str | None:
    with contextlib.suppress(OSError):
        if (note := _note_of(path)).is_file():  # opening a FIFO would hang
            with note.open("rb") as file:
                match = _NOTE.fullmatch(file.read(_LONGEST_NOTE))
            return match[1].decode() if match else None
    return None


def _version() -> str:
    from importlib.metadata import version  # slow to import, and seldom needed

    return version("fetchbit")
