"""The named discrete laws."""

from __future__ import annotations

from typing import Any, Generic, Unpack, cast, overload

from fetchbit.samplers.core import Core
from fetchbit.samplers.types import Int, Ints, Number, Numbers, Options, Size


class DiscreteLaws(Core, Generic[Int, Ints]):
    @overload
    def binomial(
        self, n: Number, p: Number, size: None = None, **options: Unpack[Options]
    ) -> Int: ...
    @overload
    def binomial(
        self, n: Numbers, p: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def binomial(self, n: Any, p: Any, size: Size = None, **options: Any) -> Any:
        """Successes in `n` >= 0 trials of probability `p`. Exact; costs the entropy."""
        return self._sample("binomial", size, {"n": n, "p": p, **options})

    @overload
    def poisson(self, lam: Number = 1.0, size: None = None, **options: Unpack[Options]) -> Int: ...
    @overload
    def poisson(
        self, lam: Numbers = 1.0, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def poisson(self, lam: Any = 1.0, size: Size = None, **options: Any) -> Any:
        """k >= 0 with probability exactly exp(-lam) lam^k / k!. Costs the entropy."""
        return self._sample("poisson", size, {"lam": lam, **options})

    @overload
    def geometric(self, p: Number, size: None = None, **options: Unpack[Options]) -> Int: ...
    @overload
    def geometric(self, p: Numbers, size: Size = None, **options: Unpack[Options]) -> Ints: ...
    def geometric(self, p: Any, size: Size = None, **options: Any) -> Any:
        """Trials up to the first success, from 1, for 0 < `p` <= 1. Exact; costs the entropy."""
        return self._sample("geometric", size, {"p": p, **options})

    @overload
    def negative_binomial(
        self, n: Number, p: Number, size: None = None, **options: Unpack[Options]
    ) -> Int: ...
    @overload
    def negative_binomial(
        self, n: Numbers, p: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def negative_binomial(self, n: Any, p: Any, size: Size = None, **options: Any) -> Any:
        """Failures before success `n` > 0, for 0 < `p` <= 1. Exact; costs the entropy."""
        return self._sample("negative_binomial", size, {"n": n, "p": p, **options})

    @overload
    def hypergeometric(
        self,
        ngood: Number,
        nbad: Number,
        nsample: Number,
        size: None = None,
        **options: Unpack[Options],
    ) -> Int: ...
    @overload
    def hypergeometric(
        self,
        ngood: Numbers,
        nbad: Numbers,
        nsample: Numbers,
        size: Size = None,
        **options: Unpack[Options],
    ) -> Ints: ...
    def hypergeometric(
        self, ngood: Any, nbad: Any, nsample: Any, size: Size = None, **options: Any
    ) -> Any:
        """Good items among `nsample` taken from `ngood` + `nbad`. Exact; costs the entropy."""
        return self._sample(
            "hypergeometric", size, {"ngood": ngood, "nbad": nbad, "nsample": nsample, **options}
        )

    @overload
    def zipf(self, a: Number, size: None = None, **options: Unpack[Options]) -> Int: ...
    @overload
    def zipf(self, a: Numbers, size: Size = None, **options: Unpack[Options]) -> Ints: ...
    def zipf(self, a: Any, size: Size = None, **options: Any) -> Any:
        """k >= 1 in exact proportion to k^-a, for `a` > 1. Costs the entropy."""
        return self._sample("zipf", size, {"a": a, **options})

    @overload
    def zeta_dirichlet(
        self, u: Number, last: Number, size: None = None, **options: Unpack[Options]
    ) -> Int: ...
    @overload
    def zeta_dirichlet(
        self, u: Numbers, last: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def zeta_dirichlet(self, u: Any, last: Any, size: Size = None, **options: Any) -> Any:
        """k in 3..`last` in exact proportion to 1 / (k log(k)^(1 + u)). Costs the entropy."""
        return self._sample("zeta_dirichlet", size, {"u": u, "last": last, **options})

    @overload
    def discrete_gaussian(
        self, sigma: Number, size: None = None, **options: Unpack[Options]
    ) -> Int: ...
    @overload
    def discrete_gaussian(
        self, sigma: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def discrete_gaussian(self, sigma: Any, size: Size = None, **options: Any) -> Any:
        """Any integer k in exact proportion to exp(-k^2 / (2 sigma^2)). Costs the entropy."""
        return self._sample("discrete_gaussian", size, {"sigma": sigma, **options})

    @overload
    def discrete_laplace(
        self, scale: Number, size: None = None, **options: Unpack[Options]
    ) -> Int: ...
    @overload
    def discrete_laplace(
        self, scale: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints: ...
    def discrete_laplace(self, scale: Any, size: Size = None, **options: Any) -> Any:
        """Any integer k in exact proportion to exp(-|k| / scale). Costs the entropy."""
        return self._sample("discrete_laplace", size, {"scale": scale, **options})

    def multinomial(
        self, n: Numbers, pvals: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints:
        """How many of `n` trials fall on each of the weights `pvals`, along a last axis.

        The weights are divided by their exact total. Exact; costs the entropy.
        """
        return cast(Ints, self._sample("multinomial", size, {"n": n, "pvals": pvals, **options}))
