"""Fair shares of time and of bits: among users, then a user's processes, then their connections.

Time is shared by start-time fair queueing: of those that can run, the one with the least on its
clock goes next, and one that was idle rejoins at the present. Bits are counted as how far
each share lags behind its greediest sibling.

Above a reserve, the stock of source bytes is anyone's. A client may reach into the reserve by as
much as it lags behind the greediest: a bulk request into the upper half, and a small one to the
bottom. The greediest gets more only once the reserve is whole again, so the others catch up first,
and a die roll finds bits without waiting for the board.

A user's account holds what they have taken, how long they have waited, and the rate that they may
take. All this decides when bytes are given, and looks at no byte's value.
"""

import contextlib
import os
import pwd
import time
from collections.abc import Collection
from operator import attrgetter
from typing import Any, Generic, TypeVar

from fetchbit_drivers import Supply
from fetchbit_drivers.errors import printable
from fetchbitd.service.config import Config
from fetchbitd.service.router import Peer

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

BURST_SECONDS = 1.0  # of a user's bit rate that may be taken at once
MOST_NAMED = 256  # users with labels of their own, besides those with a quota: 1,000 series
OTHERS = "(others)"  # the label that later ones share. No user's name has brackets
FIGURES = ("bits", "variates", "source_wait_seconds", "quota_wait_seconds")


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


class Account:
    """One user's totals, and their bit rate as a bucket of bytes."""

    def __init__(self, name: str) -> None:
        self.name = self.label = name
        self.totals: dict[str, float] = dict.fromkeys(FIGURES, 0)
        self.bits_per_second: float | None = None
        self.filled = time.monotonic()
        self._level = float("inf")

    def allowance(self, wanted: int) -> int:
        if self.bits_per_second is None:
            return wanted
        now, rate = time.monotonic(), self.bits_per_second / 8
        self._level = min(self._level + (now - self.filled) * rate, rate * BURST_SECONDS)
        self.filled = now
        return min(wanted, int(self._level))

    def spend(self, count: int) -> None:
        self.totals["bits"] += 8 * count
        if self.bits_per_second is not None:
            self._level -= count


class Accounts:
    """An account outlives its user's connections, or reconnecting would refill its bucket."""

    def __init__(self, config: Config) -> None:
        self._accounts: dict[str, Account] = {}
        self._config = config

    def configure(self, config: Config) -> None:
        self._config = config
        for user, account in self._accounts.items():
            self._set_quota(user, account)

    def of(self, peer: Peer) -> Account:
        if not (account := self._accounts.get(peer.user)):
            account = Account(self._name(peer))
            if not self._set_quota(peer.user, account) and len(self._accounts) >= MOST_NAMED:
                account.label = OTHERS
            self._accounts[peer.user] = account
        return account

    def _set_quota(self, user: str, account: Account) -> bool:
        """True if it has one of its own."""
        quotas = self._config.quotas
        own = [quotas[name] for name in (user, account.name) if name in quotas]
        account.bits_per_second = own[0] if own else self._config.limits.user_bits_per_second
        return bool(own)

    def forget_others(self, present: Collection[object], now: float) -> None:
        """Those who share a label are not kept once they have left with a full bucket."""
        if len(self._accounts) <= MOST_NAMED:
            return
        accounts = dict(self._accounts)
        gone = Account(OTHERS)
        for user, account in self._accounts.items():
            has_left = user not in present and now - account.filled > BURST_SECONDS
            if user == OTHERS or (account.label == OTHERS and has_left):
                for figure, amount in accounts.pop(user).totals.items():
                    gone.totals[figure] += amount
        self._accounts = accounts | {OTHERS: gone}  # at one stroke, as the metrics' threads read it

    def report(self, peer: Peer | None = None) -> dict[str, dict[str, Any]]:
        """The accounts that `peer` may see, by name. With no peer, all of them."""
        if peer and peer.user not in ("uid 0", f"uid {os.geteuid()}"):
            own = self.of(peer)
            return {own.name: {**own.totals, "bits_per_second": own.bits_per_second}}
        sums: dict[str, dict[str, Any]] = {}
        for account in list(self._accounts.values()):
            row = sums.setdefault(account.label, {"bits_per_second": account.bits_per_second})
            row.update({figure: row.get(figure, 0) + account.totals[figure] for figure in FIGURES})
        return sums

    def _name(self, peer: Peer) -> str:
        if peer.key and peer.key in self._config.allow:
            return f"key {printable(self._config.allow[peer.key])}"
        if peer.user.startswith("uid "):
            with contextlib.suppress(KeyError):
                return printable(pwd.getpwuid(int(peer.user.removeprefix("uid "))).pw_name)
        return peer.user
