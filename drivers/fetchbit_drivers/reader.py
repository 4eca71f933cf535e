"""The thread that keeps one source's reservoir filled, and supervises the source."""

import contextlib
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .driver import READ_SIZE, Opening, Stopped, sample_type
from .errors import Absent, Ended, HealthFailure, Restarted, SourceError, printable
from .health import History, Starts
from .pipeline import Pipeline
from .reservoir import CAPACITY, Flag, Reservoir
from .spec import SourceSpec

log = logging.getLogger("fetchbit_drivers")
log.addHandler(logging.NullHandler())

# Seconds between attempts. The wait doubles, up to less for a missing device, as looking is cheap.
FIRST_RETRY, ABSENT_RETRY, LAST_RETRY = 0.2, 1.5, 5.0
STEADY_SECONDS = 30.0  # a source that worked for this long starts again from the first wait
IDLE_SECONDS = 1.0  # between looks at a source whose reservoir is full, or whose read hangs
BATCH_SECONDS = 0.02  # for which reads may collect before they are tested: too short to notice
RATE_SECONDS = 10.0  # of reading, over which the rate is averaged
# Bytes. What an on-demand source has fetched is wasted if the process ends. So it holds half of
# what was used, from FIRST_AHEAD to SMALL_AHEAD, and later a fixed small part of what was used.
FIRST_AHEAD, SMALL_AHEAD, MOST_AHEAD = 32, 512, 1 << 20
USED_TO_AHEAD = 64  # so that under 2% is wasted
MOST_OVERFULL = 2 * CAPACITY  # bytes: room for dozens of replugs with no draw between them
KERNEL_GENERATORS = (os.makedev(1, 8), os.makedev(1, 9))  # /dev/random and /dev/urandom
NOT_HARDWARE = frozenset({"urandom", "stored", "unknown"})  # origins. The last is an old daemon's


class Condition(NamedTuple):
    state: Literal["starting", "ok", "failed", "absent"]
    reason: str = ""


FIRST_START = Condition("starting", "waiting for the first bytes")
LOOKING_AGAIN = Condition("starting", "looking for it again")


@dataclass
class _Call:
    """A call of the driver that is in progress."""

    limit: float  # seconds
    complaint: str
    seconds: float = 0.0
    overdue: bool = False


class Reader:
    def __init__(self, spec: SourceSpec, name: str, starts: Starts, wake: Callable[[], None]):
        self.spec, self.name, self.fallback = spec, name, spec.fallback
        self.reservoir = Reservoir()
        self.condition = FIRST_START
        self.failures = self.health_failures = 0
        self.finished = False  # a file that was read to its end
        self.given_up = False  # it has stopped, and will not be tried again
        self.driver = spec.driver()
        self.claim = spec.claim(self.driver)
        self.extraction = spec.extraction(self.driver)
        self._ahead = spec.ahead or CAPACITY
        self._most_overfull = MOST_OVERFULL
        if spec.ahead and self.driver._tested:
            # Keep only as many bytes as `ahead` bytes of samples are claimed to hold.
            share = self.claim / (8 * sample_type(self.driver.levels).itemsize)
            self.reservoir.ration(min(math.ceil(self._ahead * share), CAPACITY))
            self._most_overfull = self.reservoir.capacity
            self.driver._wanted = min(max(1, self._ahead // 2), READ_SIZE)
        self.reservoir.origin = self._origin()
        self._hardware_part: Reader | None = None
        self._starts, self._history = starts, History()
        self._wake = wake
        self._hurry = Flag()  # ends the wait between attempts
        self._pipeline: Pipeline | None = None
        self._batch = b""
        self._call: _Call | None = None
        self._batch_due = self._rate_bytes = self._rate_seconds = self._rate_clock = 0.0
        self._thread = threading.Thread(target=self._run, name=f"source {name}", daemon=True)

    @property
    def rate(self) -> float:
        """Bits a second after conditioning, leaving out the time when none were wanted."""
        if self.driver._on_demand:  # its own reads say nothing of how many bytes could be had
            return self.driver._rate
        return 8 * self._rate_bytes / self._rate_seconds if self._rate_seconds else 0.0

    @property
    def extract(self) -> str:
        return self.extraction.name_at(self.claim, self.driver.levels)

    @property
    def progress(self) -> str:
        """How far the start-up test has come, in words that follow a reason."""
        pipeline = self._pipeline
        if pipeline and 0 < (seen := pipeline.seen + self.driver._pending) < pipeline.needed:
            return f": {seen:,} samples have come, of the {pipeline.needed:,} that it needs"
        return ""

    def start(self, after: "list[Reader]") -> None:
        """Begin once the readers `after` have let go of their devices."""
        self._predecessors = after
        self._thread.start()
        if self.driver._tested:
            threading.Thread(target=self._watch, name=f"watch {self.name}", daemon=True).start()

    def stop(self) -> None:
        self.driver._stop()
        self._hurry.set()
        self.reservoir.drop()
        if self._hardware_part:
            self._hardware_part.stop()

    @property
    def has_hardware(self) -> bool:
        """A relay's driver knows whether its upstream daemon has."""
        own = self.reservoir.origin not in NOT_HARDWARE
        return own and bool(self.driver._details().get("hardware", True))

    def for_hardware(self) -> "Reader | None":
        """The reader of this source's hardware bytes. A relay starts a second one, when asked."""
        if not self._hardware_part and (spec := self.spec.for_hardware()) is not self.spec:
            self._hardware_part = Reader(spec, self.name, self._starts, self._wake)
            self._hardware_part.start(after=[])
        return self._hardware_part or (None if self.reservoir.origin in NOT_HARDWARE else self)

    def look_again(self) -> None:
        """Have an on-demand source that has failed try again now, since its cause may be gone."""
        if self.driver._on_demand and self.condition.state in ("failed", "absent"):
            self.condition = LOOKING_AGAIN
            self._hurry.set()

    def join(self, timeout: float) -> None:
        # The collector may run on any thread, and Ctrl-C may have kept this one from starting.
        if self._thread is not threading.current_thread() and self._thread.is_alive():
            self._thread.join(timeout)

    def _run(self) -> None:
        while self._predecessors:
            self._predecessors.pop().join(IDLE_SECONDS)
        try:
            with contextlib.suppress(Stopped):
                self._supervise()
        finally:
            with contextlib.suppress(Exception):
                self.driver.close()

    def _supervise(self) -> None:
        retry = FIRST_RETRY
        while True:
            began, was = time.monotonic(), self.condition.state
            failure = self._attempt()
            absent = isinstance(failure, Absent)
            unplugged = absent and self.condition.state == "ok"
            plugged_in = was == "absent" and not absent
            if unplugged or plugged_in or time.monotonic() - began > STEADY_SECONDS:
                retry = FIRST_RETRY
            self.given_up = self.driver._read_once
            self._hurry.clear()
            self._fail(failure)
            if self.given_up:
                return
            with contextlib.suppress(Exception):
                if not self.driver._stays_open:
                    self.driver.close()
            self._back_off(retry)
            retry = min(2 * retry, ABSENT_RETRY if absent else LAST_RETRY)

    def _back_off(self, seconds: float) -> None:
        self.driver.pause(0)
        self._hurry.wait(seconds)
        self.driver.pause(0)

    def _attempt(self) -> SourceError:
        """Open the source and read it for as long as it works. Returns why it stopped."""
        self._pipeline, self._batch, opening = None, b"", None
        try:
            limit = self.driver._open_seconds
            with self._watched(limit, f"it has not opened in {limit:g} s"):
                self.driver.open()
            if (origin := self._origin()) != self.reservoir.origin:
                self.reservoir.drop()  # or the old bytes would pass for the new kind
                self.reservoir.origin = origin
            # A source that has failed stays so until it passes, so that requests do not wait on it.
            if self.driver._on_demand and self.reservoir.size:
                self._become(Condition("ok"))  # it may be long before more bytes are wanted
            elif self.condition.state == "absent":
                self._become(Condition("starting", "found; waiting for the first bytes"))
            opening = Opening(self.driver, self.spec.stall(self.driver))
            self._test_afresh()
            while True:
                self._step(opening)
        except HealthFailure as failure:
            return failure
        except SourceError as failure:
            return self._serve_tail(failure, opening.last_break if opening else "")
        except Exception as error:  # an outside driver may raise anything
            log.debug("source %s", self.name, exc_info=True)
            return SourceError(f"{type(error).__name__}: {error}")

    def _origin(self) -> str:
        """Its kind, unless it is known to give stored bytes or the kernel's."""
        if self.driver._read_once or self.spec.kind == "replay":
            return "stored"
        with contextlib.suppress(OSError):
            if os.stat(self.spec.target).st_rdev in KERNEL_GENERATORS:
                return "urandom"
        return self.spec.kind

    def _test_afresh(self) -> None:
        self._batch = b""
        self._rate_clock = time.monotonic()
        if self.driver._tested:
            self.claim = self.spec.claim(self.driver)  # which opening may have changed
            memory = self._history, self._starts
            self._pipeline = Pipeline(self.claim, self.driver.levels, *memory, self.extraction)

    def _step(self, opening: Opening) -> None:
        # A source that is back shows that it works even with a full reservoir, or an idle daemon
        # would report it as down for ever. Each time overfills it a little, up to a bound.
        unproven = self.condition.state != "ok" and self.reservoir.size < self._most_overfull
        if not (self.reservoir.room.is_set or unproven):
            self.driver.pause(0)
            began = time.monotonic()
            while not self.reservoir.room.wait(IDLE_SECONDS):
                self.driver.pause(0)
                self.driver.idle()
            self._rate_clock += time.monotonic() - began
        if self.driver._on_demand:
            used = self.reservoir.served
            ahead = max(FIRST_AHEAD, min(used // 2, SMALL_AHEAD), used // USED_TO_AHEAD)
            self.reservoir.ration(min(ahead, MOST_AHEAD, self._ahead))
            self.driver._wanted = max(1, self.reservoir.capacity - self.reservoir.size)
        hang = f"silent for {opening.stall:g} s, and the read does not return"
        try:
            with self._watched(opening.stall, hang):
                data = opening.read()
        except Restarted as error:
            if self.condition.state == "ok":
                self._become(Condition("starting", f"testing afresh: {printable(str(error))}"))
            self._test_afresh()
            return
        if self.driver._on_demand:
            self._deliver(data)
            return
        self._batch += data
        # With bytes in stock there is no hurry, and larger batches cost less to test.
        least = 0 if unproven else min(self.reservoir.size // 4, READ_SIZE - 1)
        if data and self.extraction.name == "elias" and time.monotonic() < self._batch_due:
            least = self.driver._wanted - 1  # a fast port gives many reads for each long block
        if len(self._batch) > least:
            self._batch_due = time.monotonic() + BATCH_SECONDS
            data, self._batch = self._batch, b""
            if self._deliver(self._pipeline.feed(data) if self._pipeline else data):
                opening.got_going()

    def _serve_tail(self, failure: SourceError, last_break: str) -> SourceError:
        """Test and serve what was read before `failure`. Returns the reason to report."""
        if self._pipeline is None:
            self._deliver(self._batch)
            return failure
        try:
            self._deliver(self._pipeline.feed(self._batch))
            if self.driver._serves_tail:
                self._deliver(self._pipeline.finish())
        except HealthFailure as worse:
            return worse
        except SourceError as too_short:
            if isinstance(failure, Ended) and (self._pipeline.seen or self.driver._read_once):
                return SourceError(f"{failure}: {too_short}{last_break}")
        return failure

    def _deliver(self, data: bytes) -> bool:
        if not data:
            return False
        now = time.monotonic()
        kept = RATE_SECONDS / max(RATE_SECONDS, self._rate_seconds)
        self._rate_bytes = kept * self._rate_bytes + len(data)
        self._rate_seconds = kept * self._rate_seconds + now - self._rate_clock
        self._rate_clock = now
        self.reservoir.put(data)
        if self.condition.state != "ok":
            self._become(Condition("ok"))
        self._wake()
        return True

    def _fail(self, failure: SourceError) -> None:
        reason = printable(str(failure))
        if isinstance(failure, HealthFailure):
            self.reservoir.drop()
            self.health_failures += 1
            reason = f"quarantined: {reason}"
        condition = Condition("absent" if isinstance(failure, Absent) else "failed", reason)
        self.finished = self.driver._read_once and isinstance(failure, Ended)
        self.failures += not self.finished and condition.state != self.condition.state
        self._become(condition)

    def _become(self, condition: Condition) -> None:
        before, self.condition = self.condition, condition
        # Retries that end alike, but for the figures in the reason, are logged once.
        old, new = ([*filter(str.isalpha, c.reason.partition("'")[0])] for c in (before, condition))
        if before.state != condition.state or old != new:
            if self.finished:
                log.info("source %s is read to its end", self.name)
            else:
                level = logging.INFO if condition.state in ("starting", "ok") else logging.WARNING
                log.log(level, "source %s: %s", self.name, ": ".join(filter(None, condition)))
        self._wake()

    @contextlib.contextmanager
    def _watched(self, limit: float, complaint: str) -> Iterator[None]:
        """A call that was reported to hang has failed, even if it returns in the end."""
        self._call = call = _Call(limit, complaint)
        try:
            yield
        finally:
            self._call = None
        if call.overdue:
            raise SourceError(complaint)

    def _watch(self) -> None:
        """Report a call that never returns, as some kernel drivers' do whatever the flags."""
        while not self.driver._stopping.wait(IDLE_SECONDS) and self._thread.is_alive():
            if (call := self._call) and not call.overdue:
                if call.seconds >= call.limit:
                    call.overdue = True
                    self._fail(SourceError(call.complaint))
                # Counting ticks leaves out the time for which the process was stopped.
                call.seconds += IDLE_SECONDS
