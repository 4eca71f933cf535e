"""Normal vectors with no table of their own, for a mean or a covariance that changes.

Needs: doubles, at most `LONGEST` coordinates, and a covariance that is clearly positive definite.
Set-up: a Cholesky factor. Speed: about a microsecond a coordinate. Waste: none for independent
coordinates, and a bit or two a coordinate for strongly correlated ones.

The variate is mean + A·y, where y holds independent normals of different scales, each right to
`EPS`. Write u = 2^-53, s for a coordinate's standard deviation, L for the factor, and z for y over
its scales. The coordinate is off by less than the default 2^-40·s, and by its last rounding:

- The sizes in its row of A add up to s, but for 2^-45 of it. So y's errors make 31/32 of that.
- A, y and their product round by u, 2u and u. The terms' sizes add up to s·|z| at most, by Cauchy
  and Schwarz, and |z| <= 32. That makes 1/64. `fsum` rounds only its result.
- L·L' is off by under 2^-180 of the deviations' products. By the argument in _covariance.py, that
  moves the variate by under 2^-80·s.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import mul, truediv
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from fetchbit.float_mode import has_usual_float_mode
from fetchbitd.exact.real import Real
from fetchbitd.laws.continuous import normal
from fetchbitd.methods.varying.rows import NO_ROWS, Context, RowMethod, Rows, Shared
from fetchbitd.methods.varying.weights import as_matrix
from fetchbitd.pacing import paced
from fetchbitd.pool.calls import Argument, Caller, Prepared
from fetchbitd.pool.store import stuck_source
from fetchbitd.pool.table import Array

EPS = 2.0**-40 * 31 / 32
LONGEST = 40  # its factor takes about a millisecond
FARTHEST = 32  # |z| passes this with a chance under 2^-400
LEAST_COLUMN = 2.0**-12  # of the factor, in deviations. A smaller one would waste bits here.
LARGEST = 2.0**400  # a mean or a variance, or one over a variance: no product then leaves range
_WIDE = gmpy2.context(precision=200)


class _Mixing(NamedTuple):
    matrix: list[list[float]]  # A, without the zeros above its diagonal
    scales: list[float]

    def __call__(self, mean: Sequence[float], y: Sequence[float]) -> list[float]:
        if math.hypot(*map(truediv, y, self.scales)) > FARTHEST - 1:
            raise stuck_source()
        pairs = zip(mean, self.matrix, strict=True)
        return [math.fsum([centre, *map(mul, row, y)]) for centre, row in pairs]


@lru_cache(16)
def _mixing(doubles: bytes) -> _Mixing | None:
    size = math.isqrt(len(doubles) // 8)
    cov = np.frombuffer(doubles).reshape(size, size).tolist()
    if not all(1 / LARGEST < cov[i][i] < LARGEST for i in range(size)):
        return None
    deviations, wide = [math.sqrt(cov[i][i]) for i in range(size)], _WIDE
    factor: list[list[Any]] = []
    for i, given in enumerate(cov):
        factor.append(row := [])
        for j, above in enumerate(factor):
            if not abs(given[j] - cov[j][i]) <= 2.0**-40 * deviations[i] * deviations[j]:
                return None
            entry = wide.div(wide.add(given[j], cov[j][i]), 2)
            rest = wide.sub(entry, wide.fsum(map(wide.mul, row, above)))
            if i == j and not rest > 0:
                return None
            row.append(wide.div(rest, above[j]) if j < i else wide.sqrt(rest))
    # A column's scale is its largest entry, times what it takes to keep every row's sum small.
    sizes = [[abs(float(x)) / s for x in row] for row, s in zip(factor, deviations, strict=True)]
    largest = [max([row[j] for row in sizes[j:]]) for j in range(size)]
    if min(largest) < LEAST_COLUMN:
        return None
    load = max([math.fsum(map(truediv, row, largest)) for row in sizes])
    scales = [entry * load for entry in largest]
    return _Mixing([[*map(float, map(wide.div, row, scales))] for row in factor], scales)


def _read(mean: Any, cov: Any, check_valid: Any, tol: Any) -> tuple[Array, _Mixing] | None:
    """A line of means for each row or one for all, if the values are served."""
    is_lenient = type(tol) is float and 2.0**-30 <= tol < math.inf
    if not (is_lenient and type(check_valid) is str and check_valid in ("warn", "raise", "ignore")):
        return None
    if (means := as_matrix(mean)) is None or (size := means.shape[1]) > LONGEST:
        return None
    if type(cov) is list and {*map(type, cov)} <= {list, np.ndarray}:
        rows = [as_matrix(row) if getattr(row, "ndim", 1) == 1 else None for row in cov]
        is_square = all(row is not None and row.shape == (1, size) for row in rows)
        cov = np.array(rows)[:, 0] if rows and is_square else None
    if type(cov) is not np.ndarray or cov.shape != (size, size) or (cov := as_matrix(cov)) is None:
        return None
    mixing = _mixing(cov.tobytes())
    return (means, mixing) if mixing and abs(means).max() < LARGEST else None


class NewCovariance(RowMethod):
    """For rows of (mean, cov, check_valid, tol), of which only the mean may differ."""

    row_cost, call_cost = 10, 0

    def __init__(self) -> None:
        assert normal.LAW.varying
        options = dict.fromkeys(option.name for option in normal.LAW.options)
        del options["within"]
        normals = normal.LAW.varying(False, **options | {"eps": Real.of(gmpy2.mpq(EPS))})
        assert normals
        self._normals = normals

    def variate_bytes(self, rows: Rows) -> int:
        return 0 if (means := as_matrix(rows.values[0])) is None else 8 * means.shape[1]

    def serves(self, rows: Rows) -> bool:
        mean, cov, *others = rows.values
        return type(cov) is Shared and _read(mean, cov.given, *others) is not None

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        mean, cov, *others = rows.values
        found = _read(mean, cov.given, *others)
        assert found
        means, mixing = np.broadcast_to(found[0], (rows.size, found[0].shape[1])), found[1]
        scales = np.tile(mixing.scales, rows.size)
        y = self._normals.many(context, Rows((0.0, scales), len(scales)))[0].reshape(means.shape)
        pairs = paced(zip(means.tolist(), y.tolist(), strict=True))
        return np.array([mixing(*pair) for pair in pairs]), NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        normals = self._normals.prepare(context, caller.uncounted(), [Argument(0), Argument(1)])

        def call(size: Any, mean: Any, *others: Any) -> Array | None:
            is_vector = type(mean) is list or (type(mean) is np.ndarray and mean.ndim == 1)
            if not (normals and size is None and is_vector and has_usual_float_mode()):
                return None
            if not (found := _read(mean, *others)):
                return None
            if (y := normals(None, 0.0, found[1].scales)) is None:
                return None
            caller.variates[0] += 1
            return np.array(found[1](found[0][0].tolist(), y.tolist()))

        return call
