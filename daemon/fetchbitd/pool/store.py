"""The pool: the FetchBit queue, the uniform state (z, m), and the exact extractor.

Invariant: given everything any client has received, m, and the queue's length, z is uniform on
[0, m), and z and the queued bits are independent and fair. docs/recycling.md proves that each
step keeps it. The uniform state follows Draper and Saad, "Efficient Online Random Sampling via
Randomness Recycling".
"""

import math
from array import array
from dataclasses import dataclass
from typing import Protocol

from fetchbit.errors import SourceUnavailable
from fetchbitd.pacing import checkpoint

WORD = 64  # bits that m is topped up to
DEPTH = 40  # bits of a table; the other 24 make `uniform` repeat once in 2^23 calls at most
PARKED = 16  # pairs set aside by `rotate`: so many draws take as long as two loads from memory
LANES = 64  # rows that a program works on together, each with a pair of its own
MAX_REPEATS = 128  # each has probability under 1/2 at any word size, so fair bits never get here


class Feed(Protocol):
    """Source bytes. Nothing may suspend between a `peek` and its `consume`."""

    def peek(self) -> memoryview:
        """Wait for at least one byte, or raise `SourceUnavailable`."""

    def consume(self, count: int, /) -> None: ...


@dataclass
class Tally:
    """Totals over all pools of an engine."""

    bits_used: int = 0
    bits_recycled: float = 0.0


def stuck_source() -> SourceUnavailable:
    """For a limit that fair bits reach with probability below 2^-64."""
    return SourceUnavailable("the source looks stuck: its bits never settle on a value")


class Pool:
    """One client's store of unspent randomness. Tests shrink `word` and `depth` to enumerate it."""

    def __init__(
        self, feed: Feed, tally: Tally | None = None, word: int = WORD, depth: int = DEPTH
    ) -> None:
        self.feed, self.tally = feed, tally or Tally()
        self.word, self.depth = word, depth
        self.compiled = (word, depth) == (WORD, DEPTH)  # whether the C kernel may stand in
        self.reset()

    def reset(self) -> None:
        """Forget everything. After a failed draw the state may depend on what was not returned."""
        self.z, self.m = 0, 1
        self.parked = array("Q", [0, 1] * PARKED)  # more pairs like (z, m)
        self.lanes = array("Q", [0, 1] * LANES + [0])  # yet more, and the rows that could use them
        self.queue, self.queued = 0, 0  # oldest bit highest
        self.spare, self.spared = 0, 0  # what is left of the last source byte

    def bits(self, count: int) -> int:
        """FetchBit, `count` times, first bit highest: from the queue, and then from the source."""
        if not self.queued:
            return self.source_bits(count)
        missing = count - self.queued
        if missing > 0:
            head, self.queue, self.queued = self.queue, 0, 0
            return (head << missing) | self.source_bits(missing)
        self.queued = -missing
        value = self.queue >> self.queued
        self.queue ^= value << self.queued
        return value

    def source_bits(self, count: int) -> int:
        value, held = self.spare, self.spared
        if count > held:
            length = (count - held + 7) >> 3
            value = (value << (8 * length)) | int.from_bytes(self._read(length))
            held += 8 * length
        held -= count
        self.tally.bits_used += self.spared - held  # spare bits are not used yet
        self.spare, self.spared = value & ((1 << held) - 1), held
        return value >> held

    def whole_bytes(self, length: int) -> bytes:
        """Whole bytes of the queue, then source bytes as they came. Odd bits stay for later."""
        recycled = min(length, self.queued >> 3)
        return self.bits(8 * recycled).to_bytes(recycled) + self._read(length - recycled)

    def _read(self, length: int) -> bytes:
        pieces = []
        while length:
            piece = self.feed.peek()[:length].tobytes()
            self.feed.consume(len(piece))
            self.tally.bits_used += 8 * len(piece)
            pieces.append(piece)
            if length := length - len(piece):
                checkpoint()
        return b"".join(pieces)

    def uniform(self, n: int) -> int:
        """An integer exactly uniform on [0, n), for log2 n bits and a remainder under 3e-6.

        Given z < q·n, the quotient and remainder of z by n are independent and uniform; given
        z >= q·n, z is uniform on what is left. Either way the invariant holds afterwards.
        """
        if n == 1:
            return 0
        full = self.word + max((n - 1).bit_length() - self.depth, 0)
        for _ in range(MAX_REPEATS):
            self._top_up(full)
            if (value := self._divide(n)) is not None:
                return value
        raise stuck_source()

    def rotate(self, turn: int) -> None:
        """Top (z, m) up and swap it with a parked pair. All pairs are uniform and independent.

        A draw from a large table waits for memory. Draws on different pairs can wait together.
        """
        if not self.m >> self.word:
            self._top_up(self.word)
            parked, at = self.parked, turn % PARKED * 2
            self.z, self.m, parked[at], parked[at + 1] = parked[at], parked[at + 1], self.z, self.m

    def lane_uniform(self, lane: int, n: int) -> int:
        """`uniform`, for n up to 2^depth, on one of the lanes' pairs."""
        lanes, at, held = self.lanes, 2 * lane, (self.z, self.m)
        self.z, self.m = lanes[at], lanes[at + 1]
        value = self.uniform(n)
        (lanes[at], lanes[at + 1]), (self.z, self.m) = (self.z, self.m), held
        return value

    def lane_recycle(self, lane: int, value: int, size: int) -> None:
        """`recycle` into a lane's pair, or into (z, m) if the lane has no room."""
        lanes, at = self.lanes, 2 * lane
        if (lanes[at + 1] * size) >> WORD:
            self.recycle(value, size)
        else:
            lanes[at], lanes[at + 1] = lanes[at] * size + value, lanes[at + 1] * size
            self.tally.bits_recycled += math.log2(size)

    def _top_up(self, length: int) -> None:
        missing = length - self.m.bit_length()
        if missing > 0:
            fresh = self.bits(missing)
            self.z, self.m = (self.z << missing) | fresh, self.m << missing

    def _divide(self, n: int) -> int | None:
        quotient, left_over = divmod(self.m, n)
        kept, value = divmod(self.z, n)
        if kept < quotient:
            self.z, self.m = kept, quotient
            return value
        self.z, self.m = value, left_over
        return None

    def integer(self, n: int) -> int:
        """Like `uniform`, but a power of two takes just its bits and leaves (z, m) alone."""
        return self.uniform(n) if n & (n - 1) else self.bits(n.bit_length() - 1)

    def bernoulli(self, numerator: int, denominator: int) -> bool:
        """True with exactly that probability, for the information content of the answer."""
        value = self.uniform(denominator)
        if value < numerator:
            self.recycle(value, numerator)
            return True
        self.recycle(value - numerator, denominator - numerator)
        return False

    def recycle(self, value: int, size: int) -> None:
        """Take back `value`, which must be uniform on [0, size) given all that was returned."""
        self.z, self.m = self.z * size + value, self.m * size
        self.tally.bits_recycled += math.log2(size)

    def extract(self) -> None:
        """Move bits from (z, m) to the queue until m fits half a word.

        How many arrive depends on m and on whether the division was even, never on their values.
        That is what the paper's extractor lacks.
        """
        while (count := self.m.bit_length() - self.word // 2) > 0:
            if (value := self._divide(1 << count)) is not None:
                self.queue, self.queued = (self.queue << count) | value, self.queued + count
