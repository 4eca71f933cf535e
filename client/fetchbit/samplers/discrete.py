"""The discrete laws: bytes, choices, integers, vectors of them, and combinatorial objects."""

from __future__ import annotations

from collections.abc import MutableSequence, Sequence
from functools import partial
from typing import Any, TypeAlias, TypedDict, Unpack, overload

from fetchbit.arrays import Array, DType, Out
from fetchbit.errors import InvalidRequest
from fetchbit.samplers import preparing
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.core import Bytes, Core, Int, Ints, Number, Numbers, Real, Reals, Size, Value
from fetchbit.samplers.declarations import ONE, THREE, TWO, discrete, law
from fetchbit.samplers.numbers import plain

_Weights: TypeAlias = "Numbers | None"


class Recycling(TypedDict, total=False):
    recycle: bool | None


class Options(Recycling, total=False):
    """What every law takes."""

    method: str | None


class Tempered(Options, total=False):
    temperature: Numbers | None


class Range(Options, total=False):
    """What a law on the integers takes."""

    within: Numbers | None


def _integers(draw: Draw) -> None:
    params = draw.params
    if params.get("high") is None:
        if params.get("low") is None:
            raise InvalidRequest("integers needs high, the end of its range")
        params["low"], params["high"] = 0, params["low"]
    params.setdefault("low", 0)
    if params.get("endpoint") is False:
        del params["endpoint"]
    dtype = params.pop("dtype", None)
    if draw.shape is not None and 0 in draw.shape:
        # As in NumPy, a range may be empty if nothing is drawn from it.
        low, high = plain("low", params["low"]), plain("high", params["high"])
        if isinstance(low, int) and isinstance(high, int) and low >= high:
            params["low"], params["high"] = 0, 1
    if dtype is not None:
        draw.dtype = preparing.integer_type(dtype, params)
        if draw.dtype.kind == "b":
            draw.convert = lambda drawn: bool(drawn) if isinstance(drawn, int) else drawn


def _categorical(draw: Draw) -> None:
    draw.params = {name: value for name, value in draw.params.items() if value is not None}
    if ("p" in draw.params) == ("logits" in draw.params):
        raise InvalidRequest("categorical needs p or logits, and not both")


def _centre(loc: Numbers) -> dict[str, Any]:
    return {} if type(loc) is int and not loc else {"loc": loc}  # an older daemon knows no loc


class DiscreteLaws(Core[Int, Ints, Real, Reals, Bytes, Value]):
    """A variate that is a vector or an object lies along the last axis of a result."""

    @law(whole=("length",))
    def bytes(self, length: int) -> Bytes:
        """`length` fair bytes, for eight bits each."""

    @discrete(TWO, whole=("endpoint",), prepare=_integers)
    def integers(
        self,
        low: Numbers,
        high: Numbers | None = None,
        size: Size = None,
        dtype: DType = None,
        endpoint: bool = False,
        **options: Unpack[Range],
    ) -> Any:
        """Uniform on `low` .. `high` - 1, or on 0 .. `low` - 1, for integers of any size.

        `endpoint` includes the upper end. Among n values it costs log2(n) bits.
        """
        if dtype is None and endpoint is False and not options:  # dice are the commonest of all
            ends = {"low": 0, "high": low} if high is None else {"low": low, "high": high}
            if (drawn := self._prepared("integers", size, ends)) is not None:
                return drawn
        params = {"low": low, "high": high, "dtype": dtype, "endpoint": endpoint, **options}
        return self._sample("integers", size, params)

    @discrete(ONE)
    def bernoulli(self, p: Numbers, size: Size = None, **options: Unpack[Range]) -> Any:
        """1 with probability exactly `p`, else 0. Costs the entropy, one bit at most."""

    @overload
    def categorical(
        self,
        p: Sequence[Number] | None = None,
        size: None = None,
        *,
        logits: Sequence[Number] | None = None,
        **options: Unpack[Tempered],
    ) -> Int: ...
    @overload
    def categorical(
        self, p: _Weights = None, *, logits: _Weights = None, **options: Unpack[Tempered]
    ) -> Value: ...
    @overload
    def categorical(
        self,
        p: _Weights = None,
        size: Size = None,
        *,
        logits: _Weights = None,
        **options: Unpack[Tempered],
    ) -> Ints: ...
    @law(ranks={"p": 1, "logits": 1}, prepare=_categorical)
    def categorical(
        self, p: Any = None, size: Size = None, *, logits: Any = None, **options: Any
    ) -> Any:
        """An index for each row of weights `p`, whose last axis holds the outcomes.

        `logits` are exact logarithms of weights instead, once divided by any `temperature`, and
        -inf is a weight of zero. Each row is divided by its exact total. Costs the entropy.
        """

    @law(whole=("p", "logits", "temperature", "replace"), prepare=preparing.choice)
    def choice(
        self,
        a: Any,
        size: Size = None,
        replace: bool = True,
        p: _Weights = None,
        axis: int = 0,
        shuffle: bool = True,
        *,
        logits: _Weights = None,
        **options: Unpack[Tempered],
    ) -> Value:
        """Items of the sequence or array `a`, or integers below `a`, in proportion to `p`.

        The weights `p` are divided by their exact total; without them all items are equally
        likely. With `replace=False` each item is drawn from those that remain. The order is
        random whatever `shuffle` is. `logits` are as in `categorical`. Costs the entropy.
        """

    @law(length="x", prepare=partial(preparing.index_items, name="x"))
    def permutation(self, x: Any, axis: int = 0, **options: Unpack[Options]) -> Value:
        """A new array of the items of `x`, or of the integers below `x`, in uniform order.

        For n items it costs log2(n!) bits.
        """

    @law(length="x", prepare=preparing.shuffle, alias="permutation")
    def shuffle(
        self, x: MutableSequence[Any] | Array, axis: int = 0, **options: Unpack[Options]
    ) -> Value:
        """`permutation` in place. If the draw fails, `x` is left as it was."""

    @law(length="x", prepare=preparing.permuted, alias="permutation")
    def permuted(
        self, x: Any, *, axis: int | None = None, out: Out = None, **options: Unpack[Options]
    ) -> Value:
        """A copy of `x` with each slice along `axis` in a uniform order of its own.

        With no `axis` all entries are reordered. `out`, which may be `x`, takes the result.
        """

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

    @law(ranks={"pvals": 1}, length="pvals")
    def multinomial(
        self, n: Numbers, pvals: Numbers, size: Size = None, **options: Unpack[Options]
    ) -> Ints:
        """How many of `n` trials fall on each of the weights `pvals`.

        The weights are divided by their exact total. Exact; costs the entropy.
        """

    @law(ranks={"colors": 1}, length="colors", methods=("marginals", "count"))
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

    # Each object but a weighted subset is exactly uniform, and costs log2 of their count.

    @law(whole=("k",), length="k", prepare=preparing.index_items)
    def subset(self, a: Any, k: int, size: Size = None) -> Value:
        """`k` of the items of `a`, or of the integers below `a`, in their given order."""

    @law(ranks={"p": 1}, whole=("k",), length="k")
    def weighted_subset(self, p: Numbers, k: int, size: Size = None) -> Ints:
        """`k` sorted indices by the ordered pivotal design: i with chance k p[i] / sum(p)."""

    @law(whole=("items",), length="items", prepare=preparing.label_items)
    def arrangement(self, items: Any, size: Size = None) -> Value:
        """One of the distinct orders of `items`, which may repeat."""

    @law(length="a", prepare=preparing.index_items)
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
