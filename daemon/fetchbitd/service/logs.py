"""Log lines for a terminal or the journal: one line each, rate-limited, with no bit or variate."""

import logging
import time
import traceback
from pathlib import Path

from fetchbit_drivers.errors import printable
from fetchbitd import systemd

log = logging.getLogger("fetchbitd")

BURST, PERIOD = 10, 30.0  # lines of one kind, in that many seconds


def start() -> None:
    handler = _LogLines()
    handler.addFilter(RateLimit())
    logging.getLogger().addHandler(handler)
    logging.captureWarnings(True)


def where(error: BaseException) -> str:
    """The kind and place of a fault, without its message, which may hold a drawn value."""
    frames = traceback.extract_tb(error.__traceback__)[-4:]
    places = (f"{Path(frame.filename).name}:{frame.lineno}" for frame in reversed(frames))
    return f"{type(error).__name__} at {' < '.join(places)}"


class RateLimit(logging.Filter):
    """Counts by format string, so that a flood of one kind hides no other."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[object, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        now, kind = time.monotonic(), (record.msg, record.levelno)
        began, count = self._windows.get(kind, (now, 0))
        if now - began > PERIOD:
            record.dropped = max(0, count - BURST)
            began, count = now, 0
        self._windows[kind] = began, count + 1
        return count < BURST


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = record.getMessage()
        except (TypeError, ValueError):  # an outside driver's bad format must not stop its source
            return
        if record.exc_info and record.exc_info[1]:
            line += f": {where(record.exc_info[1])}"
        line = printable(line)
        if dropped := getattr(record, "dropped", 0):
            line += f" ({dropped:,} lines like this were left out)"
        if not systemd.has_journal():  # which adds these
            line = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {record.levelname.lower()}: {line}"
        systemd.say(record.levelno, line)
