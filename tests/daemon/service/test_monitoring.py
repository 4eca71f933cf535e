"""Metrics and logs."""

import contextlib
import logging
import re
import socket
import struct

import pytest

from fetchbit import InvalidRequest
from fetchbitd.service import logs
from fetchbitd.service.metrics import MOST_SCRAPES
from support.daemons import PATIENCE, Daemon, scrape
from support.sources import until


def test_metrics_count_what_happened_and_hold_no_clients_text(folder):
    odd = f'file:{folder}/a"b\\c}} 1'
    sources = ["--source", "urandom", "--source", odd]
    with Daemon("--metrics", "127.0.0.1:0", *sources) as daemon, daemon.client() as rng:
        rng.integers(1, 7, 1000)
        with pytest.raises(InvalidRequest):
            rng.draw("made_up_law")
        rng._ask({"op": "check", "law": "normal"})
        daemon.wait_for_log("absent")
        status, metrics = rng.status(), scrape(daemon)
    assert metrics["fetchbit_bits_used_total",] == status["bits_used"] > 2584
    assert metrics["fetchbit_variates_total", "integers"] == 1000
    assert metrics["fetchbit_source_bits_total", "urandom"] >= status["bits_used"]
    assert metrics["fetchbit_source_state", odd, "absent"] == 1
    assert metrics["fetchbit_request_seconds_count", "draw", "ok"] == 1
    assert metrics["fetchbit_request_seconds_count", "draw", "invalid_request"] == 1
    assert metrics["fetchbit_request_seconds_count", "check", "ok"] == 1
    assert "made_up_law" not in str(metrics)


def test_scrapers_that_hang_or_hang_up_are_bounded_and_leave_no_traceback():
    with Daemon("--metrics", "127.0.0.1:0") as daemon, contextlib.ExitStack() as stack:
        address = "127.0.0.1", int(re.search(r":(\d+)/metrics", daemon.log)[1])
        *held, extra = (
            stack.enter_context(socket.create_connection(address, PATIENCE))
            for _ in range(MOST_SCRAPES + 1)
        )
        with contextlib.suppress(ConnectionError):
            extra.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            assert extra.recv(100) == b""
        for place, scraper in enumerate(held):
            scraper.sendall([b"GET /met", b"hello\r\n\r\n", b"GET / HTTP/1.0\r\n\r\n"][place % 3])
            scraper.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            scraper.close()  # with a reset

        def served():
            with contextlib.suppress(ConnectionError):
                return scrape(daemon)

        assert ("fetchbit_serving",) in until(served)
        assert daemon.stop() == 0
        assert all(" info: " in line for line in daemon.log.splitlines())


def test_the_journal_gets_priorities_and_no_line_for_a_request(folder):
    journal = ["sh", "-c", 'JOURNAL_STREAM=$(stat -c %d:%i log) exec "$@"', "sh"]
    sources = ["--source", "urandom", "--source", f"file:{folder}/a\n<0>forged"]
    with Daemon("--log-level", "debug", *sources, wrapper=journal) as daemon:
        daemon.wait_for_log("absent")
        daemon.wait_for_log("urandom: ok")
        before = daemon.log
        with daemon.client() as rng:
            rng.bytes(100)
            with pytest.raises(InvalidRequest):
                rng.integers("a secret")
        assert daemon.log == before
    assert {line[:3] for line in before.splitlines()} == {"<6>", "<4>"}


def test_a_flood_of_one_line_is_cut_and_counted(monkeypatch):
    limit = logs.RateLimit()

    def line(text):
        return logging.makeLogRecord({"msg": text, "levelno": logging.WARNING})

    assert sum(limit.filter(line("flood %s")) for _ in range(100)) == logs.BURST
    assert limit.filter(line("another"))
    monkeypatch.setattr(logs, "PERIOD", -1)
    assert limit.filter(later := line("flood %s"))
    assert later.dropped == 100 - logs.BURST


def test_a_fault_is_logged_by_its_place_and_not_its_values():
    with pytest.raises(KeyError) as caught:
        {}[123456789]
    assert re.fullmatch(r"KeyError at test_monitoring\.py:\d+", logs.where(caught.value))
