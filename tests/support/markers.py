"""A pytest plug-in that marks the tests, so that no author has to.

`fast` goes on the tests under the paths in FAST, but for the few that NOT_FAST names.

`concurrent` goes on every test that starts a process or a thread, or that uses a fixture which did.
Only running a test can show that, so each run notes in pytest's cache which tests started nothing.
A test with no such note has the marker.
"""

import functools
import os
import subprocess
import threading
from multiprocessing.process import BaseProcess

import pytest

FAST = (
    "tests/client/samplers/",
    "tests/daemon/engine/",
    "tests/daemon/exact/",
    "tests/daemon/files/",
    "tests/daemon/pool/",
    "tests/daemon/laws/test_basic.py",
    "tests/daemon/laws/test_digests.py",
    "tests/daemon/laws/test_replay.py",
    "tests/daemon/service/test_protocol.py",
    "tests/drivers/test_framing.py",
    "tests/drivers/test_health.py",
)
NOT_FAST = ("sanitizers", "survives_a_stuck_source", "recorded_variates[python-")
NOTES = "fetchbit/is_concurrent"


class Markers:
    def __init__(self, config):
        self._cache = getattr(config, "cache", None)
        self._is_worker = hasattr(config, "workerinput")
        self._notes = self._cache.get(NOTES, {}) if self._cache else {}
        self._starts = self._starts_before = 0
        self._starting_fixtures = set()
        os.register_at_fork(before=self._count)
        self._watch(threading.Thread, "start")
        self._watch(BaseProcess, "start")
        self._watch(subprocess.Popen, "__init__")

    def _count(self):
        self._starts += 1

    def _watch(self, kind, name):
        start = getattr(kind, name)

        @functools.wraps(start)
        def counted(*arguments, **options):
            self._count()
            return start(*arguments, **options)

        setattr(kind, name, counted)

    @pytest.hookimpl(tryfirst=True)  # before -m selects
    def pytest_collection_modifyitems(self, items):
        for item in items:
            if item.nodeid.startswith(FAST) and not any(name in item.name for name in NOT_FAST):
                item.add_marker("fast")
            if self._notes.get(item.nodeid, True):
                item.add_marker("concurrent")

    def pytest_runtest_logstart(self):
        self._starts_before = self._starts

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        before = self._starts
        try:
            return (yield)
        finally:
            if self._starts > before and fixturedef.scope != "function":
                self._starting_fixtures.add(fixturedef.argname)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item, call):
        report = yield
        if call.when == "call" and report.passed:  # a report carries this from a worker
            uses_one = not self._starting_fixtures.isdisjoint(item.fixturenames)
            report.is_concurrent = uses_one or self._starts > self._starts_before
        return report

    def pytest_runtest_logreport(self, report):
        if hasattr(report, "is_concurrent"):
            self._notes[report.nodeid] = report.is_concurrent

    def pytest_sessionfinish(self):
        if self._cache and not self._is_worker:
            self._cache.set(NOTES, self._notes)
