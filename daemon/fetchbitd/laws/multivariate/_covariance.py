"""A covariance matrix as it was given, and the factor of the one that is sampled."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.cholesky import Factor, cholesky, rounding_bound
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.laws.parameters import OutOfRange, Parameter, real, vector
from fetchbitd.pacing import checkpoint
from fetchbitd.pool.table import Array

# A factor whose square is off by e gives variates that are off by sqrt(e)·|z|, where z is a
# standard normal vector. That is because, for positive semidefinite matrices as for numbers,
# |sqrt(A) - sqrt(B)| <= sqrt(|A - B|). So with sqrt(e) this many bits under the accuracy, 2^-12 of
# it serves for all |z| up to 2^32.
SPARE_BITS = 44
_ROW = vector("", real("an entry"))


class ScaledMatrix(NamedTuple):
    """The factor is in units of 2^exponent."""

    factor: Factor
    exponent: int


class Covariance:
    """`entries` is square. It holds doubles, or else `Real`s."""

    def __init__(self, entries: Array) -> None:
        self._entries = entries
        if entries.dtype == object:
            self.key: Any = tuple(entry.key for entry in entries.flat)
            variances = list(entries.diagonal())
            largest = max(entry.log2() for entry in entries.flat)
        else:
            self.key = hashlib.sha256(entries.data).digest()
            variances = [Real.of(mpq(entry)) for entry in entries.diagonal()]
            largest = Real.of(mpq(abs(entries).max())).log2()
        self.nbytes = entries.size * (1024 if entries.dtype == object else 8)
        # Whole numbers e with 2^e past the largest standard deviation, and under the least.
        self.top = math.floor(largest / 2) + 1 if largest > -math.inf else 0
        sizes = [variance.log2() for variance in variances if variance.sign() == 1]
        self.bottom = math.floor(min(sizes) / 2) - 1 if sizes else self.top

    def __len__(self) -> int:
        return len(self._entries)

    def factor(self, accuracy_bits: int, tol: Real | None) -> ScaledMatrix:
        """Good for an accuracy of 2^accuracy_bits. With `tol`, refuses an invalid matrix."""
        size = len(self)
        below = self.top - min(accuracy_bits, self.top) + SPARE_BITS
        bits = 2 * (below + size.bit_length()) + 32
        negligible = (1 << (2 * (bits - below))) // (2 * size)
        assert negligible >> 24 > rounding_bound(size, bits)
        given = np.stack([self._row(row, 2 * (bits - self.top)) for row in self._entries])
        factor = cholesky((given + given.T) >> 1, bits, negligible)
        if tol is not None:
            self._check(given / 4**bits, factor.rows / 2**bits, tol)
        return ScaledMatrix(factor, self.top - bits)

    @staticmethod
    def _row(row: Array, shift: int) -> Array:
        """Times 2^shift, as integers that are off by under 2."""
        checkpoint()
        if row.dtype == object:
            unit = power_of_two(-shift)
            return np.array([int(entry.bounds(shift)[0] // unit) for entry in row], object)
        fractions, exponents = np.frexp(row)
        digits = np.ldexp(fractions, 53).astype(np.int64).astype(object)
        shifts = exponents.astype(np.int64) + (shift - 53)
        scaled: Array = (digits << np.maximum(shifts, 0)) >> np.maximum(-shifts, 0)
        return scaled

    def _check(self, given: Array, rows: Array, tol: Real) -> None:
        """NumPy's test, on the matrix that is sampled. Both are in units of the largest entries."""
        given, rows = given.astype(float), rows.astype(float)
        deviations = np.sqrt(abs(given.diagonal()))
        scales = np.maximum(abs(given), np.outer(deviations, deviations))
        relative = min(float(tol), 2.0**100) + len(self) * 2.0**-50  # the product's own rounding
        absolute = float(tol * power_of_two(-2 * self.top)) + 2.0**-80
        if (abs(rows @ rows.T - given) > absolute + relative * scales).any():
            raise InvalidRequest("covariance is not symmetric positive-semidefinite, within tol")


def _read(given: Any) -> Covariance:
    if not isinstance(given, list | tuple | np.ndarray) or not getattr(given, "ndim", 1):
        raise OutOfRange
    if not len(given) or any(not _is_row(row, len(given)) for row in given):
        raise OutOfRange
    if all(map(_holds_doubles, given)):
        return Covariance(np.array(given, float, order="C"))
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


def _holds_doubles(row: Any) -> bool:
    checkpoint()
    if isinstance(row, np.ndarray) and row.dtype == float:
        return bool(np.isfinite(row).all())
    return all(
        (type(entry) is float and math.isfinite(entry))
        or (type(entry) is int and abs(entry) < 2**53)
        for entry in (row.tolist() if isinstance(row, np.ndarray) else row)
    )


COVARIANCE = Parameter("cov", "a square matrix of finite numbers", _read, rank=2)
