"""What a plan needs of any continuous law, and the accuracy that its variates are owed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real, compare
from fetchbitd.graphs.continuous import Ends, Pole
from fetchbitd.graphs.floats import DEFAULT_EPS, DOUBLE_FINEST, DOUBLE_PRECISION, Floats, Rounding
from fetchbitd.methods.convolution import FurtherDigits
from fetchbitd.plans.plan import Setup
from fetchbitd.pool.sampler import Sampler


class Way(NamedTuple):
    """One method's sampler of a standard law. Its value v stands for offset + step·v.

    With a `Rounding`, v is a floating cell if `gives_cells`, and otherwise y itself.
    """

    build: Callable[[Setup], Sampler]
    offset: Real = Real.of(0)
    step: Real = Real.of(1)
    expected: Callable[[], float | None] = lambda: None
    most_slabs: int = 0
    gives_cells: bool = False
    further: Callable[[], FurtherDigits] | None = None  # if v is a number's leading digits


Ways = Mapping[str, Callable[[], Way]]


class Standard(ABC):
    """A law of x = loc + scale·z, where the methods draw z.

    `support` is z's and `unit` is z's scale for the default eps. With probability 1 - 2^-64, z is
    under 2^tail_bits in size.
    """

    key: Hashable
    support: Ends
    tail_bits: float
    loc, scale, unit = Real.of(0), Real.of(1), Real.of(1)
    default_eps = DEFAULT_EPS
    is_open = False  # whether the support leaves out its upper end
    may_have_atoms = False  # whether an end of the support may have a chance of its own

    def placed_support(self) -> Ends:
        return self.support.map(lambda end: self.loc + self.scale * end)

    def unit_within(self, ends: Ends) -> Real:
        """`unit`, for a law that can tell where its mass is given `ends`."""
        return self.unit

    @abstractmethod
    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        """The methods that can draw z given that it is within `ends`, "auto" first.

        The accuracy is a greatest error, or a rounding to floating cells, which may suit none.
        """

    @abstractmethod
    def entropy(self, ends: Ends, accuracy: mpq | Rounding) -> float:
        """In bits: the differential entropy of z, or that of floating cells. It may be too low."""

    def poles_within(self, ends: Ends) -> tuple[Pole | None, Pole | None]:
        return None, None

    def seems_to_end_at_zero(self, ends: Ends) -> bool:
        """For a law whose support is not known. If so, the default keeps significant bits."""
        return False

    def usual_size(self, ends: Ends) -> float:
        """About log2 of a size that |z| passes once in 256 draws. It bears on thrift alone."""
        return max(size_bits(*ends), self.tail_bits / 8 if ends.width is None else -math.inf)

    def overflow_chance(self, ends: Ends) -> float:
        """At least the probability that x overflows a double, given that its tail bound would."""
        return 1.0


def size_bits(*numbers: Real | None) -> float:
    return max((x.log2() for x in numbers if x is not None and x.sign()), default=-math.inf)


FINEST_BITS = 4096  # of eps under the scale: a certified quantile then takes milliseconds


def check_precision(eps: Real | None, precision: int | None, exact: bool) -> None:
    if precision is not None and eps is not None:
        raise InvalidRequest("give eps or precision, not both")
    if exact and (precision or 0) > FINEST_BITS:
        raise InvalidRequest(f"precision passes the limit of {FINEST_BITS} bits")
    if not exact and (precision or 0) > DOUBLE_PRECISION:
        advice = "for more precision ask for exact=True"
        raise InvalidRequest(f"a double holds {DOUBLE_PRECISION} bits; {advice}")


def restrict(law: Standard, within: Ends | None) -> tuple[Ends, Ends]:
    """The range of z, and of x."""
    standard, placed = list(law.support), list(law.placed_support())
    for side, end in enumerate(within or ()):
        own = placed[side]
        if end is not None and (own is None or compare(end, own) == (-1 if side else 1)):
            placed[side], standard[side] = end, (end - law.loc) / law.scale
    low, high = placed
    if within and low is not None and high is not None and compare(low, high) >= 0:
        raise InvalidRequest("within is empty: it holds none of the law's support")
    return Ends(*standard), Ends(low, high)


def floats_for(precision: int, exact: bool, scale: Real) -> Floats:
    """The numbers with so many significant bits. Fractions underflow too, but far later."""
    if not exact:
        return Floats(precision, DOUBLE_FINEST)
    lowest = min(math.floor(scale.log2()), 0) if scale.sign() else 0
    return Floats(precision, lowest - FINEST_BITS - precision)
