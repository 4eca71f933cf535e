"""Character devices, FIFOs, captures and recordings."""

import fcntl
import os
import stat
import tty

from ..driver import READ_SIZE, Driver
from ..errors import Absent, Ended, SourceError, open_failure
from ..port import readable


class File(Driver):
    _fd: int | None = None
    _fifo = False
    _has_written = False

    def open(self) -> None:
        try:
            fd = os.open(self.target, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            raise open_failure(self.target, error) from None
        finally:
            self.close()  # only now, so that a FIFO is never without a reader
        self._fd, self._has_written = fd, False
        mode = os.fstat(fd).st_mode
        self._fifo = stat.S_ISFIFO(mode)
        self._read_once = stat.S_ISREG(mode) or stat.S_ISBLK(mode)
        if os.isatty(fd):
            try:
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                raise open_failure(self.target, error) from None
            tty.setraw(fd)  # a terminal would act on some bytes, and change others

    def read(self, timeout: float) -> bytes:
        assert self._fd is not None
        ready = readable([self._fd], timeout)
        try:
            data = os.read(self._fd, READ_SIZE)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise SourceError(f"cannot read {self.target}: {error.strerror}") from None
        if data:
            self._has_written = True
        elif not self._fifo:
            raise Ended("reached the end of the file")
        elif ready or self._has_written:
            raise Ended("the FIFO's writer closed it")
        return data

    def idle(self) -> None:
        if not (self._read_once or self._fifo or os.path.exists(self.target)):
            raise Absent(f"{self.target} was unplugged")

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None

    def _rest(self) -> None:
        if not self._fifo:  # a writer that has just come back would die of SIGPIPE
            self.close()


class Replay(File):
    """A recording. It was tested and conditioned when it was made."""

    _tested = False
