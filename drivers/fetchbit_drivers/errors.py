"""What can go wrong with a source, and what udev or a sandbox may have to do with it."""

import contextlib
import errno
import os
import stat
import time
from pathlib import Path

MAX_MESSAGE = 400  # characters: a device's or a program's words must not flood a log line

MOUNTS = Path("/proc/self/mountinfo")
SERVICE_SOCKET = Path("/run/fetchbit.sock")
UDEV_SECONDS = 30.0  # udev takes a second or so over a new device, and far longer during a boot

# What systemd mounts over a folder for PrivateTmp and for ProtectHome.
_COVERS = ("/systemd-private-", "/systemd/inaccessible/")


class SpecError(ValueError):
    """A source is described wrongly. Trying again cannot help."""


class NoSource(Exception):
    """There are no bytes, and no source is about to bring any."""


class SourceError(Exception):
    """The source does not work. It is reopened later; bytes that passed the tests are kept."""


class Absent(SourceError):
    """The device is not there."""


class Ended(SourceError):
    """The stream came to its end."""


class Restarted(SourceError):
    """The stream broke off and goes on. It is tested afresh, and the source stays open."""


class HealthFailure(SourceError):
    """The data cannot be trusted. Whatever the source has not yet served is dropped."""


def printable(text: str) -> str:
    """Outside text as one bounded line, with control characters spelled out."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[: MAX_MESSAGE + 1])
    return line if len(line) <= MAX_MESSAGE else line[:MAX_MESSAGE] + "..."


def open_failure(path: str, error: OSError) -> SourceError:
    """Says why `path` would not open, in words that point to the cure."""
    if error.errno in (errno.ENOENT, errno.EACCES) and (folder := hidden_folder(path)):
        return Absent(
            f"{path} is out of reach, as the service's sandbox hides {folder}: "
            "use a path under /run or /dev"
        )
    if error.errno == errno.EACCES and awaits_udev(path):
        return Absent(f"{path} has just appeared, and udev has yet to set its permissions")
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return Absent(f"{path} does not exist")
    if error.errno in (errno.EACCES, errno.EPERM):
        return SourceError(f"no permission to open {path}: check its group and mode")
    if error.errno in (errno.EAGAIN, errno.EBUSY):
        return SourceError(f"{path} is locked by another program{advice_on_a_lock()}")
    return SourceError(f"cannot open {path}: {error.strerror or error}")


def hidden_folder(path: str) -> str | None:
    """The folder above `path`, if any, that systemd hides from this process."""
    with contextlib.suppress(OSError):
        for line in MOUNTS.read_text(errors="replace").splitlines():
            mounted, folder = line.split()[3:5]
            if any(cover in mounted for cover in _COVERS) and Path(path).is_relative_to(folder):
                return folder
    return None


def awaits_udev(path: str) -> bool:
    """Whether `path` was refused only because it is new. A device is root's until udev sees it."""
    try:
        found = os.stat(path)
    except OSError:
        return False
    if not stat.S_ISCHR(found.st_mode) or time.time() - found.st_ctime > UDEV_SECONDS:
        return False
    untouched = (found.st_uid, found.st_gid, stat.S_IMODE(found.st_mode)) == (0, 0, 0o600)
    on_devtmpfs = found.st_dev == os.stat("/dev").st_dev  # which a pty is not
    # udev may also have finished since the refusal.
    return on_devtmpfs and (untouched or os.access(path, os.R_OK | os.W_OK))


def advice_on_a_lock() -> str:
    """Words to add when another program has the device, and may be the system service."""
    is_a_service = os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid())
    if is_a_service or not SERVICE_SOCKET.exists():
        return ""
    return (
        "; if that is the system service, run `sudo systemctl stop fetchbit.socket`, "
        "since any client would start the service again through its socket"
    )
