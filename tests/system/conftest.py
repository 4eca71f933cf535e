"""One guest for all the scenarios, with fetchbit installed in it."""

import tempfile
from pathlib import Path

import pytest

from system import image, sources
from system.guest import Guest
from system.installed import Service


def pytest_addoption(parser):
    parser.addoption(
        "--keep-guest",
        metavar="FOLDER",
        help="leave the guest running, with its sockets in FOLDER, or use the one that is there",
    )
    # Not the default, since the /dev/kvm of some virtual machines opens, and then hangs the guest.
    parser.addoption("--kvm", action="store_true", help="do not emulate the processor")


@pytest.fixture(scope="session")
def guest(request):
    kept = request.config.getoption("--keep-guest")
    with tempfile.TemporaryDirectory(prefix="fetchbit-guest-") as scratch:
        guest = Guest(Path(kept or scratch).absolute())
        try:
            sources.share(guest.shared)
            if not guest.is_running():
                guest.boot(image.build(), request.config.getoption("--kvm"))
            yield guest
        finally:
            if not kept:
                guest.stop()


@pytest.fixture(scope="session")
def system(guest):
    """The service, which may not be installed."""
    return Service(guest)


@pytest.fixture
def service(system):
    """The package's service, running. A scenario that cares about the sources configures them."""
    if not system.is_installed():
        system.remove()
        system.install()
    system.reset()
    return system
