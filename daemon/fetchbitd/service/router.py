"""The ROUTER socket, which never blocks: who may connect, whose a message is, and who has left."""

import contextlib
import re
import socket
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import zmq
import zmq.backend
from zmq.utils import z85

from fetchbit import wire
from fetchbitd.service.config import Config
from fetchbitd.service.listeners import endpoint_of
from fetchbitd.service.logs import log

_CREDENTIALS = re.compile(r"[\w.-]+:(\d+):\d+:(\d+)")  # ZeroMQ's host:uid:gid:pid, from the kernel

MAX_ENVELOPE = 4  # frames between the routing id and the request: REQ's two, and two proxies'
MAX_LABEL = 255  # bytes in each of them, as in a routing id
TRACKED = 1 << 16  # bytes from which a frame is sent without a copy, and counted until it is read
UNREAD_REPLIES = 64  # that ZeroMQ keeps for one client: 4 MiB of those too short to be counted
UNREAD_REQUESTS = 16  # that it takes from one client while the loop is busy

# The enumeration's operators are slow.
_DONTWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_SOURCE = int(zmq.SRCFD)
_send = zmq.backend.Socket.send  # without the wrapper, which costs as much again

Envelope = list[bytes]


class Peer(NamedTuple):
    """`user` and `process` name the shares. Never the routing id, which a client may choose."""

    user: str
    process: object
    key: bytes | None = None


def identify(frame: zmq.Frame, descriptor: int, curve: bool) -> Peer:
    address = ""
    with contextlib.suppress(zmq.ZMQError, UnicodeError):
        address = str(frame.get("Peer-Address"))
    if match := _CREDENTIALS.fullmatch(address):
        # The pid is 0 for a process in a namespace that we cannot see into.
        return Peer(f"uid {match[1]}", int(match[2]) or (address, descriptor))
    if curve:  # without it, a client could set this property for itself
        with contextlib.suppress(zmq.ZMQError, UnicodeError):
            key = str(frame.get("User-Id"))
            return Peer(f"key {key}", (address, descriptor), key.encode())
    return Peer("loopback", (address, descriptor))


class Router:
    def __init__(self, listeners: list[socket.socket], config: Config) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self.curve, self.allow = config.key is not None, config.allow
        self._zap = self._context.socket(zmq.REP)
        self._zap.bind("inproc://zeromq.zap.01")
        self.socket = router = self._context.socket(zmq.ROUTER)
        router.router_mandatory = 1  # or replies to a slow reader would vanish
        router.maxmsgsize = wire.MAX_FRAME
        router.sndhwm, router.rcvhwm = UNREAD_REPLIES, UNREAD_REQUESTS
        router.handshake_ivl = 10_000  # milliseconds for which a stranger holds a descriptor
        # A host that vanishes is noticed within a minute.
        router.tcp_keepalive, router.tcp_keepalive_idle = 1, 30
        router.tcp_keepalive_intvl, router.tcp_keepalive_cnt = 10, 3
        router.monitor("inproc://connections", zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._monitor = self._context.socket(zmq.PAIR)
        self._monitor.rcvhwm = 0  # no limit, since ZeroMQ's own thread would block at one
        self._monitor.connect("inproc://connections")
        # For disconnections and for handshakes. Each signals only a change.
        self.descriptors = self._monitor.fileno(), self._zap.fileno()
        self.connected: set[int] = set()  # the descriptors of the open connections
        # A listener keeps the options that were set when it was bound, so ipc goes before CURVE.
        for listener in sorted(listeners, key=lambda one: one.family != socket.AF_UNIX):
            if config.key and listener.family != socket.AF_UNIX:
                router.curve_server, router.curve_secretkey = 1, config.key[1]
                router.zap_domain = b"fetchbit"
            listener.setblocking(False)
            router.use_fd = listener.dup().detach()  # which ZeroMQ closes
            router.bind(str(endpoint_of(listener)))

    def answer_handshakes(self) -> None:
        """ZeroMQ asks about each CURVE handshake (ZAP). If nobody listened, any key would do."""
        while self._zap.poll(0):
            version, number, _, address, _, mechanism, *credentials = self._zap.recv_multipart()
            key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            verdict = [b"200", b"OK", key] if key in self.allow else [b"400", b"Unknown key", b""]
            if key not in self.allow:
                log.warning("refused the key %s from %s", key.decode(), address.decode())
            self._zap.send_multipart([version, number, *verdict, b""])

    def receive(self) -> tuple[Envelope, zmq.Frame, int, bool] | None:
        """The next message's envelope, last frame and descriptor, and whether it was well framed.

        A descriptor tells whether a connection has ended, and no more: the numbers are used again.
        """
        router = self.socket
        try:
            envelope = [router.recv(_DONTWAIT)]
        except zmq.Again:
            return None
        frame = router.recv(_DONTWAIT, copy=False)
        descriptor = frame.get(_SOURCE)
        if not frame.more:
            return envelope, frame, descriptor, True
        has_extra = False
        while frame.more:
            delimited = len(envelope) > 1 and not envelope[-1]
            if delimited or len(envelope) > MAX_ENVELOPE or len(frame) > MAX_LABEL:
                has_extra = True
            else:
                envelope.append(frame.bytes)
            frame = router.recv(_DONTWAIT, copy=False)
        if len(envelope) == 1 or envelope[-1]:
            return envelope[:1], frame, descriptor, False
        return envelope, frame, descriptor, not has_extra

    def send(self, envelope: Envelope, frames: list[Any]) -> zmq.MessageTracker | bool | None:
        """False if the client has too much unread, None if it has gone, a tracker if it is long."""
        router = self.socket
        try:
            for label in envelope:
                _send(router, label, _MORE)
        except zmq.Again:
            return False
        except zmq.ZMQError as error:
            if error.errno == zmq.EHOSTUNREACH:
                return None
            raise
        if len(frames) > 1:
            _send(router, frames[0], _MORE)
        if len(frames[-1]) < TRACKED:
            _send(router, frames[-1], _DONTWAIT)
            return True
        tracker: zmq.MessageTracker = router.send(frames[-1], _DONTWAIT, copy=False, track=True)
        return tracker

    def ended(self) -> Iterator[int]:
        """The descriptors whose connections have ended since the last call.

        ZeroMQ reports an end before it frees the number. So a client that is noted after this
        call is never mistaken for an earlier holder of its descriptor.
        """
        while self._monitor.poll(0):
            event = self._monitor.recv_multipart()[0]
            descriptor = int.from_bytes(event[2:6], sys.byteorder)
            if descriptor in self.connected:
                self.connected.remove(descriptor)
                yield descriptor
            if int.from_bytes(event[:2], sys.byteorder) == zmq.EVENT_ACCEPTED:
                self.connected.add(descriptor)

    def close(self) -> None:
        self.socket.disable_monitor()
        self._context.destroy(linger=100)  # milliseconds for the last replies to leave
