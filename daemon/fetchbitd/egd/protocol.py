"""EGD's requests. Each is a command byte and its arguments, with nothing between two of them.

00                     the bits in stock, as 4 bytes, big-endian
01 n                   a count byte and up to n bytes, at once
02 n                   exactly n bytes, when there are
03 bits bits n data    an offer of n bytes of entropy, which has no reply
04                     a count byte and the server's process id, in decimal
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple


class Command(IntEnum):
    LEVEL = 0
    READ_SOME = 1
    READ_ALL = 2
    OFFER = 3
    PID = 4


class Request(NamedTuple):
    command: Command
    length: int = 0


class UnknownCommand(ValueError):
    """The stream cannot be followed past it, since its length is unknown too."""


_HEADER_BYTES = (1, 2, 2, 4, 1)  # by command. The last byte of a longer header is the length


class Parser:
    """Takes a stream in pieces of any size. It keeps one unfinished request: under 259 bytes."""

    def __init__(self) -> None:
        self._unread = bytearray()

    def feed(self, data: bytes) -> Iterator[Request]:
        """The requests that `data` completes. Those before an unknown command come first."""
        unread = self._unread
        unread += data
        while unread:
            if unread[0] >= len(Command):
                raise UnknownCommand(f"{unread[0]:#04x} is not an EGD command")
            command, header = Command(unread[0]), _HEADER_BYTES[unread[0]]
            if len(unread) < header:
                return
            length = unread[header - 1] if header > 1 else 0
            size = header + length if command is Command.OFFER else header
            if len(unread) < size:
                return
            del unread[:size]
            yield Request(command, length)
