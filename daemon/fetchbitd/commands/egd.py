"""`fetchbit egd`."""

import contextlib
import grp
import signal
import socket
import sys
from collections.abc import Callable

import click

from fetchbit.client import Client
from fetchbit.errors import InvalidRequest
from fetchbitd import listening, systemd
from fetchbitd.egd import Server


@click.command()
@click.argument("path", metavar="SOCKET", type=click.Path(readable=False))
@click.option("--group", metavar="NAME", help="Let this group connect, besides this user.")
@click.pass_obj
def egd(connect: Callable[[], Client], path: str, group: str | None) -> None:
    """Serve bytes to QEMU and other EGD clients, on a Unix socket.

    It runs until it is stopped, and waits whenever the daemon is away.

    \b
    Example:
      fetchbit egd /tmp/egd.sock &
      qemu-system-x86_64 -chardev socket,id=egd,path=/tmp/egd.sock \\
          -object rng-egd,id=rng,chardev=egd -device virtio-rng-pci,rng=rng ...
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with contextlib.ExitStack() as cleanup:
        listeners = systemd.passed_sockets() or [_listen(path, group, cleanup)]
        systemd.say(systemd.INFO, f"serving EGD on {listeners[0].getsockname()}")
        Server(listeners, connect).run()


def _listen(path: str, group: str | None, cleanup: contextlib.ExitStack) -> socket.socket:
    if not path:  # which Linux would take for a request to make up a name
        raise InvalidRequest("SOCKET is empty: give a path")
    try:
        mode, number = (0o660, grp.getgrnam(group).gr_gid) if group else (0o600, None)
    except KeyError:
        raise InvalidRequest(f"there is no group {group!r}") from None
    try:
        return cleanup.enter_context(listening.at_path(path, mode, number))
    except OSError as error:
        raise OSError(f"cannot listen on {path}: {error.strerror or error}") from None
