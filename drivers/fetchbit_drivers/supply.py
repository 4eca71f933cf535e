"""All the sources as one stream of bytes, each served once."""

import itertools
import os
import stat
import time
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .combination import Supplier, Xor, check_combine, readers_of
from .errors import NoSource, SpecError
from .health import Starts
from .port import readable
from .reader import FIRST_START, NOT_HARDWARE, Condition, Reader, log
from .recording import Recording, replay_warning
from .reservoir import EMPTY, Reservoir, Wakeup, origins_of
from .spec import SourceSpec

CLOSE_SECONDS = 0.9  # for all readers together; one that is stuck in a device is left behind
WAIT_SLICE = 0.5  # seconds: another thread may close the descriptor that `sleep` waits on
NOTHING = Reservoir(), EMPTY  # a peek that found no bytes
GIVEN = SourceSpec("replay", "bytes", (("name", "bytes"),))  # what a caller's bytes count as
UNEXTRACTED = (
    "its bits are served as they come, so any bias reaches the variates; "
    "`fetchbitd check` gives a spec with an extractor"
)

CLAIM_SECONDS = 1.0  # for which others spare the hardware after a peek: a request looks more often


class Supply:
    """`peek` and `consume` come from one thread at a time. `status` may come from any."""

    def __init__(
        self, specs: Iterable[SourceSpec], *, record: Path | None = None, combine: str | None = None
    ) -> None:
        self._suppliers: list[Supplier] = []  # changed in place, as the finaliser holds it
        self._starts = Starts()
        self._files_read: set[tuple[int, ...]] = set()
        self._peeked: tuple[Reservoir | Xor, memoryview] = NOTHING
        self._turn = 0
        self._on_fallback = False
        self.hardware_claimed_until = 0.0  # see `HardwareSupply`
        self._dead = ""  # why nothing will ever be served again
        self.warnings: list[str] = []  # also logged
        specs = list(specs)
        check_combine(combine, specs)
        self._check_distinct(specs, new=specs)
        self._recording = None if record is None else Recording(record)
        if self._recording:
            self._warn(self._recording.write_note())
        self._wakeup = Wakeup()
        held = self._suppliers, self._wakeup, self._recording
        self._finaliser = weakref.finalize(self, _shut, os.getpid(), *held)
        self.reconfigure(specs, combine)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Supply":
        """Serves `data` untested, until it runs out."""
        supply = cls([])
        reader = Reader(GIVEN, GIVEN.name, supply._starts, supply._wakeup.set)  # never started
        reader.condition = Condition("failed", "the given bytes ran out")
        reader.finished = reader.given_up = True
        if data:
            reader.reservoir.put(bytes(data))
        supply._suppliers.append(reader)
        return supply

    @property
    def _readers(self) -> list[Reader]:
        return readers_of(self._suppliers)

    @property
    def refill_level(self) -> int:
        """The stock at or under which every source that serves is being read."""
        return min((reader.reservoir.refill_level for reader in self._serving()), default=0)

    def available(self) -> int:
        return sum(reader.reservoir.size for reader in self._serving())

    def peek(self) -> memoryview:
        """The next unserved bytes: none if they are yet to come, `NoSource` if they are not."""
        if self._dead:
            raise NoSource(self._dead)
        reservoir = self._peeked[0]
        if self._on_fallback or not (head := reservoir.head()):
            reservoir, head = self._choose()
        self._peeked = reservoir, head
        return head

    def consume(self, count: int) -> None:
        """Use up the start of the last `peek`. Raises `NoSource` if it cannot be recorded."""
        reservoir, head = self._peeked
        if not 0 <= count <= len(head):
            raise ValueError(f"cannot consume {count} of {len(head)} bytes")
        rest = reservoir.take(head, count)
        self._peeked = (reservoir, rest) if rest else NOTHING  # else the next source's turn
        if self._recording:
            try:
                self._recording.write(head[:count])
            except OSError as error:
                self._dead = f"cannot record to {self._recording.name}: {error.strerror}"
                log.error("%s; nothing more is served", self._dead)
                raise NoSource(self._dead) from None

    def watch(self) -> bytearray | None:
        """A byte that is 1 until a source changes. Till then the next `peek` may be consumed late.

        None if bytes must be consumed before they are served, for a recording.
        """
        self._wakeup.is_quiet[0] = 1
        return None if self._recording else self._wakeup.is_quiet

    def origins(self) -> tuple[str, ...]:
        """The kinds of source that the last `peek` came from. Ask before `consume`."""
        reservoir, head = self._peeked
        return origins_of(head, reservoir.origin)

    def is_spent(self) -> bool:
        """Whether waiting is of no use, as no source will be tried again."""
        return bool(self._dead) or all(supplier.given_up for supplier in self._suppliers)

    def delay(self) -> str:
        """Why no bytes are coming, as far as the sources say."""
        sources = [source for source in self.status() if source["state"] != "ok"]
        return "; ".join(f"{source['name']}: {source['reason']}" for source in sources)

    def look_again(self) -> None:
        """Forget the failures of on-demand sources, and have them try again now."""
        if not any(supplier.condition.state == "ok" for supplier in self._suppliers):
            for reader in self._readers:
                reader.look_again()

    def fileno(self) -> int:
        """Turns readable when bytes arrive or a state changes. Clear it before looking."""
        return self._wakeup.fd

    def clear_wakeup(self) -> None:
        self._wakeup.clear()

    def sleep(self, seconds: float) -> None:
        """Block for `seconds` at most, or until something has happened since `clear_wakeup`."""
        readable([max(self._wakeup.fd, 0)], min(seconds, WAIT_SLICE))

    def status(self) -> list[dict[str, Any]]:
        serving = self._serving()
        return [
            self._status_of(reader, supplier, supplier in serving)
            for supplier in self._suppliers
            for reader in readers_of([supplier])
        ]

    def reconfigure(self, specs: Iterable[SourceSpec], combine: str | None = None) -> None:
        """Switch to `specs`. Unchanged sources keep running, and an error changes nothing."""
        specs, leaving = list(specs), self._readers
        check_combine(combine, specs)
        kept: list[Reader | None] = []
        for spec in specs:
            kept.append(same := next((old for old in leaving if old.spec == spec), None))
            if same:
                leaving.remove(same)
        self._check_distinct(specs, [s for s, old in zip(specs, kept, strict=True) if not old])
        names = {reader.name for reader in kept if reader}
        readers = []
        for spec, old in zip(specs, kept, strict=True):
            copies = itertools.chain([spec.name], (f"{spec.name}#{n}" for n in itertools.count(2)))
            name = old.name if old else next(n for n in copies if n not in names)
            names.add(name)  # metrics need them distinct
            readers.append(old or Reader(spec, name, self._starts, self._wakeup.set))
        self._files_read.update(filter(None, (_identity(s, files_only=True) for s in specs)))
        for reader in leaving:
            reader.stop()
        mixed = [reader for reader in readers if combine and not reader.fallback]
        alone = [reader for reader in readers if reader not in mixed]
        # Before any starts, so that closing finds them all, wherever Ctrl-C strikes.
        self._suppliers[:] = [Xor(mixed), *alone] if mixed else alone
        for reader in readers:
            if reader not in kept:
                if reader.spec.kind == "replay":
                    self._warn(replay_warning(reader.spec.target))
                if reader.spec.is_home_made and reader.extract == "none":
                    self._warn(f"source {reader.name}: {UNEXTRACTED}")
                reader.start(after=list(leaving))
        self._peeked = NOTHING
        self._wakeup.set()

    def close(self) -> None:
        self._dead = "the sources are closed"
        if found := self._finaliser.peek():  # detached last, so that Ctrl-C leaves it to be redone
            _shut(*found[2])
            self._finaliser.detach()

    def abandon(self) -> None:
        """In a forked child: forget the parent's bytes, and leave its devices alone."""
        self._dead = "the sources belong to the parent process"
        self._finaliser.detach()
        self._suppliers, self._peeked = [], NOTHING
        self._wakeup.abandon()
        if self._recording:
            self._recording.close()

    def _warn(self, warning: str | None) -> None:
        if warning:
            self.warnings.append(warning)
            log.warning("%s", warning)

    def _serving(self) -> list[Supplier]:
        """The sources that may serve now. A fallback waits for the others' first verdicts."""
        primary = [reader for reader in self._suppliers if not reader.fallback]
        for reader in primary:
            condition = reader.condition
            if condition.state == "ok" or condition is FIRST_START or reader.reservoir.size:
                return primary
        return list(self._suppliers)

    def _hopeful(self) -> bool:
        return any(reader.condition.state in ("starting", "ok") for reader in self._suppliers)

    def _choose(self) -> tuple[Reservoir | Xor, memoryview]:
        hopeful = self._hopeful()  # first, as a source delivers its last bytes and then fails
        serving = self._serving()
        if time.monotonic() < self.hardware_claimed_until:  # leave it to those with no other choice
            others = [r for r in serving if r.reservoir.origin in NOT_HARDWARE and r.reservoir.size]
            serving = others or serving
        for _ in serving:
            self._turn += 1
            reader = serving[self._turn % len(serving)]
            if head := reader.reservoir.head():
                self._note_fallback(reader)
                return reader.reservoir, head
        if hopeful or self._hopeful():
            return NOTHING
        raise NoSource("; ".join(f"{s['name']}: {s['reason']}" for s in self.status()))

    def _note_fallback(self, reader: Supplier) -> None:
        if reader.fallback != self._on_fallback:
            self._on_fallback = reader.fallback
            if reader.fallback:
                log.warning("no other source is healthy: the fallback %s serves", reader.name)
            else:
                log.info("%s serves again, in place of the fallback", reader.name)

    def _status_of(self, reader: Reader, supplier: Supplier, serving: bool) -> dict[str, Any]:
        condition, whole = reader.condition, supplier.condition
        if self._dead:
            condition = Condition("failed", self._dead)
        elif reader.finished and reader.reservoir.size:
            condition = Condition("ok")
        elif condition.state in ("starting", "ok") and (remark := reader.driver._remark):
            condition = Condition(condition.state, remark)
        elif condition.state == "starting":
            condition = Condition("starting", condition.reason + reader.progress)
        if isinstance(supplier, Xor) and condition.state == "ok" and whole.state != "ok":
            state = whole.state if supplier.cancels else "ok"
            condition, serving = Condition(state, whole.reason), False
        if reader.fallback and condition.state == "ok":
            in_use = "fallback in use: no other source is healthy"
            condition = Condition("ok", in_use if serving else "fallback on standby")
        serving &= condition.state == "ok"
        return {
            "name": reader.name,
            "state": condition.state,
            "reason": condition.reason,
            "bytes": reader.reservoir.received,
            "bytes_used": reader.reservoir.served,
            "rate": supplier.rate if serving else 0.0,
            "serving": serving,
            "fallback": reader.fallback,
            "entropy": reader.claim,
            "extract": reader.extract,
            "failures": reader.failures,
            "health_failures": reader.health_failures,
            **reader.driver._details(),
            "hardware": all(part.has_hardware for part in readers_of([supplier])),
        }

    def _check_distinct(self, specs: list[SourceSpec], new: list[SourceSpec]) -> None:
        owners: dict[tuple[int, ...], SourceSpec] = {}
        for spec in specs:
            if identity := _identity(spec, files_only=False):
                if identity in owners:
                    raise SpecError(f"{owners[identity].name} and {spec.name} are the same source")
                owners[identity] = spec
        for spec in new:
            if _identity(spec, files_only=True) in self._files_read:
                raise SpecError(f"source {spec.name}: a file is read once, and this one has been")


def _identity(spec: SourceSpec, files_only: bool) -> tuple[int, ...] | None:
    """What the target is, by whichever path, if it is a device or file that exists."""
    if spec.kind == "seed":
        return (-1, *spec.target.encode())  # the same text gives the same bytes
    try:
        found = os.stat(spec.target)
    except (OSError, ValueError):
        return None
    if spec.kind in ("command", "daemon"):
        return None
    if stat.S_ISREG(found.st_mode):
        return found.st_dev, found.st_ino, found.st_mtime_ns  # a new file may reuse the inode
    if files_only:
        return None
    return (found.st_rdev,) if stat.S_ISCHR(found.st_mode) else (found.st_dev, found.st_ino)


def _shut(pid: int, suppliers: list[Supplier], wakeup: Wakeup, recording: Recording | None) -> None:
    if os.getpid() != pid:
        return
    for reader in (readers := readers_of(suppliers)):
        reader.stop()
    deadline = time.monotonic() + CLOSE_SECONDS
    for reader in readers:
        reader.join(max(0.0, deadline - time.monotonic()))
    wakeup.close()
    if recording:
        recording.close()


class HardwareSupply(Supply):
    """The part of a supply that is hardware, for those who will take no other bit.

    It keeps its own place in the reservoirs of `whole`, so each byte still goes to one of the two,
    once. All else, such as the recording, is that of `whole`.
    """

    def __init__(self, whole: Supply) -> None:
        self._whole = whole
        self._peeked = NOTHING

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    @property
    def _suppliers(self) -> list[Supplier]:  # type: ignore[override]
        return [part for each in self._whole._suppliers if (part := each.for_hardware())]

    def peek(self) -> memoryview:
        if self._dead:
            raise NoSource(self._dead)
        self._whole.hardware_claimed_until = time.monotonic() + CLAIM_SECONDS
        try:
            self._peeked = self._choose()
        except NoSource as error:
            raise NoSource(f"no hardware serves: {error}") from None
        # The bytes themselves have the last word: a path may turn out to name a stored file.
        if not NOT_HARDWARE.isdisjoint(self.origins()):
            self._peeked = NOTHING
        return self._peeked[1]

    def consume(self, count: int) -> None:
        try:
            super().consume(count)
        except NoSource:  # a recording with a gap would be of no use, so neither serves again
            self._whole._dead = self._dead
            raise

    def status(self) -> list[dict[str, Any]]:
        if self._suppliers:
            return super().status()
        unfit = {"state": "failed", "reason": "it is not hardware", "serving": False, "rate": 0.0}
        return [source | unfit for source in self._whole.status()]

    def close(self) -> None:
        self._whole.close()

    def abandon(self) -> None:
        self._peeked = NOTHING
        self._whole.abandon()

    def _note_fallback(self, reader: Supplier) -> None:
        """Nothing: the log follows what ordinary clients get."""
