"""The options of every continuous law, and `within` for the laws on the integers.

That gives the law given that it falls in a range. The law's own range is cut before any draw, so a
far tail costs no more than the middle does.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, overload

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real, compare, to_real
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws import parameters
from fetchbitd.laws.parameters import SHAPE_BITS, Parameter, ends_of, flag, integer, real

FARTHEST_BITS = 2 * SHAPE_BITS + 64  # no law's bulk lies farther out, even with two extreme shapes


class Window(NamedTuple):
    """The integers low .. high. None is an infinite end."""

    low: int | None
    high: int | None

    @overload
    def cut(self, low: int, high: int) -> tuple[int, int]: ...
    @overload
    def cut(self, low: int | None, high: int | None) -> tuple[int | None, int | None]: ...
    def cut(self, low: int | None, high: int | None) -> tuple[int | None, int | None]:
        """The part of a law's range that is inside."""
        low = max((end for end in (low, self.low) if end is not None), default=None)
        high = min((end for end in (high, self.high) if end is not None), default=None)
        if low is not None and high is not None and low > high:
            raise InvalidRequest("within is empty: it holds none of the law's support")
        return low, high


def restricted(masses: ExactMasses, within: Window | None) -> ExactMasses:
    """A part of a unimodal law is unimodal, and its mode is the nearest point to the whole's."""
    if within is None or (ends := within.cut(masses.low, masses.high)) == (masses.low, masses.high):
        return masses
    low, high = ends
    mode = masses.mode if low is None else max(masses.mode, low)
    mode = mode if high is None else min(mode, high)
    return replace(masses, low=low, high=high, mode=mode, exact=None)


def _floor(number: Real) -> int:
    if number.log2() > FARTHEST_BITS:
        raise InvalidRequest(f"an end passes the limit of 2^{FARTHEST_BITS}")
    above = int(math.floor(number.bounds(8)[1]))  # noqa: RUF046 (mpq's floor is an mpz)
    return above if compare(number, above) >= 0 else above - 1


def _read(given: Any) -> Window:
    low, high = ends_of(given, may_meet=True)
    return Window(None if low is None else -_floor(0 - low), None if high is None else _floor(high))


WITHIN = Parameter("within", "a range (a, b) with a <= b, both included", _read, None, rank=1)


def _read_norm(given: Any) -> Real | None:
    if parameters.infinite_sign(given) > 0:
        return None
    if compare(norm := to_real(given), 1) < 0:
        raise parameters.OutOfRange
    return norm


OPTIONS = (
    real("eps", None, above=0),
    integer("precision", None, least=1, bits=24),
    flag("exact", False),
    Parameter("within", "a range (a, b) with a < b", lambda v: Ends(*ends_of(v)), None, rank=1),
    integer("dim", None, least=1, bits=24),
    Parameter("norm", "a number >= 1, or inf", _read_norm, None),
)

# Those of a law whose variates are vectors already.
VECTOR_OPTIONS = tuple(option for option in OPTIONS if option.name in ("eps", "exact", "norm"))
