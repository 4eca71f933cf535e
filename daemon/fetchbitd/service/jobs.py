"""One request, from its arrival to its reply, and the bounds on the memory that requests hold."""

from collections.abc import Callable
from typing import Any

import msgpack
import zmq

from fetchbit import wire
from fetchbit.errors import Busy, FetchbitError, InvalidRequest
from fetchbitd.service import decoder
from fetchbitd.service.router import TRACKED, Envelope

OVERHEAD = 1024  # bytes: about what a short request takes in memory, decoded
MAX_ID = 64  # characters or bytes
FASTEST_PROGRESS = 0.02  # seconds
DECODED_SIZE = 4  # a guess at the memory that work on a long request takes, over its length
WORK_BYTES = 64 << 20  # for all the bulk work in hand but the largest, which so blocks nobody
_OBJECTS_A_STEP = 256  # packed between pauses: under a millisecond of fractions


class Job:
    number: object = None
    progress: float | None = None  # seconds between reports, if the client wants them
    frame: memoryview | None = None  # a long request that is yet to be decoded
    reply: list[Any]  # once it is answered
    urgent = False  # to be answered on arrival, ahead of the connection's other requests
    waits = False  # whether it is suspended, and not refused, while no source can serve
    hardware = False  # whether it takes bits from hardware alone
    outcome = "ok"
    taken = 0  # source bytes

    def __init__(self, envelope: Envelope, length: int, now: float) -> None:
        self.envelope, self.size, self.arrived = envelope, length + OVERHEAD, now
        self.request: dict[str, Any] = {}

    def accept(self, request: dict[str, Any]) -> None:
        long, self.frame = self.frame is not None, None
        self.read_head(request)
        if type(version := request.get("v")) is not int or version != wire.VERSION:
            raise InvalidRequest(f"v must be {wire.VERSION}, the protocol version of this daemon")
        self.waits, self.hardware = request.pop("wait", False), request.pop("hardware", False)
        for name, flag in ("wait", self.waits), ("hardware", self.hardware):
            if type(flag) is not bool:
                raise InvalidRequest(f"{name} must be true or false")
        self.request = request
        if type(op := request.get("op")) is str and op in ("status", "cancel"):
            if long:
                raise InvalidRequest(f"a {op} request must fit in {decoder.SHORT} bytes")
            self.urgent = True

    def read_head(self, fields: dict[str, Any]) -> None:
        number = fields.get("id")
        if type(number) is int:
            fits = -(2**63) <= number < 2**64
        else:
            fits = number is None or (isinstance(number, str | bytes) and len(number) <= MAX_ID)
        if not fits:
            raise InvalidRequest(f"id must be a 64-bit integer, or a string of at most {MAX_ID}")
        self.number = number
        if (seconds := fields.pop("progress", None)) is not None:
            if type(seconds) not in (float, int) or not 0 < seconds < 1e9:
                raise InvalidRequest("progress must be a positive number of seconds")
            if len(self.envelope) == 1:  # a REQ socket would take a report for the reply
                self.progress = max(seconds, FASTEST_PROGRESS)

    def message(self, **fields: Any) -> list[Any]:
        """A reply of one frame."""
        return [wire.pack({"v": wire.VERSION, "id": self.number, **fields})]

    def answer(self, result: Any, pause: Callable[[], None] = lambda: None) -> list[Any]:
        """The frames of the reply. `pause` is called now and then while a long one is packed."""
        if type(result) is bytes:
            dtype, shape, data = "bytes", (len(result),), result
        elif not (hasattr(result, "ndim") and hasattr(result, "__len__")):  # a 0-d array has both
            return self.message(result=result)
        elif result.dtype.kind == "O":
            dtype, shape, data = "object", result.shape, _pack_objects(result.ravel(), pause)
        else:
            dtype, shape = result.dtype.name, result.shape
            data = result.astype(result.dtype.newbyteorder("<"), copy=False).ravel().view("u1").data
        return [*self.message(result={"dtype": dtype, "shape": shape}), data]

    def refuse(self, error: FetchbitError) -> list[Any]:
        self.outcome = error.code
        fields: dict[str, Any] = {"code": error.code, "message": _sendable(error)}
        if isinstance(error, InvalidRequest):
            fields |= {"reason": _sendable(error.reason), "kind": error.kind, "index": error.index}
            fields["parameter"] = error.parameter and _sendable(error.parameter)
        return self.message(error=fields)

    def estimate(self) -> int:
        """A guess at the bytes that the work will hold, or 0 if they are few."""
        guess = 8
        if type(size := self.request.get("size")) is int:
            guess *= _bounded(size)
        if type(params := self.request.get("params")) is dict:
            if type(width := params.get("dim", params.get("x"))) is int:
                guess *= _bounded(width)
            elif type(length := params.get("length")) is int:
                guess = 2 * _bounded(length)
        if self.size > OVERHEAD + decoder.SHORT:
            guess += DECODED_SIZE * self.size
        return guess if guess >= TRACKED else 0


def _bounded(count: int) -> int:
    """The counts are not checked yet, and a product of huge ones would hold the loop for long."""
    return min(max(count, 0), 1 << 63)


def _pack_objects(values: Any, pause: Callable[[], None]) -> Any:
    packer = msgpack.Packer(default=wire.to_extension)
    data = bytearray(packer.pack_array_header(len(values)))
    for start in range(0, len(values), _OBJECTS_A_STEP):
        pause()
        data += b"".join(map(packer.pack, values[start : start + _OBJECTS_A_STEP]))
    return data


def _sendable(text: object) -> str:
    """It may quote an argument, which need not be valid Unicode."""
    return str(text).encode(errors="backslashreplace").decode()


class Unread:
    """Long replies that ZeroMQ has not yet passed on."""

    def __init__(self) -> None:
        self.replies: list[tuple[zmq.MessageTracker, int]] = []

    def add(self, tracker: zmq.MessageTracker, size: int) -> None:
        self.size()  # which forgets those that have gone
        self.replies.append((tracker, size))

    def size(self) -> int:
        self.replies = [reply for reply in self.replies if not reply[0].done]
        return sum(size for _, size in self.replies)


class Budget:
    """For requests that wait, work in hand and unread replies."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.queued = 0
        self.unread = Unread()
        self.working: dict[Job, int] = {}

    def require(self, size: int) -> None:
        """One request fits an empty daemon, whatever the limit."""
        held = self.queued + self.unread.size()
        if held and held + size > self.limit:
            raise self._busy()

    def make_room(self, job: Job) -> bool:
        """Whether `job` may begin. Work in hand will end, so it is worth waiting for."""
        if self.unread.size() > self.limit:  # whereas these may never be read
            raise self._busy()
        size = job.estimate()
        others = [held for other, held in self.working.items() if other is not job]
        # One that holds room already must go on, or two could wait for each other.
        if job not in self.working and sum(others) + size - max([size, *others]) > WORK_BYTES:
            return False
        self.working[job] = size
        return True

    def _busy(self) -> Busy:
        held = "waiting requests and unread replies"
        return Busy(f"{held} fill the daemon's {self.limit:,} bytes (queue_bytes); try again")
