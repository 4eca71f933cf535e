"""Parameters that differ by variate. Every row is checked before any bit is spent.

The law's method with no table draws the rows that it serves. Of the others, those that share their
values are drawn together, from a table.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.engine.bound import Bound, Params
from fetchbitd.engine.cache import freeze
from fetchbitd.engine.session import Limits, Session
from fetchbitd.methods.varying.rows import Rows
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.plans.plan import Plan
from fetchbitd.pool.table import Array

PlanOf = Callable[[Params], Plan]  # checks a row's parameters, and gives their plan

BLOCK = 2**15  # entries worked on at once: their temporary arrays then stay in the cache
FEWEST_ROWS = 2**12  # in a block, if a row is not longer than this: programs then use all lanes


class Broadcast:
    """One request with `each`."""

    def __init__(
        self, bound: Bound, params: Params, each: Params, size: int, plan_of: PlanOf, limits: Limits
    ) -> None:
        self._bound, self._params, self._each, self._size = bound, params, each, size
        self._plan_of, self._limits = plan_of, limits
        self._totals: Counter[Hashable] = Counter()
        self._values: Array | None = None
        width = max([1, *(column[:1].size for column in each.values() if _is_typed(column))])
        step = max(BLOCK // width, min(FEWEST_ROWS, 16 * BLOCK // width), 1)
        self._method = bound.method if width <= limits.weights else None  # any row's plan says so
        self._parts = [self._screen(block) for block in blocks(size, step)]
        for block, _, _, others in self._parts:
            for place, row, places in self._groups(block, others):
                self._totals[self._plan(place, row).key] += len(places)

    def draw(self, session: Session) -> Array:
        for block, rows, served, others in self._parts:
            checkpoint()
            if self._method and rows:
                values, left = self._method.many(session, rows)
                self._store(block, served, values)
                if len(left):
                    others = np.union1d(others, left if served is None else served[left])
            for place, row, places in self._groups(block, others):
                plan = self._plan(place, row)
                sampler = session.sampler(plan, len(places), self._totals[plan.key])
                self._store(block, places, sampler.many(session.pool, len(places)))
        assert self._values is not None
        return self._values

    def _screen(self, block: slice) -> tuple[slice, Rows | None, Array | None, Array]:
        """The block, the method's rows, their places (None for all), and the other places."""
        size, method = block.stop - block.start, self._method
        each = {name: column[block] for name, column in self._each.items()}
        rows, are_served = self._bound.read(self._params, each, size) if method else (None, False)
        if method and rows:
            self._limits.check_reply(self._size * method.variate_bytes(rows))
            if np.any(are_served):
                serves = method.serves(rows)
                are_served = serves if are_served is True else are_served & serves  # which is slow
        if np.all(are_served):
            return block, rows, None, np.arange(0)
        if not (rows and np.any(are_served)):
            return block, None, None, np.arange(size)
        served, others = np.flatnonzero(are_served), np.flatnonzero(np.logical_not(are_served))
        return block, rows.take(served, len(served)), served, others

    def _groups(self, block: slice, places: Array) -> Iterator[tuple[int, dict[str, Any], Array]]:
        """Each different row in order of first appearance: its place, its values, its places."""
        if not len(places):
            return
        columns = list(self._each.values())
        if all(map(_is_typed, columns)):
            labels = _labels([column[block][places] for column in columns])
        else:
            known: dict[Hashable, int] = {}
            rows = (self._row(block.start + place).items() for place in paced(places.tolist()))
            keys = (tuple(freeze(*entry, self._limits.weights) for entry in row) for row in rows)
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

    def _plan(self, place: int, row: dict[str, Any]) -> Plan:
        try:
            return self._plan_of({**self._params, **row})
        except InvalidRequest as error:
            # Name the entry that caused it, unless all rows have that fault.
            if error.parameter in row and error.kind != "limit":
                raise error.at(error.parameter, place, *error.index) from None
            raise error.at(next(iter(row)), place) if error.kind == "value" else error from None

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


def check_columns(each: Params, size: int | None) -> int:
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
