"""The daemon's life: start, the poll loop, reload and stop."""

import dataclasses
import gc
import logging
import os
import resource
import select
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic, monotonic_ns
from typing import Any

import zmq

from fetchbit.errors import DaemonUnavailable
from fetchbit_drivers import SourceSpec, SpecError, Supply
from fetchbit_drivers.errors import printable
from fetchbitd.engine import Engine
from fetchbitd.service import listeners, logs
from fetchbitd.service.config import CannotStart, Config, ConfigError
from fetchbitd.service.logs import log
from fetchbitd.service.router import Router
from fetchbitd.service.scheduler import VERSION, Scheduler
from fetchbitd.service.worker import UNHEARD
from fetchbitd.systemd import Notifier

BUSY_TICK = 0.02  # seconds between rounds of upkeep while any request is in hand
IDLE_TICK = 1.0
RETRY = 0.002  # seconds between attempts to send to a full client, as ZeroMQ does not say when
SWITCH_INTERVAL = 0.0005  # seconds for which a reader thread can keep the loop from running
MOST_DESCRIPTORS = 1 << 20

_POLLIN = int(zmq.POLLIN)
_NETWORK_SCHEMES = ("socket://", "rfc2217://", "tcp://")
_FIXED = ("listen", "socket_mode", "socket_group", "metrics", "key")


def serve(load: Callable[[], Config], record: Path | None) -> None:
    """Run until SIGTERM or SIGINT. May raise `ConfigError` or `CannotStart` before it serves."""
    with ExitStack() as cleanup:
        Server(load, record, cleanup).run()


class Server:
    def __init__(self, load: Callable[[], Config], record: Path | None, cleanup: ExitStack) -> None:
        self._config = config = load()
        self._load = load
        logs.start()
        logging.getLogger().setLevel(config.log_level.upper())
        self._signals = _prepare_process()
        self._notifier = Notifier()  # before a source's program could inherit its variables
        self._stopping = False
        self._summary = ""
        # The sockets come first: a second daemon must not touch the first one's board.
        sockets = listeners.open_all(config, cleanup)
        self._endpoints = [str(listeners.endpoint_of(listener)) for listener in sockets]
        metrics = None
        if config.metrics:
            from fetchbitd.service.metrics import Metrics  # slow to import

            metrics = Metrics(config.metrics, cleanup)
        try:
            self._supply = Supply(_sources(config), record=record, combine=config.combine)
        except SpecError as error:
            raise ConfigError(str(error)) from None
        except OSError as error:
            raise CannotStart(str(error)) from None
        cleanup.callback(self._supply.close)
        self._router = Router(sockets, config)
        cleanup.callback(self._router.close)
        self._scheduler = Scheduler(self._router, self._supply, config)
        if metrics:
            metrics.watch(self._scheduler.status)
            self._scheduler.observe = metrics.observe

    def run(self) -> None:
        if Engine.kernel != "c":
            log.warning("the C kernel is not installed: the Python one serves, far more slowly")
        _warn_of(self._config)
        for endpoint in self._endpoints:
            log.info("listening on %s", endpoint)
        gc.freeze()  # or each full collection would walk every module, for milliseconds
        log.info("fetchbitd %s is ready", VERSION)
        self._notifier.send("READY=1", f"STATUS={self._summarise()}")
        self._loop()
        self._notifier.send("STOPPING=1")
        log.info("stopping")
        self._scheduler.refuse_waiting(DaemonUnavailable("the daemon is stopping"), lambda _: True)

    def _loop(self) -> None:
        scheduler, router = self._scheduler, self._router
        disconnections, handshakes = router.descriptors
        handlers: dict[int, Callable[[], None]] = {
            disconnections: scheduler.drop_ended,
            handshakes: router.answer_handshakes,
            self._supply.fileno(): self._on_supply,
            self._signals: self._on_signals,
        }
        # The rare events share one descriptor, so that the wait for a request stays cheap.
        with select.epoll() as rare:
            for descriptor, handler in handlers.items():
                rare.register(descriptor, select.EPOLLIN)
                handler()  # ZeroMQ signals only after a read has found nothing
            # In this order, a client's leaving is known before a newcomer uses its routing id.
            watched: list[Any] = [(rare.fileno(), _POLLIN), (router.socket, _POLLIN)]
            runnable, waiting = scheduler.shares.runnable, scheduler.waiting
            period = self._notifier.watchdog_seconds
            idle = round(1000 * min(IDLE_TICK, period or IDLE_TICK))
            upkeep, pinged = 0.0, monotonic()
            while not self._stopping:
                timeout = 0 if runnable else idle
                if waiting and not runnable:
                    timeout = round(1000 * (RETRY if UNHEARD in waiting.values() else BUSY_TICK))
                for ready, _ in zmq.zmq_poll(watched, timeout):
                    if ready is router.socket:
                        scheduler.receive()
                    else:
                        for descriptor, _ in rare.poll(0):
                            handlers[descriptor]()
                if runnable:
                    scheduler.work()
                if waiting:
                    scheduler.retry_unheard()
                if (now := monotonic()) >= upkeep:
                    upkeep = now + BUSY_TICK
                    scheduler.tick(now)
                    if period and now - pinged >= period / 2:
                        pinged = now
                        self._notifier.send("WATCHDOG=1")

    def _on_supply(self) -> None:
        self._supply.clear_wakeup()
        self._scheduler.on_supply(monotonic())
        if (summary := self._summarise()) != self._summary:
            self._summary = summary
            self._notifier.send(f"STATUS={summary}")

    def _on_signals(self) -> None:
        with suppress(BlockingIOError):
            caught = os.read(self._signals, 64)
            if signal.SIGTERM in caught or signal.SIGINT in caught:
                self._stopping = True
            elif signal.SIGHUP in caught:
                self._notifier.send("RELOADING=1", f"MONOTONIC_USEC={monotonic_ns() // 1000}")
                self._reload()
                self._notifier.send("READY=1", f"STATUS={self._summarise()}")

    def _reload(self) -> None:
        old = self._config
        try:
            new = self._load()
            if old.sources and not new.sources:
                raise ConfigError('it names no source; to use urandom, write kind = "urandom"')
            self._supply.reconfigure(_sources(new), new.combine)
        except (ConfigError, SpecError) as error:
            log.error("not reloaded, so the old configuration stays in force: %s", error)
            return
        fixed = {name: getattr(old, name) for name in _FIXED}
        if changed := [name for name in _FIXED if getattr(new, name) != fixed[name]]:
            log.warning("a change of %s takes effect only at a restart", ", ".join(changed))
        self._config = dataclasses.replace(new, **fixed)
        self._scheduler.configure(new)
        logging.getLogger().setLevel(new.log_level.upper())
        _warn_of(new)
        log.info("reloaded the configuration")

    def _summarise(self) -> str:
        sources = self._supply.status()
        if serving := [source["name"] for source in sources if source["serving"]]:
            return printable(f"Serving from {', '.join(serving)}")
        states = ", ".join(f"{source['name']} is {source['state']}" for source in sources)
        return printable(f"No source can serve: {states}")


def _sources(config: Config) -> tuple[SourceSpec, ...]:
    return config.sources or (SourceSpec("urandom"),)


def _warn_of(config: Config) -> None:
    """Settings that are allowed, and probably not meant."""
    for doubt in config.doubts:
        log.warning("%s", doubt)
    for source in config.sources:
        if source.target.startswith(_NETWORK_SCHEMES) and not listeners.has_network():
            log.warning("source %s is out of reach, as %s", source.name, listeners.NO_NETWORK)
        if source.kind in ("seed", "dice"):
            log.warning("source %s: a restart serves the same bits again", source.name)


def _prepare_process() -> int:
    """Gives a descriptor from which the numbers of the signals can be read."""
    # ZeroMQ aborts when an ipc connection finds no descriptor.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, MOST_DESCRIPTORS)), hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would hold the pools
    sys.setswitchinterval(SWITCH_INTERVAL)
    reading, writing = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    return reading
