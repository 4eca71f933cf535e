import gc
import os
import sys
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from support.daemons import Daemon
from support.markers import Markers

# The tests start hundreds of processes. Without bytecode each would compile the package afresh,
# and each thread of OpenBLAS would spin as NumPy loads. Together those double the cost of a start.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis mixes in the constants of every module loaded so far. A test's examples would then
# depend on which tests a worker ran before it.
providers._get_local_constants = providers.Constants

# The libraries and the tests stay alive to the end. Scanning them costs a tenth of a run.
gc.set_threshold(50_000)


def pytest_configure(config):
    config.pluginmanager.register(Markers(config))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def endpoint():
    """Of one daemon on `urandom`, which the tests share."""
    with Daemon() as daemon:
        yield daemon.endpoint


@pytest.fixture
def start_daemon():
    """Starts a fresh daemon on a source, and gives its endpoint."""
    with ExitStack() as stack:
        yield lambda source: stack.enter_context(Daemon("--source", source)).endpoint
