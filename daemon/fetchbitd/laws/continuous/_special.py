"""The methods that suit one law only."""

import math

from gmpy2 import mpq

from fetchbitd.exact.real import Real, power_of_two, to_real
from fetchbitd.graphs.continuous import HALF_LINE, ONE, ZERO, Ends, ExactDensity
from fetchbitd.graphs.floats import DOUBLE_FINEST, Rounding
from fetchbitd.graphs.inverse import Inverse
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws.continuous.rayleigh import rayleigh_density
from fetchbitd.laws.continuous.uniform import uniform
from fetchbitd.laws.discrete.geometric import geometric
from fetchbitd.methods.convolution import CantorDigits, FurtherDigits, cantor_span
from fetchbitd.methods.inversion import BoxMuller
from fetchbitd.methods.uniform import Integers
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.digits import Digits, digit_method, digits_way
from fetchbitd.plans.discrete import masses_plan
from fetchbitd.plans.plan import Plan
from fetchbitd.plans.standard import Way, Ways

DEEPEST_TERNARY = 677  # 3^-677 is just over the least double


def exponential_digits(accuracy: mpq, recycle: bool) -> Way:
    """The whole part is geometric, and the binary digits after it are independent."""

    def chance(j: int) -> Real:
        return Real(lambda prec: 1 / (prec(1).ldexp(-j).exp() + 1))

    def whole() -> Plan:
        return masses_plan(digit_method(recycle), ExactMasses.of(geometric, to_real("1 - 1/e")))

    way = digits_way(whole, chance, accuracy, recycle)
    return way._replace(offset=way.offset - 1)  # the geometric law starts at 1


def box_muller(accuracy: mpq, recycle: bool) -> Way:
    return Way(
        lambda _: BoxMuller(Inverse(ExactDensity.of(rayleigh_density()), HALF_LINE).span, accuracy)
    )


class Cantor(Digits):
    key, span = "cantor", staticmethod(cantor_span)

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        # The cell's lower end, unlike its middle, is in the Cantor set.
        places, step = 0, mpq(1)
        while step > accuracy:
            places, step = places + 1, step / 3
        further = FurtherDigits(lambda _: CantorDigits(1), 3, DEEPEST_TERNARY - places, mpq(0))
        way = Way(lambda _: CantorDigits(places), step=Real.of(step), expected=lambda: places)
        return way._replace(further=lambda: further)

    def cell_entropy(self, accuracy: mpq) -> float:
        # No range of width w holds more than w^(1 / log2 3) of the law.
        return Real.of(2 * accuracy).log2() * (1 - 1 / math.log2(3))


class Random(DensityLaw):
    """`random` keeps NumPy's even grid, but one draw in 2^22 needs more significant bits."""

    default_eps = power_of_two(-53)

    def __init__(self) -> None:
        super().__init__(uniform(ZERO, ONE))

    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        ways = dict(super().ways(ends, accuracy, recycle))
        if ends.key == self.support.key and not isinstance(accuracy, Rounding):
            even = ways["auto"]()
            most = int(even.step.log2()) - DOUBLE_FINEST - 1
            bits = FurtherDigits(lambda _: Integers(0, 2), 2, most, mpq(1, 2))
            ways["auto"] = lambda: even._replace(further=lambda: bits)
        return ways
