"""The plan of a continuous law, from its standard form and the accuracy asked for."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import Precision
from fetchbitd.exact.real import Real, ceil_log2, compare, power_of_two, to_real
from fetchbitd.graphs import floats as formats
from fetchbitd.graphs.continuous import LINE, ZERO, Ends
from fetchbitd.graphs.floats import DOUBLE_BITS, DOUBLE_FINEST, DOUBLE_PRECISION, Floats, Rounding
from fetchbitd.methods import affine
from fetchbitd.methods.affine import AffineMap, FloatingMap, Mapped
from fetchbitd.methods.convolution import Deepened
from fetchbitd.methods.uniform import Integers
from fetchbitd.plans import standard
from fetchbitd.plans.plan import Method, Plan, Setup, check_size
from fetchbitd.plans.standard import FINEST_BITS, Standard, Way, size_bits
from fetchbitd.pool.sampler import Sampler

COARSEST = power_of_two(64)  # a larger eps is met by this one, and saves nothing
SLACK_BITS = 20  # of eps, left for rounding an irrational result to a fraction
RARE_OVERFLOW = 2.0**-40  # a chance: once in hours, at the fastest source's full rate


def log2_ball(dim: int, norm: Real | None) -> float:
    """Of the volume of the unit ball."""
    inverse = float(1 / norm) if norm is not None else 0.0
    return dim + (dim * math.lgamma(inverse + 1) - math.lgamma(dim * inverse + 1)) / math.log(2)


def coordinate_share(dim: int, norm: Real | None) -> Real:
    """dim^(-1/norm): the share of eps for each coordinate."""
    if norm is None or dim == 1:
        return Real.of(1)
    if norm.rational is not None and bit_size(norm.rational) < 8:
        return to_real(f"{dim}^(-1/({norm.rational}))")  # exact where the root is
    return norm.apply(lambda p, count: count ** (-1 / p), dim)


def rational_accuracy(accuracy: Real, is_shared: bool) -> mpq:
    """A fraction at or just below it. Rounding lets nearly equal accuracies share a table."""
    if accuracy.log2() < -FINEST_BITS:
        raise InvalidRequest(f"eps passes the limit of 2^-{FINEST_BITS} times the law's scale")
    value = accuracy.rational
    if value is None or (is_shared and bit_size(_odd_part(value)) > 32):
        value = _rounded_down(accuracy, 32)
    return min(value, COARSEST)


def _odd_part(value: mpq) -> mpq:
    return mpq(*(part >> part.bit_scan1() for part in value.as_integer_ratio()))


def exact_bits(eps: Real) -> int:
    return max(int(-eps.log2()), 0) + SLACK_BITS + 4


def value_bytes(bits: int | None, largest: float, *numbers: Real | None) -> int:
    """The usual size of a value that `numbers` place. Refuses one too long to round to `bits`."""
    if bits is None:
        return 8
    if not is_rational(*numbers) and bits + largest > affine.MAX_IRRATIONAL_BITS:
        raise affine.too_precise()
    fractions = (number.rational for number in numbers if number is not None and number.rational)
    return 16 + (bits + int(max(size_bits(*numbers), 0)) + sum(map(bit_size, fractions))) // 4


def is_rational(*numbers: Real | None) -> bool:
    return all(number is None or number.rational is not None for number in numbers)


def continuous_plan(method: Method, law: Standard, **options: Any) -> Plan:
    return _Planner(method, law, **options).plan()


class _Floating(NamedTuple):
    """x is `factor` times the y that `rounding` gives, and is then kept within `ends`."""

    rounding: Rounding
    factor: Real = Real.of(1)
    ends: Ends = LINE
    is_open: bool = False
    coarsest: Floats | None = None  # if other paths meet the same promise with fewer numbers


@dataclass
class _Planner:
    """A law with its options. Unless it is a constant, `plan` first works out what they come to.

    z is within `ends` and is owed `accuracy`. x is within `placed`, and is under 2^largest but for
    a chance of 2^-64.
    """

    method: Method
    law: Standard
    eps: Real | None = None
    precision: int | None = None
    exact: bool = False
    within: Ends | None = None
    dim: int | None = None
    norm: Real | None = None

    def plan(self) -> Plan:
        law, exact, recycle = self.law, self.exact, self.method.recycle
        standard.check_precision(self.eps, self.precision, exact)
        if law.scale.rational == 0:
            return self._constant()
        self.ends, self.placed = ends, placed = standard.restrict(law, self.within)
        if self.eps is None:
            width, unit = ends.width, law.unit_within(ends)
            ratio = (unit if width is None else width.min(unit)) * Real.of(law.default_eps)
            eps = ratio * law.scale
        else:
            eps, ratio = self.eps, self.eps / law.scale
        ratio *= coordinate_share(self.dim or 1, self.norm)
        if exact and not is_rational(law.loc, law.scale, *ends, *placed):
            ratio *= 1 - power_of_two(-SLACK_BITS)
        self.accuracy: mpq = rational_accuracy(ratio, ends.width is None)
        self.largest: float = self._checked_size()
        if self.precision is not None:
            return self._strictly_rounded(self.precision)

        name, make_way = self.method.choose(law.ways(ends, self.accuracy, recycle))
        way = make_way()
        if self.eps is not None or not (default := self._floating_default()):
            return self._on_even_cells(name, way._replace(further=None), eps)
        if not way.further and name in (ways := law.ways(ends, default.rounding, recycle)):
            return self._on_floating_cells(name, ways[name](), default)
        return self._on_even_cells(name, way, eps)

    def _checked_size(self) -> float:
        law, ends, size = self.law, self.ends, size_bits(*self.ends)
        is_bounded = ends.width is not None
        tail_bits = size if is_bounded else law.tail_bits + max(size, 0)
        check_size(tail_bits, "shape" if self.within is None else "shape and within")
        spread = law.scale.log2() + max(tail_bits, Real.of(self.accuracy).log2())
        largest = size_bits(*self.placed) if is_bounded else _log2_sum(size_bits(law.loc), spread)
        check_size(largest, "location and scale")
        if largest > DOUBLE_BITS and not self.exact and law.overflow_chance(ends) > RARE_OVERFLOW:
            raise affine.overflow()
        return largest

    def _strictly_rounded(self, precision: int) -> Plan:
        law, tail_bits = self.law, self.largest if self.exact else min(self.largest, DOUBLE_BITS)
        floats = standard.floats_for(precision, self.exact, law.scale)
        rounding = Rounding(floats, law.loc, law.scale, tail_bits, True)
        if not (ways := law.ways(self.ends, rounding, self.method.recycle)):
            message = "precision does not suit this law with these parameters; give eps"
            raise InvalidRequest(message, "precision", kind="method")
        name, make_way = self.method.choose(ways)
        return self._on_floating_cells(name, make_way(), _Floating(rounding))

    def _floating_default(self) -> _Floating | None:
        """The default's cells, if even ones would mislead near zero or be finer than doubles."""
        law, exact, largest = self.law, self.exact, self.largest
        eps, poles = law.scale * self.accuracy, law.poles_within(self.ends)
        keeps_bits = _nears_zero(self.placed, eps) or law.seems_to_end_at_zero(self.ends)
        least_bits = formats.DEFAULT_BITS if keeps_bits else None
        # Of a pole of power a, about 2^(-40a) of the mass would share the last even cell.
        piles_up = [
            pole is not None and end is not None and end.rational != 0 and float(pole.power) < 0.5
            for pole, end in zip(poles, self.placed, strict=True)
        ]
        usual = max(size_bits(law.loc), law.scale.log2() + law.usual_size(self.ends))
        is_past_ulp = min(usual, largest) - DOUBLE_PRECISION > eps.log2() + 1
        is_extreme = largest > DOUBLE_BITS or eps.log2() < DOUBLE_FINEST + 64
        if not exact and (any(piles_up) or is_past_ulp or is_extreme):
            finest = DOUBLE_FINEST if any(piles_up) else 1 + _floor_log2(eps)
            floats, coarsest = (
                Floats(DOUBLE_PRECISION, max(step, DOUBLE_FINEST), least_bits, DOUBLE_FINEST)
                for step in (finest, 1 + ceil_log2(mpq(eps.roughly().lo)))
            )
            rounding = Rounding(floats, law.loc, law.scale, min(largest, DOUBLE_BITS), False)
            inside = self._without_zero(DOUBLE_FINEST)
            return _Floating(rounding, Real.of(1), inside, law.is_open or piles_up[1], coarsest)
        if not keeps_bits:
            return None

        # Significant bits survive scaling. So y is in units of eps, and all scales share a table.
        factor = eps if exact else Real.of(_rounded_down(eps, DOUBLE_PRECISION))
        if exact:
            tiniest = -FINEST_BITS
        elif any(poles):
            tiniest = DOUBLE_FINEST - ceil_log2(mpq(factor.rational))
        else:  # with little mass so low, steps finer than the subnormals' cost nothing
            tiniest = DOUBLE_FINEST - ceil_log2(mpq(factor.rational)) // 128 * 128 - 128
        scale = Real.of(1 / self.accuracy) if factor.key == eps.key else law.scale / factor
        tail_bits = math.ceil((largest - factor.log2()) / 8 + 0.01) * 8
        floats = Floats(None, 1, least_bits, tiniest)
        inside = self._without_zero(tiniest + _floor_log2(eps) if exact else DOUBLE_FINEST)
        if exact and law.is_open and inside.high is not None:
            inside = inside._replace(high=inside.high - eps / 2)
        rounding = Rounding(floats, law.loc / factor, scale, tail_bits, False)
        return _Floating(rounding, factor, inside, law.is_open)

    def _without_zero(self, finest: int) -> Ends:
        """An end at zero moved in by the least step, so that logarithms and ratios stay finite."""
        least, width = Real.of(power_of_two(finest)), self.placed.width
        if self.law.may_have_atoms or (width is not None and (width - least * 2).sign() != 1):
            return self.placed
        low, high = self.placed
        return Ends(
            least if low is not None and low.rational == 0 else low,
            -least if high is not None and high.rational == 0 else high,
        )

    def _on_even_cells(self, name: str, way: Way, eps: Real) -> Plan:
        """With `way.further`, the smallest values take more digits."""
        law, count = self.law, self.dim or 1
        bits = exact_bits(eps * coordinate_share(count, self.norm)) if self.exact else None
        offset, step = law.loc + law.scale * way.offset, law.scale * way.step
        size = value_bytes(bits, self.largest, offset, step, *self.placed)
        inside = self.placed if self.exact else self._without_zero(DOUBLE_FINEST)

        @cache
        def lower_bound() -> float:
            bits_each = law.entropy(self.ends, self.accuracy) - (eps / law.scale).log2()
            return count * bits_each - log2_ball(count, self.norm)

        def expected() -> float | None:
            bits_each = way.expected()
            return None if bits_each is None else max(count * bits_each, lower_bound())

        def build(setup: Setup) -> Sampler:
            first = way.build(setup)
            return Deepened(first, way.further(), formats.DEFAULT_BITS) if way.further else first

        plan = Plan(build, lower_bound, expected, name, most_slabs=way.most_slabs)
        placement = AffineMap(offset, step, inside, bits, law.is_open)
        return self._placing(plan, (self.accuracy, bool(way.further)), placement, size)

    def _on_floating_cells(self, name: str, way: Way, floating: _Floating) -> Plan:
        rounding, factor, inside, is_open, coarsest = floating
        floats, bits = rounding.floats, None
        if self.exact:  # an irrational factor or end is rounded far under the least step
            bits = SLACK_BITS + 4 - floats.near.finest - min(int(factor.log2()), 0)
        mapping = partial(FloatingMap, floats) if way.gives_cells else partial(AffineMap, ZERO)
        placement = mapping(factor, inside, bits, is_open)
        size = value_bytes(bits, rounding.tail_bits + factor.log2(), factor, *inside)

        @cache
        def entropy(numbers: Floats) -> float:
            return (self.dim or 1) * self.law.entropy(self.ends, rounding._replace(floats=numbers))

        plan = Plan(way.build, partial(entropy, coarsest or floats), most_slabs=way.most_slabs)
        plan.method, plan.expected = name, lambda: entropy(floats) if way.gives_cells else None
        return self._placing(plan, rounding.key, placement, size)

    def _placing(self, plan: Plan, cells: Hashable, placement: AffineMap, size: int) -> Plan:
        """From a plan for the `cells` of z to one for x, whose coordinates have `size` bytes."""
        plan.key = self.law.key, self.ends.key, cells, plan.method, self.method.recycle
        plan.finish, plan.nbytes = lambda sampler: Mapped(sampler, placement, self.dim), 16384
        plan.draws_each, plan.variate_bytes = self.dim or 1, (self.dim or 1) * size
        return plan

    def _constant(self) -> Plan:
        law, value, exact = self.law, self.law.loc, self.exact
        name, _ = self.method.choose(law.ways(law.support, COARSEST, self.method.recycle))
        for side, end in zip((1, -1), self.within or LINE, strict=True):
            if end is not None and compare(end, value) == side:
                raise InvalidRequest("within is empty: it holds none of the law's support")
        eps = Real.of(formats.DEFAULT_EPS) if self.eps is None else self.eps
        bits = exact_bits(eps) if exact else None
        if not exact and size_bits(value) > DOUBLE_BITS:
            raise affine.overflow()
        if self.precision is not None:
            floats = standard.floats_for(self.precision, exact, value)
            value = Real.of(floats.value(floats.cell_of(value)))
        size = (self.dim or 1) * value_bytes(bits, size_bits(value), value)
        placement = AffineMap(value, law.scale, LINE, bits)
        plan = Plan(lambda _: Integers(0, 1), lambda: 0.0, method=name, variate_bytes=size)
        plan.finish = lambda sampler: Mapped(sampler, placement, self.dim)
        return plan


def _nears_zero(placed: Ends, eps: Real) -> bool:
    """Whether the range lies on one side of zero, and so near it that eps leaves too few bits."""
    return any(
        end is not None
        and end.sign() in (0, side)
        and (end * side - eps * (1 << formats.DEFAULT_BITS)).sign() == -1
        for side, end in zip((1, -1), placed, strict=True)
    )


def _log2_sum(first: float, second: float) -> float:
    return max(first, second) + math.log2(1 + 2 ** -abs(first - second))


def _floor_log2(number: Real) -> int:
    return -ceil_log2(1 / mpq(number.roughly().lo))


def _rounded_down(number: Real, bits: int) -> mpq:
    return mpq(Precision(bits).down.plus(number.roughly().lo))
