"""Draws that others can check, and their receipts, which docs/receipts.md fixes for good.

The public rule is Han and Hoshi's interval method, for digits in any base. The walk in
methods/trees.py takes bits, and starts each variate afresh. This one takes digits, and goes on
inside the last pick's interval, so that it loses no part of a roll.
"""

import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_origin

from fetchbit.errors import SourceUnavailable
from fetchbitd.pool.store import stuck_source

RESTART = 1000  # picks. It is part of the rule, so it can never change
# Of the 2^256 or more ways for so many digits to go on, fewer than there are entries leave a pick
# undecided. So fair digits never get here, and made-up ones cannot keep a verifier busy.
MOST_DIGITS = 256

FORMAT, VERSION = "fetchbit receipt", 1


@dataclass(frozen=True)
class Picks:
    """What is to be drawn. With no `weights`, all entries are equal."""

    entries: int
    weights: Sequence[int] | None
    count: int
    replace: bool

    @property
    def most(self) -> float:
        """How many picks the entries can give."""
        if self.replace:
            return math.inf
        return self.entries if self.weights is None else sum(map(bool, self.weights))


class OutOfDigits(Exception):
    def __init__(self, missing: float) -> None:
        self.missing = missing  # an estimate, in bits


class _Shares:
    """The weights that remain, laid end to end.

    Those of past winners are kept in a sparse Fenwick tree, so memory grows only with the picks.
    """

    def __init__(self, picks: Picks) -> None:
        self._sums: Sequence[int] = range(picks.entries + 1)
        if picks.weights is not None:
            self._sums = list(itertools.accumulate(picks.weights, initial=0))
        self.largest = max(picks.weights or [1])
        self._gone: dict[int, int] = {}
        self.total = self._sums[-1]

    def at(self, point: int) -> tuple[int, int, int]:
        """The entry whose share holds `point`, where that share starts, and its weight."""
        sums, gone, size = self._sums, self._gone, len(self._sums)
        index, removed, step = 0, 0, 1 << size.bit_length()
        while step := step >> 1:
            if (node := index + step) < size:
                before = removed + gone.get(node, 0)
                if sums[node] - before <= point:
                    index, removed = node, before
        return index, sums[index] - removed, sums[index + 1] - sums[index]

    def remove(self, index: int, weight: int) -> None:
        self.total -= weight
        node = index + 1
        while node < len(self._sums):
            self._gone[node] = self._gone.get(node, 0) + weight
            node += node & -node


def draw(picks: Picks, digits: Iterator[int], base: int) -> list[int]:
    """The winners' indices. It takes from `digits` only those that the rule reads.

    Fair digits make u uniform on [0, 1). A sequence of winners has an interval whose length is the
    product of their chances, and is drawn exactly when u lies in it. Each run of up to 1,000 picks
    costs their entropy and, on average, about one digit, or two for a coin.

    The digits so far put u in [low / scale, (low + width) / scale), on a line where the current
    interval is [0, 1). All three are whole numbers, so nothing is rounded.
    """
    from gmpy2 import mpz  # slow to import, and most commands never draw by the rule

    shares, winners = _Shares(picks), list[int]()
    for number in range(picks.count):
        if number % RESTART == 0:
            low, width, scale = mpz(0), mpz(1), mpz(1)
        low, width = low * shares.total, width * shares.total  # now the interval is [0, total)
        for _ in range(MOST_DIGITS):
            if width // shares.largest <= scale:  # else it is wider than any share
                index, start, weight = shares.at(int(low // scale))
                if low + width <= (start + weight) * scale:
                    break
            if (digit := next(digits, None)) is None:
                known = math.log2(int(scale * shares.total)) - math.log2(int(width))
                raise OutOfDigits(max(0.0, _entropy(picks, winners) - known))
            low, scale = low * base + digit * width, scale * base
        else:
            raise stuck_source()
        low, scale = low - start * scale, scale * weight
        winners.append(index)
        if not picks.replace:
            shares.remove(index, weight)
    return winners


def _entropy(picks: Picks, winners: list[int]) -> float:
    """Roughly, the bits of the picks to come. It advises whoever rolls, and decides nothing."""
    gone = [] if picks.replace else winners
    weights = Counter({1: picks.entries} if picks.weights is None else picks.weights)
    weights -= Counter(1 if picks.weights is None else picks.weights[index] for index in gone)
    del weights[0]
    total, left = sum(w * n for w, n in weights.items()), picks.count - len(winners)
    bits = left * sum(w * n / total * (math.log2(total) - math.log2(w)) for w, n in weights.items())
    if picks.replace:
        return bits
    # The list shrinks, which is allowed for as if its weights were equal.
    size = weights.total()
    orders = math.lgamma(size + 1) - math.lgamma(size - left + 1)
    return bits * orders / (left * math.log(size))


class Unproved(Exception):
    """The receipt is damaged, or does not follow from the list. The message says how."""


def digest(lines: Iterable[object]) -> str:
    sha256 = hashlib.sha256()
    for line in lines:
        sha256.update(f"{line}\n".encode(errors="surrogatepass"))
    return sha256.hexdigest()


@dataclass(frozen=True)
class Terms:
    """All that is fixed before a draw."""

    command: str
    count: int
    replace: bool
    entries: int
    labels_sha256: str
    weights_sha256: str

    def commit(self) -> str:
        options = f"{self.command} {self.count} {json.dumps(self.replace)}"
        return digest([f"fetchbit {VERSION} {options} {self.labels_sha256} {self.weights_sha256}"])


@dataclass(frozen=True)
class Receipt(Terms):
    commitment: str
    reading: dict[str, Any]
    source: dict[str, Any]
    base: int
    digits: list[int]
    positions: list[int]
    result: list[str]

    def text(self) -> str:
        """One key a line."""
        items = {"format": FORMAT, "version": VERSION, **vars(self)}.items()
        lines = (f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in items)
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def read(cls, data: bytes) -> "Receipt":
        """Anyone may have written `data`. What is returned is well formed, and true to itself."""
        try:
            found = json.loads(data, object_pairs_hook=_no_key_twice, parse_int=_short_integer)
        except (ValueError, RecursionError) as error:
            raise Unproved(f"the receipt is not valid JSON: {error}") from None
        if not isinstance(found, dict) or found.pop("format", None) != FORMAT:
            raise Unproved("this is not a fetchbit receipt")
        if (version := found.pop("version", None)) != VERSION or type(version) is not int:
            raise Unproved(f"the receipt's version is not {VERSION}; a later fetchbit may read it")
        kinds = {field.name: get_origin(field.type) or field.type for field in fields(cls)}
        for key in kinds | found:
            if key not in found or type(found[key]) is not kinds.get(key):
                raise Unproved(f"the receipt's {key[:40]!r} is missing, unknown or of a wrong type")
        receipt = cls(**found)
        receipt._check()
        return receipt

    def _check(self) -> None:
        if self.commitment != self.commit():
            raise Unproved("the receipt's options or digests are not those of its commitment")
        if self.command != "pick" and (self.command != "shuffle" or self.replace):
            raise Unproved("the receipt's command is neither a pick nor a shuffle")
        if not self.count == len(self.positions) == len(self.result):
            raise Unproved("the receipt's count is not the number of its winners")
        if not all(type(number) is int for number in [*self.digits, *self.positions]):
            raise Unproved("the receipt's digits and positions are not all whole numbers")
        if self.base < 2 or not all(0 <= digit < self.base for digit in self.digits):
            raise Unproved(f"the receipt's digits are not all in base {self.base}")
        kind, text = self.source.get("kind"), self.source.get("text")
        base = self.source.get("sides") if kind == "dice" else 256
        if kind not in ("dice", "seed", "bytes") or base != self.base:
            raise Unproved("the receipt's source is unknown, or does not give digits in its base")
        if kind == "dice" and self.source.get("min") not in (0, 1):
            raise Unproved("the receipt's source has faces that start at neither 0 nor 1")
        if kind == "seed":
            from fetchbit_drivers.sources.software import blocks  # the drivers are slow to import

            if not isinstance(text, str) or text.encode(errors="replace").decode() != text:
                raise Unproved("the receipt's seed is not text")
            true = itertools.chain.from_iterable(blocks(text))
            if place := _first_difference(self.digits, true):
                raise Unproved(f"digit {place:,} is not the one that the seed gives")

    def difference(self, terms: Terms) -> str | None:
        """How the entries of these terms differ from those that were drawn from."""
        if terms.entries != self.entries:
            return f"there are {terms.entries:,} entries, and the receipt is for {self.entries:,}"
        parts = {
            "the labels or their order": terms.labels_sha256 != self.labels_sha256,
            "the weights": terms.weights_sha256 != self.weights_sha256,
        }
        named = ", and ".join(part for part, differs in parts.items() if differs)
        return f"{named} differ from those of the receipt" if named else None

    def check_winners(self, picks: Picks, labels_of: Callable[[list[int]], list[str]]) -> None:
        if self.count > picks.most:
            raise Unproved("the receipt has more winners than the entries can give")
        digits = iter(self.digits)
        try:
            winners = draw(picks, digits, self.base)
        except (OutOfDigits, SourceUnavailable):
            raise Unproved("the receipt's digits do not decide every pick") from None
        labels = labels_of(winners)
        true = [(index + 1, label) for index, label in zip(winners, labels, strict=True)]
        if place := _first_difference(zip(self.positions, self.result, strict=True), true):
            position, label = true[place - 1]
            found = f"pick {place:,} is entry {position:,}, {label[:40]!r}"
            raise Unproved(f"the result differs: by the digits, {found}")
        if left := sum(1 for _ in digits):
            raise Unproved(f"the receipt has {left:,} more digits than the draw reads")


def _first_difference(stated: Iterable[object], true: Iterable[object]) -> int | None:
    pairs = enumerate(zip(stated, true, strict=False), 1)
    return next((place for place, (one, other) in pairs if one != other), None)


def _no_key_twice(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader might see one value, and the verifier the other."""
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def _short_integer(text: str) -> int:
    if len(text) > 20:  # past any count or base. Long ones take quadratic time to read
        raise ValueError("a number is too long")
    return int(text)
