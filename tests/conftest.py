import os
import sys
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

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


def pytest_configure(config):
    config.pluginmanager.register(Markers(config))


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
