"""A program that writes random bytes to its standard output."""

import contextlib
import math
import os
import re
import shlex
import signal
import subprocess
from collections import deque
from collections.abc import Mapping

from ..driver import POLL, READ_SIZE
from ..errors import Ended, SourceError, SpecError, open_failure
from ..health.repeats import REMEMBERED_STARTS
from ..health.sp800_90b import ALPHA_BITS
from ..port import readable
from ..samples import sample_type
from .file import Formatted

COMPLAINT_LENGTH = 200  # characters of standard error: its end goes into the source's reason
GRACE = 0.3  # seconds from SIGTERM to SIGKILL: closing must take under a second
EXIT_SECONDS = 3.0  # for a program to exit once it has closed its output, even on a busy host
SHORTEST_SECRET = 3  # characters: hiding less would garble every complaint

# INFNOISE_MULTIPLIER silently stretches that board's entropy. The rest is systemd's, meant for us.
HIDDEN_VARIABLES = ("INFNOISE_", "NOTIFY_SOCKET", "LISTEN_", "WATCHDOG_")


def program_of(command: str) -> str:
    """Its first word, up to any "=": all that may be shown, since arguments can be secret."""
    return re.split(r"[\s=]", command.lstrip(" \t'\""), maxsplit=1)[0].rstrip("'\"")


class Command(Formatted):
    """A run that gives output and exits with 0 is followed by another, in the same stream."""

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        try:
            self._words = shlex.split(target)
        except ValueError as error:
            raise SpecError(f"cannot split the command into words: {error}") from None
        if not self._words:
            raise SpecError("the command is empty")
        self._child: subprocess.Popen[bytes] | None = None
        self._start: bytes | None = None  # of this run, until it is known to be new

    def open(self) -> None:
        self._begin(from_the_start=True)
        self._beginnings: deque[bytes] = deque(maxlen=REMEMBERED_STARTS)
        self._run()

    def read(self, timeout: float) -> bytes:
        if self._child is None:  # only now, as a run may be paid for
            self._run()
        try:
            data = super().read(timeout)
        except Ended:
            if not (self._ended_cleanly() and self._has_written):
                raise
            self.close()
            # A run that is too short to tell by is left to the repeated block test.
            return self._start if self._start and self._beginnings else b""
        return self._unless_repeated(data)

    def _unless_repeated(self, data: bytes) -> bytes:
        """Holds a run's first samples until they differ from each earlier run's."""
        if self._start is None:
            return data
        self._start = start = self._start + data
        samples = math.ceil((ALPHA_BITS + math.log2(REMEMBERED_STARTS)) / self._claim)
        if len(start) < (length := samples * sample_type(self.levels).itemsize):
            return b"" if self._beginnings else data
        if start[:length] in self._beginnings:
            program = program_of(self.target)
            raise Ended(f"{program} gave the same output again, after it exited with status 0")
        data, self._start = start if self._beginnings else data, None
        self._beginnings.append(start[:length])
        return data

    def _run(self) -> None:
        self._start = b""
        self._has_written = False
        try:
            self._child = child = subprocess.Popen(
                self._words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={k: v for k, v in os.environ.items() if not k.startswith(HIDDEN_VARIABLES)},
                start_new_session=True,  # so that its own children can be ended with it
            )
        except OSError as error:
            raise open_failure(program_of(self.target), error) from None
        assert child.stdout and child.stderr
        self._output = child.stdout.fileno()
        self._errors = [child.stderr.fileno()]  # empty once closed
        self._complaint = b""

    def _read_bytes(self, timeout: float) -> bytes:
        ready = readable([self._output, *self._errors], timeout)
        self._hear_complaint()
        if self._output not in ready:
            return b""
        if data := os.read(self._output, self._wanted):
            self._has_written = True
            return data
        raise self._ending()

    def close(self) -> None:
        child, self._child = self._child, None
        if child is None:
            return
        with child:  # closes the pipes and reaps
            for stop in (signal.SIGTERM, signal.SIGKILL):
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(child.pid, stop)
                    child.wait(GRACE)

    def _ended_cleanly(self) -> bool:
        return self._child is not None and self._child.returncode == 0

    def _hear_complaint(self) -> None:
        for fd in readable(self._errors, 0):
            text = os.read(fd, READ_SIZE)
            self._complaint = (self._complaint + text)[-READ_SIZE:]
            if not text:
                self._errors = []

    def _ending(self) -> SourceError:
        assert self._child
        how = "closed its output"
        for _ in range(round(EXIT_SECONDS / POLL)):
            with contextlib.suppress(subprocess.TimeoutExpired):
                status = self._child.wait(POLL)
                how = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
                break
            self.pause(0)
        self._hear_complaint()
        said = " ".join(self._without_secrets(self._complaint.decode(errors="replace")).split())
        return Ended(
            f"{program_of(self.target)} {how}" + f": {said[-COMPLAINT_LENGTH:]}" * bool(said)
        )

    def _without_secrets(self, text: str) -> str:
        """A program may quote its arguments, whole or in part, when it complains."""
        arguments = self._words[1:]
        parts = [part for word in arguments for part in re.split(r"[\s=:,;&?'\"]+", word)]
        attached = [part[2:] for part in parts if re.match(r"-\w", part)]  # as in -p1234
        for secret in sorted({*arguments, *parts, *attached}, key=len, reverse=True):
            if len(secret) >= SHORTEST_SECRET:
                text = text.replace(secret, "...")
        return text
