"""Random vectors, combinatorial objects and mixtures. A variate lies along the last axis."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Unpack

from fetchbit.arrays import np
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.core import Core
from fetchbit.samplers.declarations import law
from fetchbit.samplers.dtypes import floats
from fetchbit.samplers.items import index_items, label_items
from fetchbit.samplers.types import (
    Bytes,
    Floats,
    Int,
    Ints,
    Norms,
    Number,
    Numbers,
    Options,
    Real,
    Reals,
    Recycling,
    Shares,
    Size,
    Value,
)


def _multivariate_hypergeometric(draw: Draw) -> None:
    if draw.params.get("method") in ("marginals", "count"):  # NumPy's two ways to the same law
        del draw.params["method"]


def _multivariate_normal(draw: Draw) -> None:
    params = draw.params
    if params.get("method") in ("svd", "eigh", "cholesky"):  # NumPy's three ways to the same law
        del params["method"]
    if params.get("check_valid", "warn") == "warn" and _is_invalid(params):
        message = "covariance is not symmetric positive-semidefinite."
        warnings.warn(message, RuntimeWarning, stacklevel=5)
    floats(draw)


def _is_invalid(params: Mapping[str, Any]) -> bool:
    """NumPy's test of a covariance, in doubles. It decides only a warning, which no reply holds."""
    try:
        cov, tol = np.array(params["cov"], float), float(params.get("tol", 1e-8))
        if cov.ndim != 2 or not np.isfinite(cov).all():
            return False
        with suppress(np.linalg.LinAlgError):  # a factor is far quicker to find
            if np.array_equal(cov, cov.T) and np.linalg.cholesky(cov).size:
                return False
        _, values, vectors = np.linalg.svd(cov)
        return not np.allclose((vectors.T * values) @ vectors, cov, rtol=tol, atol=tol)
    except (KeyError, TypeError, ValueError, OverflowError):
        return False  # text, or something that the engine will refuse


class MultivariateLaws(Core[Int, Ints, Real, Reals, Bytes, Value]):
    """Each object but a weighted subset is exactly uniform, and costs log2 of their count."""

    @law(ranks={"pvals": 1}, length="pvals")
    def multinomial(
        self, n: Numbers, pvals: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints:
        """How many of `n` trials fall on each of the weights `pvals`.

        The weights are divided by their exact total. Exact; costs the entropy.
        """

    @law(ranks={"colors": 1}, length="colors", prepare=_multivariate_hypergeometric)
    def multivariate_hypergeometric(
        self,
        colors: Numbers,
        nsample: Numbers,
        size: Size = None,
        method: str | None = "marginals",
        **options: Unpack[Recycling],
    ) -> Ints:
        """How many of each colour are among `nsample` items taken from `colors` of each.

        NumPy's methods "marginals" and "count" both mean "auto". Exact; costs the entropy.
        """

    @law(ranks={"alpha": 1}, length="alpha", prepare=floats)
    def dirichlet(self, alpha: Numbers, size: Size = None, **options: Unpack[Shares]) -> Reals:
        """Shares that sum to 1, with density proportional to the product of x^(alpha - 1)."""

    @law(
        ranks={"mean": 1},
        whole=("cov", "tol", "check_valid"),
        length="mean",
        prepare=_multivariate_normal,
    )
    def multivariate_normal(
        self,
        mean: Numbers,
        cov: Numbers,
        size: Size = None,
        check_valid: str = "warn",
        tol: Number = 1e-8,
        *,
        method: str | None = "svd",
        **options: Unpack[Norms],
    ) -> Reals:
        """Normal with the vector `mean` and the covariance matrix `cov`, within `eps`.

        `check_valid` says whether to "warn", "raise" or "ignore" if `cov` is further than `tol`
        from a valid one. NumPy's methods "svd", "eigh" and "cholesky" all mean "auto".
        """

    @law(whole=("k",), length="k", prepare=index_items)
    def subset(self, a: Any, k: int, size: Size = None) -> Value:
        """`k` of the items of `a`, or of the integers below `a`, in their given order."""

    @law(ranks={"p": 1}, whole=("k",), length="k")
    def weighted_subset(self, p: Numbers, k: int, size: Size = None) -> Ints:
        """`k` sorted indices by the ordered pivotal design: i with chance k p[i] / sum(p)."""

    @law(whole=("items",), length="items", prepare=label_items)
    def arrangement(self, items: Any, size: Size = None) -> Value:
        """One of the distinct orders of `items`, which may repeat."""

    @law(length="a", prepare=index_items)
    def derangement(self, a: Any, size: Size = None) -> Value:
        """An order of the items of `a`, or of the integers below `a`, with none in its place."""

    @law(whole=("k",), length="k")
    def composition(self, n: Numbers, k: int, size: Size = None) -> Ints:
        """`k` whole numbers from 0 up whose sum is `n`."""

    @law(whole=("n",), length="n")
    def partition(self, n: int, size: Size = None) -> Ints:
        """Positive integers in falling order with sum `n`. With `size`, zeros pad each to `n`."""

    @law(whole=("n",), length="n")
    def set_partition(self, n: int, size: Size = None) -> Ints:
        """The block of each of `n` items. Blocks are numbered from 0 as they first appear."""

    @law(whole=("n",), length="n")
    def dyck_word(self, n: int, size: Size = None) -> Ints:
        """2 `n` steps of 1 and -1 whose sums stay at 0 or above, and end at 0."""

    @law(whole=("parts",), prepare=floats)
    def mixture(self, parts: Any, size: Size = None, **options: Unpack[Floats]) -> Value:
        """One of `parts`, by weight. Each is (weight, number) or (weight, {"law": NAME, ...})."""
