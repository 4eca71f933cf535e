"""The graph of a user's expression."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gmpy2 import mpfr

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import MOST_EXPONENT, Doubts, Expression
from fetchbitd.exact.interval import ZERO, Interval, Precision, Undefined, precision
from fetchbitd.exact.real import Real
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, Memo, Tail, cover
from fetchbitd.pacing import checkpoint

SPLIT_OPERATIONS = 2**19  # evaluated for one table at most: about two seconds
MOST_LISTED = 2**12  # values of a mass function that are checked one by one: a tenth of a second
POLE_LEVELS = 1100  # past any double: a density unbounded on 2^-1100 of its range is refused

# Bits of the variables, or of precision, that a value may depend on. It is 256 under the number of
# halvings that `by_intervals` allows, which leaves room for the comparison itself.
MOST_DIGITS = 7936

# The user's word for what the expression stays under, as a function of the first variable.
UpperBound = Callable[[Interval], Interval]


def flat(bound: Real | None) -> UpperBound | None:
    return None if bound is None else lambda x: bound.at(x.prec)


def most_slabs(expression: Expression) -> int:
    return min(SPLIT_OPERATIONS // (2 * expression.size + 8), 2**15)


class Clearance(NamedTuple):
    """What the survey of an expression hands to the graphs that draw from it."""

    guard: int  # bits of precision that cancel
    digits: int  # of each variable, that the values were seen to depend on
    height: mpfr  # one that the graph was seen to reach
    needs_bound: bool  # if not, the law rests on enclosures alone, and a bound is not used
    exponent: int  # heights are divided by 2 to this power, to bring them into a table's range
    seen_area: mpfr  # as in `Bounds`


class FormulaBounds(Bounds):
    """A graph is either surveyed or drawn from.

    Without a `Clearance`, an enclosure that shows the expression negative or undefined refuses
    the request. With one, what the survey did not find counts as zero, since a refusal of only
    some draws would bias the rest. A bound that is needed and disproved always refuses: no draw
    under it is right.
    """

    noun = "density"
    dimensions = 1
    cap_ratio = 4  # room for an oscillation that no box resolves, as in 2 + (-1)^k
    is_signed = False  # whether negative values are in order
    most_digits = MOST_DIGITS
    top_shift = 0  # of the largest box, from which precision grows by a bit a halving
    position_bits = 0  # that cancel where nearby points are told apart
    guard, height, needs_bound, exponent = 0, ZERO, False, 0  # as in `Clearance`

    def __init__(
        self,
        expression: Expression,
        bound: UpperBound | None = None,
        clearance: Clearance | None = None,
    ) -> None:
        self.expression, self.bound, self._is_cleared = expression, bound, False
        self.spare_splits = most_slabs(expression) * self.dimensions // 6
        self.most_height_bits = MOST_EXPONENT  # until the survey has set `exponent`
        if clearance is not None:
            self.clear(clearance)

    def clear(self, clearance: Clearance) -> None:
        vars(self).update(clearance._asdict())
        self._is_cleared, self.most_height_bits = True, Bounds.most_height_bits
        # Other cells may fit less well than the survey's did, and must not be refused for it.
        self.spare_splits, self.cap_ratio = 6 * self.spare_splits, self.cap_ratio + 2

    @abstractmethod
    def ranges(self, index: int, shift: int, prec: Precision) -> tuple[Sequence[Interval], bool]:
        """The variables' ranges over a box's part of the support, and whether that is all of it.

        There are none if the box is outside the support.
        """

    def speck(self, box: Box, share: int, digits: int) -> Box:
        """The part of a box that has `digits` more digits of each variable, taken from `share`."""
        depth = digits * self.dimensions
        return (box[0] << depth) + (share >> (MOST_DIGITS - depth)), box[1] - depth

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        prec = self.precision_at(shift, bits)
        return self.over_ranges(*self.ranges(index, shift, prec), prec)

    def over_ranges(self, ranges: Sequence[Interval], is_whole: bool, prec: Precision) -> Interval:
        heights = self.heights(ranges) if ranges else prec(0)
        return heights if is_whole else Interval(ZERO, heights.hi, prec)

    def heights(self, ranges: Sequence[Interval], doubts: Doubts | None = None) -> Interval:
        heights = self.values(ranges, doubts).max(ranges[0].prec(0))
        if self.needs_bound:
            heights = heights.min(self.checked_bound(heights, ranges))
        return heights.ldexp(-self.exponent) if self.exponent else heights

    def values(self, ranges: Sequence[Interval], doubts: Doubts | None = None) -> Interval:
        prec = ranges[0].prec
        try:
            values = self.expression.enclose(prec, ranges, doubts)
        except Undefined as error:
            if self._is_cleared:
                return prec(0)
            raise self.fault(f"is undefined ({error})", ranges) from None
        if values.hi < ZERO and not (self._is_cleared or self.is_signed):
            raise self.fault("is negative", ranges)
        return values

    def checked_bound(self, values: Interval, ranges: Sequence[Interval]) -> Interval:
        assert self.bound
        bound = self.bound(ranges[0])
        if values.lo > bound.hi:
            raise self.fault("disproves bound: it is higher", ranges)
        return bound

    def precision_at(self, shift: int, bits: int) -> Precision:
        halvings = max(self.top_shift - shift, 0) // self.dimensions
        return precision(bits + self.position_bits + self.guard + halvings)

    def place_of(self, ranges: Sequence[Interval]) -> str:
        return "near (" + ", ".join(f"{(x.lo + x.hi) / 2:.6g}" for x in ranges) + ")"

    def fault(self, what: str, ranges: Sequence[Interval], advice: str = "") -> InvalidRequest:
        return InvalidRequest(f"the {self.noun} {what} {self.place_of(ranges)}{advice}")

    def too_wild(self, ranges: Sequence[Interval], doubts: Doubts) -> InvalidRequest:
        if doubts.out_of_range:
            return self.fault("has a part whose size passes the limit of 2^±2^29", ranges)
        limit = self.most_digits // self.dimensions
        return self.fault(
            f"varies too fast, or cancels too much, for the limit of {limit} bits", ranges
        )

    def refusal(self, unbounded: Box | None = None) -> InvalidRequest:
        if unbounded is None:
            return InvalidRequest(
                f"the {self.noun} is zero throughout, or its enclosures are too wide to show its "
                f"mass within the limits of {self.spare_splits} splits and heights of 2^±2^29"
            )
        ranges, _ = self.ranges(*unbounded, self.precision_at(unbounded[1], HEIGHT_BITS))
        advice = "" if self.atomic else "; if it is bounded, give its bound"
        return self.fault("is unbounded, or no enclosure bounds it,", ranges, advice)

    def blame(self, box: Box) -> InvalidRequest | None:
        if not self.atomic and (box[0] + 1) % 2**128 < 2:  # a long run of ones or of zeros
            return None
        ranges, _ = self.ranges(*box, self.precision_at(box[1], HEIGHT_BITS))
        if not ranges:
            return None
        self.values(ranges, doubts := Doubts())
        return self.too_wild(ranges, doubts) if doubts.pole or doubts.lost_bits > 128 else None


class MassFormula(FormulaBounds):
    """An expression in one integer, on low..high."""

    atomic = True
    noun = "mass function"

    def __init__(
        self, expression: Expression, low: int, high: int, clearance: Clearance | None = None
    ) -> None:
        super().__init__(expression, None, clearance)
        self._low, self._high = low, high
        self.position_bits = max(low.bit_length(), high.bit_length())
        if high - low < MOST_LISTED:
            self.spare_splits = max(self.spare_splits, MOST_LISTED)

    def roots(self) -> list[Box | Tail]:
        return [*cover(self._low, self._high)]

    def _ends(self, index: int, shift: int) -> tuple[int, int]:
        return max(index << shift, self._low), min(((index + 1) << shift) - 1, self._high)

    def ranges(self, index: int, shift: int, prec: Precision) -> tuple[Sequence[Interval], bool]:
        first, last = self._ends(index, shift)
        return [prec(first, last)] if first <= last else [], last - first + 1 == 1 << shift

    def speck(self, box: Box, share: int, digits: int) -> Box:
        first, last = self._ends(*box)
        return first + (((last - first + 1) * share) >> MOST_DIGITS), 0

    def enclose(self, index: int, shift: int, bits: int, memo: Memo) -> Interval:
        """One integer cannot be halved, so its precision follows the values on the way instead."""
        if shift or not self._low <= index <= self._high:
            return super().enclose(index, shift, bits, memo)
        extra = 0
        while True:
            checkpoint()
            doubts = Doubts()
            heights = self.heights([self.precision_at(0, bits + extra)(index)], doubts)
            # A zero, such as sin(pi·k), is never tight, but soon weighs nothing beside the rest.
            if self.height:
                is_slight = heights.ldexp(bits + self.position_bits).width <= self.height
            else:  # no value is known yet that is not zero
                is_slight = extra >= doubts.lost_bits + 64
            is_hopeless = doubts.out_of_range or extra == MOST_DIGITS
            if heights.is_tight(bits - 8) or is_slight or is_hopeless:
                self.height = self.height if self._is_cleared else max(self.height, heights.lo)
                return heights
            extra = min(max(4 * extra, doubts.lost_bits + 64), MOST_DIGITS)

    def place_of(self, ranges: Sequence[Interval]) -> str:
        (k,) = ranges
        return f"at k = {int(k.lo)}" if k.lo == k.hi else super().place_of(ranges)


class QuantileBounds(FormulaBounds):
    """It is only ever surveyed. Box (prefix, -level) holds the u that begin with those bits."""

    noun = "quantile"
    is_signed = True
    most_digits = 4096  # the spare levels of an inversion

    def ranges(self, index: int, shift: int, prec: Precision) -> tuple[Sequence[Interval], bool]:
        return [prec(index, index + 1).ldexp(shift)], True

    def place_of(self, ranges: Sequence[Interval]) -> str:
        return f"near u = {ranges[0].lo:.6g}"
