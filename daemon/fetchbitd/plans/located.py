"""A law of location and scale whose loc and scale change with every variate."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.real import Real
from fetchbitd.exact.trace import Number, where
from fetchbitd.graphs.cells import CellGraph
from fetchbitd.graphs.floats import DOUBLE_PRECISION
from fetchbitd.graphs.grid import Grid
from fetchbitd.graphs.shape import Shape
from fetchbitd.methods.partition import MOST_CUTS
from fetchbitd.methods.slabs import Slabs
from fetchbitd.methods.spreading import Column, Spread
from fetchbitd.methods.varying.rows import NO_ROWS, Context, Near, RowMethod, Rows
from fetchbitd.plans.accuracy import DEFAULT_BITS
from fetchbitd.plans.continuous import DEFAULT_EPS
from fetchbitd.plans.plan import Plan, Setup
from fetchbitd.plans.shaped import MOST_SLABS
from fetchbitd.pool.calls import Argument, Caller, Loop, Prepared
from fetchbitd.pool.placing import DOMAIN, STEP_BITS, Fineness
from fetchbitd.pool.programs import Program
from fetchbitd.pool.table import Array

FINE_STEP = 2.0**-39  # of the usual table: no slab is ever so narrow
# With eps over this share of the scale, that table's pieces would hold too few cells to be thrifty.
COARSE = 2.0**-26
FEWEST_SHARED_BITS = 24  # of precision, likewise

Columns = tuple[Column, Column, Column]


def by_loc_and_scale(loc: Any, scale: Any) -> Columns:
    return loc, scale, 0.0


def by_scale(scale: Any) -> Columns:
    return 0.0, scale, 0.0


def by_ends(low: Any, high: Any) -> Columns:
    """The scale is high - low, and Knuth's sum gives what its rounding loses."""
    width = high - low
    taken = width - high
    return low, width, (high - (width - taken)) - (low + taken)


def _cut(low: Any, high: Any, least: Any, most: Any) -> tuple[Any, Any]:
    """A uniform law within a range is uniform on the part that they share. NaN if that is empty."""
    low, high = np.maximum(low, least), np.minimum(high, most)
    return low, np.where(low < high, high, np.nan)[()]


class _Within(RowMethod):
    """A flat law with `within`."""

    def __init__(self, whole: RowMethod) -> None:
        self._whole = whole

    def serves(self, rows: Rows) -> Array | bool:
        if any(isinstance(value, Near) for value in rows.values):
            return False
        return self._whole.serves(rows._replace(values=_cut(*rows.values)))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        return self._whole.many(context, rows._replace(values=_cut(*rows.values)))


class Located(RowMethod):
    """`columns` gives each row's loc and scale from the law's parameters.

    The shape must have no pole and a peak near 0. A flat one is taken to leave out its upper end.
    """

    row_cost, call_cost = 0.02, 0
    _rows: Program | None = None

    def __init__(
        self, shape: Shape, columns: Callable[..., Columns], eps: float | None, bits: int | None
    ) -> None:
        assert not any(shape.poles)
        self._shape, self._columns, self._eps = shape, columns, eps
        is_default = eps is None and bits is None
        self._fineness = Fineness(
            step=1.0 if shape.is_flat else FINE_STEP,
            eps=eps or 0.0,
            ratio=float(DEFAULT_EPS) if is_default else 0.0,
            relative=2.0**-DEFAULT_BITS if is_default and shape.support.low is not None else 0.0,
            bits=bits or 0,
        )
        cuts = min(max(bits - 21, 2), MOST_CUTS) if bits else MOST_CUTS  # pieces of many cells
        self._plan = _plan(shape, self._fineness.step, cuts)
        self._is_open = shape.is_flat and bits is None
        # Parameters that rows share are left to a table of their own where that is thriftier.
        self._least_shared_scale = max((eps or 0) / COARSE, 1 / DOMAIN)
        if bits and bits < FEWEST_SHARED_BITS:
            self._least_shared_scale = math.inf

    @staticmethod
    def of(
        shape: Shape, columns: Callable[..., Columns], has_ends: bool, **options: Any
    ) -> RowMethod | None:
        eps: Real | None = options["eps"]
        bits = options["precision"]
        if has_ends:
            whole = Located.of(shape, columns, False, **options) if shape.is_flat else None
            return whole and _Within(whole)
        if options["exact"] or options["dim"] or (bits or 0) > DOUBLE_PRECISION:
            return None
        if eps is None:
            return Located(shape, columns, None, bits)
        if bits or abs(eps.log2()) >= math.log2(DOMAIN) - 1:
            return None
        near = Near.of(eps)
        return Located(
            shape, columns, near.mid - 2 * near.radius if isinstance(near, Near) else near, None
        )

    def serves(self, rows: Rows) -> Array | bool:
        if any(isinstance(value, Near) for value in rows.values):
            return False
        with np.errstate(all="ignore"):
            loc, scale, _ = self._columns(*rows.values)
        least = self._least_shared_scale if rows.are_shared else 1 / DOMAIN
        if least <= np.min(scale) and max(np.max(scale), np.max(loc), -np.min(loc)) < DOMAIN:
            return True
        is_tiny = (scale < least) & ((scale != 0) | rows.are_shared)
        return np.logical_not(is_tiny) & (scale < DOMAIN) & (np.abs(loc) < DOMAIN)

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        loc, scale, tail = (
            np.ascontiguousarray(x, float) if np.ndim(x) else float(x)
            for x in self._columns(*rows.values)
        )
        plan, fineness = self._plan, self._fineness
        widest = float(np.max(scale))
        if self._eps and self._eps > COARSE * widest and not self._shape.is_flat:
            fineness = fineness._replace(step=_step_for(self._eps, widest))
            plan = _plan(self._shape, fineness.step)
        spread: Any = context.sampler(plan, rows.size)
        out = spread.place_many(context.pool, rows.size, (loc, scale, tail), fineness)
        if self._is_open:  # rounding to a double may have reached the upper end
            low, high = rows.values
            if (is_at_end := out >= high).any():
                np.copyto(out, np.nextafter(high, low), where=is_at_end)
        return out, NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        spread, caller = context.in_use(self._plan, caller)
        if spread is None:
            return None
        self._rows = self._rows or Program.of(self._row, len(arguments))
        details = self._rows.code, spread.table.arrays, self._fineness
        return caller.call(Loop.PLACING, False, arguments, *details)

    def _row(self, *values: Number) -> list[Number]:
        """For a prepared call: the columns, with a scale of 0 if it is left, and an upper end."""
        loc, scale, tail = self._columns(*values)
        is_served = (scale >= self._least_shared_scale) & (scale < DOMAIN) & (abs(loc) < DOMAIN)
        return [loc, where(is_served, scale, 0), tail, values[1] if self._is_open else math.inf]


def _step_for(eps: float, scale: float) -> float:
    """A step of few bits, such that a cell needs no dividing at this scale or any smaller one."""
    digits, exponent = math.frexp(min(2 * eps / max(scale, 1 / DOMAIN), 2.0**10) * (1 - 2.0**-8))
    return math.ldexp(math.floor(digits * 2**STEP_BITS), exponent - STEP_BITS)


def _plan(shape: Shape, step: float, cuts: int = MOST_CUTS) -> Plan:
    def build(setup: Setup) -> Spread:
        if shape.is_flat:
            return Spread(None, setup.depth)
        graph = CellGraph(shape, Grid(shape.support, mpq(step) / 2))
        return Spread(
            Slabs(graph, setup.slabs, setup.depth, 0, step > FINE_STEP, cuts), setup.depth
        )

    most_slabs = 0 if shape.is_flat else MOST_SLABS
    return Plan(
        build,
        lambda: 0.0,
        key=f"boxes of {shape.key} by {step} in {cuts} cuts",
        most_slabs=most_slabs,
    )
