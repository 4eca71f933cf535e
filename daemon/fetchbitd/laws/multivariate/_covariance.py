"""A covariance matrix as it was given, and the factor of the one that is sampled."""

import hashlib
import math
from contextlib import suppress
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.laws.parameters import OutOfRange, Parameter, real, vector
from fetchbitd.methods.varying.weights import as_matrix
from fetchbitd.pacing import checkpoint, paced
from fetchbitd.pool.table import Array

# A factor whose square is off by e gives variates that are off by sqrt(e)·|z|, where z is a
# standard normal vector. That is because, for positive semidefinite matrices as for numbers,
# |sqrt(A) - sqrt(B)| <= sqrt(|A - B|). So with sqrt(e) this many bits under the accuracy, 2^-12 of
# it serves for all |z| up to 2^32.
SPARE_BITS = 44
_ROW = vector("", real("an entry"))


class Factor(NamedTuple):
    """A matrix in units of 2^exponent. Its rows at `pivots`, in order, are lower triangular."""

    rows: list[list[int]]
    pivots: list[int]
    exponent: int

    def deviations(self) -> list[int]:
        return [math.isqrt(sum(map(mul, row, row))) for row in paced(self.rows)]


class Covariance:
    """`entries` is square. It holds doubles, or else `Real`s."""

    def __init__(self, entries: Array) -> None:
        self._entries = entries
        if entries.dtype == object:
            self.key: Any = tuple(entry.key for entry in entries.flat)
            largest = max(entry.log2() for entry in paced(entries.flat))
            sizes = [variance.log2() for variance in entries.diagonal() if variance.sign() == 1]
        else:
            self.key = hashlib.sha256(entries.data).digest()
            largest = math.frexp(most)[1] if (most := abs(entries).max()) else -math.inf
            sizes = [math.frexp(x)[1] - 1 for x in entries.diagonal().tolist() if x > 0]
        self.nbytes = entries.size * (1024 if entries.dtype == object else 8)
        # Whole numbers e with 2^e past the largest standard deviation, and under the least.
        self.top = math.floor(largest / 2) + 1 if largest > -math.inf else 0
        self.bottom = math.floor(min(sizes) / 2) - 1 if sizes else self.top

    def __len__(self) -> int:
        return len(self._entries)

    def factor(self, accuracy_bits: int, tol: Real | None) -> Factor:
        """Good for an accuracy of 2^accuracy_bits. With `tol`, refuses an invalid matrix."""
        size = len(self)
        below = self.top - min(accuracy_bits, self.top) + SPARE_BITS
        bits = 2 * (below + size.bit_length()) + 32
        negligible = (1 << (2 * (bits - below))) // (2 * size)
        assert negligible >> 24 > rounding_bound(size, bits)
        given = [_whole(row, 2 * (bits - self.top)) for row in self._entries.tolist()]
        rows, pivots = cholesky(given, bits, negligible)
        if tol is not None:
            self._check(np.array(given, object) / 4**bits, np.array(rows, object) / 2**bits, tol)
        return Factor(rows, pivots, self.top - bits)

    def _check(self, given: Array, rows: Array, tol: Real) -> None:
        """NumPy's test, on the matrix that is sampled. Both are in units of the largest entries."""
        given, rows = given.astype(float), rows.astype(float)
        deviations = np.sqrt(abs(given.diagonal()))
        scales = np.maximum(abs(given), np.outer(deviations, deviations))
        relative = min(float(tol), 2.0**100) + len(self) * 2.0**-50  # the product's own rounding
        absolute = float(tol * power_of_two(-2 * self.top)) + 2.0**-80
        if (abs(rows @ rows.T - given) > absolute + relative * scales).any():
            raise InvalidRequest("covariance is not symmetric positive-semidefinite, within tol")


def _whole(row: list[Any], shift: int) -> list[int]:
    """Doubles or `Real`s times 2^shift, as integers that are off by under 2."""
    checkpoint()
    if type(row[0]) is float:
        with suppress(OverflowError):  # this way is quicker
            return [int(math.ldexp(x, shift)) for x in row]
    pairs = ((x if type(x) is float else x.bounds(shift)[0]).as_integer_ratio() for x in row)
    return [int((a << shift) // b if shift > 0 else a // (b << -shift)) for a, b in pairs]


def rounding_bound(size: int, bits: int) -> int:
    """More than the norm of all that rounding changes, for entries of at most 4^bits.

    An entry of the factor is off by under 1, and is multiplied by a pivot near 2^bits at most. A
    pivot's own square is off by twice that. The matrix's entries may be off by a few units too.
    """
    return (2 * (size + 2)) << bits


def cholesky(matrix: list[list[int]], bits: int, negligible: int) -> tuple[Any, list[int]]:
    """L and its pivots, with L·L' near the matrix's average with its transpose.

    The entries are at most 4^bits in size. The bound needs no condition number.
    Each step takes the row with the most variance left as its pivot, and the steps stop when that
    is `negligible`. No entry of a column may be larger than its pivot: any that is, is cut down.

    Let t be the `rounding_bound`, which is added to the diagonal first. The steps are then exact
    for a matrix within t of that sum. If the given matrix is positive semidefinite, that one is
    positive definite. So nothing is ever cut down, and what is left at the end has no entry above
    `negligible`. Hence L·L' is within size·negligible + 2t of the matrix in norm, even if it is
    singular.

    For any other matrix, L·L' is a valid covariance. It is close if the matrix was close to valid,
    because an entry passes its pivot only when all that is left is as small as the fault.
    """
    rounding = rounding_bound(len(matrix), bits)
    left = [row[i] + rounding for i, row in enumerate(matrix)]
    rows: list[list[int]] = [[] for _ in matrix]
    others, pivots = list(range(len(matrix))), []
    while others and left[pivot := max(others, key=left.__getitem__)] > negligible:
        others.remove(pivot)
        pivots.append(pivot)
        own, root = rows[pivot], math.isqrt(left[pivot])
        for other in others:
            checkpoint()
            given = (matrix[other][pivot] + matrix[pivot][other] + root) >> 1  # to round to nearest
            entry = (given - sum(map(mul, rows[other], own))) // root
            rows[other].append(entry := root if entry > root else -root if entry < -root else entry)
            left[other] -= entry * entry
        own.append(root)
    return [row + [0] * (len(pivots) - len(row)) for row in rows], pivots


def as_doubles(given: Any) -> Array | None:
    """A square matrix of finite numbers, if they are all doubles."""
    if isinstance(given, list | tuple):
        rows = [as_matrix(row) if _is_row(row, len(given)) else None for row in paced(given)]
        given = np.array(rows)[:, 0] if rows and all(row is not None for row in rows) else None
    is_square = isinstance(given, np.ndarray) and given.ndim == 2 and len(given) == given.shape[1]
    matrix = as_matrix(given) if is_square else None
    return matrix if matrix is not None and np.isfinite(matrix).all() else None


def _read(given: Any) -> Covariance:
    is_list = isinstance(given, list | tuple | np.ndarray) and getattr(given, "ndim", True)
    if not (is_list and len(given) and all(_is_row(row, len(given)) for row in given)):
        raise OutOfRange
    if (doubles := as_doubles(given)) is not None:
        return Covariance(doubles.copy())  # the caller may write to its own later
    entries = np.empty((len(given), len(given)), object)
    for place, row in enumerate(given):
        try:
            entries[place] = _ROW.read(row)
        except InvalidRequest as error:
            raise error.at("cov", place, *error.index) from None
    return Covariance(entries)


def _is_row(row: Any, length: int) -> bool:
    is_list = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
    return is_list and len(row) == length


COVARIANCE = Parameter("cov", "a square matrix of finite numbers", _read, rank=2)
