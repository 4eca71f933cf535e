"""`combine=xor`: several sources as one, which is fair if any of them is.

The XOR of a fair byte and any byte that does not depend on it is fair. Each byte of each source
is used once, and none is served alone.
"""

import functools
import operator
from collections.abc import Sequence

import numpy as np

from .driver import READ_SIZE
from .errors import SpecError
from .reader import FIRST_START, Condition, Reader
from .reservoir import EMPTY, Relayed, origins_of
from .spec import SourceSpec

ALIKE_BYTES = 16  # two fair sources agree on so many once in 2^128


class Xor:
    """Stands in for the readers of its parts, and for their reservoirs.

    It holds no stock, so a part's quarantine takes effect at once.
    """

    name, fallback = "xor", False
    origin = "stored"  # never given out, as each piece names its own

    def __init__(self, parts: list[Reader]) -> None:
        self.parts, self.reservoir = parts, self
        self._stocks = [part.reservoir for part in parts]
        self._heads = [EMPTY] * len(parts)  # of which `_mixed` was made
        self._mixed = EMPTY
        self._owed = 0  # bytes of each of those heads that were served, and may still be there
        self._hardware_part: Xor | None = None
        self.cancels = False

    @property
    def size(self) -> int:
        return 0 if self.cancels else min(part.size for part in self._stocks)

    @property
    def refill_level(self) -> int:
        return min(part.refill_level for part in self._stocks)

    def head(self) -> memoryview:
        if self._owed:  # Ctrl-C cut the last `take` short
            self.take(EMPTY, self._owed)
        heads = [part.head() for part in self._stocks]
        if not (self._mixed and all(map(operator.is_, heads, self._heads))):
            self._heads, self._mixed = heads, self._mix(heads)
        return self._mixed

    def take(self, head: memoryview, count: int) -> memoryview:
        self._owed, self._mixed = count, EMPTY
        rests = [part.take(old, count) for part, old in zip(self._stocks, self._heads, strict=True)]
        self._heads, self._mixed, self._owed = rests, head[count:] if all(rests) else EMPTY, 0
        return self._mixed

    def _mix(self, heads: list[memoryview]) -> memoryview:
        length = min(READ_SIZE, *map(len, heads))
        if length >= ALIKE_BYTES and len({bytes(h[:ALIKE_BYTES]) for h in heads}) < len(heads):
            self.cancels = True
        if self.cancels:
            return EMPTY
        arrays = [np.frombuffer(head[:length], np.uint8) for head in heads]
        mixed = Relayed(functools.reduce(np.bitwise_xor, arrays))
        kinds = map(origins_of, heads, (part.origin for part in self._stocks))
        mixed.origins = tuple(sorted(set().union(*kinds)))
        return memoryview(mixed)

    @property
    def condition(self) -> Condition:
        """That of the worst part. One that has stopped counts only once its stock is gone."""
        if self.cancels:
            return Condition("failed", "two sources give the same bytes, which XOR would cancel")
        wanting = [p for p in self.parts if p.condition.state != "ok" and not p.reservoir.size]
        for part in wanting:
            if part.condition.state != "starting":
                return Condition("failed", f"combine=xor needs {part.name} too")
        if any(part.condition is FIRST_START for part in wanting):
            return FIRST_START
        return wanting[0].condition if wanting else Condition("ok")

    @property
    def given_up(self) -> bool:
        return self.cancels or any(p.given_up and not p.reservoir.size for p in self.parts)

    @property
    def rate(self) -> float:
        """What each part reports: an equal share of the slowest's, so that they still add up."""
        return min(part.rate for part in self.parts) / len(self.parts)

    def for_hardware(self) -> "Xor | None":
        """It counts as hardware only if every part does."""
        parts = [found for part in self.parts if (found := part.for_hardware())]
        if len(parts) < len(self.parts):
            return None
        if parts == self.parts:
            return self
        self._hardware_part = self._hardware_part or Xor(parts)
        return self._hardware_part


Supplier = Reader | Xor


def check_combine(combine: object, specs: Sequence[SourceSpec]) -> None:
    if combine not in (None, "xor"):
        raise SpecError(f"combine must be xor, not {combine!r}")
    if combine and sum(not spec.fallback for spec in specs) < 2:
        raise SpecError("combine=xor needs two or more sources that are not fallbacks")


def readers_of(suppliers: Sequence[Supplier]) -> list[Reader]:
    return [r for s in suppliers for r in (s.parts if isinstance(s, Xor) else [s])]
