"""A request in, variates out. No sockets, and no clock in any draw."""

import weakref
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.engine.bound import Bound, Params
from fetchbitd.engine.broadcast import Broadcast, check_columns
from fetchbitd.engine.cache import Cache, by_value, digest, footprint, freeze
from fetchbitd.engine.session import Limits, Session
from fetchbitd.laws import find_law
from fetchbitd.pacing import within_time
from fetchbitd.plans.plan import Plan, Setup
from fetchbitd.pool.calls import MOST_ROWS, Caller, counter
from fetchbitd.pool.loops import KERNEL
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Feed, Pool, Tally
from fetchbitd.pool.table import Array

__all__ = ["Engine", "Limits", "Session"]


class Engine:
    kernel = KERNEL

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._cache = Cache(self._drop_calls)
        self._tally = Tally()
        self._variates: dict[str, Array] = defaultdict(counter)
        self._sessions: weakref.WeakSet[Session] = weakref.WeakSet()

    def session(self, feed: Feed, at_hand: Callable[[], memoryview] | None = None) -> Session:
        self._sessions.add(session := Session(Pool(feed, self._tally), self._sampler, at_hand))
        return session

    def _drop_calls(self) -> None:
        """Prepared calls must not keep alive the tables that leave the cache."""
        for session in self._sessions:
            session.drop_calls()

    def draw(
        self,
        session: Session,
        law: str,
        params: Params,
        size: int | None,
        *,
        total: int | None = None,
        each: Params | None = None,
    ) -> Any:
        """One variate if `size` is None, else an array of them.

        `total` is the size of the whole call, if this request is a part of one. `each` holds an
        array or a list for each parameter that differs by variate.
        """
        each = each or {}
        if each and not check_columns(each, size):
            return np.empty(0, float if find_law(law).scale else np.int64)
        bound, count = self._bind(law, params, each), 1 if size is None else size
        session.begin()
        session.total = max(total or 0, size or 0)
        # Over the wire, an array's type must not depend on whether a prepared call served it.
        is_small = session.total <= MOST_ROWS and not total and (session.is_local or size is None)
        if is_small and (result := bound.run_prepared(session, params, each, size)) is not None:
            return result
        result = plan = None
        if each:
            result = session.drawn(self._broadcast(bound, params, count, each).draw, session)
        elif bound.method and (rows := bound.choose(session, params, count, self.limits)):
            result = session.drawn(bound.method.shared, session, rows, size is None)
        if result is None:
            plan = self._plan_within_limits(law, count, params)
            sampler = session.sampler(plan, count, past=bound.calls_for_a_table)
            draw = sampler.one if size is None else partial(sampler.many, count=size)
            result = session.drawn(draw, session.pool)
        self._variates[law] += count
        if is_small and session.loan:
            most = min(MOST_ROWS, self.limits.weights, self.limits.reply_bytes // 8)
            caller = Caller(session.loan, session.is_local, most, self._variates[law], counter())
            bound.prepare(session, caller, params, plan)
        return result

    def check(self, law: str, params: Params, size: int | None, each: Params | None) -> None:
        """Raise what `draw` would raise for these parameters, and spend no bit."""
        if not each:
            self._plan_within_limits(law, 1 if size is None else size, params)
        elif count := check_columns(each, size):
            self._broadcast(self._bind(law, params, each), params, count, each)

    def cost(self, law: str, params: Params, rate: float | None) -> dict[str, Any]:
        """Bits a variate, and variates a second from a source of `rate` bits a second."""
        plan = self._plan(law, params)

        def both() -> tuple[float, float | None]:
            least = max(plan.lower_bound(), 0.0)
            return least, plan.expected() if plan.expected else least

        lower_bound, expected = within_time(self.limits.setup_seconds, both)
        bits = {"lower_bound": lower_bound, "expected": expected}
        speed = rate / expected if rate and expected else None
        return {**bits, "method": plan.method, "variates_per_second": speed}

    def counters(self) -> dict[str, Any]:
        variates = {law: count.item() for law, count in self._variates.copy().items()}
        return {
            "bits_used": self._tally.bits_used,
            "bits_recycled": self._tally.bits_recycled,
            "variates": sum(variates.values()),
            "kernel": self.kernel,
            "variates_by_law": variates,
            "cache_bytes": self._cache.nbytes,
        }

    def _key(self, law: str, params: Params) -> tuple[Any, ...]:
        most = self.limits.weights
        return (law, *[(name, freeze(name, value, most)) for name, value in params.items()])

    def _plan(self, law: str, params: Params) -> Plan:
        key = self._key(law, params)
        plan: Plan | None = self._cache.get(key)
        if plan is None:
            plan = within_time(self.limits.setup_seconds, find_law(law).plan_for, params)
            # Equal values share a prepared call, so they must share a count of uses too.
            plan.key = digest(plan.key or (law, *sorted(map(by_value, key[1:]))))
            plan.nbytes += sum(map(footprint, params.values()))
            self._cache.put(key, plan, plan.nbytes, self.limits.cache_bytes)
        return plan

    def _plan_within_limits(self, law: str, count: int, params: Params) -> Plan:
        plan = self._plan(law, params)
        if (most := plan.most_variates) is not None and count > most:
            if not most:
                raise InvalidRequest("a is empty, so no item can be drawn")
            raise InvalidRequest(f"size asks for {count}, but only {most} items can be drawn")
        self.limits.check_reply(count * max(plan.variate_bytes, 1))
        return plan

    def _sampler(self, plan: Plan, depth: int, slabs: int, may_build: bool) -> Sampler | None:
        key = (depth, slabs, plan.key)
        sampler: Sampler | None = self._cache.get(key)
        if sampler is None and may_build:
            sampler = within_time(self.limits.setup_seconds, plan.build, Setup(depth, slabs))
            self._cache.put(key, sampler, sampler.nbytes + plan.nbytes, self.limits.cache_bytes)
        return plan.finish(sampler) if sampler and plan.finish else sampler

    def _bind(self, name: str, params: Params, each: Params) -> Bound:
        law = find_law(name)
        names = tuple(p.name for p in law.parameters if p.name in params or p.name in each)
        if "within" in each or params.get("within") is not None:
            names += ("within",)
        options = {name: value for name, value in params.items() if name not in names}
        key = (names, self._key(name, options))
        bound: Bound | None = self._cache.get(key)
        if bound is None:
            bound = Bound(law, names, options, key)
            nbytes = 4096 + sum(map(footprint, options.values()))
            self._cache.put(key, bound, nbytes, self.limits.cache_bytes)
        return bound

    def _broadcast(self, bound: Bound, params: Params, size: int, each: Params) -> Broadcast:
        plan_of = partial(self._plan_within_limits, bound.law.name, size)
        return Broadcast(bound, params, each, size, plan_of, self.limits)
