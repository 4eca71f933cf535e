"""Lines on standard error that keep their priority when systemd sends them to the journal."""

import contextlib
import os
import sys

ERROR, WARNING, INFO, DEBUG = 3, 4, 6, 7  # syslog's priorities


def is_connected() -> bool:
    try:
        found = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


def say(priority: int, text: str) -> None:
    prefix = f"<{priority}>" if is_connected() else ""
    with contextlib.suppress(OSError, AttributeError):  # a closed log must not stop a service
        sys.stderr.write("".join(f"{prefix}{line}\n" for line in text.splitlines()))
        sys.stderr.flush()
