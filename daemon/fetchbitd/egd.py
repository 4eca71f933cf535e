"""The Entropy Gathering Daemon's protocol, through which QEMU and others take a daemon's bytes.

Each client is served on a thread, from a stock that is refilled from the daemon. A request is a
command byte and its arguments, with nothing between two of them:

00                     the bits in stock, as 4 bytes, big-endian
01 n                   a count byte and up to n bytes, at once
02 n                   exactly n bytes, when there are
03 bits bits n data    an offer of n bytes of entropy, which has no reply
04                     a count byte and the server's process id, in decimal
"""

import contextlib
import logging
import os
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn

from fetchbit.client import Client
from fetchbit.errors import FetchbitError, InvalidRequest
from fetchbitd import systemd

CAPACITY = 4096  # bytes: sixteen of the largest requests, and a tenth of a second of a USB board
PIECE = 512  # bytes drawn at a time, so that even a slow board refills it often
LOOK_SECONDS = 0.5  # between two looks at whether a waiting taker still wants its bytes

MOST_CLIENTS = 256  # each has a thread. More than the virtual machines of any one host
READ_BYTES = 1024  # of requests, at a time
AHEAD_BYTES = 1 << 16  # of requests not yet served: they ask for 8 MiB, and QEMU for 256 KiB
UNREAD_BYTES = 4096  # asked of the kernel for unread replies, so that few bytes can go to waste
GRACE_SECONDS = 0.1  # that "at once" may take, so that a burst does not outrun the refill
RETRY_SECONDS = 1.0  # between attempts while the daemon or its source is away

LEVEL, READ_SOME, READ_ALL, OFFER, PID = range(5)


class Stock:
    """Bytes drawn ahead, since EGD has requests that must be answered at once.

    One thread fills it. Any may take from it, in the order of their coming, each byte once.
    """

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._line: deque[object] = deque()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._bytes)

    def wait_for_room(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: len(self) + PIECE <= CAPACITY)

    def put(self, data: bytes) -> None:
        with self._changed:
            self._bytes += data
            self._changed.notify_all()

    def take(self, count: int, seconds: float, go_on: Callable[[], bool] | None = None) -> bytes:
        """Up to `count` bytes, after at most `seconds`. With `go_on` it is all of them or none.

        The wait is then renewed for as long as that says that they are still wanted.
        """
        place = object()

        def ready() -> bool:
            return not count or (self._line[0] is place and len(self) >= count)

        with self._changed:
            self._line.append(place)
            try:
                while not self._changed.wait_for(ready, seconds) and go_on and go_on():
                    pass
                taken = bytes(self._bytes[: count if not go_on or ready() else 0])
                del self._bytes[: len(taken)]
                return taken
            finally:
                self._line.remove(place)
                self._changed.notify_all()


class Conversation:
    """One client's socket, which is read whenever we would otherwise leave it waiting.

    Bytes are drawn for a client only as fast as it reads the replies. Its requests are read further
    ahead, since QEMU writes them all, and blocks in doing so, before it reads any reply.
    """

    def __init__(self, client: socket.socket) -> None:
        self._client = client
        self._ahead = bytearray()
        self._has_finished = False  # sending. It may still read

    def request(self) -> tuple[int, int]:
        """The next command, and its length. Raises `EOFError` if no more can be read."""
        (command,) = self._read(1)
        if command > PID:
            raise EOFError  # the length of an unknown command is unknown too
        if command == OFFER:
            self._read(self._read(3)[-1])
        return command, self._read(1)[0] if command in (READ_SOME, READ_ALL) else 0

    def _read(self, count: int) -> bytearray:
        while len(self._ahead) < count:
            if not (data := self._client.recv(READ_BYTES)):
                raise EOFError
            self._ahead += data
        taken = self._ahead[:count]
        del self._ahead[:count]
        return taken

    def send(self, reply: bytes) -> None:
        while not self._listen(select.POLLOUT, None):
            pass
        self._client.sendall(reply)

    def is_present(self) -> bool:
        return not self._listen(select.POLLHUP, 0)

    def _listen(self, wanted: int, milliseconds: int | None) -> int:
        """Take in the requests that have come, and return any other event."""
        room = 0 if self._has_finished else AHEAD_BYTES - len(self._ahead)
        poller = select.poll()
        poller.register(self._client, wanted | (select.POLLIN if room else 0))
        events = sum(event for _, event in poller.poll(milliseconds))
        if events & select.POLLIN:
            self._ahead += (data := self._client.recv(room))
            self._has_finished = not data
        return events & ~select.POLLIN


class EgdServer:
    def __init__(self, listeners: list[socket.socket], connect: Callable[[], Client]) -> None:
        self._listeners, self._connect = listeners, connect
        self._stock = Stock()
        self._seats = threading.Semaphore(MOST_CLIENTS)
        self._trouble = ""

    def run(self) -> NoReturn:
        with self._connect() as rng:
            self._refill(rng)  # first, as the client that started the service may not wait
            for listener in self._listeners:
                threading.Thread(target=self._admit, args=[listener], daemon=True).start()
            while True:
                self._stock.wait_for_room()
                self._refill(rng)

    def _refill(self, rng: Client) -> None:
        try:
            self._stock.put(rng.bytes(PIECE))
        except InvalidRequest:
            raise
        except FetchbitError as error:
            if self._trouble != error.code:
                systemd.say(logging.WARNING, f"waiting for bytes: {error}")
            self._trouble = error.code
            time.sleep(RETRY_SECONDS)
        else:
            if self._trouble:
                systemd.say(logging.INFO, "the daemon serves again")
            self._trouble = ""

    def _admit(self, listener: socket.socket) -> None:
        listener.setblocking(True)
        warned = False
        while True:
            try:
                client, _ = listener.accept()
            except OSError:  # out of descriptors, for now
                time.sleep(RETRY_SECONDS)
                continue
            if self._seats.acquire(blocking=False):
                threading.Thread(target=self._serve, args=[client], daemon=True).start()
                continue
            client.close()
            if not warned:  # only once, or a client could flood the log
                systemd.say(logging.WARNING, f"turning clients away: {MOST_CLIENTS} are connected")
            warned = True

    def _serve(self, client: socket.socket) -> None:
        conversation = Conversation(client)
        try:
            with client, contextlib.suppress(OSError, EOFError):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, UNREAD_BYTES)
                while True:
                    conversation.send(self._reply(conversation))
        finally:
            self._seats.release()

    def _reply(self, conversation: Conversation) -> bytes:
        command, length = conversation.request()
        if command == LEVEL:
            return (8 * len(self._stock)).to_bytes(4, "big")
        if command == READ_SOME:
            return _counted(self._stock.take(length, 0 if self._trouble else GRACE_SECONDS))
        if command == READ_ALL:
            data = self._stock.take(length, LOOK_SECONDS, conversation.is_present)
            if len(data) < length:
                raise BrokenPipeError
            return data
        if command == OFFER:
            return b""  # dropped: one client must have no say in what another gets
        return _counted(str(os.getpid()).encode())


def _counted(data: bytes) -> bytes:
    return bytes([len(data)]) + data
