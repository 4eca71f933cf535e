"""Bounds on the memory that clients hold: requests that wait, work in hand and unread replies."""

import zmq

from fetchbit.errors import Busy
from fetchbitd.service.jobs import Job

WORK_BYTES = 64 << 20  # for all the bulk work in hand but the largest, which so blocks nobody


class Unread:
    """Long replies that ZeroMQ has not yet passed on."""

    def __init__(self) -> None:
        self.replies: list[tuple[zmq.MessageTracker, int]] = []

    def add(self, tracker: zmq.MessageTracker, size: int) -> None:
        self._forget_sent()
        self.replies.append((tracker, size))

    def size(self) -> int:
        self._forget_sent()
        return sum(size for _, size in self.replies)

    def _forget_sent(self) -> None:
        self.replies = [reply for reply in self.replies if not reply[0].done]


class Budget:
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
        return Busy(
            f"waiting requests and unread replies fill the daemon's {self.limit:,} bytes "
            "(queue_bytes); try again"
        )
