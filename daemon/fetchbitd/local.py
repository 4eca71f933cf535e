"""`Local`: the sampler methods, with the engine in the caller's process."""

import contextlib
import os
import threading
import time
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, Self

from fetchbit import forks
from fetchbit.errors import InvalidRequest, SourceUnavailable
from fetchbit.float_mode import usual_float_mode
from fetchbit.samplers import Blocking
from fetchbit.transport.exchange import check_waiting, silence
from fetchbit_drivers import HardwareSupply, NoSource, Supply
from fetchbitd.engine import Engine, Limits, Session
from fetchbitd.engine.operations import respond
from fetchbitd.limits import ENGINE_KEYS, checked
from fetchbitd.upstream import SourceSpec, parse_spec

OPENING_SECONDS = 1.0  # far more than it takes to reach a daemon that is there


class BlockingFeed:
    """A supply whose `peek` blocks. A draw stays inside it, so no variate is ever restarted."""

    def __init__(self, supply: Supply, timeout: float, wait: bool) -> None:
        self._supply, self._timeout, self._waits = supply, timeout, wait
        self.opened = time.monotonic()
        self.begin()

    def begin(self) -> None:
        """Call before each request."""
        # A sampler may look ahead, and ask again when that fails. It must not wait twice.
        self._failure: str | None = None

    def at_hand(self) -> memoryview:
        try:
            return self._supply.peek()
        except NoSource:
            return memoryview(b"")

    def peek(self) -> memoryview:
        if ready := self.at_hand():
            return ready
        if self._failure is None:
            try:
                return self._wait_for_bytes()
            except NoSource as error:
                self._failure = str(error)
        raise SourceUnavailable(self._failure)

    def consume(self, count: int) -> None:
        try:
            self._supply.consume(count)
        except NoSource as error:  # the bytes could not be recorded
            raise SourceUnavailable(str(error)) from None

    def _wait_for_bytes(self) -> memoryview:
        supply, deadline = self._supply, time.monotonic() + self._timeout
        supply.look_again()
        while True:
            supply.clear_wakeup()
            try:
                if ready := supply.peek():
                    return ready
            except NoSource:
                if not self._waits or supply.is_spent():
                    raise
            if (left := deadline - time.monotonic()) <= 0:
                raise NoSource(silence(self._timeout, supply.delay()))
            supply.sleep(left)


class _Settings(NamedTuple):
    """All that a copy takes with it. It holds no bit."""

    timeout: float
    wait: bool = False
    limits: Limits = Limits()
    specs: tuple[SourceSpec, ...] = (SourceSpec("urandom"),)  # none if a copy would reuse bits
    seed: str | None = None
    hardware: bool = False
    combine: str | None = None
    children: int = 0  # that the seed has had


class _Running(NamedTuple):
    engine: Engine
    session: Session
    supply: Supply
    feed: BlockingFeed


class Local(Blocking):
    """The sampler methods of `fetchbit.Client`, with the engine in this process.

    `source` is a spec such as "truerng:/dev/ttyACM0", a list of specs, or bytes, which are used
    untested, from the first, until they run out. "daemon" takes bytes from a running fetchbitd.
    `record` names a new file for the bytes used. `timeout` is the seconds that a draw waits for a
    silent source. With `wait`, it waits as long for one that is absent or has failed, and then
    goes on where it stopped. `limits` holds the engine's keys of the daemon's `[limits]`.
    `seed`, an int or text, stands for the source "seed:TEXT". Child j of `spawn` then has the seed
    TEXT/j, and can go to a worker until its first call. With `hardware`, no bit from urandom, a
    seed or a stored file reaches it. `combine="xor"` serves the XOR of a list of sources.

    Threads may share it. On "urandom" and "daemon" it also works after a fork or a pickle, and
    each copy has bits of its own. Any other source stays with the process that opened it.
    """

    _settings: _Settings
    _running: _Running | None  # None before a copy's first call, and once closed
    _refusal: str | None  # why it may not be opened again
    _close_supply: "weakref.finalize[[], Local] | None"

    def __init__(
        self,
        source: str | Sequence[str] | bytes | bytearray | memoryview = "urandom",
        *,
        timeout: float = 10.0,
        record: str | os.PathLike[str] | None = None,
        wait: bool = False,
        limits: Mapping[str, float | str] | None = None,
        seed: int | str | None = None,
        hardware: bool = False,
        combine: str | None = None,
    ) -> None:
        if seed is not None and source != "urandom":
            raise InvalidRequest("seed is a source, so give either seed or source")
        timeout = check_waiting(timeout, wait, hardware)
        if not isinstance(limits, Mapping | None):
            raise InvalidRequest("limits must be a dict, such as {'weights': 10**8}")
        with _as_invalid():
            engine = Limits(**checked(limits or {}, ENGINE_KEYS))
            settings = _Settings(timeout, wait, engine, (), hardware=hardware, combine=combine)
            if isinstance(source, bytes | bytearray | memoryview):
                if record is not None or combine is not None:
                    raise InvalidRequest("record and combine need source specs, not bytes")
                supply = Supply.from_bytes(bytes(source))
            else:
                specs = _specs(source) if seed is None else [_seed_spec(seed)]
                specs = [spec.for_hardware() for spec in specs] if hardware else specs
                if not isinstance(record, str | os.PathLike | None):
                    raise InvalidRequest("record must be the path of a new file")
                path = None if record is None else Path(record)
                supply = Supply(specs, record=path, combine=combine)
                if [spec.kind for spec in specs] == ["seed"]:
                    settings = settings._replace(seed=specs[0].target)
                copies = [copy for spec in specs if (copy := spec.for_another_process())]
                if record is None and len(copies) == len(specs):
                    settings = settings._replace(specs=tuple(copies))
        self.__setstate__(settings)
        self._start(supply)
        for warning in supply.warnings:
            warnings.warn(warning, stacklevel=2)
        if Engine.kernel != "c":
            slow = "the C kernel is not installed: the Python one draws, far more slowly"
            warnings.warn(slow, RuntimeWarning, stacklevel=2)

    def _start(self, supply: Supply) -> _Running:
        settings = self._settings
        engine = Engine(settings.limits)
        supply = HardwareSupply(supply) if settings.hardware else supply
        feed = BlockingFeed(supply, settings.timeout, settings.wait)
        self._close_supply = weakref.finalize(self, supply.close)
        self._running = _Running(engine, engine.session(feed, feed.at_hand), supply, feed)
        return self._running

    def _reopen(self) -> _Running:
        """A copy opens its source at its first call. Hold the lock."""
        if self._refusal:
            raise SourceUnavailable(self._refusal)
        specs = self._settings.specs
        if self._settings.seed:  # a copy made from now on would give the same variates again
            self._settings = self._settings._replace(specs=())
        with _as_invalid():
            return self._start(Supply(specs, combine=self._settings.combine))

    def _child(self) -> Self:
        with self._lock, _as_invalid():
            if (mine := self._settings).seed:
                spec = _seed_spec(f"{mine.seed}/{mine.children}")
                self._settings = mine._replace(children=mine.children + 1)
                child = type(self).__new__(type(self))
                child.__setstate__(mine._replace(specs=(spec,), seed=spec.target, children=0))
                return child
        return super()._child()

    def _ask(self, request: dict[str, Any]) -> Any:
        """Between requests the pool is lent to the kernel, so prepared calls need no lock."""
        with self._lock, usual_float_mode():
            engine, session, supply, feed = self._running or self._reopen()
            self._calls = {}  # Ctrl-C may leave the pool lent with no watch on the source
            feed.begin()
            session.begin()
            result = respond(engine, session, supply, request)
            if session.loan and (is_current := supply.watch()):
                session.loan.lend(feed.at_hand(), is_current)
                self._calls = session.calls
            return result

    def status(self) -> Any:
        """As `Client.status`. It answers even while another thread's draw runs or waits."""
        if not (running := self._running):
            with self._lock:
                running = self._running or self._reopen()
        # A source that was only just opened gets a moment to find its daemon.
        while time.monotonic() - running.feed.opened < OPENING_SECONDS and any(
            "upstream" in source and source["state"] == "starting"
            for source in running.supply.status()
        ):
            time.sleep(0.002)
        if not self._lock.locked():  # else its holder has counted the bits of the prepared calls
            with self._lock:
                running.session.begin()
        return respond(running.engine, running.session, running.supply, {"op": "status"})

    def close(self) -> None:
        """Release the source. Later calls raise `SourceUnavailable`."""
        self._refusal, self._running = "this Local is closed", None
        self._calls = {}
        if self._close_supply:
            self._close_supply()

    def _forget_parent(self) -> None:
        self._lock, self._calls = threading.Lock(), {}
        if self._close_supply and self._close_supply.detach() and self._running:
            self._running.supply.abandon()
        self._running = None
        if not (self._settings.specs or self._refusal):
            self._refusal = f"the source belongs to the parent process; {self._way_to_share}"

    @property
    def _way_to_share(self) -> str:
        if self._settings.seed:
            return "give each worker an unused child from spawn()"
        return "share the source through fetchbitd"

    def __getstate__(self) -> _Settings:
        if not self._settings.specs:
            raise TypeError(f"a copy of this Local would reuse its bits; {self._way_to_share}")
        return self._settings

    def __setstate__(self, state: _Settings | float) -> None:
        # Version 0.1 pickled the timeout alone.
        self._settings = state if isinstance(state, _Settings) else _Settings(state)
        self._lock = threading.Lock()
        self._running = self._refusal = self._close_supply = None
        forks.watch(self)


@contextlib.contextmanager
def _as_invalid() -> Iterator[None]:
    """The drivers and the limits have their own kinds of `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise InvalidRequest(str(error)) from None


def _specs(source: object) -> list[SourceSpec]:
    texts: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise InvalidRequest("source must be a spec such as 'file:PATH', a list of specs, or bytes")
    return [parse_spec(text) for text in texts]


def _seed_spec(seed: object) -> SourceSpec:
    if isinstance(seed, Integral) and not isinstance(seed, bool):
        seed = str(int(seed))
    if not (isinstance(seed, str) and seed):
        raise InvalidRequest("seed must be an integer, or text that is not empty")
    return SourceSpec("seed", seed)
