"""Laws that the caller writes as expressions."""

# The overload for `exact` takes any arguments, which mypy would have the method take too.
# mypy: disable-error-code="misc"

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Unpack, overload

from fetchbit.samplers.core import Core
from fetchbit.samplers.types import (
    Accuracy,
    Int,
    Ints,
    Number,
    Numbers,
    Options,
    Real,
    Reals,
    Size,
    Value,
    Vectors,
)


class CustomLaws(Core, Generic[Int, Ints, Real, Reals, Value]):
    @overload
    def pmf(
        self, expr: str, low: Number, high: Number, size: None = None, **options: Unpack[Options]
    ) -> Int: ...
    @overload
    def pmf(
        self, expr: str, low: Numbers, high: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def pmf(self, expr: str, low: Any, high: Any, size: Size = None, **options: Any) -> Any:
        """k in `low`..`high`, ends included, in exact proportion to `expr`. Costs the entropy."""
        return self._sample("pmf", size, {"expr": expr, "low": low, "high": high, **options})

    @overload
    def density(
        self,
        expr: str,
        support: Sequence[Number],
        size: None = None,
        *,
        envelope: str | Mapping[str, Any] | None = None,
        bound: Number | None = None,
        **options: Unpack[Accuracy],
    ) -> Real: ...
    @overload
    def density(
        self,
        expr: str,
        support: Numbers,
        size: Size = None,
        *,
        envelope: str | Mapping[str, Any] | None = None,
        bound: Number | None = None,
        **options: Unpack[Vectors],
    ) -> Reals: ...
    @overload
    def density(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def density(self, expr: str, support: Any, size: Size = None, **options: Any) -> Any:
        """Density proportional to `expr` in x on the range `support`, within `eps`.

        With a list of ranges, `expr` is in x1..xd and a variate is a vector. An unbounded support
        needs `envelope`, a law with density g, and `bound`, a number C with `expr` <= C g.
        """
        return self._sample("density", size, {"expr": expr, "support": support, **options})

    @overload
    def quantile(self, expr: str, size: None = None, **options: Unpack[Accuracy]) -> Real: ...
    @overload
    def quantile(self, expr: str, size: Size = None, **options: Unpack[Vectors]) -> Reals: ...
    @overload
    def quantile(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def quantile(self, expr: str, size: Size = None, **options: Any) -> Any:
        """`expr`, an increasing function of u, at u uniform on (0, 1), within `eps`."""
        return self._sample("quantile", size, {"expr": expr, **options})

    @overload
    def bernoulli_convolution(
        self, p: str, size: None = None, **options: Unpack[Accuracy]
    ) -> Real: ...
    @overload
    def bernoulli_convolution(
        self, p: str, size: Size = None, **options: Unpack[Vectors]
    ) -> Reals: ...
    @overload
    def bernoulli_convolution(self, *args: Any, exact: bool, **options: Any) -> Value: ...
    def bernoulli_convolution(self, p: str, size: Size = None, **options: Any) -> Any:
        """The sum of X_j 2^-j over j >= 1, within `eps`.

        The X_j are independent, and 1 with probability `p`, an expression in j.
        """
        return self._sample("bernoulli_convolution", size, {"p": p, **options})
