"""The standard library's `random.Random`, on fetchbit's samplers."""

import operator
import random
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from fractions import Fraction
from typing import Any, NoReturn, Self, TypeVar

from fetchbit.arrays import has_numpy
from fetchbit.client import Client
from fetchbit.errors import InvalidRequest
from fetchbit.float_mode import usual_float_mode
from fetchbit.samplers import Blocking
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.numbers import plain
from fetchbit.samplers.preparing import length

_T = TypeVar("_T")

_NORMAL_EPS = 15 * 2.0**-44  # which leaves 2^-44 of the stated 2^-40 for rounding: see `gauss`
_EXPONENTIAL_EPS = 2.0**-53  # as fine as the standard library's uniforms
_MODERATE = 2**53  # an int under it is a double, and a sum or product of such cannot overflow
_DOUBLES = (float, int)


def no_state(*args: Any, **kwargs: Any) -> NoReturn:
    raise NotImplementedError("a hardware source has no state")


class Random(random.Random):
    """A `random.Random` that draws from `rng`, a `Client` or a `Local`; by default a new `Client`.

    `randrange`, `randint`, `choice`, `choices`, `shuffle`, `sample`, `gauss`, `normalvariate` and
    `expovariate` use the exact samplers. The other laws are the standard library's formulas over
    `random()`. It can be neither seeded nor saved.

    The laws of location and scale shift and stretch a standard variate, which is fetched ahead
    as by `stream`. So a new mean costs no round trip. A copy or a forked child starts with none.
    """

    def __init__(self, rng: Blocking | None = None) -> None:
        self._rng = rng = blocking(rng)
        self._normals: Iterator[float] = rng.stream("normal", eps=_NORMAL_EPS)
        self._exponentials: Iterator[float] = rng.stream("exponential", eps=_EXPONENTIAL_EPS)
        self._uniforms: Iterator[float] = rng.stream("random")

    def random(self) -> float:
        """A uniform multiple of 2^-53 in [0, 1)."""
        return self._rng.integers(2**53) / 2**53

    def getrandbits(self, k: int, /) -> int:
        if operator.index(k) < 0:
            raise ValueError("number of bits must be non-negative")
        if k <= 64:
            return self._rng.integers(1 << operator.index(k))
        # By bytes, which have no limit on their number.
        whole, spare = divmod(operator.index(k), 8)
        return (int.from_bytes(self._rng.bytes(whole)) << spare) | self.getrandbits(spare)

    def randbytes(self, n: int) -> bytes:
        return self._rng.bytes(n)

    def _randbelow(self, n: int) -> int:
        """What `randrange` and `randint` call."""
        return self._rng.integers(n)

    def choice(self, seq: Any) -> Any:
        if not (count := length(seq)):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[self._rng.integers(count)]

    def shuffle(self, x: MutableSequence[Any]) -> None:
        if isinstance(x, MutableSequence) or hasattr(x, "__array_interface__"):
            self._rng.shuffle(x)
        else:  # the standard library asks only for len(), and for getting and setting by index
            shuffle_by_index(self._rng, x)

    def sample(
        self, population: Sequence[_T], k: int, *, counts: Iterable[int] | None = None
    ) -> list[_T]:
        if counts is not None or not isinstance(population, Sequence):
            # It raises its own error, or comes back here with a range.
            return super().sample(population, k, counts=counts)
        if not 0 <= k <= length(population):
            raise ValueError("Sample larger than population or is negative")
        return self._items(population, k, replace=False)

    def choices(
        self,
        population: Any,
        weights: Iterable[Any] | None = None,
        *,
        cum_weights: Iterable[Any] | None = None,
        k: int = 1,
    ) -> list[Any]:
        if cum_weights is not None:
            if weights is not None:
                raise TypeError("Cannot specify both weights and cumulative weights")
            try:  # exactly, as a difference of floats may round
                totals = [Fraction(plain("cum_weights", total)) for total in cum_weights]
            except (OverflowError, ValueError):
                raise InvalidRequest("cum_weights must be finite numbers") from None
            weights = list(map(operator.sub, totals, [0, *totals]))
        if isinstance(weights, int):
            raise TypeError(f"The number of choices must be a keyword argument: k={weights}")
        if k > 0 and weights is None and not length(population):
            raise IndexError("Cannot choose from an empty sequence")
        if weights is not None and not hasattr(weights, "__array__"):
            weights = list(weights)
        return self._items(population, k, p=weights)

    def _items(self, population: Any, k: int, **how: Any) -> list[Any]:
        if k <= 0:
            return []
        count = length(population)
        if k == 1:
            places = [self._rng.choice(count, **how)]
        elif has_numpy():
            places = self._rng.choice(count, k, **how).tolist()
        else:
            places = self._rng._follow(self._rng._listed, Draw("choice", k, {"a": count, **how}), k)
        return [population[place] for place in places]

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """Within 2^-40 sigma and one ulp of a true normal variate.

        The standard variate z is within 15 * 2^-44 and ulp(z) of a true one. While |z| < 256,
        which fails with probability under 2^-47000, ulp(z) is at most 2^-45, and the product is
        rounded by at most 2^-45 sigma, or by half an ulp if it underflows. That makes 2^-40 sigma,
        and the sum is rounded by half an ulp.
        """
        if not sigma:
            return float(mu)
        is_plain = isinstance(mu, _DOUBLES) and isinstance(sigma, _DOUBLES)
        if is_plain and abs(mu) < _MODERATE and abs(sigma) < _MODERATE:
            with usual_float_mode():
                return float(mu + sigma * next(self._normals))
        return self._rng.normal(mu, abs(sigma))

    normalvariate = gauss

    def expovariate(self, lambd: float = 1.0) -> float:
        """Within 2^-53 / lambd and three ulps of a true exponential variate.

        One ulp of the standard variate is at most two of the quotient, which is then rounded.
        """
        with usual_float_mode():
            return next(self._exponentials) / lambd

    def uniform(self, a: float, b: float) -> float:
        """The standard library's formula, over a uniform variate that was fetched ahead."""
        with usual_float_mode():
            return a + (b - a) * next(self._uniforms)

    def seed(self, *args: Any, **kwargs: Any) -> None:
        """Does nothing, as in `random.SystemRandom`."""

    getstate = setstate = no_state

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._rng,)

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self._rng)  # the source itself is shared


def blocking(rng: Blocking | None) -> Blocking:
    """The client that an adapter is to draw from."""
    if rng is None or isinstance(rng, Blocking):
        return Client() if rng is None else rng
    raise TypeError(f"rng must be a Client or a Local, not {type(rng).__name__}; it has no seed")


def shuffle_by_index(rng: Blocking, x: Any) -> None:
    items = [x[place] for place in range(len(x))]
    rng.shuffle(items)
    for place, item in enumerate(items):
        x[place] = item
