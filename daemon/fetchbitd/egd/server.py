"""Serves EGD clients, each on a thread, from a stock that is refilled from the daemon.

A client's requests are read only as fast as it reads the replies. So all that it can queue here
is one read, and the rest waits in its own socket.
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
UNREAD_BYTES = 4096  # asked of the kernel for unread replies, so that few bytes can go to waste
GRACE_SECONDS = 0.1  # that "at once" may take, so that a burst does not outrun the refill
RETRY_SECONDS = 1.0  # between attempts while the daemon or its source is away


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
        parser = Parser()
        try:
            with client, contextlib.suppress(OSError, UnknownCommand):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, UNREAD_BYTES)
                while data := client.recv(READ_BYTES):
                    for request in parser.feed(data):
                        client.sendall(self._reply(request, client))
        finally:
            self._seats.release()

    def _reply(self, request: Request, client: socket.socket) -> bytes:
        match request.command:
            case Command.LEVEL:
                return (8 * len(self._stock)).to_bytes(4, "big")
            case Command.READ_SOME:
                seconds = 0 if self._trouble else GRACE_SECONDS
                return _counted(self._stock.take_some(request.length, seconds))
            case Command.READ_ALL:
                data = self._stock.take_all(request.length, lambda: not _has_left(client))
                if len(data) < request.length:
                    raise BrokenPipeError
                return data
            case Command.OFFER:
                return b""  # dropped: one client must have no say in what another gets
            case Command.PID:
                return _counted(str(os.getpid()).encode())


def _counted(data: bytes) -> bytes:
    return bytes([len(data)]) + data


def _has_left(client: socket.socket) -> bool:
    """A client that has only finished sending has not left: it still reads."""
    poller = select.poll()
    poller.register(client, select.POLLHUP)
    return bool(poller.poll(0))
