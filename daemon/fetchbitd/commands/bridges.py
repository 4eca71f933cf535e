"""`fetchbit egd` and `fetchbit feed-kernel`: the daemon's bytes for QEMU, and for the kernel."""

import contextlib
import fcntl
import grp
import logging
import math
import os
import platform
import signal
import socket
import struct
import sys
import time
from collections.abc import Callable
from typing import BinaryIO, NoReturn

import click

from fetchbit.client import Client
from fetchbit.errors import FetchbitError, InvalidRequest
from fetchbitd import listening, systemd
from fetchbitd.egd import EgdServer

_AMOUNT = click.IntRange(1, 4096)  # the kernel's pool holds 32 bytes, so more would only be wasted
_PAUSE = click.FloatRange(0, 86_400, min_open=True)  # a day. A longer pause is a timer's job
USUAL_SECONDS = 120  # the kernel reseeds once a minute at most, so it has no use for haste
_BYTES_HELP = "How many bytes to give each time."
_EVERY_HELP = f"The pause between two feeds; {USUAL_SECONDS} by default."

# _IOW('R', 3, int[2]). A few architectures mark a write with another bit than the rest.
_OTHER_BIT = platform.machine().startswith(("alpha", "mips", "parisc", "ppc", "sparc"))
RNDADDENTROPY = 0x80085203 if _OTHER_BIT else 0x40085203

# The origins that earn no credit, even for one byte of the lot.
_DOUBTS = {
    "urandom": "they came from urandom, which is the kernel's own output",
    "stored": "they came from a file or a seed, which others may know",
    "unknown": "they came from a daemon that is too old to say what its source is",
}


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
        systemd.say(logging.INFO, f"serving EGD on {listeners[0].getsockname()}")
        EgdServer(listeners, connect).run()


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


@click.command("feed-kernel", context_settings={"show_default": True})
@click.option("--bytes", "count", metavar="N", type=_AMOUNT, default=64, help=_BYTES_HELP)
@click.option("--every", metavar="SECONDS", type=_PAUSE, help=_EVERY_HELP)
@click.option("--once", is_flag=True, help="Feed once and exit, as a timer wants.")
@click.option("--device", metavar="PATH", default="/dev/random", help="The kernel's random device.")
@click.pass_obj
def feed_kernel(
    connect: Callable[[], Client], count: int, every: float | None, once: bool, device: str
) -> None:
    """Mix bytes into the kernel's entropy pool, again and again, as rngd does.

    They are credited as entropy if they came from hardware and this process has CAP_SYS_ADMIN.
    With the system service, enable fetchbit-feed-kernel.timer instead.
    """
    if once and every is not None:
        raise click.UsageError("--once and --every exclude each other.")
    if every is not None and math.isnan(every):  # which passes any range
        raise click.UsageError("--every must be a number of seconds.")
    try:
        # Never created, so that a mistyped name does not leave secret bytes in a file.
        with open(os.open(device, os.O_WRONLY | os.O_NONBLOCK), "wb", 0) as pool, connect() as rng:
            if once:
                systemd.say(*_feed(pool, rng, count))
            else:
                _keep_feeding(pool, rng, count, every or USUAL_SECONDS)
    except FetchbitError:
        raise
    except OSError as error:
        raise OSError(f"cannot feed {device}: {error.strerror}") from None


def _keep_feeding(pool: BinaryIO, rng: Client, count: int, seconds: float) -> NoReturn:
    """Outlasts an absent daemon or source, and speaks only when the outcome changes."""
    last = None
    while True:
        try:
            outcome = _feed(pool, rng, count)
        except InvalidRequest:
            raise
        except FetchbitError as error:
            outcome = logging.WARNING, f"Fed nothing, and will try again: {error}"
        if outcome != last:
            systemd.say(*outcome)
        last = outcome
        time.sleep(seconds)


def _feed(pool: BinaryIO, rng: Client, count: int) -> tuple[int, str]:
    """Returns what to say of it, after its level."""
    data, doubt = _fetch(rng, count)
    entropy = bytearray(struct.pack("ii", 8 * len(data), len(data)) + data)
    if not doubt:
        try:
            fcntl.ioctl(pool.fileno(), RNDADDENTROPY, entropy)
            return logging.INFO, f"Mixed in {count} bytes, and credited {8 * count} bits."
        except PermissionError:
            doubt = "crediting needs CAP_SYS_ADMIN, which fetchbit-feed-kernel.service has"
    pool.write(data)
    return logging.WARNING, f"Mixed in {count} bytes with no credit: {doubt}."


def _fetch(rng: Client, count: int) -> tuple[bytes, str | None]:
    """The bytes, and the reason if they may not be credited."""
    data, origins = b"", set()
    try:
        while len(data) < count:  # a slow board gives fewer than were asked for
            reply = rng._ask({"op": "fetch", "length": count - len(data)})
            data += reply["data"]
            origins.update(reply["origins"])
    except InvalidRequest:
        return rng.bytes(count), _DOUBTS["unknown"]  # version 0.1 has no such request
    return data, next((doubt for origin, doubt in _DOUBTS.items() if origin in origins), None)
