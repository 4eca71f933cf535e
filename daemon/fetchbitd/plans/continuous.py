"""The plan of a continuous law, from its standard form and the accuracy asked for."""

import math
from functools import cache

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import precision as working_precision
from fetchbitd.exact.real import Real, compare, power_of_two, to_real
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.floats import DEFAULT_BITS, DEFAULT_EPS, DOUBLE_BITS, DOUBLE_FINEST, Floats
from fetchbitd.methods.affine import (
    MAX_IRRATIONAL_BITS,
    AffineMap,
    FloatingMap,
    Mapped,
    overflow,
    too_precise,
)
from fetchbitd.methods.convolution import Deepened
from fetchbitd.plans.plan import Method, Plan, Setup, check_size
from fetchbitd.plans.standard import (
    FINEST_BITS,
    Floating,
    Standard,
    Way,
    check_precision,
    default_ratio,
    floating_default,
    floats_for,
    restrict,
    size_bits,
    strictly_rounded,
    without_zero,
)
from fetchbitd.pool.sampler import Constant, Sampler

COARSEST = power_of_two(64)  # a larger eps is met by this one, and saves nothing
SLACK_BITS = 20  # of eps, left for rounding an irrational result to a fraction
NEGLIGIBLE_OVERFLOW = 2.0**-40  # a chance: once in hours, at the fastest source's full rate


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
        value = mpq(working_precision(32).down.plus(accuracy.at(working_precision(64)).lo))
    return min(value, COARSEST)


def _odd_part(value: mpq) -> mpq:
    numerator, denominator = value.as_integer_ratio()
    return mpq(numerator >> numerator.bit_scan1(), denominator >> denominator.bit_scan1())


def exact_bits(eps: Real) -> int:
    return max(int(-eps.log2()), 0) + SLACK_BITS + 4


def value_bytes(bits: int | None, largest: float, *numbers: Real | None) -> int:
    """The usual size of a value that `numbers` place. Refuses one too long to round to `bits`."""
    if bits is None:
        return 8
    if not is_rational(*numbers) and bits + largest > MAX_IRRATIONAL_BITS:
        raise too_precise()
    fractions = (number.rational for number in numbers if number is not None and number.rational)
    return 16 + (bits + int(max(size_bits(*numbers), 0)) + sum(map(bit_size, fractions))) // 4


def is_rational(*numbers: Real | None) -> bool:
    return all(number is None or number.rational is not None for number in numbers)


def continuous_plan(
    method: Method,
    law: Standard,
    eps: Real | None,
    exact: bool,
    within: Ends | None,
    dim: int | None,
    norm: Real | None,
    precision: int | None = None,
) -> Plan:
    check_precision(eps, precision, exact)
    if law.scale.rational == 0:
        eps = Real.of(DEFAULT_EPS) if eps is None else eps
        return _constant_plan(method, law, eps, precision, exact, within, dim)
    ends, placed = restrict(law, within)
    is_default = eps is None
    ratio = default_ratio(law, ends) if eps is None else eps / law.scale
    eps = ratio * law.scale if eps is None else eps
    ratio *= (share := coordinate_share(dim or 1, norm))
    if exact and not is_rational(law.loc, law.scale, *ends, *placed):
        ratio *= 1 - power_of_two(-SLACK_BITS)
    accuracy = rational_accuracy(ratio, ends.width is None)

    tail_bits = (
        size_bits(*ends) if ends.width is not None else law.tail_bits + max(size_bits(*ends), 0)
    )
    check_size(tail_bits, "shape" if within is None else "shape and within")
    spread = law.scale.log2() + max(tail_bits, Real.of(accuracy).log2())
    largest = (
        size_bits(*placed) if ends.width is not None else _log2_sum(size_bits(law.loc), spread)
    )
    check_size(largest, "location and scale")
    if largest > DOUBLE_BITS and not exact and law.overflow_chance(ends) > NEGLIGIBLE_OVERFLOW:
        raise overflow()

    if precision is not None:
        floating = strictly_rounded(law, precision, exact, largest)
        ways = law.ways(ends, floating.rounding, method.recycle)
        if not ways:
            raise InvalidRequest(
                "precision does not suit this law with these parameters; give eps",
                "precision",
                kind="method",
            )
        name, make_way = method.choose(ways)
        return _floating_plan(name, make_way(), law, ends, floating, exact, dim, method.recycle)

    name, make_way = method.choose(law.ways(ends, accuracy, method.recycle))
    way = make_way()
    default = floating_default(law, ends, placed, accuracy, exact, largest) if is_default else None
    is_deepened = bool(default and way.further)
    if default and not is_deepened:
        ways = law.ways(ends, default.rounding, method.recycle)
        if name in ways:
            return _floating_plan(
                name, ways[name](), law, ends, default, exact, dim, method.recycle
            )
    bits = exact_bits(eps * share) if exact else None
    offset, step = law.loc + law.scale * way.offset, law.scale * way.step
    size = value_bytes(bits, largest, offset, step, *placed)
    inside = placed if exact else without_zero(law, placed, DOUBLE_FINEST)
    placement = AffineMap(offset, step, inside, bits, law.is_open)

    @cache
    def lower_bound() -> float:
        bits_each = law.entropy(ends, accuracy) - (eps / law.scale).log2()
        return (dim or 1) * bits_each - log2_ball(dim or 1, norm)

    def expected() -> float | None:
        bits_each = way.expected()
        return None if bits_each is None else max((dim or 1) * bits_each, lower_bound())

    def build(setup: Setup) -> Sampler:
        sampler = way.build(setup)
        if not is_deepened or not way.further:
            return sampler
        return Deepened(sampler, way.further(), DEFAULT_BITS)

    return Plan(
        build,
        lower_bound,
        expected,
        name,
        key=(law.key, ends.key, accuracy, name, method.recycle, is_deepened),
        finish=lambda sampler: Mapped(sampler, placement, dim),
        most_slabs=way.most_slabs,
        draws_each=dim or 1,
        variate_bytes=(dim or 1) * size,
        nbytes=16384,
    )


def _floating_plan(
    name: str,
    way: Way,
    law: Standard,
    ends: Ends,
    floating: Floating,
    exact: bool,
    dim: int | None,
    recycle: bool,
) -> Plan:
    rounding, factor, inside, is_open, coarsest = floating
    floats, count = rounding.floats, dim or 1
    # An irrational factor or end is rounded far under the least step.
    bits = SLACK_BITS + 4 - floats.near.finest - min(int(factor.log2()), 0) if exact else None
    placement = (
        FloatingMap(floats, factor, inside, bits, is_open)
        if way.gives_cells
        else AffineMap(Real.of(0), factor, inside, bits, is_open)
    )
    size = value_bytes(bits, rounding.tail_bits + factor.log2(), factor, *inside)

    @cache
    def entropy(numbers: Floats) -> float:
        return count * law.entropy(ends, rounding._replace(floats=numbers))

    return Plan(
        way.build,
        lambda: entropy(coarsest or floats),
        lambda: entropy(floats) if way.gives_cells else None,
        name,
        key=(law.key, ends.key, rounding.key, name, recycle),
        finish=lambda sampler: Mapped(sampler, placement, dim),
        most_slabs=way.most_slabs,
        draws_each=count,
        variate_bytes=count * size,
        nbytes=16384,
    )


def _log2_sum(first: float, second: float) -> float:
    return max(first, second) + math.log2(1 + 2 ** -abs(first - second))


def _constant_plan(
    method: Method,
    law: Standard,
    eps: Real,
    precision: int | None,
    exact: bool,
    within: Ends | None,
    dim: int | None,
) -> Plan:
    name, _ = method.choose(law.ways(law.support, COARSEST, method.recycle))
    low, high = within or (None, None)
    if (low is not None and compare(low, law.loc) > 0) or (
        high is not None and compare(high, law.loc) < 0
    ):
        raise InvalidRequest("within is empty: it holds none of the law's support")
    bits = exact_bits(eps) if exact else None
    value = law.loc
    if not exact and size_bits(value) > DOUBLE_BITS:
        raise overflow()
    if precision is not None:
        floats = floats_for(precision, exact, value)
        value = Real.of(floats.value(floats.cell_of(value)))
    size = value_bytes(bits, size_bits(value), value)
    placement = AffineMap(value, law.scale, Ends(None, None), bits)
    return Plan(
        lambda _: Constant(0),
        lambda: 0.0,
        method=name,
        finish=lambda sampler: Mapped(sampler, placement, dim),
        variate_bytes=(dim or 1) * size,
    )
