"""The bytes that were used, as they were used, for `replay` to serve again."""

import os
from pathlib import Path

from .errors import printable


class Recording:
    """Unbuffered, so that whatever a client has received is in the file even after a crash."""

    def __init__(self, path: Path) -> None:
        self.name = printable(str(path))
        try:
            self._fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            raise FileExistsError(f"will not record over {self.name}, which exists") from None
        except OSError as error:
            raise type(error)(f"cannot record to {self.name}: {error.strerror}") from None

    def write(self, data: memoryview) -> None:
        while data:
            data = data[os.write(self._fd, data) :]

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)
