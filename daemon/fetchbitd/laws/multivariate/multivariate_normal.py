"""The normal law in several variables: mean + L·z, where L·L' = cov and z is standard normal.

Each z is drawn as a cell from a table, at the cost of that cell's entropy. The cells are as wide as
the accuracy allows, and the product is worked out exactly. A singular covariance has fewer columns
in L, and costs fewer bits. `exact/cholesky.py` says which matrix stands for one that is not valid.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.continuous import LINE, ExactDensity
from fetchbitd.graphs.densities import Density, density
from fetchbitd.graphs.density_bounds import CellBounds
from fetchbitd.graphs.floats import DEFAULT_EPS, DOUBLE_BITS
from fetchbitd.graphs.grid import Grid
from fetchbitd.laws.continuous.normal import normal_density
from fetchbitd.laws.law import Law
from fetchbitd.laws.multivariate._cell_widths import FARTHEST, cell_widths
from fetchbitd.laws.multivariate._covariance import COVARIANCE, Covariance, ScaledMatrix
from fetchbitd.laws.multivariate._new_covariance import NewCovariance
from fetchbitd.laws.options import VECTOR_OPTIONS
from fetchbitd.laws.parameters import one_of, real, vector
from fetchbitd.methods.affine import overflow
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.linear import Linear, Offset, Offsets
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.plans.continuous import coordinate_share, log2_ball, rational_accuracy, value_bytes
from fetchbitd.plans.plan import Method, Plan, Setup, check_size
from fetchbitd.plans.standard import FINEST_BITS, size_bits

MOST_SLABS = 2**15  # of all the tables together
NORMAL_BITS = math.log2(2 * math.pi * math.e) / 2


class _Cells:
    """The factor, each coordinate's accuracy in the factor's units, and each column's width."""

    def __init__(self, scaled: ScaledMatrix, accuracy: mpq, is_relative: bool) -> None:
        self.factor, self.exponent = scaled
        self.accuracies = []
        for row in self.factor.rows:
            checkpoint()
            deviation = math.isqrt(row @ row) if len(row) else 0
            unit = deviation if is_relative else power_of_two(-self.exponent)
            self.accuracies.append(max(int(accuracy * unit), 1) if deviation else 0)
        self.widths = cell_widths(self.factor, self.accuracies)

    def sampler(self, setup: Setup) -> Linear:
        columns = defaultdict(list)
        for column, width in enumerate(self.widths):
            columns[width].append(column)
        sources = [
            (_table(width, setup.slabs * len(own) // len(self.widths), setup.depth), own)
            for width, own in columns.items()
        ]
        limits = [int(FARTHEST / width) for width in self.widths]

        # Each row is rounded to a unit so small that all the cells together miss 2^-12 of its eps.
        fine = max((int(width.denominator).bit_length() for width in self.widths), default=0)
        multiples = np.array([int(width * (1 << fine)) for width in self.widths], object)
        matrix, exponents = np.empty(self.factor.rows.shape, object), []
        spare = sum(limits).bit_length() + 13
        for place, accuracy in enumerate(self.accuracies):
            checkpoint()
            shift = max(accuracy.bit_length() - spare + fine, 0)
            matrix[place] = (self.factor.rows[place] * multiples) >> shift
            exponents.append(self.exponent + shift - fine)
        return Linear(matrix, exponents, sources, limits)

    def lower_bound(self, share: float, norm: Real | None) -> float:
        """That of the pivots' coordinates alone, as far as they are wider than their accuracy."""
        total = best = 0.0
        for column, row in enumerate(paced(self.factor.pivots)):
            ratio = math.log2(self.factor.rows[row, column]) - math.log2(self.accuracies[row])
            total += NORMAL_BITS + ratio + share
            best = max(best, total - log2_ball(column + 1, norm))
        return best

    def expected(self) -> float:
        return sum(map(_cell_entropy, paced(self.widths)))


@density
def _normal_about(centre: Real) -> Density:
    return replace(normal_density(), centre=centre, mode=lambda: centre, distribution=None)


def _table(width: mpq, slabs: int, depth: int) -> AhrensTable:
    """Cell k holds the z within width / 2 of k·width. A very wide cell 0 then costs nothing."""
    shape = ExactDensity.of(_normal_about(Real.of(width / 2)))
    return AhrensTable(CellBounds(shape, Grid(LINE, width / 2)), max(slabs, 32), depth)


def _cell_entropy(width: mpq) -> float:
    if width < mpq(1, 8):
        return NORMAL_BITS - Real.of(width).log2()
    edges = [math.erf((k + 0.5) * float(width) / math.sqrt(2)) / 2 for k in range(-65, 65)]
    return -sum(mass * math.log2(mass) for mass in np.diff(edges).tolist() if mass > 0)


def _multivariate_normal(
    method: Method,
    mean: list[Real],
    cov: Covariance,
    check_valid: str,
    tol: Real,
    eps: Real | None,
    exact: bool,
    norm: Real | None,
) -> Plan:
    method.choose({"auto": None})
    size = len(mean)
    if len(cov) != size:
        raise InvalidRequest("mean and cov must have the same length")
    share = coordinate_share(size, norm)
    if eps is None:  # a share of each coordinate's own standard deviation
        accuracy = rational_accuracy(share * DEFAULT_EPS, True)
        finest = ceil_log2(accuracy) - 1 + cov.bottom
    else:
        unit = power_of_two(cov.top)
        accuracy = rational_accuracy(eps * share / unit, True) * unit
        finest = ceil_log2(accuracy) - 1
    if cov.top - finest > FINEST_BITS + 64:
        raise InvalidRequest(f"the variances differ by more than the limit of 4^{FINEST_BITS}")
    largest = max(size_bits(*mean), cov.top + 4)
    check_size(largest, "mean and cov")
    if largest > DOUBLE_BITS and not exact:
        raise overflow()
    checked_tol = tol if check_valid == "raise" else None

    def cells() -> _Cells:
        return _Cells(cov.factor(finest, checked_tol), accuracy, eps is None)

    @cache
    def costs() -> tuple[float, float]:
        found = cells()
        return found.lower_bound(share.log2(), norm), found.expected()

    bits = 2 * max(cov.top - finest, 0) + max(-cov.top, 0) + 64 if exact else None
    offsets = Offsets(mean)
    return Plan(
        lambda setup: cells().sampler(setup),
        lambda: costs()[0],
        lambda: max(costs()),
        key=(
            "multivariate_normal",
            cov.key,
            accuracy,
            eps is None,
            check_valid == "raise" and tol.key,
        ),
        finish=lambda sampler: Offset(sampler, offsets, exact),
        most_slabs=MOST_SLABS,
        draws_each=size,
        variate_bytes=sum(value_bytes(bits, largest, number) for number in paced(mean)),
        nbytes=4096 + 1024 * size + cov.nbytes,
    )


LAW = Law(
    "multivariate_normal",
    "continuous",
    "a vector of correlated normals; density ∝ exp(-(x - mean)' cov^-1 (x - mean) / 2)",
    (
        vector("mean", real("a coordinate")),
        COVARIANCE,
        one_of("check_valid", "warn", "raise", "ignore"),
        real("tol", 1e-8, least=0),
    ),
    _multivariate_normal,
    options=VECTOR_OPTIONS,
    scale="each coordinate's standard deviation",
    varying=lambda _, **options: NewCovariance() if {*options.values()} <= {None, False} else None,
)
