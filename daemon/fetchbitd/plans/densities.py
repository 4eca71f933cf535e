"""The methods that a built-in continuous law's enclosures allow."""

import math
import sys
from collections.abc import Callable
from functools import partial

from gmpy2 import mpq

from fetchbitd.exact.interval import Interval, precision, tighten
from fetchbitd.exact.real import Real
from fetchbitd.graphs.bounds import Bounds
from fetchbitd.graphs.continuous import Ends, ExactDensity, Pole, Scaled
from fetchbitd.graphs.density_bounds import BuiltInCurve, CellBounds
from fetchbitd.graphs.floating import FloatingBounds
from fetchbitd.graphs.floats import DOUBLE_BITS, DOUBLE_FINEST, DOUBLE_PRECISION, Floats, Rounding
from fetchbitd.graphs.grid import Grid, cells_needed
from fetchbitd.graphs.inverse import Inverse
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.fallback import pick_cell
from fetchbitd.methods.inversion import Inversion
from fetchbitd.methods.partition import Partition
from fetchbitd.methods.rejection import Quadtree
from fetchbitd.methods.trees import MOST_REACH, Walks, cell_tree
from fetchbitd.methods.uniform import Integers
from fetchbitd.plans.standard import Standard, Way, Ways, size_bits

MOST_SLABS = 2**17  # leaves about 5e-5 of a smooth law in caps, after under a second of set-up
ENTROPY_SLABS = 2**11  # gives a smooth law's entropy to about 1e-5 bits


def slab_way(
    grid: Grid | None, make: Callable[[], Bounds], slabs: int = MOST_SLABS, peak: Real | None = None
) -> Way:
    """With no grid, the graph that `make` gives is one of floating cells.

    If a table could not hold the cells around a peak far from 0, they are counted from there.
    """
    cell = int(grid.locate(peak)[0]) if grid and peak is not None else 0
    origin = cell if abs(cell) > Bounds.table_cells // 2 else 0
    way = Way(
        lambda setup: AhrensTable(make(), setup.slabs, setup.depth, origin),
        expected=lambda: slab_entropy(None, make(), slabs),
        most_slabs=min(slabs, MOST_SLABS),
        gives_cells=not grid,
    )
    return way._replace(offset=grid.middle + grid.step * origin, step=grid.step) if grid else way


def slab_entropy(grid: Grid | None, graph: Bounds, most_slabs: int = ENTROPY_SLABS) -> float:
    """An estimate: of the differential entropy over a grid, or else of the cells' own."""
    partition = Partition(graph, min(most_slabs, ENTROPY_SLABS))
    return partition.entropy(False) + grid.step.log2() if grid else partition.entropy()


def halvings(width: Real, accuracy: mpq) -> int:
    return (cells_needed(width, accuracy) - 1).bit_length()


def rejection_way(ends: Ends, accuracy: mpq, make_graph: Callable[[Grid], Bounds]) -> Way:
    assert ends.width is not None
    levels = halvings(ends.width, accuracy)
    cells = Grid(ends, accuracy, 1 << levels)
    return Way(
        lambda _: Quadtree(
            make_graph(Grid(ends, accuracy, 1)),
            lambda pool, at, level: pick_cell(pool, at, levels - level),
        ),
        cells.middle,
        cells.step,
    )


class DensityLaw(Standard):
    """A built-in law with exact parameters."""

    def __init__(self, law: Scaled) -> None:
        self.density = density = ExactDensity.of(law.density)
        self.key, self.support, self.tail_bits = density.key, density.support, density.tail_bits
        self.loc, self.scale, self.unit = map(Real.of, (law.loc, law.scale, law.unit))
        self.is_open, self._ends, self._special = law.is_open, law.ends, law.special

    def placed_support(self) -> Ends:
        return Ends.of(*self._ends) if self._ends else super().placed_support()

    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        density, tail_bits = self.density, self.tail_bits + max(size_bits(*ends), 0)
        ways: dict[str, Callable[[], Way]] = {"auto": lambda: self._auto(ends, accuracy)}
        inversion = Way(lambda _: Inversion(Inverse(density, ends).span, accuracy, tail_bits))

        def discretization() -> Way:
            grid = Grid(ends, accuracy)
            return Way(
                lambda _: Walks(cell_tree(Inverse(density, ends), grid, tail_bits), recycle),
                grid.middle,
                grid.step,
                self._auto(ends, accuracy).expected if recycle else lambda: None,
            )

        if density.distribution:
            ways["inversion"] = lambda: inversion
            if ends.width is not None:
                ways["bisection"] = ways[
                    "inversion"
                ]  # with both ends finite, the two walks are one
        if isinstance(accuracy, Rounding):
            return ways
        if density.distribution and tail_bits <= MOST_REACH:
            ways["discretization"] = discretization
        if ends.width is not None and not any(density.poles_within(ends)):
            ways["rejection"] = lambda: rejection_way(ends, accuracy, partial(CellBounds, density))
        if ends.key == self.support.key:
            ways |= {name: partial(way, accuracy, recycle) for name, way in self._special.items()}
        return ways

    def _floating(self, ends: Ends, rounding: Rounding) -> Bounds:
        curve = BuiltInCurve(self.density, ends, rounding)
        return FloatingBounds(curve, rounding.floats, rounding.tail_bits)

    def poles_within(self, ends: Ends) -> tuple[Pole | None, Pole | None]:
        return self.density.poles_within(ends)

    def usual_size(self, ends: Ends) -> float:
        """A far end of `within` says little, so this goes by the peak and the tails."""
        peak, usual = size_bits(self._peak(ends)), self.tail_bits / 8
        if self.density.distribution and usual > 1:
            usual = max(usual, self.density.distribution.isf(precision(64)(2**-8)).magnitude)
        return min(max(usual, peak), math.inf if ends.width is None else size_bits(*ends))

    def overflow_chance(self, ends: Ends) -> float:
        """The area of the tails' envelopes past the largest double, over that of some squeezes."""
        floats = Floats(DOUBLE_PRECISION, DOUBLE_FINEST)
        curve = BuiltInCurve(self.density, ends, Rounding(floats, self.loc, self.scale, 0, True))
        largest, prec = mpq(sys.float_info.max), precision(64)
        beyond = prec(0)
        for side, end, own in zip((-1, 1), curve.ends, self.support, strict=True):
            if end is not None and (end * side - largest).sign() == -1:
                continue
            if own is not None or curve.tail_start >= DOUBLE_BITS - 1:
                return 1.0
            height, ratio = curve.bound_tail(side * largest, {})
            if ratio >= 0.5:
                return 1.0
            rest = 1 - Interval(ratio, ratio, prec).ldexp(1)
            beyond += Interval(height, height, prec) * prec(largest) / rest
        mass = Partition(FloatingBounds(curve, floats, DOUBLE_BITS), 0).squeeze_area
        return float(prec.up.div(beyond.hi, mass))

    def _auto(self, ends: Ends, accuracy: mpq | Rounding) -> Way:
        if isinstance(accuracy, Rounding):
            return slab_way(None, lambda: self._floating(ends, accuracy))
        count = (grid := Grid(ends, accuracy)).count
        if count and (count == 1 or self.density.is_flat):
            entropy = partial(math.log2, count)
            return Way(lambda _: Integers(0, count), grid.middle, grid.step, entropy)
        return slab_way(grid, lambda: CellBounds(self.density, grid), peak=self._peak(ends))

    def _peak(self, ends: Ends) -> Real | None:
        low, high = ends
        peak = next((x for x in (self.density.mode, low, high) if x is not None), None)
        peak = peak if peak is None or low is None else peak.max(low)
        return peak if peak is None or high is None else peak.min(high)

    def entropy(self, ends: Ends, accuracy: mpq | Rounding) -> float:
        if isinstance(accuracy, Rounding):
            return slab_entropy(None, self._floating(ends, accuracy))
        if self.density.entropy and ends.key == self.support.key:
            return float(tighten(self.density.entropy, 48).lo) / math.log(2)
        cells = None if ends.width is None else max(cells_needed(ends.width, accuracy), 2**40)
        grid = Grid(ends, accuracy, cells)
        return slab_entropy(grid, CellBounds(self.density, grid))
