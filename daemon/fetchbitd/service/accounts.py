"""What each user has taken, how long they have waited, and the rate that they may take."""

import contextlib
import os
import pwd
import time
from collections.abc import Collection, Mapping
from typing import Any

from fetchbit_drivers.errors import printable
from fetchbitd.service.config import Config
from fetchbitd.service.router import Peer

BURST_SECONDS = 1.0  # of a user's bit rate that may be taken at once
MOST_NAMED = 256  # users with labels of their own, besides those with a quota: 1,000 series
OTHERS = "(others)"  # the label that later ones share. No user's name has brackets
FIGURES = ("bits", "variates", "source_wait_seconds", "quota_wait_seconds")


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
            account = Account(_name(peer, self._config.allow))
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


def _name(peer: Peer, key_names: Mapping[bytes, str]) -> str:
    if peer.key and peer.key in key_names:
        return f"key {printable(key_names[peer.key])}"
    if peer.user.startswith("uid "):
        with contextlib.suppress(KeyError):
            return printable(pwd.getpwuid(int(peer.user.removeprefix("uid "))).pw_name)
    return peer.user
