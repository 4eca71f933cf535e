"""One client's pool, its prepared calls, and its history, on which the choice of method rests."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fetchbit.errors import past_limit
from fetchbitd.plans.plan import Plan
from fetchbitd.pool import loops
from fetchbitd.pool.calls import Caller, Loan, Prepared, counter
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

FEWEST_SLABS = 32  # about two milliseconds of set-up
MOST_COUNTED = 512  # tables, and sets of parameters, whose use a session remembers: 100 kB each
MOST_PREPARED = 256  # calls, of about 2 kB each

# Gives a plan's sampler for a depth and a number of slabs. With False, only if it is at hand.
Build = Callable[[Plan, int, int, bool], Any]


@dataclass(frozen=True)
class Limits:
    weights: int = 4_000_000  # entries of one list: 32 MB as doubles
    reply_bytes: int = 128 * 2**20  # clients split their calls far below it
    setup_seconds: float = 20.0  # the largest built-in table takes about five
    cache_bytes: int = 128 * 2**20  # a dozen of the largest slab tables

    def check_reply(self, size: int) -> None:
        if size > self.reply_bytes:
            reason = f"the reply would pass the limit of {self.reply_bytes} bytes"
            raise past_limit(reason, "reply_bytes")


class Session:
    """The counts are the session's own, so that its variates do not depend on other clients.

    Prepared calls only save time, so they may be dropped at any moment. `calls` has them by the
    law's name and the names given, `bound` by their `Bound`, and `tables` by values too.
    """

    def __init__(self, pool: Pool, build: Build, at_hand: Callable[[], memoryview] | None) -> None:
        """A caller in this process gives `at_hand`, which peeks and never waits."""
        self.pool, self._build = pool, build
        self.is_local, self.at_hand = at_hand is not None, at_hand or partial(loops.peek, pool)
        self.loan = Loan(pool) if loops.KERNEL == "c" and pool.compiled else None
        self.total = 0  # the size of the call that is being served, over all its parts
        self._is_drawing = False  # True from a draw's first bit until it has succeeded
        self.calls: dict[tuple[str, ...], Prepared] = {}
        self.bound: dict[Hashable, Prepared] = {}
        self.tables: dict[Hashable, Prepared] = {}
        self.charges: dict[Hashable, float] = {}
        self._uses: dict[Hashable, Array] = {}

    def begin(self) -> None:
        """Make the pool ready for Python."""
        if self.loan:
            self.loan.take_back()
        if self._is_drawing:  # a draw failed, so the state may depend on what was not returned
            self.pool.reset()
            self._is_drawing = False

    def drawn(self, draw: Callable[..., Any], *arguments: object) -> Any:
        self._is_drawing = True
        result = draw(*arguments)
        self._is_drawing = False
        return result

    def drop_calls(self) -> None:
        for prepared in (self.calls, self.bound, self.tables):
            prepared.clear()

    def sampler(self, plan: Plan, count: int, total: int | None = None, past: int = 0) -> Sampler:
        """A plan's sampler, for `count` more variates of `total`, after `past` of them at least."""
        uses = 0
        if plan.most_slabs:
            if (used := self._uses.get(plan.key)) is None:
                if len(self._uses) >= MOST_COUNTED:
                    self.drop_calls()
                    _keep_most_used(self._uses, lambda used: used.item())
                used = self._uses[plan.key] = counter()
            used[0] = uses = min(max(used.item(), past) + count * plan.draws_each, 2**62)
            uses = max(uses, (self.total if total is None else total) * plan.draws_each)
        sampler: Sampler = self._build(plan, self.pool.depth, _slabs(plan, uses), True)
        return sampler

    def in_use(self, plan: Plan, caller: Caller) -> tuple[Any, Caller]:
        """A plan's present sampler, if it is at hand, and a caller that stops when it grows."""
        uses = 0
        if plan.most_slabs:
            if (used := self._uses.get(plan.key)) is None or plan.draws_each != 1:
                return None, caller
            uses, caller = used.item(), caller._replace(uses=used)
            if _slabs(plan, uses) < plan.most_slabs:
                caller = caller._replace(most_uses=8 << (uses.bit_length() // 4 * 4))
        return self._build(plan, self.pool.depth, _slabs(plan, uses), False), caller

    def charge(self, key: Hashable, cost: float) -> float:
        """Add to what has been spent on the values that `key` stands for, and give the sum."""
        charges = self.charges
        if len(charges) >= MOST_COUNTED and key not in charges:
            self.tables.clear()
            _keep_most_used(charges, float)
        charges[key] = spent = charges.get(key, 0) + cost
        return spent


def _keep_most_used(counts: dict[Hashable, Any], size: Callable[[Any], float]) -> None:
    kept = sorted(counts.copy().items(), key=lambda entry: -size(entry[1]))
    counts.clear()
    counts.update(kept[: MOST_COUNTED // 4])


def _slabs(plan: Plan, uses: int) -> int:
    """Sixteen times the variates earn four times the slabs, so set-up and waste both stay small."""
    return min(FEWEST_SLABS << (2 * (uses.bit_length() // 4)), plan.most_slabs)
