"""Bytes, uniform integers, coins, choices and shuffles."""

from __future__ import annotations

from collections.abc import MutableSequence
from typing import TYPE_CHECKING, Any, Generic, Unpack, cast, overload

from fetchbit.samplers.calls import one_variate
from fetchbit.samplers.core import Core
from fetchbit.samplers.types import Bytes, Int, Ints, Number, Numbers, Options, Size, Value

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


class BasicLaws(Core, Generic[Int, Ints, Bytes, Value]):
    def bytes(self, length: int) -> Bytes:
        """`length` fair bytes, for eight bits each."""
        return cast(Bytes, self._sample("bytes", None, {"length": length}))

    @overload
    def integers(
        self,
        low: Number,
        high: Number | None = None,
        size: None = None,
        dtype: DTypeLike | None = None,
        endpoint: bool = False,
        **options: Unpack[Options],
    ) -> Int: ...
    @overload
    def integers(
        self,
        low: Numbers,
        high: Numbers | None = None,
        size: Size = None,
        dtype: DTypeLike | None = None,
        endpoint: bool = False,
        **options: Unpack[Options],
    ) -> Ints: ...
    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Size = None,
        dtype: Any = None,
        endpoint: bool = False,
        **options: Any,
    ) -> Any:
        """Uniform on `low` .. `high` - 1, or on 0 .. `low` - 1, for integers of any size.

        `endpoint` includes the upper end. Among n values it costs log2(n) bits.
        """
        if size is dtype is None and endpoint is False and not options and type(low) is int:
            # One die is the commonest call of all, and two ints need nothing of `Draw`.
            if high is None:
                return self._send(one_variate("integers", {"low": 0, "high": low}))
            if type(high) is int:
                return self._send(one_variate("integers", {"low": low, "high": high}))
        params = {"low": low, "high": high, "dtype": dtype, "endpoint": endpoint, **options}
        return self._sample("integers", size, params)

    @overload
    def bernoulli(self, p: Number, size: None = None, **options: Unpack[Options]) -> Int: ...
    @overload
    def bernoulli(self, p: Numbers, size: Size = None, **options: Unpack[Options]) -> Ints: ...
    def bernoulli(self, p: Any, size: Size = None, **options: Any) -> Any:
        """1 with probability exactly `p`, else 0. Costs the entropy, one bit at most."""
        return self._sample("bernoulli", size, {"p": p, **options})

    def choice(
        self,
        a: Any,
        size: Size = None,
        replace: bool = True,
        p: Numbers | None = None,
        axis: int = 0,
        shuffle: bool = True,
        **options: Unpack[Options],
    ) -> Value:
        """Items of the sequence or array `a`, or integers below `a`, in proportion to `p`.

        The weights `p` are divided by their exact total; without them all items are equally
        likely. With `replace=False` each item is drawn from those that remain. The order is
        random whatever `shuffle` is. Costs the entropy of the result.
        """
        params = {"a": a, "replace": replace, "p": p, "axis": axis, **options}
        return cast(Value, self._sample("choice", size, params))

    def permutation(self, x: Any, axis: int = 0, **options: Unpack[Options]) -> Value:
        """A new array of the items of `x`, or of the integers below `x`, in uniform order.

        For n items it costs log2(n!) bits.
        """
        return cast(Value, self._sample("permutation", None, {"x": x, "axis": axis, **options}))

    def shuffle(
        self, x: MutableSequence[Any] | NDArray[Any], axis: int = 0, **options: Unpack[Options]
    ) -> Value:
        """`permutation` in place. If the draw fails, `x` is left as it was."""
        return cast(Value, self._sample("shuffle", None, {"x": x, "axis": axis, **options}))
