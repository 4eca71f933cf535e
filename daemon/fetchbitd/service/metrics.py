"""Prometheus metrics. Every label but the names of sources and users comes from a fixed set."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, MetricsHandler, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fetchbit.transport.endpoints import Endpoint
from fetchbitd.service.config import CannotStart
from fetchbitd.service.jobs import Job
from fetchbitd.service.listeners import address_of
from fetchbitd.service.logs import log

MOST_SCRAPES = 16  # at once. Each has a thread, and the service unit allows 256 in all
SCRAPE_SECONDS = 5.0  # of silence, after which a scraper is dropped. Prometheus gives up at 10

_OPS = ("draw", "check", "fetch", "cost", "laws", "status", "cancel")
_STATES = ("starting", "ok", "failed", "absent")
_LATENCY = "fetchbit_request_seconds", "From a request's arrival to its reply", ("op", "outcome")
_SECONDS = (0.0001, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)

# Keys of `status`, with their help.
_COUNTERS = (
    ("bits_used", "Bits that the pools have taken from the sources"),
    ("bits_recycled", "Bits that were given back to the pools"),
)
_GAUGES = (
    ("serving", "Whether any source can serve"),
    ("serving_hardware", "Whether any source that is hardware can serve"),
    ("on_fallback", "Whether the only healthy sources are fallbacks"),
    ("connections", "Client connections that have a pool"),
    ("stock_bytes", "Source bytes read and not yet used"),
    ("queued_bytes", "Requests that wait, and replies held back"),
    ("cache_bytes", "Memory of the cached tables"),
)
# Keys of an account.
_ACCOUNTS = (
    ("bits", "Source bits taken"),
    ("variates", "Variates drawn"),
    ("source_wait_seconds", "Time that requests have waited for a source's bits"),
    ("quota_wait_seconds", "Time that requests were held back by the quota"),
)


class Metrics(Collector):
    def __init__(self, address: Endpoint, cleanup: contextlib.ExitStack) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._latency = Histogram(*_LATENCY, buckets=_SECONDS, registry=self._registry)
        try:
            server = cleanup.enter_context(_Server(address, self._registry))
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", error)
            raise CannotStart(f"cannot serve metrics on {address.address}: {reason}") from None
        threading.Thread(target=server.serve_forever, name="metrics", daemon=True).start()
        cleanup.callback(server.shutdown)
        bound = address._replace(port=server.server_address[1])
        log.info("metrics at http://%s/metrics", bound.address)

    def watch(self, status: Callable[[], dict[str, Any]]) -> None:
        """`status` will be called from the HTTP server's threads."""
        self._status = status
        self._registry.register(self)

    def observe(self, job: Job, seconds: float) -> None:
        op = job.request.get("op")
        known = type(op) is str and op in _OPS
        self._latency.labels(op if known else "unknown", job.outcome).observe(seconds)

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for kind, figures in (CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES):
            yield from (kind(f"fetchbit_{name}", text, status[name]) for name, text in figures)
        variates = CounterMetricFamily("fetchbit_variates", "Variates drawn", labels=["law"])
        for law, count in status["variates_by_law"].items():
            variates.add_metric([law], count)
        yield variates
        for name, meaning in _ACCOUNTS:
            family = CounterMetricFamily(f"fetchbit_user_{name}", meaning, labels=["user"])
            for user, account in status["users"].items():
                family.add_metric([user], account[name])
            yield family
        yield from _of_sources(status["sources"])


class _Server(ThreadingTCPServer):
    """prometheus-client's own has no bound on threads or waits, and prints tracebacks.

    Python's `HTTPServer` looks our name up, which can hang.
    """

    daemon_threads = allow_reuse_address = True
    request_queue_size = 4 * MOST_SCRAPES  # so that one too many is refused, and not left to retry

    def __init__(self, endpoint: Endpoint, registry: CollectorRegistry) -> None:
        self.address_family, address = address_of(endpoint)
        self._places = threading.Semaphore(MOST_SCRAPES)
        handler: Any = MetricsHandler.factory(registry)  # which logs no stranger's text
        handler.timeout = SCRAPE_SECONDS
        super().__init__(address, handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a scrape of the metrics failed", exc_info=True)


def _of_sources(sources: list[dict[str, Any]]) -> Iterator[Metric]:
    label = ["source"]
    bits = CounterMetricFamily("fetchbit_source_bits", "Bits in, once conditioned", labels=label)
    failures = CounterMetricFamily("fetchbit_source_failures", "Times it failed", labels=label)
    unfit = CounterMetricFamily("fetchbit_source_health_failures", "Tests it failed", labels=label)
    rate = GaugeMetricFamily("fetchbit_source_bits_per_second", "Rate while read", labels=label)
    states = GaugeMetricFamily("fetchbit_source_state", "1 for its state", labels=[*label, "state"])
    for source in sources:
        name = [source["name"]]
        bits.add_metric(name, 8 * source["bytes"])
        failures.add_metric(name, source["failures"])
        unfit.add_metric(name, source["health_failures"])
        rate.add_metric(name, source["rate"] or 0)
        for state in _STATES:
            states.add_metric([*name, state], source["state"] == state)
    yield from (bits, failures, unfit, rate, states)
