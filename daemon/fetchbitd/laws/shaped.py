"""The methods that a built-in continuous law's enclosures allow."""

import math
from collections.abc import Callable

from gmpy2 import mpq

from fetchbitd.continuous.box_muller import BoxMuller
from fetchbitd.continuous.cells import CellGraph
from fetchbitd.continuous.convolution import BinaryDigits
from fetchbitd.continuous.discretization import MOST_REACH, cell_tree
from fetchbitd.continuous.grid import Grid, cells_needed
from fetchbitd.continuous.inverse import Inverse
from fetchbitd.continuous.inversion import Inversion
from fetchbitd.continuous.rejection import BoxRejection
from fetchbitd.continuous.shape import Ends, Shape
from fetchbitd.discrete.ddg import Walks
from fetchbitd.discrete.graph import Graph
from fetchbitd.discrete.partition import Partition
from fetchbitd.discrete.slabs import TABLE_CELLS, Slabs
from fetchbitd.discrete.uniform import Integers
from fetchbitd.exact.interval import tighten
from fetchbitd.exact.real import Real, power_of_two, to_real
from fetchbitd.laws.accuracy import Standard, Way, Ways, size_bits
from fetchbitd.laws.basic import bernoulli_plan
from fetchbitd.laws.discrete import geometric_plan
from fetchbitd.laws.law import Method, Plan, Setup
from fetchbitd.laws.shapes import EXPONENTIAL, NORMAL, RAYLEIGH, UNIFORM
from fetchbitd.laws.trees import constant_plan
from fetchbitd.pool.sampler import Sampler

MOST_SLABS = 2**17  # leaves about 5e-5 of a smooth law in caps, after under a second of set-up
ENTROPY_SLABS = 2**11  # gives a smooth law's entropy to about 1e-5 bits


def slab_way(
    grid: Grid, make_graph: Callable[[], Graph], most_slabs: int = MOST_SLABS, origin: int = 0
) -> Way:
    return Way(
        lambda setup: Slabs(make_graph(), setup.slabs, setup.depth, origin),
        grid.middle + grid.step * origin,
        grid.step,
        lambda: Partition(make_graph(), min(most_slabs, ENTROPY_SLABS)).entropy(),
        min(most_slabs, MOST_SLABS),
    )


def slab_entropy(grid: Grid, graph: Graph, most_slabs: int = ENTROPY_SLABS) -> float:
    """The differential entropy, estimated."""
    return Partition(graph, min(most_slabs, ENTROPY_SLABS)).entropy(False) + grid.step.log2()


def halvings(width: Real, accuracy: mpq) -> int:
    return (cells_needed(width, accuracy) - 1).bit_length()


def rejection_way(ends: Ends, accuracy: mpq, make_graph: Callable[[Grid], Graph]) -> Way:
    assert ends.width
    levels = halvings(ends.width, accuracy)
    cells = Grid(ends, accuracy, 1 << levels)
    return Way(
        lambda _: BoxRejection(make_graph(Grid(ends, accuracy, 1)), [levels]),
        cells.middle,
        cells.step,
    )


def digit_method(recycle: bool) -> Method:
    return Method("auto" if recycle else "knuth-yao", recycle)


def digits_way(
    whole: Callable[[], Plan], chance: Callable[[int], Real], accuracy: mpq, recycle: bool
) -> Way:
    """Binary digit j is 1 with probability `chance(j)`. The value is the cell's middle."""
    places = halvings(Real.of(1), accuracy)

    def plans() -> list[Plan]:
        digits = (bernoulli_plan(digit_method(recycle), chance(j + 1)) for j in range(places))
        return [whole(), *digits]

    def build(setup: Setup) -> Sampler:
        first, *digits = (plan.build(setup._replace(slabs=512)) for plan in plans())
        return BinaryDigits(first, digits)

    def expected() -> float:
        return sum((plan.expected or plan.lower_bound)() or 0 for plan in plans())

    step = Real.of(power_of_two(-places))
    return Way(build, step / 2, step, expected)


def no_whole_part() -> Plan:
    return constant_plan(Method("auto", True), 0)


def _exponential_digits(accuracy: mpq, recycle: bool) -> Way:
    def chance(j: int) -> Real:
        return Real(lambda prec: 1 / (prec(1).ldexp(-j).exp() + 1), ("exponential digit", j))

    def whole() -> Plan:
        return geometric_plan(digit_method(recycle), to_real("1 - 1/e"))

    way = digits_way(whole, chance, accuracy, recycle)
    return way._replace(offset=way.offset - 1)  # the geometric law starts at 1


class Shaped(Standard):
    """`spread` is about the width of the law's bulk, if it may be far under 1."""

    def __init__(
        self, shape: Shape, loc: Real | int = 0, scale: Real | int = 1, spread: Real | None = None
    ) -> None:
        self.shape, self.key, self.support, self.reach = (
            shape,
            shape.key,
            shape.support,
            shape.reach,
        )
        self.loc, self.scale = Real.of(loc), Real.of(scale)
        if spread and (spread * 1024 - 1).sign() == -1:
            self.unit = spread * 1024

    def ways(self, ends: Ends, accuracy: mpq, recycle: bool) -> Ways:
        shape, grid = self.shape, Grid(ends, accuracy)
        reach = self.reach + max(size_bits(*ends), 0)
        ways = {"auto": lambda: self._auto(grid)}

        def inversion() -> Way:
            return Way(lambda _: Inversion(Inverse(shape, ends).span, accuracy, reach))

        def discretization() -> Way:
            return Way(
                lambda _: Walks(cell_tree(Inverse(shape, ends), grid, reach), recycle),
                grid.middle,
                grid.step,
                self._auto(grid).expected if recycle else lambda: None,
            )

        if shape.distribution:
            ways["inversion"] = inversion
            if ends.width:
                ways["bisection"] = inversion  # with both ends finite, the two walks are one
            if reach <= MOST_REACH:
                ways["discretization"] = discretization
        if ends.width and not any(shape.poles_within(ends)):
            ways["rejection"] = lambda: rejection_way(ends, accuracy, lambda g: CellGraph(shape, g))
        if ends.key == self.support.key and shape is NORMAL:
            ways["box-muller"] = lambda: Way(
                lambda _: BoxMuller(Inverse(RAYLEIGH, RAYLEIGH.support).span, accuracy)
            )
        if ends.key == self.support.key and shape is EXPONENTIAL:
            ways["convolution"] = lambda: _exponential_digits(accuracy, recycle)
        return ways

    def _auto(self, grid: Grid) -> Way:
        count = grid.count
        if count and (count == 1 or self.shape is UNIFORM):
            return Way(
                lambda _: Integers(0, count), grid.middle, grid.step, lambda: math.log2(count)
            )
        return slab_way(grid, lambda: CellGraph(self.shape, grid), origin=self._far_peak(grid))

    def _far_peak(self, grid: Grid) -> int:
        """The cell of a peak so far from 0 that a table could not hold the cells around it."""
        low, high = grid.ends
        peak = self.shape.turning or low or high
        if peak and low and (peak - low).sign() == -1:
            peak = low
        if peak and high and (peak - high).sign() == 1:
            peak = high
        cell = int(grid.locate(peak)[0]) if peak else 0
        return cell if abs(cell) > TABLE_CELLS // 2 else 0

    def entropy(self, ends: Ends, accuracy: mpq) -> float:
        if ends.key == self.support.key:
            return float(tighten(self.shape.entropy, 48).lo) / math.log(2)
        grid = Grid(ends, accuracy, ends.width and max(cells_needed(ends.width, accuracy), 2**40))
        return slab_entropy(grid, CellGraph(self.shape, grid))
