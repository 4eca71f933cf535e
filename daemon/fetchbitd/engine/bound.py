"""A law bound to the names and options of a call, and the choice of its method."""

import math
from collections.abc import Callable, Hashable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.engine.cache import digest, freeze
from fetchbitd.engine.session import MOST_PREPARED, Limits, Session
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import column_ends, shared_ends
from fetchbitd.methods import verify
from fetchbitd.methods.varying.rows import RowMethod, Rows, Shared
from fetchbitd.pacing import with_pacer
from fetchbitd.plans.plan import Plan
from fetchbitd.pool.calls import MOST_ROWS, Argument, Caller, Prepared
from fetchbitd.pool.table import Array

Params = Mapping[str, Any]  # a call's values, by name

# Numbers of these types are equal only if they are the same number, so they may be keys.
_NUMBERS = frozenset({int, float, bool, np.float64, np.int64})
_are_numbers = _NUMBERS.issuperset


class Bound:
    """All that is the same for calls with these names and options. Sessions share it.

    `names` are those of the parameters that are given, in the law's order, and then "within".
    """

    def __init__(self, law: Law, names: tuple[str, ...], options: dict[str, Any], key: Hashable):
        self.law, self.names, self.options, self.key = law, names, options, digest(key)
        self.method = law.method_for(options, "within" in names)
        self._lists = {"within", *(each.name for each in law.parameters if each.rank)}
        # The single calls that earn a table. Its size counts them as past uses.
        cost, price = self.method and self.method.call_cost, law.table_cost
        self.calls_for_a_table = int(price / cost) if cost and price < math.inf else 0

    def read(self, params: Params, each: Params, size: int) -> tuple[Rows | None, Array | bool]:
        """The rows, if a method can take them, and which have each value within its own range."""
        values: list[Any] = []
        are_valid: Array | bool = True
        if each and not each.keys() <= set(self.names):
            return None, False
        try:
            for parameter in self.law.parameters:
                if parameter.name in each:
                    column, is_valid = parameter.column(each[parameter.name])
                    values.append(column)
                    are_valid = are_valid & is_valid
                else:
                    values.append(parameter.shared(params))
            if "within" in each:
                *ends, is_valid = column_ends(each["within"])
                values += ends
                are_valid = are_valid & is_valid
            elif "within" in self.names:
                values += shared_ends(params["within"])
        except InvalidRequest:
            return None, False
        return Rows(tuple(values), size, are_shared=not each), are_valid

    def choose(self, session: Session, params: Params, count: int, limits: Limits) -> Rows | None:
        """The rows to draw with no table, or None for the law's plan, if all share `params`.

        It depends on the call and on the session's history alone. Rows that differ go with no
        table wherever they can.
        """
        method, most = self.method, limits.weights
        # 1. A named method of the paper's, or options that only a plan meets.
        if not (method and method.serves_shared and count):
            return None
        # 2. A value is not plainly valid, or passes a limit. The plan will say which.
        rows = self.read(params, {}, count)[0]
        if not rows or any(type(x) is Shared and len(x.given) > most for x in rows.values):
            return None
        if count * method.variate_bytes(rows) > limits.reply_bytes:
            return None
        # 3. Going without a table has cost as much as the table would, over all equal calls.
        if self._has_paid(session, method, rows, lambda: self._history_key(params, most)):
            return None
        # 4. The method does not serve these values, or would waste bits on them.
        return rows if method.is_thrifty(rows.values) and np.all(method.serves(rows)) else None

    def _has_paid(
        self, session: Session, method: RowMethod, rows: Rows, key_of: Callable[[], Hashable]
    ) -> bool:
        """Charge the call to the values that the key stands for.

        A table that is dearer than the law's usual one has its excess taken off the charges once,
        so prepared calls need to know only the usual cost. Calls on a table are not charged.
        """
        cost = method.call_cost + method.row_cost * max(rows.size, session.total)
        usual = self.law.table_cost
        if method.call_cost or rows.size > MOST_ROWS:
            if session.charges.get(key := key_of(), 0) >= usual:
                return True
            cost = session.charge(key, cost)
        if cost < usual or (excess := usual * (method.table_factor(rows.values) - 1)) <= 0:
            return cost >= usual
        key = key_of()
        return session.charge((key, "dear"), 1) > 1 or session.charge(key, -excess) >= usual

    def _values(self, params: Params) -> tuple[Any, ...]:
        values = [params[name] for name in self.names]
        if "within" in self.names and type(values[-1]) in (list, tuple):
            values += values.pop()
        return tuple(values)

    def _history_key(self, params: Params, most_entries: int) -> Hashable:
        values = self._values(params)
        is_long = any(type(value) is int and abs(value) >> 64 for value in values)
        if _are_numbers(map(type, values)) and not is_long:
            return self.key, values
        return self.key, digest(tuple(freeze("a parameter", x, most_entries) for x in values))

    def run_prepared(self, session: Session, params: Params, each: Params, size: int | None) -> Any:
        """The variates, or None with no bit spent."""
        if not (session.loan and (call := session.bound.get(self.key))):
            return None
        values = [each[name] if name in each else params[name] for name in self.names]
        for name, value in zip(self.names, values, strict=True):
            if (name in each) != (name not in self._lists and type(value) in (list, np.ndarray)):
                return None  # the kernel would take a list for what it is not
        session.loan.lend(session.at_hand())
        try:
            return with_pacer(lambda: None, call, size, *values)  # no other may take these bytes
        finally:
            session.loan.take_back()

    def prepare(self, session: Session, caller: Caller, params: Params, plan: Plan | None) -> None:
        """Make ready for a call like the one that was just drawn, by `plan` or with no table."""
        method = self.method if self.method and self.method.serves_shared else None
        if verify.IS_ON or not _are_numbers(map(type, self.options.values())):
            return
        if max(len(session.bound), len(session.tables)) >= MOST_PREPARED:
            session.drop_calls()
        keeps_history = method is None or method.call_cost > 0
        if keeps_history and plan and _are_numbers(map(type, values := self._values(params))):
            sampler, for_table = session.in_use(plan, caller)
            # A plan serves these values from now on if it has been paid for, or is the only way.
            is_paid = session.charges.get((self.key, values), 0) >= self.law.table_cost
            if (is_paid or not method) and sampler and (table := sampler.prepare(for_table)):
                session.tables[self.key, values] = table
        arguments = [each.argument(place) for place, each in enumerate(self.law.parameters)]
        if "within" in self.names:
            arguments += [Argument(len(arguments)), Argument(len(arguments) + 1)]
        call = method.prepare(session, caller, arguments) if method else None
        call = call and self._with_defaults(call)
        if keeps_history:
            call = self._with_history(session, call)
        if call:
            session.bound[self.key] = call = _with_ends(call) if "within" in self.names else call
            name = (self.law.name, *self.names, *self.options)
            session.calls[name] = _with_options(call, len(self.names), *self.options.values())

    def _with_defaults(self, call: Prepared) -> Prepared | None:
        missing = [each for each in self.law.parameters if each.name not in self.names]
        try:
            defaults = tuple(each.shared({}) for each in missing)
        except InvalidRequest:
            return None
        # The names of what the call is given, and then of the defaults, and of what it takes.
        ends = ["within", "its upper end"] if "within" in self.names else []
        given = ["the size", *self.names, *ends[1:], *(each.name for each in missing)]
        taken = ["the size", *(each.name for each in self.law.parameters), *ends]
        in_order = itemgetter(*map(given.index, taken))
        return (lambda *values: call(*in_order(values + defaults))) if missing else call

    def _with_history(self, session: Session, call: Prepared | None) -> Prepared:
        """Step 3 of `choose`, for prepared calls. Each is charged only if it succeeds."""
        token, price, method = self.key, self.law.table_cost, self.method
        tables, charges = session.tables, session.charges
        call_cost, row_cost = (method.call_cost, method.row_cost) if method else (0, 0)

        def chosen(size: Any, *values: Any) -> Any:
            if not _are_numbers(map(type, values)):
                return call and call(size, *values)  # rows that differ have no history
            if table := tables.get(key := (token, values)):
                return None if 0 in values and any(map(_is_minus_zero, values)) else table(size)
            if call is None or not (size is None or type(size) is int):
                return None
            cost = call_cost + row_cost * (size or 1)
            if charges.get(key, 0) + cost >= price or (result := call(size, *values)) is None:
                return None
            session.charge(key, cost)
            return result

        return chosen


def _is_minus_zero(value: float) -> bool:
    """It finds the table of 0, but NumPy may refuse it."""
    return value == 0 and math.copysign(1, value) < 0


def _with_ends(call: Prepared) -> Prepared:
    def split(size: Any, *values: Any) -> Any:
        ends = values[-1]
        if type(ends) in (list, tuple) and len(ends) == 2 and _are_numbers(map(type, ends)):
            return call(size, *values[:-1], *ends) if ends[0] < ends[1] else None
        return None

    return split


def _with_options(call: Prepared, count: int, *options: Any) -> Prepared:
    kinds = [*map(type, options)]

    def checked(size: Any, *values: Any) -> Any:
        given = values[count:]
        are_same = [*map(type, given)] == kinds and given == options
        return call(size, *values[:count]) if are_same else None

    return checked if options else call
