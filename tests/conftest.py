from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from support.daemons import Daemon

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
