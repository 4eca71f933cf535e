"""One connection's requests, in order, on one pool. Those that demand hardware have a second.

They run in a greenlet, which is suspended when its slice of time ends or its bits run out. So a
half-drawn variate is resumed and never restarted, which would favour the cheap outcomes.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic, perf_counter
from typing import Any

from greenlet import getcurrent, greenlet

from fetchbit.errors import FetchbitError, InvalidRequest, SourceUnavailable
from fetchbit.float_mode import usual_float_mode
from fetchbit_drivers import HardwareSupply, NoSource
from fetchbitd.engine import Engine
from fetchbitd.engine.operations import respond
from fetchbitd.pacing import pacer
from fetchbitd.service import decoder, logs
from fetchbitd.service.jobs import Job, Unread
from fetchbitd.service.router import Envelope, Peer
from fetchbitd.service.shares import RESERVE, SMALL, Account, FairShare, Rations

SLICE = 0.001  # seconds: a switch costs about a fiftieth of it

# Why a connection's work has stopped. The last: its client must read before it gets more.
ANSWERED, PAUSED, STARVED, THROTTLED, CROWDED, UNHEARD = range(6)


class _Cancelled(BaseException):
    """Thrown into the engine, which resets the pool."""


@dataclass
class Workshop:
    """What all connections have in common."""

    engine: Engine
    rations: Rations
    make_room: Callable[[Job], bool]
    hardware: Rations | None = None  # made when first needed, as a relay connects again for it


class Connection:
    """Also the session's feed, with `peek` and `consume`."""

    def __init__(
        self, shop: Workshop, share: FairShare[Any], account: Account, peer: Peer, descriptor: int
    ) -> None:
        self.share, self.peer, self.descriptor = share, peer, descriptor
        self.jobs: deque[Job] = deque()
        self.outbox: deque[tuple[Envelope, list[Any]]] = deque()
        self.unread = Unread()
        self.active = self.reported = monotonic()
        self.starved = False  # whether its last turn ended for want of bits
        self.session = shop.engine.session(self)
        self._sessions = {False: self.session}  # by whether they take from hardware alone
        self._shop, self._account = shop, account
        self.rations = shop.rations  # those of the job in hand
        self._loop = getcurrent()
        self._greenlet = greenlet(self._work)
        self._until = 0.0
        self._taken = 0
        self._begun = False

    def run(self, now: float) -> int:
        """Work on the first job for one slice. Once it is ANSWERED, it has its `reply`."""
        self._until = now + SLICE
        with usual_float_mode():  # a driver's library may have changed it
            outcome: int = self._greenlet.switch()
        return outcome

    def interrupt(self) -> None:
        """Unwind the first job, if it has begun."""
        if self._begun:
            self._until = float("inf")
            self._greenlet.throw(_Cancelled)

    def close(self) -> None:
        self.interrupt()
        self._greenlet.throw()
        self.share.leave()
        del self.session, self._sessions, self._greenlet, self.share.owner  # each refers back to us

    def peek(self) -> memoryview:
        supply = self.rations.supply
        while True:
            try:
                ready = supply.peek()
            except NoSource as error:
                if not self.jobs[0].waits or self._shop.rations.supply.is_spent():
                    raise SourceUnavailable(str(error)) from None
                self._wait(STARVED, "source_wait_seconds")
                continue
            taken = self.jobs[0].taken
            if taken < SMALL and len(ready) > 2 * RESERVE:
                allowed = SMALL  # out of plenty, and not worth the time that reckoning takes
            else:
                allowed = self.rations.allowance(self.share.lag(), taken, self._taken)
            if allowed <= 0 or not ready:
                self._wait(STARVED, "source_wait_seconds")
            elif (allowed := self._account.allowance(allowed)) > 0:
                return ready[:allowed]
            else:
                self._wait(THROTTLED, "quota_wait_seconds")

    def _wait(self, reason: int, figure: str) -> None:
        """Each tick resumes it, so a long wait is in the account before it ends."""
        began = perf_counter()
        self._loop.switch(reason)
        self._account.totals[figure] += perf_counter() - began

    def consume(self, count: int) -> None:
        try:
            self.rations.supply.consume(count)
        except NoSource as error:
            raise SourceUnavailable(str(error)) from None
        self.jobs[0].taken += count
        self._taken += count
        self.share.charge_bytes(count, self._shop.rations.memory)
        self._account.spend(count)

    def _pace(self) -> None:
        if perf_counter() > self._until:
            self._loop.switch(PAUSED)

    def _work(self) -> None:
        pacer.set(self._pace)
        while True:
            self._answer(self.jobs[0])
            self._loop.switch(ANSWERED)

    def _answer(self, job: Job) -> None:
        self._begun = True
        try:
            job.reply = job.answer(self._result(job), self._pace)
        except _Cancelled:
            pass
        except FetchbitError as error:
            job.reply = job.refuse(error)
        except MemoryError:
            reason = "the request needs more memory than the daemon has"
            job.reply = job.refuse(InvalidRequest(reason))
        except Exception as error:
            logs.log.error("a request failed inside the daemon", exc_info=True)
            job.reply = job.refuse(FetchbitError(f"a fault in fetchbitd: {logs.where(error)}"))
        self._begun = False

    def _result(self, job: Job) -> Any:
        shop = self._shop
        if job.frame is not None:
            self._wait_for_room(job)
            job.accept(decoder.decode_long(job.frame, shop.engine.limits.weights, self._pace))
        if job.estimate():
            self._wait_for_room(job)
        if job.hardware and not shop.hardware:
            shop.hardware = Rations(HardwareSupply(shop.rations.supply))
            shop.hardware.update(monotonic())
        self.rations = shop.hardware if job.hardware and shop.hardware else shop.rations
        if job.hardware not in self._sessions:  # the first pool may hold bits of a fallback
            self._sessions[job.hardware] = shop.engine.session(self)
        request = job.request
        result = respond(shop.engine, self._sessions[job.hardware], self.rations.supply, request)
        if request["op"] == "draw":
            size = request.get("size")
            self._account.totals["variates"] += 1 if size is None else size
        return result

    def _wait_for_room(self, job: Job) -> None:
        while not self._shop.make_room(job):
            self._loop.switch(CROWDED)
