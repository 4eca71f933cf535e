"""Requests out and results in: ids, deadlines, pipelining and failing over. It never waits."""

import itertools
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, SupportsFloat

import msgpack
import zmq

from fetchbit import forks, wire
from fetchbit.errors import Busy, DaemonUnavailable, InvalidRequest, SourceUnavailable, decode_error
from fetchbit.transport.channel import Channel, Failures, NotListening, Steps, Stopwatch, combined
from fetchbit.transport.endpoints import Route, routes_to

WINDOW = 2  # requests in flight: the daemon has the next at hand when it has drawn one
# The least wait for a daemon that is not there: enough for one to start, and soon enough to say so.
START_SECONDS = 3.0
MOST_IDLE = 32  # connections kept after a burst of calls at once

_TAKE_BITS = ("draw", "fetch")

Request = Mapping[str, Any]
_Sent = dict[int, bytes]  # the requests in flight by id, oldest first


class Exchange:
    """Each call in progress has a channel to itself, so calls share no socket and need no lock."""

    def __init__(
        self,
        endpoint: Any = None,
        *,
        timeout: float,
        key: Any = None,
        server_key: Any = None,
        wait: bool = False,
        hardware: bool = False,
    ) -> None:
        self._timeout = check_waiting(timeout, wait, hardware)
        self._waits, self._hardware = wait, hardware
        # Seconds for which a daemon that is not there may yet start.
        self.patience = min(self._timeout, max(START_SECONDS, self._timeout / 3))
        self._interval = min(self._timeout / 4, 1.0)  # so that one late report is no timeout
        self._routes = routes_to(endpoint, key, server_key)
        self._searching = self._routes[0].guessed
        listed = None if self._searching else [str(route.endpoint) for route in self._routes]
        # A copy reads the key file for itself, so that no pickle holds a secret.
        theirs = {str(r.endpoint): r.curve[2].decode() for r in self._routes if r.curve}
        secret = os.path.abspath(os.path.expanduser(key)) if theirs and key else None
        self._arguments = listed, self._timeout, secret, theirs or None, wait, hardware
        self._numbers = itertools.count(1)
        self._idle: list[Channel] = []
        self._closed = False
        self._heard = 0.0  # when any call last made progress
        forks.watch(self)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, arguments: tuple[Any, ...]) -> None:
        names = ("endpoint", "timeout", "key", "server_key", "wait", "hardware")
        type(self).__init__(self, **dict(zip(names, arguments, strict=False)))  # old ones had fewer

    @property
    def endpoint(self) -> str:
        """Of the daemon that is asked first, which is the last that answered."""
        return str(self._routes[0].endpoint)

    def _forget_parent(self) -> None:
        self._idle = []

    def close(self) -> None:
        self._closed = True
        self._drop_idle()

    def _drop_idle(self) -> None:
        while channel := self._take_idle():
            channel.close()

    def _take_idle(self) -> Channel | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _steps(self, requests: Iterable[Request]) -> Steps[None]:
        """Besides what `Steps` says, yields each result in a tuple of one."""
        unsent = iter(requests)
        failures: Failures = {}
        channel, sent = self._take_idle(), _Sent()
        try:
            channel = self._top_up(channel, sent, unsent)
            while sent:
                if not channel:
                    channel = yield from self._connect(failures, sent)
                try:
                    result = yield from self._answer(channel, sent)
                except InvalidRequest as error:
                    if not (channel.knows_wait and _is_unknown(error, "wait")):
                        raise
                    self._resend_without_wait(channel, sent)
                except (DaemonUnavailable, SourceUnavailable, Busy) as error:
                    failures[channel.route] = error
                    if all(route in failures for route in self._routes):
                        raise combined(failures) from None
                    channel.abandon(sent)
                    channel = None
                    self._drop_idle()
                else:
                    del sent[next(iter(sent))]
                    failures.clear()
                    # First, so that the daemon draws on while the caller copies the result.
                    channel = self._top_up(channel, sent, unsent)
                    yield (result,)
        except BaseException as error:
            # After a refusal the pool is worth keeping. Anything else may strike between frames.
            if channel and isinstance(error, InvalidRequest | SourceUnavailable | Busy):
                channel.cancel(sent)
            elif channel:
                channel.abandon(sent)
                channel = None
            raise
        finally:
            if channel and len(self._idle) < MOST_IDLE:
                self._idle.append(channel)
            if self._closed:
                self._drop_idle()

    def _top_up(
        self, channel: Channel | None, sent: _Sent, unsent: Iterator[Request]
    ) -> Channel | None:
        """Fill the window. Without a channel to return, all of `sent` must go on a new one."""
        for request in itertools.islice(unsent, WINDOW - len(sent)):
            number = next(self._numbers)
            if self._hardware and request["op"] in _TAKE_BITS:
                request = {"hardware": True, **request}
            if self._waits and request["op"] in _TAKE_BITS and (not channel or channel.knows_wait):
                request = {"wait": True, **request}
            sent[number] = wire.encode_request(number, self._interval, request)
            if channel and not channel.send(sent[number]):
                channel.close()  # the daemon went while we were idle, and may be back
                channel = None
        return channel

    def _resend_without_wait(self, channel: Channel, sent: _Sent) -> None:
        """The refusal took no bits. New ids tell the results from the refusals yet to come."""
        channel.knows_wait = False
        for number in list(sent):
            request = msgpack.unpackb(sent.pop(number))
            request.pop("wait", None)
            request["id"] = next(self._numbers)
            sent[request["id"]] = frame = msgpack.packb(request)
            channel.send(frame)  # if the daemon has gone, the wait for its answer says so

    def _connect(self, failures: Failures, sent: _Sent) -> Steps[Channel]:
        """A channel on which `sent` has been sent, by a route that has not failed in this call."""
        watch = Stopwatch()
        patience = 0.0 if failures else self.patience
        routes = [route for route in self._routes if route not in failures]
        while True:
            for place, route in enumerate(routes):
                self._check_open()
                left = self._timeout - watch.read()
                try:
                    channel = Channel(route)
                    share = 1 if self._searching else len(routes) - place
                    yield from channel.open(max(left, 0.0) / share, watch)
                    if not all(map(channel.send, sent.values())):
                        raise NotListening(f"the daemon at {route.endpoint} closed the connection")
                except zmq.ZMQError as error:
                    reason = f"cannot connect to {route.endpoint}: {error.strerror}"
                    failures[route] = DaemonUnavailable(reason)
                except DaemonUnavailable as error:
                    channel.close()
                    failures[route] = error.with_traceback(None)
                    if self._searching and not isinstance(error, NotListening):
                        raise combined(failures) from None
                else:
                    failures.pop(route, None)
                    self._prefer(route, failures)
                    return channel
            routes = [route for route in routes if isinstance(failures[route], NotListening)]
            if not routes or watch.read() >= patience:
                raise combined(failures)
            yield None

    def _prefer(self, route: Route, failures: Failures) -> None:
        # Only listed daemons stand in for each other. The system's may have another source.
        others = [] if self._searching else [other for other in self._routes if other != route]
        self._routes = [route, *others]
        # A daemon that was away a moment ago may serve if this one fails.
        for other in [other for other in failures if isinstance(failures[other], NotListening)]:
            del failures[other]

    def _answer(self, channel: Channel, sent: _Sent) -> Steps[Any]:
        """The result of the oldest request in `sent`."""
        number, dealer, where = next(iter(sent)), channel.socket, channel.route.endpoint
        watch = Stopwatch()
        moved = heard = 0.0
        delay = None  # what the daemon last said of its sources
        while True:
            frame = yield dealer
            now = watch.read()
            if frame is not None:
                data = dealer.recv(zmq.DONTWAIT) if dealer.get(zmq.RCVMORE) else None
                try:
                    reply = wire.decode_reply(frame)
                    if reply["id"] == number and "result" in reply:
                        self._heard = time.monotonic()
                        result = reply["result"]
                        return result if data is None else wire.decode_bulk(result, data)
                    # For any request in flight, since `Busy` does not wait its turn.
                    refused = "error" in reply and reply["id"] in sent
                    error = decode_error(reply["error"]) if refused else None
                except (ValueError, TypeError, KeyError):
                    raise DaemonUnavailable(f"{where} does not speak this protocol") from None
                if isinstance(error, SourceUnavailable) and not channel.knows_wait:
                    raise SourceUnavailable(f"{error} (this daemon is too old to wait)")
                if _is_unknown(error, "hardware"):
                    raise SourceUnavailable("the daemon is too old to promise hardware")
                if error:
                    raise error
                heard = now
                if reply.get("progress"):
                    self._heard, moved = time.monotonic(), now
                delay = reply.get("reason")
            elif not dealer.poll(0, zmq.POLLOUT | zmq.POLLIN):  # neither, once it is disconnected
                raise DaemonUnavailable(f"the daemon at {where} went away before it answered")
            self._check_open()
            if now - moved > self._timeout:
                if now - heard < self._timeout / 2:
                    raise SourceUnavailable(silence(self._timeout, delay))
                raise DaemonUnavailable(f"no answer from {where} in {self._timeout:g} s")

    def _check_open(self) -> None:
        if self._closed:
            raise DaemonUnavailable("this client is closed")


def silence(seconds: float, reason: str | None) -> str:
    """The message for a request that has waited for as long as it may."""
    return f"the source gave no bytes for {seconds:g} s" + (f": {reason}" if reason else "")


def check_waiting(timeout: object, wait: object, hardware: object) -> float:
    """The arguments that the clients share with `Local`. Returns the timeout."""
    if not (isinstance(timeout, SupportsFloat) and float(timeout) > 0):
        raise InvalidRequest("timeout must be a positive number of seconds")
    for name, flag in (("wait", wait), ("hardware", hardware)):
        if not isinstance(flag, bool):
            raise InvalidRequest(f"{name} must be True or False")
    return float(timeout)


def _is_unknown(error: object, field: str) -> bool:
    """Whether the daemon is too old to know a field of the request."""
    return isinstance(error, InvalidRequest) and (error.kind, error.parameter) == ("unknown", field)
