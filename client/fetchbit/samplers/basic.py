"""Bytes, uniform integers, coins, choices and shuffles."""

from __future__ import annotations

from collections.abc import MutableSequence, Sequence
from typing import Any, Unpack, overload

from fetchbit.arrays import Array, DTypeLike
from fetchbit.errors import InvalidRequest
from fetchbit.samplers import items
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.core import Core
from fetchbit.samplers.declarations import ONE, TWO, discrete, law
from fetchbit.samplers.dtypes import integer_type
from fetchbit.samplers.numbers import plain
from fetchbit.samplers.types import (
    Bytes,
    Int,
    Ints,
    Number,
    Numbers,
    Options,
    Range,
    Real,
    Reals,
    Size,
    Tempered,
    Value,
)


def _integers(draw: Draw) -> None:
    params = draw.params
    if params.get("high") is None:
        if params.get("low") is None:
            raise InvalidRequest("integers needs high, the end of its range")
        params["low"], params["high"] = 0, params["low"]
    else:
        params.setdefault("low", 0)
    if params.get("endpoint") is False:
        del params["endpoint"]
    dtype = params.pop("dtype", None)
    if draw.shape is not None and 0 in draw.shape:
        _forget_bounds(params)
    if dtype is not None:
        draw.dtype = integer_type(dtype, params)
        if draw.dtype.kind == "b":
            draw.convert = lambda drawn: bool(drawn) if isinstance(drawn, int) else drawn


def _forget_bounds(params: dict[str, Any]) -> None:
    """As in NumPy, a range may be empty if nothing is drawn from it."""
    low, high = plain("low", params["low"]), plain("high", params["high"])
    if isinstance(low, int) and isinstance(high, int) and low >= high:
        params["low"], params["high"] = 0, 1


def _categorical(draw: Draw) -> None:
    draw.params = {name: value for name, value in draw.params.items() if value is not None}
    if ("p" in draw.params) == ("logits" in draw.params):
        raise InvalidRequest("categorical needs p or logits, and not both")


class BasicLaws(Core[Int, Ints, Real, Reals, Bytes, Value]):
    @law(whole=("length",))
    def bytes(self, length: int) -> Bytes:
        """`length` fair bytes, for eight bits each."""

    @discrete(TWO, whole=("endpoint",), prepare=_integers)
    def integers(
        self,
        low: Numbers,
        high: Numbers | None = None,
        size: Size = None,
        dtype: DTypeLike | None = None,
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
        self,
        p: Numbers | None = None,
        *,
        logits: Numbers | None = None,
        **options: Unpack[Tempered],
    ) -> Value: ...
    @overload
    def categorical(
        self,
        p: Numbers | None = None,
        size: Size = None,
        *,
        logits: Numbers | None = None,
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

    @law(whole=("p", "logits", "temperature", "replace"), prepare=items.choice)
    def choice(
        self,
        a: Any,
        size: Size = None,
        replace: bool = True,
        p: Numbers | None = None,
        axis: int = 0,
        shuffle: bool = True,
        *,
        logits: Numbers | None = None,
        **options: Unpack[Tempered],
    ) -> Value:
        """Items of the sequence or array `a`, or integers below `a`, in proportion to `p`.

        The weights `p` are divided by their exact total; without them all items are equally
        likely. With `replace=False` each item is drawn from those that remain. The order is
        random whatever `shuffle` is. `logits` are as in `categorical`. Costs the entropy.
        """

    @law(length="x", prepare=items.permutation)
    def permutation(self, x: Any, axis: int = 0, **options: Unpack[Options]) -> Value:
        """A new array of the items of `x`, or of the integers below `x`, in uniform order.

        For n items it costs log2(n!) bits.
        """

    @law(length="x", prepare=items.shuffle)
    def shuffle(
        self, x: MutableSequence[Any] | Array, axis: int = 0, **options: Unpack[Options]
    ) -> Value:
        """`permutation` in place. If the draw fails, `x` is left as it was."""

    @law(length="x", prepare=items.permuted)
    def permuted(
        self,
        x: Any,
        *,
        axis: int | None = None,
        out: Array | None = None,
        **options: Unpack[Options],
    ) -> Value:
        """A copy of `x` with each slice along `axis` in a uniform order of its own.

        With no `axis` all entries are reordered. `out`, which may be `x`, takes the result.
        """
