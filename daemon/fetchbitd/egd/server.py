"""Serves EGD clients, each on a thread, from a stock that is refilled from the daemon.

Bytes are drawn for a client only as fast as it reads the replies. Its requests are read further
ahead, since QEMU writes them all, and blocks in doing so, before it reads any reply.
"""

import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from fetchbit.client import Client
from fetchbit.errors import FetchbitError, InvalidRequest
from fetchbitd import journal
from fetchbitd.egd.protocol import Command, Parser, Request, UnknownCommand
from fetchbitd.egd.stock import PIECE, Stock

MOST_CLIENTS = 256  # each has a thread. More than the virtual machines of any one host
READ_BYTES = 1024  # of requests, at a time
AHEAD_BYTES = 1 << 16  # of requests not yet served: they ask for 8 MiB, and QEMU for 256 KiB
UNREAD_BYTES = 4096  # asked of the kernel for unread replies, so that few bytes can go to waste
GRACE_SECONDS = 0.1  # that "at once" may take, so that a burst does not outrun the refill
RETRY_SECONDS = 1.0  # between attempts while the daemon or its source is away


class Conversation:
    """One client's socket, which is read whenever we would otherwise leave it waiting."""

    def __init__(self, client: socket.socket) -> None:
        self._client = client
        self._ahead = bytearray()
        self._has_finished = False  # sending. It may still read

    def receive(self) -> bytes:
        data = bytes(self._ahead[:READ_BYTES])
        del self._ahead[:READ_BYTES]
        return data or self._client.recv(READ_BYTES)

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


class Server:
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
                journal.say(journal.WARNING, f"waiting for bytes: {error}")
            self._trouble = error.code
            time.sleep(RETRY_SECONDS)
        else:
            if self._trouble:
                journal.say(journal.INFO, "the daemon serves again")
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
                journal.say(journal.WARNING, f"turning clients away: {MOST_CLIENTS} are connected")
            warned = True

    def _serve(self, client: socket.socket) -> None:
        parser, conversation = Parser(), Conversation(client)
        try:
            with client, contextlib.suppress(OSError, UnknownCommand):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, UNREAD_BYTES)
                while data := conversation.receive():
                    for request in parser.feed(data):
                        conversation.send(self._reply(request, conversation))
        finally:
            self._seats.release()

    def _reply(self, request: Request, conversation: Conversation) -> bytes:
        match request.command:
            case Command.LEVEL:
                return (8 * len(self._stock)).to_bytes(4, "big")
            case Command.READ_SOME:
                seconds = 0 if self._trouble else GRACE_SECONDS
                return _counted(self._stock.take_some(request.length, seconds))
            case Command.READ_ALL:
                data = self._stock.take_all(request.length, conversation.is_present)
                if len(data) < request.length:
                    raise BrokenPipeError
                return data
            case Command.OFFER:
                return b""  # dropped: one client must have no say in what another gets
            case Command.PID:
                return _counted(str(os.getpid()).encode())


def _counted(data: bytes) -> bytes:
    return bytes([len(data)]) + data
