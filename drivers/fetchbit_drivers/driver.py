"""The one interface that every source implements, built in or not, and how it is read."""

import contextlib
import re
import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import HealthFailure, Restarted, SourceError, SpecError
from .reservoir import Flag

READ_SIZE = 1 << 16  # bytes: enough to hide NumPy's overhead, and small enough to stay in cache
POLL = 0.1  # seconds that one wait may last, so that a stop is noticed soon
SHORTEST_WAIT = 0.005  # seconds: /dev/hwrng always looks ready, and asking must not cost a core
MAX_BROKEN_STARTS = 200  # more lines than any boot log has; past that, the format is wrong
_SIZE = re.compile(r"([1-9][0-9]{0,11}) ?(?:([KMG])(i?))?B?", re.IGNORECASE)

Samples = NDArray[np.unsignedinteger[Any]]
Stream = TypeVar("Stream", bytes, NDArray[Any])
MAX_LEVELS = 1 << 16  # a sample takes two bytes at most


class Stopped(BaseException):
    """Unwinds a reader thread that was told to stop. A driver must let it pass."""


class Driver:
    """Opens, reads and closes one source. Tests, retries and time limits are not its concern.

    The constructor checks its arguments and touches no device. The other methods are called from
    one thread, and report trouble by raising `SourceError`.
    """

    takes_target: ClassVar[Literal["required", "optional", "none"]] = "required"
    keys: ClassVar[Collection[str]] = ()  # its own keys in a spec, beside the common ones

    levels = 256  # a sample is below this; it takes one byte, or two (little-endian) above 256
    entropy: float | None = None  # the default claim in bits a sample; None is full entropy
    stall = 5.0  # seconds: half a client's default timeout, so that the client learns the reason

    # The rest is for the built-in sources.
    _tested: ClassVar[bool] = True
    _serves_tail: ClassVar[bool] = True  # whether the last bytes before a breakdown are served
    _read_once = False  # reopening would give the same bytes again
    _stays_open = False  # between a failure and the next `open`
    _open_seconds = 30.0  # after which `open` has hung: several times the longest board's set-up
    # An on-demand source shares its bytes with others, so it is read only a little ahead of use.
    _on_demand: ClassVar[bool] = False
    _rate = 0.0  # bits a second that an on-demand source could give
    _wanted = READ_SIZE  # the most bytes that its next `read` should return
    _claim = 8.0  # the spec's, in bits a sample
    _pending = 0  # samples that came, and that it holds back until it knows them for noise
    _excerpt: Sequence[bytes] = ()  # the first lines of text that gave samples, for `check`
    _remark = ""  # what status gives as the reason, while the source has not failed

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        self.target = target
        self.options = options
        self._stopping = Flag()

    def open(self) -> None:
        """Start the stream, leaving out whatever is not noise. May set `entropy`."""

    def read(self, timeout: float) -> bytes:
        """Return the next whole samples, or nothing if none came within about `timeout` seconds."""
        raise NotImplementedError

    def idle(self) -> None:
        """Called once a second while no bytes are wanted. Raise if the device has gone."""

    def close(self) -> None:
        """Let go of the device. Also called after a failed `open`, and maybe twice."""

    def pause(self, seconds: float) -> None:
        """Sleep, unless the daemon is stopping."""
        if self._stopping.wait(seconds) if seconds > 0 else self._stopping.is_set:
            raise Stopped

    def _stop(self) -> None:
        """Called from another thread, to end whatever call is in progress."""
        self._stopping.set()

    def _details(self) -> dict[str, Any]:
        """More entries for the source's status. Called from any thread."""
        return {}

    def _for_another_process(self) -> tuple[str, Mapping[str, str]] | None:
        """The target and options that give a second process other bytes of this source, if any."""
        return None


class Opening:
    """One opening of a source, which fails if it stays silent or never gets going."""

    def __init__(self, driver: Driver, stall: float) -> None:
        self._driver = driver
        self.stall = stall
        self._silence = 0.0
        self._broken_starts = self._most_pending = 0
        self.last_break = ""  # why the stream last broke off, in words that follow a reason

    def read(self) -> bytes:
        self._driver.pause(0)
        if self._silence >= self.stall:
            what = "no samples" if self.last_break else "silent"
            raise SourceError(f"{what} for {self.stall:g} s{self.last_break}")
        began = time.monotonic()
        try:
            data = self._driver.read(min(POLL, self.stall))
            if not data:
                self._driver.pause(began + SHORTEST_WAIT - time.monotonic())
        except Restarted as error:
            self._broken_starts += 1
            self.last_break = f"; {error}"
            if self._broken_starts > MAX_BROKEN_STARTS:
                raise SourceError(f"the stream keeps breaking off: {error}") from None
            raise
        finally:
            # A longer gap is ours, not the source's: the process was stopped or starved.
            self._silence += min(time.monotonic() - began, self.stall / 2)
        if data or self._driver._pending > self._most_pending:
            self._silence = 0.0
        self._most_pending = 0 if data else max(self._most_pending, self._driver._pending)
        return data

    def got_going(self) -> None:
        self._broken_starts, self.last_break = 0, ""


def choice(options: Mapping[str, str], key: str, allowed: Collection[str]) -> str:
    """The value of `key`, which defaults to the first of `allowed`."""
    value = options.get(key, next(iter(allowed)))
    if value not in allowed:
        raise SpecError(f"{key} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def number(options: Mapping[str, str], key: str, low: float, high: float) -> float | None:
    """The value of `key`, if it is given."""
    if key not in options:
        return None
    with contextlib.suppress(ValueError):
        if low <= (value := float(options[key])) <= high:
            return value
    raise SpecError(f"{key} must be a number from {low:.10g} to {high:.10g}, not {options[key]!r}")


def integer(options: Mapping[str, str], key: str, low: int, high: int, default: int) -> int:
    value = number(options, key, low, high)
    if value is None:
        return default
    if not value.is_integer():
        raise SpecError(f"{key} must be a whole number, not {options[key]!r}")
    return int(value)


def size(options: Mapping[str, str], key: str) -> int | None:
    """A number of bytes, if it is given. As for `head -c`, 1kB is 1000, and 1k or 1KiB 1024."""
    if key not in options:
        return None
    if not (match := _SIZE.fullmatch(options[key])):
        raise SpecError(f"{key} must be a size such as 4096, 64kB or 1MiB, not {options[key]!r}")
    base = 1000 if match[0][-1] in "Bb" and not match[3] else 1024
    return int(int(match[1]) * base ** " KMG".index((match[2] or " ").upper()))


def sample_type(levels: int) -> np.dtype[np.unsignedinteger[Any]]:
    return np.dtype("u1" if levels <= 256 else "<u2")


def sample_bits(levels: int) -> int:
    return (levels - 1).bit_length()


def whole_and_rest(stream: Stream, unit: int) -> tuple[Stream, Stream]:
    whole = len(stream) - len(stream) % unit
    return stream[:whole], stream[whole:]


def checked_samples(data: bytes, levels: int) -> Samples:
    if len(data) % sample_type(levels).itemsize:
        raise HealthFailure("the driver gave half a sample")
    samples = np.frombuffer(data, sample_type(levels))
    if samples.max() >= levels:
        raise HealthFailure(f"the driver gave a sample above {levels - 1}")
    return samples


def to_bits(samples: Samples, levels: int) -> NDArray[np.uint8]:
    """Each sample's bits, top bit first."""
    wide = np.unpackbits(samples.astype(">u2").view(np.uint8)).reshape(-1, 16)
    return wide[:, 16 - sample_bits(levels) :].ravel()
