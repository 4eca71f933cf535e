"""Combinatorial objects, and mixtures. With `size`, objects lie along the last axis."""

from __future__ import annotations

from typing import Any, Unpack, cast

from fetchbit.errors import InvalidType
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.core import Core
from fetchbit.samplers.declarations import law
from fetchbit.samplers.dtypes import floats
from fetchbit.samplers.items import _index
from fetchbit.samplers.numbers import _refuse_long_range, is_array
from fetchbit.samplers.types import Bytes, Floats, Int, Ints, Numbers, Real, Reals, Size, Value


def _of_items(draw: Draw) -> None:
    _index(draw, "a")


def _label_items(draw: Draw) -> None:
    """The engine arranges labels: for each item, the place of the first that is like it."""
    items: Any = draw.params.get("items")
    items = draw.params["items"] = list(items) if isinstance(items, str) else items
    if not is_array(items):
        raise InvalidType("items must be a list, an array or a word")
    _index(draw, "items")
    _refuse_long_range("items", items)
    firsts: dict[Any, int] = {}
    labels = draw.params["items"] = []
    for place, item in enumerate(items.tolist() if hasattr(items, "tolist") else items):
        try:
            key = type(item), tuple(item) if type(item) is list else item
            labels.append(firsts.setdefault(key, place))
        except TypeError:  # to count it as unlike any other costs bits, but changes no chance
            labels.append(place)


class ObjectLaws(Core[Int, Ints, Real, Reals, Bytes, Value]):
    """Each object but a weighted subset is exactly uniform, and costs log2 of their count."""

    @law(whole=("k",), length="k", prepare=_of_items)
    def subset(self, a: Any, k: int, size: Size = None) -> Value:
        """`k` of the items of `a`, or of the integers below `a`, in their given order."""
        return cast(Value, self._sample("subset", size, {"a": a, "k": k}))

    @law(ranks={"p": 1}, whole=("k",), length="k")
    def weighted_subset(self, p: Numbers, k: int, size: Size = None) -> Ints:
        """`k` sorted indices by the ordered pivotal design: i with chance k p[i] / sum(p)."""
        return cast(Ints, self._sample("weighted_subset", size, {"p": p, "k": k}))

    @law(whole=("items",), length="items", prepare=_label_items)
    def arrangement(self, items: Any, size: Size = None) -> Value:
        """One of the distinct orders of `items`, which may repeat."""
        return cast(Value, self._sample("arrangement", size, {"items": items}))

    @law(length="a", prepare=_of_items)
    def derangement(self, a: Any, size: Size = None) -> Value:
        """An order of the items of `a`, or of the integers below `a`, with none in its place."""
        return cast(Value, self._sample("derangement", size, {"a": a}))

    @law(whole=("k",), length="k")
    def composition(self, n: Numbers, k: int, size: Size = None) -> Ints:
        """`k` whole numbers from 0 up whose sum is `n`."""
        return cast(Ints, self._sample("composition", size, {"n": n, "k": k}))

    @law(whole=("n",), length="n")
    def partition(self, n: int, size: Size = None) -> Ints:
        """Positive integers in falling order with sum `n`. With `size`, zeros pad each to `n`."""
        return cast(Ints, self._sample("partition", size, {"n": n}))

    @law(whole=("n",), length="n")
    def set_partition(self, n: int, size: Size = None) -> Ints:
        """The block of each of `n` items. Blocks are numbered from 0 as they first appear."""
        return cast(Ints, self._sample("set_partition", size, {"n": n}))

    @law(whole=("n",), length="n")
    def dyck_word(self, n: int, size: Size = None) -> Ints:
        """2 `n` steps of 1 and -1 whose sums stay at 0 or above, and end at 0."""
        return cast(Ints, self._sample("dyck_word", size, {"n": n}))

    @law(whole=("parts",), prepare=floats)
    def mixture(self, parts: Any, size: Size = None, **options: Unpack[Floats]) -> Value:
        """One of `parts`, by weight. Each is (weight, number) or (weight, {"law": NAME, ...})."""
        return cast(Value, self._sample("mixture", size, {"parts": parts, **options}))
