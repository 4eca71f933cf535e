"""The continuous laws, and mixtures. The last axis of a result holds a vector's coordinates."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypedDict, Unpack, cast

from fetchbit.arrays import DType, Out, np
from fetchbit.errors import InvalidRange
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.core import Bytes, Core, Int, Ints, Number, Numbers, Real, Reals, Size, Value
from fetchbit.samplers.declarations import NONE, ONE, THREE, TWO, Places, continuous, law
from fetchbit.samplers.discrete import Options, Recycling
from fetchbit.samplers.numbers import as_array, is_array
from fetchbit.samplers.preparing import floats, unit_floats

_TEXT_AND_RANGE: Places[str, Sequence[Number], None, None] = Places()


class _Rounding(Recycling, total=False):
    eps: Number | None
    precision: int | None
    exact: bool | None
    norm: Number | None


class _Storage(TypedDict, total=False):
    dtype: DType
    out: Out


class Cells(_Rounding, total=False):
    """What a continuous law takes, if its method names `method`, `dtype` and `out` itself."""

    within: Numbers | None
    dim: int | None


class Accuracy(Cells, Options):
    """The same, if it names only `dtype` and `out`."""


class Floats(Accuracy, _Storage):
    """The same, if it names none of them."""


class Norms(_Rounding, _Storage):
    """What a continuous law in several variables takes, besides `method`."""


class Shares(Norms, Options):
    """The same, with `method`."""


def _uniform(draw: Draw) -> None:
    """An infinite end is an `OverflowError` in NumPy, and the engine cannot raise that."""
    for name in ("low", "high"):
        end, index = draw.params.get(name), []
        if is_array(end):
            draw.params[name] = ends = as_array(name, end)
            if ends.dtype.kind == "f" and not (finite := np.isfinite(ends)).all():
                end = ends.item(*(index := np.argwhere(~finite)[0].tolist()))
        if isinstance(end, float) and not math.isfinite(end):
            raise InvalidRange(f"{name} must be a finite number", name, index, "range")
    floats(draw)


def _density(draw: Draw) -> None:
    support = draw.params.get("support")
    if is_array(support) and any(map(is_array, cast(Any, support))):  # a box
        draw.traits = draw.traits._replace(length="support")
    floats(draw)


def _multivariate_normal(draw: Draw) -> None:
    if draw.params.get("check_valid", "warn") == "warn" and _is_invalid(draw.params):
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


class ContinuousLaws(Core[Int, Ints, Real, Reals, Bytes, Value]):
    """Each variate lies within `eps` of one that has exactly the law named, or with `precision`
    is such a one rounded to that many significant bits.

    It costs about the law's differential entropy plus log2(1 / (2 eps)) bits: see `cost`.
    """

    @continuous(NONE, prepare=unit_floats)
    def random(
        self, size: Size = None, dtype: DType = None, out: Out = None, **options: Unpack[Accuracy]
    ) -> Any:
        """Uniform on [0, 1), within `eps`."""

    @continuous(TWO, prepare=_uniform)
    def uniform(
        self, low: Numbers = 0.0, high: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Uniform between `low` and `high`, within `eps`."""

    @continuous(ONE)
    def exponential(
        self, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Exponential with mean `scale`, within `eps`."""

    @continuous(NONE, alias="exponential", methods=("zig", "inv"))
    def standard_exponential(
        self,
        size: Size = None,
        dtype: DType = None,
        method: str | None = "zig",
        out: Out = None,
        **options: Unpack[Cells],
    ) -> Any:
        """`exponential` with mean 1. NumPy's methods "zig" and "inv" both mean "auto"."""

    @continuous(TWO)
    def normal(
        self, loc: Numbers = 0.0, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Normal with mean `loc` and standard deviation `scale`, within `eps`."""

    @continuous(NONE)
    def standard_normal(
        self, size: Size = None, dtype: DType = None, out: Out = None, **options: Unpack[Accuracy]
    ) -> Any:
        """Normal with mean 0 and standard deviation 1, within `eps`."""

    @continuous(TWO)
    def laplace(
        self, loc: Numbers = 0.0, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Density proportional to exp(-|x - loc| / scale), within `eps`."""

    @continuous(TWO)
    def logistic(
        self, loc: Numbers = 0.0, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Distribution function 1 / (1 + exp(-(x - loc) / scale)), within `eps`."""

    @continuous(TWO)
    def gumbel(
        self, loc: Numbers = 0.0, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Distribution function exp(-exp(-(x - loc) / scale)), within `eps`."""

    @continuous(TWO)
    def cauchy(
        self, loc: Numbers = 0.0, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Cauchy with median `loc` and quartiles at `loc` +- `scale`, within `eps`."""

    @continuous(NONE)
    def standard_cauchy(self, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Density proportional to 1 / (1 + x^2), within `eps`."""

    @continuous(ONE)
    def rayleigh(self, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Distribution function 1 - exp(-x^2 / (2 scale^2)) on x >= 0, within `eps`."""

    @continuous(ONE)
    def weibull(self, a: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Distribution function 1 - exp(-x^a) on x >= 0, for `a` > 0, within `eps`."""

    @continuous(ONE)
    def pareto(self, a: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Distribution function 1 - (1 + x)^-a on x >= 0 (Lomax), for `a` > 0, within `eps`."""

    @continuous(TWO)
    def lognormal(
        self,
        mean: Numbers = 0.0,
        sigma: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Floats],
    ) -> Any:
        """exp(X) for X normal with `mean` and standard deviation `sigma`, within `eps`."""

    @continuous(TWO)
    def gamma(
        self, shape: Numbers, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Density proportional to x^(shape - 1) exp(-x / scale) on x >= 0, within `eps`."""

    @continuous(ONE, alias="gamma")
    def standard_gamma(
        self,
        shape: Numbers,
        size: Size = None,
        dtype: DType = None,
        out: Out = None,
        **options: Unpack[Accuracy],
    ) -> Any:
        """`gamma` with scale 1."""

    @continuous(ONE)
    def loggamma(self, shape: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """The logarithm of a gamma variate, within `eps`. It is of use where that underflows."""

    @continuous(TWO)
    def beta(self, a: Numbers, b: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Density proportional to x^(a - 1) (1 - x)^(b - 1) on [0, 1], within `eps`."""

    @continuous(ONE)
    def chisquare(self, df: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Chi-square with `df` > 0 degrees of freedom, within `eps`."""

    @continuous(ONE)
    def standard_t(self, df: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Student's t with `df` > 0 degrees of freedom, within `eps`."""

    @continuous(TWO)
    def f(
        self, dfnum: Numbers, dfden: Numbers, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Fisher's F with `dfnum` and `dfden` degrees of freedom, within `eps`."""

    @continuous(TWO)
    def noncentral_chisquare(
        self, df: Numbers, nonc: Numbers, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Chi-square with `df` degrees of freedom and noncentrality `nonc`, within `eps`."""

    @continuous(THREE)
    def noncentral_f(
        self,
        dfnum: Numbers,
        dfden: Numbers,
        nonc: Numbers,
        size: Size = None,
        **options: Unpack[Floats],
    ) -> Any:
        """Fisher's F whose numerator has noncentrality `nonc`, within `eps`."""

    @continuous(ONE)
    def power(self, a: Numbers, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Density a x^(a - 1) on [0, 1], for `a` > 0, within `eps`."""

    @continuous(THREE)
    def triangular(
        self,
        left: Numbers,
        mode: Numbers,
        right: Numbers,
        size: Size = None,
        **options: Unpack[Floats],
    ) -> Any:
        """Density that rises from `left` to `mode` and falls to `right`, within `eps`."""

    @continuous(TWO)
    def vonmises(
        self, mu: Numbers, kappa: Numbers, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """Density proportional to exp(kappa cos(x - mu)) on [-pi, pi], within `eps`."""

    @continuous(TWO)
    def wald(
        self, mean: Numbers, scale: Numbers, size: Size = None, **options: Unpack[Floats]
    ) -> Any:
        """The inverse Gaussian law with `mean` and shape `scale`, within `eps`."""

    @continuous(NONE)
    def cantor(self, size: Size = None, **options: Unpack[Floats]) -> Any:
        """Uniform on the middle-thirds Cantor set, within `eps`."""

    @continuous(_TEXT_AND_RANGE, whole=("expr", "support"), prepare=_density)
    def density(
        self,
        expr: str,
        support: Numbers,
        size: Size = None,
        *,
        envelope: str | Mapping[str, Any] | None = None,
        bound: Number | None = None,
        **options: Unpack[Floats],
    ) -> Any:
        """Density proportional to `expr` in x on the range `support`, within `eps`.

        With a list of ranges, `expr` is in x1..xd and a variate is a vector. An unbounded support
        needs `envelope`, a law with density g, and `bound`, a number C with `expr` <= C g.
        """

    @continuous(ONE, whole=("expr",))
    def quantile(self, expr: str, size: Size = None, **options: Unpack[Floats]) -> Any:
        """`expr`, an increasing function of u, at u uniform on (0, 1), within `eps`."""

    @continuous(ONE)
    def bernoulli_convolution(self, p: str, size: Size = None, **options: Unpack[Floats]) -> Any:
        """The sum of X_j 2^-j over j >= 1, within `eps`.

        The X_j are independent, and 1 with probability `p`, an expression in j.
        """

    @law(ranks={"alpha": 1}, length="alpha", prepare=floats)
    def dirichlet(self, alpha: Numbers, size: Size = None, **options: Unpack[Shares]) -> Reals:
        """Shares that sum to 1, with density proportional to the product of x^(alpha - 1)."""

    @law(
        ranks={"mean": 1},
        whole=("cov", "tol", "check_valid"),
        length="mean",
        prepare=_multivariate_normal,
        methods=("svd", "eigh", "cholesky"),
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

    @law(whole=("parts",), prepare=floats)
    def mixture(self, parts: Any, size: Size = None, **options: Unpack[Floats]) -> Value:
        """One of `parts`, by weight. Each is (weight, number) or (weight, {"law": NAME, ...})."""
