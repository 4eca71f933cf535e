"""The kernel's generator, and pseudo-random bytes from a text, for tests and public draws."""

import hashlib
import itertools
import os
from collections.abc import Iterator, Mapping

from ..driver import Driver
from ..errors import SpecError

# Bytes. Each read must win the interpreter lock back, which can take 5 ms, and still keep ahead
# of an engine that uses 200 MB a second.
READ_SIZE = 1 << 20

BLOCK = 65_536  # bytes. It is part of the definition, so it can never change
# Blocks in one read. They start from 1, so that the first variate comes soon, and grow to as many
# bytes as `urandom` reads, for its reason.
MOST_BLOCKS = 16


class Urandom(Driver):
    takes_target = "none"
    _tested = False

    def read(self, timeout: float) -> bytes:
        return os.urandom(READ_SIZE)

    def _for_another_process(self) -> tuple[str, Mapping[str, str]]:
        return self.target, self.options


def blocks(text: str) -> Iterator[bytes]:
    """The bytes of a seed. Users store seeds, so these are the same in every release."""
    for number in itertools.count():
        yield hashlib.shake_256(text.encode() + b"\0" + number.to_bytes(8, "big")).digest(BLOCK)


class Seed(Driver):
    _tested = False
    _read_once = True  # so it counts as stored bytes: never hardware, and no credit to the kernel
    _remark = "pseudo-random: whoever knows the seed knows every bit"

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        try:
            target.encode()
        except UnicodeEncodeError:
            raise SpecError("the seed is not UTF-8 text") from None
        self._blocks, self._count = blocks(target), 0

    def read(self, timeout: float) -> bytes:
        self._count = min(self._count + 1, MOST_BLOCKS)
        return b"".join(itertools.islice(self._blocks, self._count))
