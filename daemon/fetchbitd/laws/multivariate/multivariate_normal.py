"""The normal law in several variables: mean + L·z, where L·L' = cov and z is standard normal.

Each z is drawn as a cell from a table, at the cost of that cell's entropy. The cells are as wide as
the accuracy allows, and the product is worked out exactly. A singular covariance has fewer columns
in L, and costs fewer bits. `_covariance.py` says which matrix stands for one that is not valid.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from operator import mul, truediv
from typing import Any, NamedTuple, cast

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbit.float_mode import has_usual_float_mode
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.floats import DEFAULT_EPS, DOUBLE_BITS
from fetchbitd.laws.kinds import STATED, planned_law
from fetchbitd.laws.multivariate._cells import Cells, Linear, cell_entropy
from fetchbitd.laws.multivariate._covariance import COVARIANCE, Covariance, as_doubles
from fetchbitd.laws.options import VECTOR_OPTIONS
from fetchbitd.laws.parameters import one_of, real, vector
from fetchbitd.methods.affine import overflow
from fetchbitd.methods.varying.rows import NO_ROWS, Context, RowMethod, Rows, Shared
from fetchbitd.methods.varying.weights import as_matrix
from fetchbitd.methods.vectors import Vectors
from fetchbitd.pacing import paced
from fetchbitd.plans.continuous import coordinate_share, rational_accuracy, value_bytes
from fetchbitd.plans.plan import Plan, check_size
from fetchbitd.plans.standard import FINEST_BITS, size_bits
from fetchbitd.pool.calls import Argument, Caller, Prepared
from fetchbitd.pool.store import stuck_source
from fetchbitd.pool.table import Array

MOST_SLABS = 2**15  # of all the tables together
EPS = 2.0**-40 * 31 / 32
LONGEST = 40  # its factor takes about a millisecond
FARTHEST_LENGTH = 32  # |z| passes this with a chance under 2^-400
LEAST_COLUMN = 2.0**-12  # of the factor, in deviations. A smaller one would waste bits here.
LARGEST = 2.0**400  # a mean or an entry, or one over a variance: no product then leaves range


@planned_law(
    "continuous",
    vector("mean", real("a coordinate")),
    COVARIANCE,
    one_of("check_valid", "warn", "raise", "ignore"),
    real("tol", 1e-8, least=0),
    options=VECTOR_OPTIONS,
    scale="each coordinate's standard deviation",
    varying=lambda _, **options: NewCovariance() if {*options.values()} <= {None, False} else None,
)
def _multivariate_normal(
    mean: list[Real],
    cov: Covariance,
    check_valid: str,
    tol: Real,
    eps: Real | None,
    exact: bool,
    norm: Real | None,
) -> Plan:
    """a vector of correlated normals; density ∝ exp(-(x - mean)' cov^-1 (x - mean) / 2)"""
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
    is_checked = check_valid == "raise"

    def cells() -> Cells:
        return Cells(cov.factor(finest, tol if is_checked else None), accuracy, eps is None)

    @cache
    def costs() -> tuple[float, float]:
        found = cells()
        return found.lower_bound(share.log2(), norm), sum(map(cell_entropy, paced(found.widths)))

    bits = 2 * max(cov.top - finest, 0) + max(-cov.top, 0) + 64 if exact else None
    nbytes = sum(value_bytes(bits, largest, number) for number in paced(mean))  # or too precise
    offsets = [number.bounds(max(-finest, 0) + 64)[0] for number in paced(mean)]
    return Plan(
        lambda setup: Linear(cells(), setup),
        lambda: costs()[0],
        lambda: max(costs()),
        key=("multivariate_normal", cov.key, accuracy, eps is None, is_checked and tol.key),
        finish=lambda linear: Vectors(partial(cast(Linear, linear).plus, offsets, exact)),
        most_slabs=MOST_SLABS,
        draws_each=size,
        variate_bytes=nbytes,
        nbytes=4096 + 1024 * size + cov.nbytes,
    )


class _Mixing(NamedTuple):
    matrix: list[list[float]]  # A
    scales: list[float]

    def __call__(self, mean: Sequence[float], y: Sequence[float]) -> list[float]:
        if math.hypot(*map(truediv, y, self.scales)) > FARTHEST_LENGTH - 1:
            raise stuck_source()
        pairs = zip(mean, self.matrix, strict=True)
        return [math.fsum([centre, *map(mul, row, y)]) for centre, row in pairs]


@lru_cache(16)
def _mixing(doubles: bytes, size: int) -> _Mixing | None:
    matrix = np.frombuffer(doubles).reshape(size, size)
    if not 1 / LARGEST < matrix.diagonal().min() <= abs(matrix).max() < LARGEST:
        return None
    cov, roots = Covariance(matrix), np.sqrt(matrix.diagonal())
    factor = cov.factor(cov.bottom - 41, None)
    is_symmetric = (abs(matrix - matrix.T) <= 2.0**-40 * np.outer(roots, roots)).all()
    # With a pivot in each row, nothing was cut down. So the matrix is valid, for any usual `tol`.
    if not is_symmetric or len(factor.pivots) < size:
        return None
    deviations = factor.deviations()
    ratios = [[x / s for x in row] for row, s in zip(factor.rows, deviations, strict=True)]
    # A column's scale is its largest entry, times what it takes to keep every row's sum small.
    largest = [max(map(abs, column)) for column in zip(*ratios, strict=True)]
    if min(largest) < LEAST_COLUMN:
        return None
    load = max([math.fsum(map(truediv, map(abs, row), largest)) for row in ratios])
    scales, unit = [entry * load for entry in largest], 1 << -factor.exponent
    pairs = zip(ratios, (s / unit for s in deviations), strict=True)
    return _Mixing([[x * s for x in map(truediv, row, scales)] for row, s in pairs], scales)


def _read(mean: Any, cov: Any, check_valid: Any, tol: Any) -> tuple[Array, _Mixing] | None:
    """A line of means for each row or one for all, if the values are served."""
    is_valid = type(check_valid) is str and check_valid in ("warn", "raise", "ignore")
    if not (is_valid and type(tol) is float and 2.0**-30 <= tol < math.inf):
        return None
    if (means := as_matrix(mean)) is None or (size := means.shape[1]) > LONGEST:
        return None
    cov = as_doubles(cov.given if type(cov) is Shared else cov)
    if cov is None or len(cov) != size or not abs(means).max() < LARGEST:
        return None
    mixing = _mixing(cov.tobytes(), size)
    return mixing and (means, mixing)


class NewCovariance(RowMethod):
    """No table of its own, for rows of (mean, cov, check_valid, tol). Only the mean may differ.

    Needs: doubles, at most `LONGEST` coordinates, and a covariance that is clearly positive
    definite. Set-up: a Cholesky factor. Speed: about a microsecond a coordinate. Waste: none for
    independent coordinates, and a bit or two a coordinate for strongly correlated ones.

    The variate is mean + A·y, where y holds independent normals of different scales, each right to
    `EPS`. Write u = 2^-53, s for a coordinate's standard deviation, L for the factor, and z for y
    over its scales. The coordinate is off by less than the default 2^-40·s, and by its last
    rounding:

    - The sizes in its row of A add up to s, but for 2^-45 of it. So y's errors make 31/32 of that.
    - A, y and their product round by 4u, 2u and u. The terms' sizes add up to s·|z| at most, by
      Cauchy and Schwarz, and |z| <= 32. That makes 7/256. `fsum` rounds only its result.
    - L is good for 2^-12 of that accuracy, by the argument in _covariance.py.
    """

    row_cost, call_cost = 10, 0

    def __init__(self) -> None:
        normal = STATED["normal"]
        assert normal.varying
        options = dict.fromkeys(option.name for option in normal.options)
        del options["within"]
        normals = normal.varying(False, **options | {"eps": Real.of(mpq(EPS))})
        assert normals
        self._normals = normals

    def variate_bytes(self, rows: Rows) -> int:
        return 0 if (means := as_matrix(rows.values[0])) is None else 8 * means.shape[1]

    def serves(self, rows: Rows) -> bool:
        return type(rows.values[1]) is Shared and _read(*rows.values) is not None

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        means, mixing = cast(tuple[Array, _Mixing], _read(*rows.values))
        means = np.broadcast_to(means, (rows.size, len(mixing.scales)))
        scales = np.tile(mixing.scales, rows.size)
        y, declined = self._normals.many(context, Rows((0.0, scales), len(scales)))
        assert not len(declined)
        pairs = paced(zip(means.tolist(), y.reshape(means.shape).tolist(), strict=True))
        return np.array([mixing(*pair) for pair in pairs]), NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        normals = self._normals.prepare(context, caller.uncounted(), [Argument(0), Argument(1)])

        def call(size: Any, mean: Any, *others: Any) -> Array | None:
            is_vector = type(mean) is list or (type(mean) is np.ndarray and mean.ndim == 1)
            if not (normals and size is None and is_vector and has_usual_float_mode()):
                return None
            found = _read(mean, *others)
            if not found or (y := normals(None, 0.0, found[1].scales)) is None:
                return None
            caller.variates[0] += 1
            return np.array(found[1](found[0][0].tolist(), y.tolist()))

        return call
