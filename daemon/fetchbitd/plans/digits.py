"""The methods of a law whose digits are independent."""

import math
from collections.abc import Callable

from gmpy2 import mpq

from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs.continuous import UNIT, Ends
from fetchbitd.graphs.floats import Rounding
from fetchbitd.methods.convolution import BinaryDigits
from fetchbitd.methods.inversion import Conditioned, Inversion, Span
from fetchbitd.plans.densities import halvings
from fetchbitd.plans.discrete import coin_plan
from fetchbitd.plans.plan import Method, Plan, Setup
from fetchbitd.plans.standard import Standard, Way, Ways
from fetchbitd.pool.sampler import Sampler


def digit_method(recycle: bool) -> Method:
    return Method("auto" if recycle else "knuth-yao", recycle)


def digits_way(
    whole: Callable[[], Plan], chance: Callable[[int], Real], accuracy: mpq, recycle: bool
) -> Way:
    """Binary digit j is 1 with probability `chance(j)`. The value is the cell's middle."""
    places = halvings(Real.of(1), accuracy)

    def plans() -> list[Plan]:
        digits = (coin_plan(digit_method(recycle), chance(j + 1)) for j in range(places))
        return [whole(), *digits]

    def build(setup: Setup) -> Sampler:
        first, *digits = (plan.build(setup._replace(slabs=512)) for plan in plans())
        return BinaryDigits(first, digits)

    def expected() -> float:
        return sum((plan.expected or plan.lower_bound)() or 0 for plan in plans())

    step = Real.of(power_of_two(-places))
    return Way(build, step / 2, step, expected)


class Digits(Standard):
    """Such a law may have no density. Its entropy is taken as the one that fits its cells."""

    support, tail_bits = UNIT, 0
    span: Span
    is_atomless = True

    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        is_rounded = isinstance(accuracy, Rounding)
        if is_rounded and accuracy.is_strict and not self.is_atomless:
            return {}  # an atom could be a tie, which no span settles
        if ends.key != UNIT.key:
            way = Way(lambda _: Conditioned(self.span, accuracy, 0, ends, self.is_atomless))
        elif is_rounded:
            way = Way(lambda _: Inversion(self.span, accuracy, 0))
        else:
            return dict.fromkeys(["auto", "convolution"], lambda: self.way(accuracy, recycle))
        return dict.fromkeys(["auto", "inversion"], lambda: way)

    def entropy(self, ends: Ends, accuracy: mpq | Rounding) -> float:
        is_known = ends.key == UNIT.key and not isinstance(accuracy, Rounding)
        return self.cell_entropy(accuracy) if is_known else -math.inf  # no cost is under 0

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        raise NotImplementedError

    def cell_entropy(self, accuracy: mpq) -> float:
        raise NotImplementedError
