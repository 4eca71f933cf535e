"""Parameters that differ by variate. Every row is checked before any bit is spent.

The law's method with no table draws the rows that it serves. Of the others, those that share their
values are drawn together, from a table.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest, past_limit
from fetchbitd.engine.cache import freeze
from fetchbitd.engine.session import Session
from fetchbitd.engine.varying import screened_rows
from fetchbitd.laws.law import Law
from fetchbitd.methods.varying.rows import RowMethod, Rows
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.plans.plan import Plan
from fetchbitd.pool.table import Array

BLOCK = 2**15  # entries worked on at once: their temporary arrays then stay in the cache
FEWEST_ROWS = 2**12  # in a block, if a row is not longer than this: programs then use all lanes


class Broadcast:
    """One request with `each`. `plan_of` checks a row's parameters, and gives their plan."""

    def __init__(
        self,
        law: Law,
        params: Mapping[str, Any],
        each: Mapping[str, Any],
        size: int,
        method: RowMethod | None,
        plan_of: Callable[[Mapping[str, Any]], Plan],
        most_entries: int,
        most_bytes: int,
    ) -> None:
        self._law, self._params, self._each, self._size = law, params, each, size
        self._method, self._plan_of, self._most_entries = method, plan_of, most_entries
        self._most_bytes = most_bytes
        self._totals: Counter[Hashable] = Counter()
        self._values: Array | None = None
        width = max(np.size(column[:1]) if _is_typed(column) else 1 for column in each.values())
        step = max(BLOCK // max(width, 1), min(FEWEST_ROWS, 16 * BLOCK // max(width, 1)), 1)
        if width > most_entries:  # any row's plan says so
            self._method = None
        self._parts = [self._screen(block) for block in blocks(size, step)]
        for block, _, others in self._parts:
            for place, row, places in self._groups(block, others):
                self._totals[self._plan(place, row).key] += len(places)

    def draw(self, session: Session) -> Array:
        for block, served, others in self._parts:
            checkpoint()
            if served is not None:
                assert self._method is not None
                rows, places = served
                values, left = self._method.many(session, rows)
                self._store(block, places, values)
                if len(left):
                    others = np.union1d(others, left if places is None else places[left])
            for place, row, places in self._groups(block, others):
                plan = self._plan(place, row)
                sampler = session.sampler(plan, len(places), self._totals[plan.key])
                self._store(block, places, sampler.many(session.pool, len(places)))
        assert self._values is not None
        return self._values

    def _screen(self, block: slice) -> tuple[slice, tuple[Rows, Array | None] | None, Array]:
        """The method's rows with their places (None for all), and the other places."""
        size = block.stop - block.start
        each = {name: column[block] for name, column in self._each.items()}
        found = self._method and screened_rows(self._law, self._params, each, size)
        if not (self._method and found):
            return block, None, np.arange(size)
        rows, are_served = found
        if self._size * self._method.variate_bytes(rows) > self._most_bytes:
            raise too_large_a_reply(self._most_bytes)
        if np.any(are_served):
            serves = self._method.serves(rows)
            are_served = serves if are_served is True else are_served & serves  # which is slow
        if np.all(are_served):
            return block, (rows, None), np.arange(0)
        if not np.any(are_served):
            return block, None, np.arange(size)
        places = np.flatnonzero(are_served)
        others = np.flatnonzero(np.logical_not(are_served))
        return block, (rows.take(places, len(places)), places), others

    def _groups(self, block: slice, places: Array) -> Iterator[tuple[int, dict[str, Any], Array]]:
        """Each different row in order of first appearance: its place, its values, its places."""
        if not len(places):
            return
        columns = list(self._each.values())
        if all(map(_is_typed, columns)):
            labels = _labels([column[block][places] for column in columns])
        else:
            known: dict[Hashable, int] = {}
            keys = (self._key(block.start + place) for place in paced(places.tolist()))
            labels = np.array([known.setdefault(key, len(known)) for key in keys])
        order = labels.argsort(kind="stable")
        starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        stops = np.append(starts[1:], len(order))
        for group in order[starts].argsort().tolist():
            checkpoint()
            members = places[order[starts[group] : stops[group]]]
            first = block.start + int(members[0])
            yield first, self._row(first), members

    def _row(self, place: int) -> dict[str, Any]:
        entries = ((name, column[place]) for name, column in self._each.items())
        return {name: x.item() if isinstance(x, np.generic) else x for name, x in entries}

    def _key(self, place: int) -> Hashable:
        return tuple(freeze(*entry, self._most_entries) for entry in self._row(place).items())

    def _plan(self, place: int, row: dict[str, Any]) -> Plan:
        try:
            return self._plan_of({**self._params, **row})
        except InvalidRequest as error:
            raise _at(place, error, list(row)) from None

    def _store(self, block: slice, places: Array | None, values: Array) -> None:
        if self._values is None:
            if len(values) == self._size and places is None:
                self._values = values
                return
            self._values = np.zeros((self._size, *values.shape[1:]), values.dtype)
        elif values.shape[1:] != self._values.shape[1:]:
            raise InvalidRequest("each must not change the length of a variate")
        self._values = self._values.astype(np.result_type(self._values, values), copy=False)
        self._values[block][slice(None) if places is None else places] = values


def too_large_a_reply(limit: int) -> InvalidRequest:
    return past_limit(f"the reply would pass the limit of {limit} bytes", "reply_bytes")


def check_columns(each: Mapping[str, Any], size: int | None) -> int:
    for name, column in each.items():
        is_column = isinstance(column, list) or (isinstance(column, np.ndarray) and column.ndim)
        if not is_column or len(column) != size:
            raise InvalidRequest(f"each[{name[:40]!r}] must have one value for each variate")
    assert size is not None
    return size


def _is_typed(column: Any) -> bool:
    return isinstance(column, np.ndarray) and not column.dtype.hasobject


def _labels(columns: list[Array]) -> Array:
    """A number for each row, which is the same for rows with the same bytes."""
    lines = [np.ascontiguousarray(x).reshape(len(x), x.size // len(x)) for x in columns]
    joined = np.hstack([np.zeros((len(lines[0]), 1), np.uint8), *(x.view(np.uint8) for x in lines)])
    if len(lines) == 1 and lines[0].shape[1] == 1:  # numbers sort far quicker than bytes
        return np.unique(lines[0].ravel(), return_inverse=True)[1]
    return np.unique(joined.view(f"V{joined.shape[1]}").ravel(), return_inverse=True)[1]


def _at(place: int, error: InvalidRequest, names: list[str]) -> InvalidRequest:
    """`error`, with the entry that caused it, unless all rows have that fault."""
    if error.parameter in names and error.kind != "limit":
        return error.at(error.parameter, place, *error.index)
    return error.at(names[0], place) if error.kind == "value" else error
