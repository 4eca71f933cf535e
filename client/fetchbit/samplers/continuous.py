"""The named continuous laws."""

# The overload for `exact` takes any arguments, which mypy would have the method take too.
# mypy: disable-error-code="misc"

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Generic, Unpack, overload

from fetchbit.samplers.core import Core
from fetchbit.samplers.types import Accuracy, Number, Numbers, Real, Reals, Size, Value, Vectors

if TYPE_CHECKING:
    from numpy.typing import DTypeLike


class ContinuousLaws(Core, Generic[Real, Reals, Value]):
    """Each variate lies within `eps` of one that has exactly the law named.

    It costs about the law's differential entropy plus log2(1 / (2 eps)) bits: see `cost`.
    """

    @overload
    def random(
        self, size: None = None, dtype: DTypeLike | None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def random(
        self, size: Size = None, dtype: DTypeLike | None = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def random(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def random(self, size: Size = None, dtype: Any = None, **options: Any) -> Any:
        """Uniform on [0, 1), within `eps`."""
        return self._sample("random", size, {"dtype": dtype, **options})

    @overload
    def uniform(
        self, low: Number = 0.0, high: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def uniform(
        self, low: Numbers = 0.0, high: Numbers = 1.0, size: Size = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def uniform(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Uniform between `low` and `high`, within `eps`."""
        return self._sample("uniform", size, {"low": low, "high": high, **options})

    @overload
    def exponential(
        self, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def exponential(
        self, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def exponential(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def exponential(self, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Exponential with mean `scale`, within `eps`."""
        return self._sample("exponential", size, {"scale": scale, **options})

    @overload
    def normal(
        self, loc: Number = 0.0, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def normal(
        self,
        loc: Numbers = 0.0,
        scale: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def normal(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Normal with mean `loc` and standard deviation `scale`, within `eps`."""
        return self._sample("normal", size, {"loc": loc, "scale": scale, **options})

    @overload
    def standard_normal(
        self, size: None = None, dtype: DTypeLike | None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def standard_normal(
        self, size: Size = None, dtype: DTypeLike | None = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def standard_normal(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def standard_normal(self, size: Size = None, dtype: Any = None, **options: Any) -> Any:
        """Normal with mean 0 and standard deviation 1, within `eps`."""
        return self._sample("standard_normal", size, {"dtype": dtype, **options})

    @overload
    def laplace(
        self, loc: Number = 0.0, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def laplace(
        self,
        loc: Numbers = 0.0,
        scale: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def laplace(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Density proportional to exp(-|x - loc| / scale), within `eps`."""
        return self._sample("laplace", size, {"loc": loc, "scale": scale, **options})

    @overload
    def logistic(
        self, loc: Number = 0.0, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def logistic(
        self,
        loc: Numbers = 0.0,
        scale: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def logistic(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Distribution function 1 / (1 + exp(-(x - loc) / scale)), within `eps`."""
        return self._sample("logistic", size, {"loc": loc, "scale": scale, **options})

    @overload
    def gumbel(
        self, loc: Number = 0.0, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def gumbel(
        self,
        loc: Numbers = 0.0,
        scale: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def gumbel(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Distribution function exp(-exp(-(x - loc) / scale)), within `eps`."""
        return self._sample("gumbel", size, {"loc": loc, "scale": scale, **options})

    @overload
    def cauchy(
        self, loc: Number = 0.0, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def cauchy(
        self,
        loc: Numbers = 0.0,
        scale: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def cauchy(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def cauchy(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Cauchy with median `loc` and quartiles at `loc` +- `scale`, within `eps`."""
        return self._sample("cauchy", size, {"loc": loc, "scale": scale, **options})

    @overload
    def standard_cauchy(self, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def standard_cauchy(self, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def standard_cauchy(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def standard_cauchy(self, size: Size = None, **options: Any) -> Any:
        """Density proportional to 1 / (1 + x^2), within `eps`."""
        return self._sample("standard_cauchy", size, options)

    @overload
    def rayleigh(
        self, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def rayleigh(
        self, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def rayleigh(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def rayleigh(self, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Distribution function 1 - exp(-x^2 / (2 scale^2)) on x >= 0, within `eps`."""
        return self._sample("rayleigh", size, {"scale": scale, **options})

    @overload
    def weibull(self, a: Number, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def weibull(self, a: Numbers, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def weibull(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def weibull(self, a: Any, size: Size = None, **options: Any) -> Any:
        """Distribution function 1 - exp(-x^a) on x >= 0, for `a` > 0, within `eps`."""
        return self._sample("weibull", size, {"a": a, **options})

    @overload
    def pareto(self, a: Number, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def pareto(self, a: Numbers, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def pareto(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def pareto(self, a: Any, size: Size = None, **options: Any) -> Any:
        """Distribution function 1 - (1 + x)^-a on x >= 0 (Lomax), for `a` > 0, within `eps`."""
        return self._sample("pareto", size, {"a": a, **options})

    @overload
    def lognormal(
        self,
        mean: Number = 0.0,
        sigma: Number = 1.0,
        size: None = None,
        **options: Unpack[Accuracy],
    ) -> Real: ...
    @overload
    def lognormal(
        self,
        mean: Numbers = 0.0,
        sigma: Numbers = 1.0,
        size: Size = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def lognormal(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def lognormal(
        self, mean: Any = 0.0, sigma: Any = 1.0, size: Size = None, **options: Any
    ) -> Any:
        """exp(X) for X normal with `mean` and standard deviation `sigma`, within `eps`."""
        return self._sample("lognormal", size, {"mean": mean, "sigma": sigma, **options})

    @overload
    def gamma(
        self, shape: Number, scale: Number = 1.0, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def gamma(
        self, shape: Numbers, scale: Numbers = 1.0, size: Size = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def gamma(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def gamma(self, shape: Any, scale: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """Density proportional to x^(shape - 1) exp(-x / scale) on x >= 0, within `eps`."""
        return self._sample("gamma", size, {"shape": shape, "scale": scale, **options})

    @overload
    def beta(
        self, a: Number, b: Number, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def beta(
        self, a: Numbers, b: Numbers, size: Size = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def beta(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def beta(self, a: Any, b: Any, size: Size = None, **options: Any) -> Any:
        """Density proportional to x^(a - 1) (1 - x)^(b - 1) on [0, 1], within `eps`."""
        return self._sample("beta", size, {"a": a, "b": b, **options})

    @overload
    def chisquare(self, df: Number, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def chisquare(self, df: Numbers, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def chisquare(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def chisquare(self, df: Any, size: Size = None, **options: Any) -> Any:
        """Chi-square with `df` > 0 degrees of freedom, within `eps`."""
        return self._sample("chisquare", size, {"df": df, **options})

    @overload
    def standard_t(self, df: Number, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def standard_t(self, df: Numbers, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def standard_t(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def standard_t(self, df: Any, size: Size = None, **options: Any) -> Any:
        """Student's t with `df` > 0 degrees of freedom, within `eps`."""
        return self._sample("standard_t", size, {"df": df, **options})

    @overload
    def cantor(self, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def cantor(self, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def cantor(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def cantor(self, size: Size = None, **options: Any) -> Any:
        """Uniform on the middle-thirds Cantor set, within `eps`."""
        return self._sample("cantor", size, options)
