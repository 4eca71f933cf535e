"""SwiftRNG. Each one-byte command gets a reply of fixed length, and then a status byte."""

import re
from typing import ClassVar

from serial.tools.list_ports_common import ListPortInfo

from ..errors import SourceError
from .board import Board, Mode, usb_id

BLOCK_BYTES = 16_000
VERSION_BYTES = 4
SHARED_ID = "1fc9:8111"  # the AlphaRNG has it too, and speaks another protocol
BIASED_ENTROPY = 4  # bits a byte: before version 2.0 the board leaves its bias to the host


class SwiftRNG(Board):
    models: ClassVar = dict.fromkeys(
        (SHARED_ID, "3975:0001", "3975:0002", "3975:0003", "3975:0004"), "SwiftRNG"
    )
    modes: ClassVar = {  # the vendor states no min-entropy
        "whitened": Mode(entropy=7, code=ord("x")),
        "raw1": Mode(entropy=2, code=ord("<")),
        "raw2": Mode(entropy=2, code=ord(">")),
    }

    @classmethod
    def model_at(cls, port: ListPortInfo) -> str | None:
        if usb_id(port) == SHARED_ID and "SwiftRNG" not in (port.product or ""):
            return None
        return super().model_at(port)

    def start(self) -> None:
        self.port.drain()
        self.port.write(b"v")
        reply = _payload(self.port.expect(VERSION_BYTES + 1, "its version"), VERSION_BYTES)
        if not (version := re.fullmatch(rb".(\d)\.\d", reply)):
            raise SourceError(f"{reply!r} is not a SwiftRNG's version")
        biased = int(version[1]) < 2
        self.entropy = min(self.mode.entropy, BIASED_ENTROPY) if biased else self.mode.entropy
        self._ask()

    def read(self, timeout: float) -> bytes:
        while len(self._reply) <= BLOCK_BYTES:
            if not (data := self.port.read(timeout)):
                return b""
            self._reply += data
        # Nothing marks a reply's start, so a stray byte shows only as one too many at its end.
        block = _payload(self._reply + self.port.read(0), BLOCK_BYTES)
        self._ask()  # the board works on the next block while this one is tested
        return block

    def _ask(self) -> None:
        self._reply = b""
        self.port.write(bytes([self.mode.code]))


def _payload(reply: bytes, length: int) -> bytes:
    if len(reply) != length + 1:
        raise SourceError("a reply is too long: the board is out of step")
    if reply[-1]:
        raise SourceError(f"the board reports status {reply[-1]}")
    return reply[:-1]
