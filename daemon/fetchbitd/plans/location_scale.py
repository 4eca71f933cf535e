"""A law of location and scale whose loc and scale change with every variate."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.trace import Number, where
from fetchbitd.graphs.continuous import ExactDensity
from fetchbitd.graphs.density_bounds import CellBounds
from fetchbitd.graphs.floats import DEFAULT_BITS, DEFAULT_EPS, Accuracy
from fetchbitd.graphs.grid import Grid
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.location_scale import Column, LocationScaleTable
from fetchbitd.methods.partition import MOST_CUTS
from fetchbitd.methods.varying.rows import NO_ROWS, Context, Near, RowMethod, Rows
from fetchbitd.plans.densities import MOST_SLABS
from fetchbitd.plans.plan import Plan, Setup
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared
from fetchbitd.pool.placing import DOMAIN, STEP_BITS, Fineness
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

FINE_STEP = 2.0**-39  # of the usual table: no slab is ever so narrow
# With eps over this share of the scale, that table's pieces would hold too few cells to be thrifty.
COARSE = 2.0**-26
FEWEST_SHARED_BITS = 24  # of precision, likewise
# So is a scale under this share of loc, as the doubles there are few. Rows that are many and alike
# then get a table of their own.
FEW_DOUBLES, MANY_ROWS = 2.0**-30, 2**10

Columns = tuple[Column, Column, Column]
ToColumns = Callable[..., Columns]


def _by_ends(low: Any, high: Any) -> Columns:
    """The scale is high - low, and Knuth's sum gives what its rounding loses."""
    width = high - low
    taken = width - high
    return low, width, (high - (width - taken)) - (low + taken)


# A law with just these parameters only moves and stretches one density, so one table serves it.
COLUMNS: dict[tuple[str, ...], ToColumns] = {
    ("loc", "scale"): lambda loc, scale: (loc, scale, 0.0),
    ("scale",): lambda scale: (0.0, scale, 0.0),
    ("low", "high"): _by_ends,
}


class LocationScale(RowMethod):
    """`columns` gives each row's loc and scale from the law's parameters.

    The density must have no pole and a peak near 0. A flat one is taken to leave out its upper end,
    and only a flat one may have `within`.
    """

    row_cost, call_cost = 0.02, 0
    _rows: Program | None = None

    def __init__(
        self, density: ExactDensity, columns: ToColumns, accuracy: Accuracy, has_ends: bool
    ) -> None:
        assert not any(density.poles)
        self._density, self._columns, self._has_ends = density, columns, has_ends
        (eps, bits), is_default = accuracy, accuracy.is_default
        ratio = float(DEFAULT_EPS) if is_default else 0.0
        relative = 2.0**-DEFAULT_BITS if is_default and density.support.low is not None else 0.0
        self._fineness = Fineness(1.0 if density.is_flat else FINE_STEP, eps, ratio, relative, bits)
        cuts = min(max(bits - 21, 2), MOST_CUTS) if bits else MOST_CUTS  # pieces of many cells
        self._plan = _plan(density, self._fineness.step, cuts)
        self._is_open = density.is_flat and not bits
        self._least_fine_scale = max(0 if density.is_flat else eps / COARSE, 1 / DOMAIN)
        self.serves_shared = not 0 < bits < FEWEST_SHARED_BITS  # their own table is thriftier

    def _values(self, rows: Rows) -> tuple[Any, ...]:
        """A uniform law within a range is uniform on the part that they share, if there is one."""
        if not self._has_ends:
            return rows.values
        low, high, least, most = rows.values
        low, high = np.maximum(low, least), np.minimum(high, most)
        return low, np.where(low < high, high, np.nan)[()]

    def serves(self, rows: Rows) -> Array | bool:
        if any(isinstance(value, Near) for value in rows.values):
            return False
        with np.errstate(all="ignore"):
            loc, scale, _ = self._columns(*self._values(rows))
        least, most, lowest, highest = np.min(scale), np.max(scale), np.min(loc), np.max(loc)
        is_alike = rows.size >= MANY_ROWS and least == most and lowest == highest
        if is_alike and abs(lowest) * FEW_DOUBLES > most:
            return False
        if least >= 1 / DOMAIN and max(most, highest, -lowest) < DOMAIN:
            return True
        is_tiny = (scale < 1 / DOMAIN) & ((scale != 0) | rows.are_shared)
        return np.logical_not(is_tiny) & (scale < DOMAIN) & (np.abs(loc) < DOMAIN)

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        values = self._values(rows)
        given = self._columns(*values)
        columns: Any = [np.ascontiguousarray(x, float) if np.ndim(x) else float(x) for x in given]
        if np.min(columns[1]) >= self._least_fine_scale or not self._fineness.eps:
            out = self._placed(context, rows.size, columns)
        else:  # each quarter of a binade of scales gets a table that suits it
            digits, powers = np.frexp(np.broadcast_to(columns[1], rows.size))
            quarters = 4 * powers + (8 * digits).astype(int)
            kinds = np.where(columns[1] < self._least_fine_scale, quarters, 2**14)
            order, out = kinds.astype(np.int16).argsort(kind="stable"), np.empty(rows.size)
            for places in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
                own = [np.take(x, places) if np.ndim(x) else x for x in columns]
                out[places] = self._placed(context, len(places), own)
        if self._is_open:  # rounding to a double may have reached the upper end
            low, high = values
            if (is_at_end := out >= high).any():
                np.copyto(out, np.nextafter(high, low), where=is_at_end)
        return out, NO_ROWS

    def _placed(self, context: Context, size: int, columns: list[Any]) -> Array:
        plan, fineness, widest = self._plan, self._fineness, float(np.max(columns[1]))
        if fineness.eps and 0 < widest < self._least_fine_scale:
            bits = STEP_BITS if size >= MANY_ROWS and np.min(columns[1]) == widest else 4
            fineness = fineness._replace(step=_step_for(fineness.eps, widest, bits))
            plan = _plan(self._density, fineness.step)
        spread: Any = context.sampler(plan, size)
        out: Array = spread.place_many(context.pool, size, tuple(columns), fineness)
        return out

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        spread, caller = context.in_use(self._plan, caller)
        if spread is None or self._has_ends:
            return None
        self._rows = self._rows or Program.of(self._row, len(arguments))
        details = self._rows.code, spread.table.arrays, self._fineness
        caller = caller._replace(most_rows=min(caller.most_rows, MANY_ROWS - 1))
        return caller.call(Loop.PLACING, False, arguments, *details)

    def _row(self, *values: Number) -> list[Number]:
        """For a prepared call: the columns, with a scale of 0 if it is left, and an upper end."""
        columns: tuple[Any, ...] = self._columns(*values)
        loc, scale, tail = columns
        is_served = (scale >= self._least_fine_scale) & (scale < DOMAIN) & (abs(loc) < DOMAIN)
        end = values[1] if self._density.is_flat else math.inf  # `Generator` leaves it out too
        return [loc, where(is_served, scale, 0), tail, end]


def _step_for(eps: float, scale: float, bits: int) -> float:
    """A step of so many bits, so that a cell needs no dividing at this scale or a smaller one."""
    digits, exponent = math.frexp(min(2 * eps / max(scale, 1 / DOMAIN), 2.0**10) * (1 - 2.0**-8))
    return math.ldexp(math.floor(digits * 2**bits), exponent - bits)


def _plan(density: ExactDensity, step: float, cuts: int = MOST_CUTS) -> Plan:
    def build(setup: Setup) -> LocationScaleTable:
        if density.is_flat:
            return LocationScaleTable(None, setup.depth)
        graph = CellBounds(density, Grid(density.support, mpq(step) / 2))
        table = AhrensTable(graph, setup.slabs, setup.depth, 0, step > FINE_STEP, cuts)
        return LocationScaleTable(table, setup.depth)

    key = f"boxes of {density.key} by {step} in {cuts} cuts"
    return Plan(build, lambda: 0.0, key=key, most_slabs=0 if density.is_flat else MOST_SLABS)
