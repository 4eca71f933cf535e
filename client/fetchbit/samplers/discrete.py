"""The laws on the integers."""

from __future__ import annotations

from typing import Any, Unpack

from fetchbit.samplers.core import Core
from fetchbit.samplers.declarations import ONE, THREE, TWO, discrete
from fetchbit.samplers.types import Bytes, Int, Ints, Numbers, Range, Real, Reals, Size, Value


def _centre(loc: Numbers) -> dict[str, Any]:
    return {} if type(loc) is int and not loc else {"loc": loc}  # an older daemon knows no loc


class DiscreteLaws(Core[Int, Ints, Real, Reals, Bytes, Value]):
    @discrete(TWO)
    def binomial(self, n: Numbers, p: Numbers, size: Size = None, **options: Unpack[Range]) -> Any:
        """Successes in `n` >= 0 trials of probability `p`. Exact; costs the entropy."""

    @discrete(ONE)
    def poisson(self, lam: Numbers = 1.0, size: Size = None, **options: Unpack[Range]) -> Any:
        """k >= 0 with probability exactly exp(-lam) lam^k / k!. Costs the entropy."""

    @discrete(ONE)
    def geometric(self, p: Numbers, size: Size = None, **options: Unpack[Range]) -> Any:
        """Trials up to the first success, from 1, for 0 < `p` <= 1. Exact; costs the entropy."""

    @discrete(TWO)
    def negative_binomial(
        self, n: Numbers, p: Numbers, size: Size = None, **options: Unpack[Range]
    ) -> Any:
        """Failures before success `n` > 0, for 0 < `p` <= 1. Exact; costs the entropy."""

    @discrete(THREE)
    def hypergeometric(
        self,
        ngood: Numbers,
        nbad: Numbers,
        nsample: Numbers,
        size: Size = None,
        **options: Unpack[Range],
    ) -> Any:
        """Good items among `nsample` taken from `ngood` + `nbad`. Exact; costs the entropy."""

    @discrete(ONE)
    def zipf(self, a: Numbers, size: Size = None, **options: Unpack[Range]) -> Any:
        """k >= 1 in exact proportion to k^-a, for `a` > 1. Costs the entropy."""

    @discrete(ONE)
    def logseries(self, p: Numbers, size: Size = None, **options: Unpack[Range]) -> Any:
        """k >= 1 in exact proportion to p^k / k, for 0 <= `p` < 1. Costs the entropy."""

    @discrete(TWO)
    def zeta_dirichlet(
        self, u: Numbers, last: Numbers, size: Size = None, **options: Unpack[Range]
    ) -> Any:
        """k in 3..`last` in exact proportion to 1 / (k log(k)^(1 + u)). Costs the entropy."""

    @discrete(ONE)
    def discrete_gaussian(
        self, sigma: Numbers, size: Size = None, *, loc: Numbers = 0, **options: Unpack[Range]
    ) -> Any:
        """Any integer k in exact proportion to exp(-(k - loc)^2 / (2 sigma^2)), for its entropy."""
        return self._sample("discrete_gaussian", size, {"sigma": sigma, **_centre(loc), **options})

    @discrete(ONE)
    def discrete_laplace(
        self, scale: Numbers, size: Size = None, *, loc: Numbers = 0, **options: Unpack[Range]
    ) -> Any:
        """Any integer k in exact proportion to exp(-|k - loc| / scale), for its entropy."""
        return self._sample("discrete_laplace", size, {"scale": scale, **_centre(loc), **options})

    @discrete(THREE, whole=("expr",))
    def pmf(
        self, expr: str, low: Numbers, high: Numbers, size: Size = None, **options: Unpack[Range]
    ) -> Any:
        """k in `low`..`high`, ends included, in exact proportion to `expr`. Costs the entropy."""
