"""What a plan needs of any continuous law, and the accuracy that its variates are owed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import precision as working_precision
from fetchbitd.exact.real import Real, ceil_log2, compare, power_of_two
from fetchbitd.graphs.continuous import Ends, Pole
from fetchbitd.graphs.floats import (
    DEFAULT_BITS,
    DEFAULT_EPS,
    DOUBLE_BITS,
    DOUBLE_FINEST,
    DOUBLE_PRECISION,
    Floats,
    Rounding,
)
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
        return (
            size_bits(*ends)
            if ends.width is not None
            else max(self.tail_bits / 8, size_bits(*ends))
        )

    def overflow_chance(self, ends: Ends) -> float:
        """At least the probability that x overflows a double, given that its tail bound would."""
        return 1.0


def size_bits(*numbers: Real | None) -> float:
    return max(
        (number.log2() for number in numbers if number is not None and number.sign()),
        default=-math.inf,
    )


FINEST_BITS = 4096  # of eps under the scale: a certified quantile then takes milliseconds


def check_precision(eps: Real | None, precision: int | None, exact: bool) -> None:
    if precision is not None and eps is not None:
        raise InvalidRequest("give eps or precision, not both")
    if precision is not None and precision > (FINEST_BITS if exact else DOUBLE_PRECISION):
        raise InvalidRequest(
            f"precision passes the limit of {FINEST_BITS} bits"
            if exact
            else f"a double holds {DOUBLE_PRECISION} bits; for more precision ask for exact=True"
        )


def restrict(law: Standard, within: Ends | None) -> tuple[Ends, Ends]:
    """The range of z, and of x."""
    standard, placed = list(law.support), list(law.placed_support())
    for side, end in enumerate(within or ()):
        own = placed[side]
        if end is not None and (own is None or compare(end, own) == (-1 if side else 1)):
            placed[side] = end
            standard[side] = (end - law.loc) / law.scale
    low, high = placed
    if within and low is not None and high is not None and compare(low, high) >= 0:
        raise InvalidRequest("within is empty: it holds none of the law's support")
    return Ends(*standard), Ends(low, high)


def default_ratio(law: Standard, ends: Ends) -> Real:
    """The default eps, over the law's scale."""
    width, unit = ends.width, law.unit_within(ends)
    is_narrow = width is not None and (width - unit).sign() == -1
    ratio: Real = (width if width is not None and is_narrow else unit) * law.default_eps
    return ratio


def _least_bits(law: Standard, ends: Ends, placed: Ends, eps: Real) -> int | None:
    return DEFAULT_BITS if _nears_zero(placed, eps) or law.seems_to_end_at_zero(ends) else None


def _nears_zero(placed: Ends, eps: Real) -> bool:
    """Whether the range lies on one side of zero, and so near it that eps leaves too few bits."""
    return any(
        end is not None
        and end.sign() in (0, side)
        and (end * side - eps * (1 << DEFAULT_BITS)).sign() == -1
        for side, end in zip((1, -1), placed, strict=True)
    )


def floats_for(precision: int, exact: bool, scale: Real) -> Floats:
    """The numbers with so many significant bits. Fractions underflow too, but far later."""
    if not exact:
        return Floats(precision, DOUBLE_FINEST)
    lowest = min(math.floor(scale.log2()), 0) if scale.sign() else 0
    return Floats(precision, lowest - FINEST_BITS - precision)


class Floating(NamedTuple):
    """x is `factor` times the y that `rounding` gives, and is then kept within `ends`."""

    rounding: Rounding
    factor: Real
    ends: Ends
    is_open: bool = False
    coarsest: Floats | None = None  # if other paths meet the same promise with fewer numbers


def strictly_rounded(law: Standard, precision: int, exact: bool, largest: float) -> Floating:
    tail_bits = largest if exact else min(largest, DOUBLE_BITS)
    rounding = Rounding(
        floats_for(precision, exact, law.scale), law.loc, law.scale, tail_bits, True
    )
    return Floating(rounding, Real.of(1), Ends(None, None))


def floating_default(
    law: Standard, ends: Ends, placed: Ends, accuracy: mpq, exact: bool, largest: float
) -> Floating | None:
    """The default's cells, if even ones would mislead near zero or be finer than doubles.

    z is owed `accuracy`, and x is under 2^largest but for a chance of 2^-64.
    """
    eps = law.scale * accuracy
    least_bits = _least_bits(law, ends, placed, eps)
    # Of a pole of power a, about 2^(-40a) of the mass would share the last even cell.
    piles_up = [
        pole is not None and end is not None and end.rational != 0 and float(pole.power) < 0.5
        for pole, end in zip(law.poles_within(ends), placed, strict=True)
    ]
    usual = max(size_bits(law.loc), law.scale.log2() + law.usual_size(ends))
    is_past_ulp = min(usual, largest) - DOUBLE_PRECISION > eps.log2() + 1
    if not exact and (
        any(piles_up) or is_past_ulp or largest > DOUBLE_BITS or eps.log2() < DOUBLE_FINEST + 64
    ):
        step = DOUBLE_FINEST if any(piles_up) else max(1 + _floor_log2(eps), DOUBLE_FINEST)
        floats = Floats(DOUBLE_PRECISION, step, least_bits, DOUBLE_FINEST)
        rounding = Rounding(floats, law.loc, law.scale, min(largest, DOUBLE_BITS), False)
        is_open = law.is_open or piles_up[1]
        coarsest = max(1 + ceil_log2(mpq(eps.roughly().lo)), DOUBLE_FINEST)
        inside = without_zero(law, placed, DOUBLE_FINEST)
        fewest = Floats(DOUBLE_PRECISION, coarsest, least_bits, DOUBLE_FINEST)
        return Floating(rounding, Real.of(1), inside, is_open, fewest)
    if least_bits is None:
        return None

    # Significant bits survive scaling. So y is in units of eps, and all scales share a table.
    factor = eps if exact else Real.of(_double_under(eps))
    if exact:
        tiniest = -FINEST_BITS
    elif any(law.poles_within(ends)):
        tiniest = DOUBLE_FINEST - ceil_log2(mpq(factor.rational))
    else:  # with little mass so low, steps finer than the subnormals' cost nothing
        tiniest = DOUBLE_FINEST - ceil_log2(mpq(factor.rational)) // 128 * 128 - 128
    scale = Real.of(1 / accuracy) if factor.key == eps.key else law.scale / factor
    tail_bits = math.ceil((largest - factor.log2()) / 8 + 0.01) * 8
    rounding = Rounding(
        Floats(None, 1, least_bits, tiniest), law.loc / factor, scale, tail_bits, False
    )
    finest = tiniest + _floor_log2(eps) if exact else DOUBLE_FINEST
    inside = without_zero(law, placed, finest)
    if exact and law.is_open and inside.high is not None:
        inside = inside._replace(high=inside.high - eps / 2)
    return Floating(rounding, factor, inside, law.is_open)


def _floor_log2(number: Real) -> int:
    return -ceil_log2(1 / mpq(number.at(working_precision(64)).lo))


def _double_under(number: Real) -> mpq:
    """The nearest with 53 bits at or below it."""
    unit = power_of_two(_floor_log2(number) + 1 - DOUBLE_PRECISION)
    return mpq(number.at(working_precision(64)).lo) // unit * unit


def without_zero(law: Standard, placed: Ends, finest: int) -> Ends:
    """An end at zero moved in by the least step, so that logarithms and ratios stay finite."""
    least = Real.of(power_of_two(finest))
    width = placed.width
    if law.may_have_atoms or (width is not None and (width - least * 2).sign() != 1):
        return placed
    low, high = placed
    return Ends(
        least if low is not None and low.rational == 0 else low,
        0 - least if high is not None and high.rational == 0 else high,
    )
