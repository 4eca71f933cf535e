"""Admits requests, gives each connection its turns, and delivers the replies."""

from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version
from itertools import islice
from time import monotonic, perf_counter
from typing import Any

import zmq

from fetchbit.errors import Busy, DaemonUnavailable, FetchbitError, InvalidRequest, past_limit
from fetchbit_drivers import Supply
from fetchbitd.engine import Engine
from fetchbitd.engine.operations import respond, summary
from fetchbitd.service import decoder, worker
from fetchbitd.service.config import Config
from fetchbitd.service.jobs import Budget, Job
from fetchbitd.service.logs import log
from fetchbitd.service.router import Envelope, Peer, Router, identify
from fetchbitd.service.shares import Accounts, FairShare, Rations
from fetchbitd.service.worker import ANSWERED, CROWDED, PAUSED, STARVED, UNHEARD, Connection
from fetchbitd.upstream import INSTANCE

MAX_WAITING = 1024  # requests of one connection, and as many replies that it has no room for
UNREAD_BYTES = 8 << 20  # of one connection, past which its next request waits
RECEIVE_AT_ONCE = 64  # messages between two slices of work: about a millisecond

VERSION = version("fetchbit")
_WITHDRAWN = "the daemon no longer allows this client's key"


class Scheduler:
    def __init__(self, router: Router, supply: Supply, config: Config) -> None:
        self.connections: dict[object, Connection] = {}  # by routing id
        self.waiting: dict[Connection, int] = {}  # those that have work and cannot run, and why
        self.shares: FairShare[Connection] = FairShare()
        self.budget = Budget(config.limits.queue_bytes)
        self.accounts = Accounts(config)
        self.observe: Callable[[Job, float], None] | None = None
        self._router, self._supply = router, supply
        self._shop = worker.Workshop(Engine(config.engine), Rations(supply), self.budget.make_room)
        self._last_sender, self._started = b"", monotonic()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._limits = config.limits
        self.budget.limit = config.limits.queue_bytes
        self.accounts.configure(config)
        self._shop.engine.limits, self._router.allow = config.engine, config.allow
        self.refuse_waiting(DaemonUnavailable(_WITHDRAWN), self._is_withdrawn)

    def _is_withdrawn(self, peer: Peer) -> bool:
        return peer.key is not None and peer.key not in self._router.allow

    def status(self) -> dict[str, Any]:
        """For the metrics, whose threads call it."""
        return self._shop.engine.counters() | summary(self._supply) | self._describe(None)

    def _describe(self, peer: Peer | None) -> dict[str, Any]:
        """The service's part of `status`."""
        return {
            "version": VERSION,
            "instance": INSTANCE,
            "uptime": monotonic() - self._started,
            "connections": len(self.connections),
            "queued_bytes": self.budget.queued,
            "limits": asdict(self._shop.engine.limits) | asdict(self._limits),
            "users": self.accounts.report(peer),
        }

    def on_supply(self, now: float) -> None:
        """Call when the supply has signalled."""
        for rations in filter(None, (self._shop.rations, self._shop.hardware)):
            rations.update(now)
        self.release(STARVED)

    def receive(self) -> None:
        """Take in some of the requests that have come."""
        messages = islice(iter(self._router.receive, None), RECEIVE_AT_ONCE)
        for envelope, frame, descriptor, well_framed in messages:
            name = envelope[0]
            # ZeroMQ takes from its clients by turns, so twice the same one means no other waits.
            alone = name == self._last_sender and not self.shares.runnable
            self._last_sender = name
            connection = self.connections.get(name)
            if connection is None or connection.descriptor != descriptor:
                connection = self._connect(name, frame, descriptor)
            if connection and self._admit(connection, envelope, frame, well_framed):
                if alone and not connection.outbox and not connection.unread.replies:
                    self._run(connection, perf_counter())  # free of charge: nobody else could run
                else:
                    self._begin_next(connection)
            if alone:
                return

    def _connect(self, name: bytes, frame: zmq.Frame, descriptor: int) -> Connection | None:
        self.drop_ended()
        if name in self.connections:  # a newcomer has chosen the routing id of one that left
            self._drop(self.connections[name])
        if descriptor not in self._router.connected:
            return None
        peer = identify(frame, descriptor, self._router.curve)
        share = self.shares.child(peer.user).child(peer.process).child(name)
        share.owner = Connection(self._shop, share, self.accounts.of(peer), peer, descriptor)
        self.connections[name] = share.owner
        return share.owner

    def _admit(
        self, connection: Connection, envelope: Envelope, frame: zmq.Frame, well_framed: bool
    ) -> bool:
        """Answer the request or queue it. True if it is queued and is its connection's only one."""
        connection.active = now = monotonic()
        job, jobs = Job(envelope, len(frame), now), connection.jobs
        try:
            self._read(job, frame, well_framed)
            if self._is_withdrawn(connection.peer):
                raise DaemonUnavailable(_WITHDRAWN)
            if job.urgent:
                self._answer_at_once(connection, job)
                return False
            if len(jobs) >= MAX_WAITING:
                raise Busy(f"this connection has {MAX_WAITING:,} requests waiting; try again")
            if jobs or job.frame is not None:  # a lone short request is always let in
                self.budget.require(job.size)
        except FetchbitError as error:
            self._reply(connection, job, job.refuse(error))
            return False
        self.budget.queued += job.size
        jobs.append(job)
        if len(jobs) == 1:
            connection.reported = now
        return len(jobs) == 1

    def _read(self, job: Job, frame: zmq.Frame, well_framed: bool) -> None:
        if well_framed and len(frame) <= decoder.SHORT:
            try:
                request = decoder.decode_short(frame.bytes)
            except InvalidRequest:
                job.read_head(decoder.head(frame.buffer))
                raise
            job.accept(request)
            return
        job.read_head(decoder.head(frame.buffer))
        if not well_framed:
            raise InvalidRequest("a request must be one frame")
        if len(frame) > (most := self._limits.request_bytes):
            reason = f"the request has {len(frame):,} bytes, more than the limit of {most:,}"
            raise past_limit(reason, "request_bytes")
        job.frame = frame.buffer

    def _answer_at_once(self, connection: Connection, job: Job) -> None:
        if job.request["op"] == "cancel":
            result: Any = self._cancel(connection, job.request)
            if job.number is None and len(job.envelope) == 1:
                return
        else:
            result = respond(self._shop.engine, connection.session, self._supply, job.request)
            result |= self._describe(connection.peer)
        self._reply(connection, job, job.answer(result))

    def _cancel(self, connection: Connection, request: dict[str, Any]) -> bool:
        number = request.get("request")
        if type(number) not in (int, str, bytes) or request.keys() - {"v", "id", "op", "request"}:
            raise InvalidRequest("a cancel has just the field `request`: the id to cancel")
        job = next((job for job in connection.jobs if job.number == number), None)
        if job is None:
            return False
        if is_first := job is connection.jobs[0]:
            connection.interrupt()
        connection.jobs.remove(job)
        self._retire(job)
        if is_first:
            self._begin_next(connection)
        return True

    def work(self) -> None:
        """Run one slice. Some share must be runnable."""
        connection = self.shares.pick()
        began = perf_counter()
        self._run(connection, began)
        connection.share.charge_time(perf_counter() - began)

    def _run(self, connection: Connection, now: float) -> None:
        outcome = connection.run(now)
        if outcome == ANSWERED:
            job = connection.jobs.popleft()
            self._reply(connection, job, job.reply)
            self._retire(job)
            self._begin_next(connection)
        elif outcome == PAUSED:
            connection.share.wake()
        else:
            self._hold(connection, outcome)
        # Those that hold the room may themselves be waiting for the source.
        is_behind_starved = outcome == CROWDED and not self._supply.available()
        connection.starved = outcome == STARVED or is_behind_starved

    def _begin_next(self, connection: Connection) -> None:
        unread, jobs = connection.unread, connection.jobs
        if connection.outbox or (unread.replies and jobs and unread.size() > UNREAD_BYTES):
            self._hold(connection, UNHEARD)
            return
        self.waiting.pop(connection, None)
        if jobs:
            connection.share.wake()
        else:
            connection.share.sleep()

    def _hold(self, connection: Connection, reason: int) -> None:
        connection.share.sleep()
        self.waiting[connection] = reason

    def _retire(self, job: Job) -> None:
        self.budget.queued -= job.size
        if self.budget.working.pop(job, None) is not None:
            self.release(CROWDED)

    def release(self, reason: int) -> None:
        """Let those that wait for `reason` try again."""
        for connection in [one for one, why in self.waiting.items() if why == reason]:
            del self.waiting[connection]
            connection.share.wake()

    def _reply(self, connection: Connection, job: Job, reply: list[Any]) -> None:
        if connection.outbox or not self._send(connection, job.envelope, reply):
            if len(connection.outbox) < 2 * MAX_WAITING:  # else it sends on and never reads
                connection.outbox.append((job.envelope, reply))
                self.budget.queued += sum(map(len, reply))
            self._hold(connection, UNHEARD)
        connection.active = now = monotonic()
        if job.outcome == Busy.code:
            log.warning("overloaded: refused a request of %s", connection.peer.user)
        if self.observe:
            self.observe(job, now - job.arrived)

    def _send(self, connection: Connection, envelope: Envelope, frames: list[Any]) -> bool:
        if (sent := self._router.send(envelope, frames)) is None:
            connection.descriptor = -1  # to be dropped at the next tick
        if not isinstance(sent, zmq.MessageTracker):
            return sent is not False
        connection.unread.add(sent, len(frames[-1]))
        self.budget.unread.add(sent, len(frames[-1]))
        return True

    def retry_unheard(self) -> None:
        for connection in [one for one, why in self.waiting.items() if why == UNHEARD]:
            while connection.outbox and self._send(connection, *connection.outbox[0]):
                self.budget.queued -= sum(map(len, connection.outbox.popleft()[1]))
            self._begin_next(connection)

    def tick(self, now: float) -> None:
        """Report progress, drop what is gone or idle, and have those that wait look again."""
        for connection in list(self.connections.values()):
            if connection.jobs:
                self._report(connection, now)
            elif now - connection.active > self._limits.idle_seconds and not connection.outbox:
                connection.descriptor = -1
            if connection.descriptor < 0:
                self._drop(connection)
        for reason in set(self.waiting.values()) - {UNHEARD}:
            self.release(reason)
        self.accounts.forget_others(self.shares.children, now)

    def _report(self, connection: Connection, now: float) -> None:
        job = connection.jobs[0]
        state = self.waiting.get(connection)
        if job.progress is None or state == UNHEARD or now - connection.reported < job.progress:
            return
        # Waiting for a turn is progress, as long as the source gives bits to somebody.
        rations = connection.rations
        moving = not connection.starved or rations.arrived > connection.reported
        connection.reported = now
        why = {"reason": rations.supply.delay()} if job.waits and not moving else {}
        self._send(connection, job.envelope, job.message(progress=moving, **why))

    def drop_ended(self) -> None:
        if ended := set(self._router.ended()):
            for connection in [one for one in self.connections.values() if one.descriptor in ended]:
                self._drop(connection)

    def refuse_waiting(self, error: FetchbitError, whose: Callable[[Peer], bool]) -> None:
        for connection in [one for one in self.connections.values() if whose(one.peer)]:
            for job in connection.jobs:
                self._send(connection, job.envelope, job.refuse(error))
            self._drop(connection)

    def _drop(self, connection: Connection) -> None:
        del self.connections[connection.share.name]
        self.waiting.pop(connection, None)
        connection.close()
        while connection.jobs:
            self._retire(connection.jobs.pop())
        self.budget.queued -= sum(len(frame) for _, reply in connection.outbox for frame in reply)
