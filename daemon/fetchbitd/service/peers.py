"""Who is at the other end: the CURVE keys that may connect, and whose a message is."""

import contextlib
import re
from collections.abc import Collection
from typing import NamedTuple

import zmq
from zmq.utils import z85

from fetchbitd.service.logs import log

_CREDENTIALS = re.compile(r"[\w.-]+:(\d+):\d+:(\d+)")  # ZeroMQ's host:uid:gid:pid, from the kernel


class Peer(NamedTuple):
    """`user` and `process` name the shares. Never the routing id, which a client may choose."""

    user: str
    process: object
    key: bytes | None = None


def identify(frame: zmq.Frame, descriptor: int, curve: bool) -> Peer:
    address = address_of(frame)
    if match := _CREDENTIALS.fullmatch(address):
        # The pid is 0 for a process in a namespace that we cannot see into.
        return Peer(f"uid {match[1]}", int(match[2]) or (address, descriptor))
    if curve:  # without it, a client could set this property for itself
        with contextlib.suppress(zmq.ZMQError, UnicodeError):
            key = str(frame.get("User-Id"))
            return Peer(f"key {key}", (address, descriptor), key.encode())
    return Peer("loopback", (address, descriptor))


def address_of(frame: zmq.Frame) -> str:
    try:
        return str(frame.get("Peer-Address"))
    except (zmq.ZMQError, UnicodeError):
        return ""


class Doorkeeper:
    """Answers ZeroMQ's question about each CURVE handshake (ZAP). Without it any key is let in."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", allow: Collection[bytes]) -> None:
        self.allow = allow
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> None:
        while self.socket.poll(0):
            version, number, _, address, _, mechanism, *credentials = self.socket.recv_multipart()
            key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            if key in self.allow:
                verdict = [b"200", b"OK", key]
            else:
                verdict = [b"400", b"Unknown key", b""]
                log.warning("refused the key %s from %s", key.decode(), address.decode())
            self.socket.send_multipart([version, number, *verdict, b""])
