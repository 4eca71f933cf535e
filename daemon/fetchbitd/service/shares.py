"""Fair shares of time and of bits: among users, then a user's processes, then their connections.

Time is shared by start-time fair queueing: of those that can run, the one with the least on its
clock goes next, and one that was idle rejoins at the present. Bits are counted as how far
each share lags behind its greediest sibling.

Above a reserve, the stock of source bytes is anyone's. A client may reach into the reserve by as
much as it lags behind the greediest: a bulk request into the upper half, and a small one to the
bottom. The greediest gets more only once the reserve is whole again, so the others catch up first,
and a die roll finds bits without waiting for the board.

This decides when bytes are given, and looks at no byte's value.
"""

import time
from operator import attrgetter
from typing import Generic, TypeVar

from fetchbit_drivers import Supply

_T = TypeVar("_T")
_CLOCK = attrgetter("clock")

RESERVE = 8192  # bytes: each half is more than a slow board delivers at a time
RESERVE_SECONDS = 0.5  # of the sources' output at most, so that a very slow board can fill it
# A fast source delivers more at a time, and its reserve must match that for anyone to catch up.
FAST_SECONDS, LARGEST_RESERVE = 0.02, 2 << 20  # the second is half a reservoir
SILENT_SECONDS = 0.25  # at least, after which the reserve is given out, since no more may come
MEMORY_SECONDS = 1.0  # of the sources' output: the most that a client can be owed
SMALL = 64  # bytes that a request may take before it counts as bulk
WELCOME = 512  # bytes of small requests that a connection gets before it has had time to lag


class FairShare(Generic[_T]):
    """A node of the tree. A leaf has an `owner`."""

    __slots__ = (
        "bytes", "children", "clock", "most", "name", "owner", "parent", "present", "runnable"
    )  # fmt: skip
    owner: _T

    def __init__(self, parent: "FairShare[_T] | None" = None, name: object = None) -> None:
        self.parent, self.name = parent, name
        self.children: dict[object, FairShare[_T]] = {}
        self.runnable: dict[FairShare[_T], None] = {}  # a set that keeps its order, for ties
        self.clock = 0.0
        self.present = 0.0  # the clock of the child that was picked last
        self.bytes = parent.most if parent else 0
        self.most: int = 0  # the bytes of the greediest child

    def child(self, name: object) -> "FairShare[_T]":
        """The child of that name. A new one is owed nothing, or reconnecting would pay."""
        if name not in self.children:
            self.children[name] = FairShare(self, name)
        return self.children[name]

    def leave(self) -> None:
        """Remove this leaf, and each share above it that is left empty."""
        self.sleep()
        share = self
        while share.parent and not share.children:
            del share.parent.children[share.name]
            share = share.parent

    def wake(self) -> None:
        share = self
        while (parent := share.parent) and share not in parent.runnable:
            parent.runnable[share] = None
            if share.clock < parent.present:
                share.clock = parent.present
            share = parent

    def sleep(self) -> None:
        share = self
        while (parent := share.parent) and not share.runnable and share in parent.runnable:
            del parent.runnable[share]
            share = parent

    def pick(self) -> _T:
        """The owner of the leaf whose turn it is. Some leaf must be awake."""
        share = self
        while runnable := share.runnable:
            child = min(runnable, key=_CLOCK) if len(runnable) > 1 else next(iter(runnable))
            share.present = child.clock
            share = child
        return share.owner

    def charge_time(self, seconds: float) -> None:
        share = self
        while share.parent:
            share.clock += seconds
            share = share.parent

    def charge_bytes(self, count: int, memory: int) -> None:
        """A lag of more than `memory` is forgotten, or an idle client could save up without end."""
        share = self
        while parent := share.parent:
            share.bytes = total = max(share.bytes, parent.most - memory) + count
            if total > parent.most:
                parent.most = total
            share = parent

    def lag(self) -> int:
        share, total = self, 0
        while parent := share.parent:
            total += parent.most - share.bytes
            share = parent
        return total


class Rations:
    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        self.arrived = time.monotonic()  # when a source last gave bytes
        self.memory = RESERVE
        self._reserve = 0
        self._patience = 0.0
        self._received = 0

    def update(self, now: float) -> None:
        """Call when the supply has signalled."""
        sources = self.supply.status()
        if (received := sum(source["bytes"] for source in sources)) != self._received:
            self._received, self.arrived = received, now
        rate = sum(source["rate"] or 0 for source in sources) / 8
        usual = min(RESERVE, rate * RESERVE_SECONDS)
        wanted = int(max(usual, min(rate * FAST_SECONDS, LARGEST_RESERVE)))
        # A relay keeps little in stock, and a reserve above its refill level would never fill.
        self._reserve = min(wanted, self.supply.refill_level)
        self._patience = max(SILENT_SECONDS, 2 * usual / rate) if rate else 0.0
        self.memory = max(RESERVE, int(rate * MEMORY_SECONDS))

    def allowance(self, lag: int, by_request: int, by_connection: int) -> int:
        """The bytes on offer to a client that lags by `lag`, given what it has taken."""
        stock = self.supply.available()
        reserve = self._reserve
        if stock <= reserve and time.monotonic() - self.arrived > self._patience:
            return stock
        bulk = stock - reserve + min(lag, reserve // 2)
        small = stock if by_connection < WELCOME else stock - reserve + lag
        return max(bulk, min(SMALL - by_request, small))
