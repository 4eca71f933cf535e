"""The paper's methods that suit one law only."""

from gmpy2 import mpq

from fetchbitd.exact.real import Real, to_real
from fetchbitd.graphs.continuous import HALF_LINE, ExactDensity
from fetchbitd.graphs.inverse import Inverse
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.laws.continuous.rayleigh import rayleigh_density
from fetchbitd.laws.discrete.geometric import geometric
from fetchbitd.methods.inversion import BoxMuller
from fetchbitd.plans.digits import digit_method, digits_way
from fetchbitd.plans.discrete import masses_plan
from fetchbitd.plans.plan import Plan
from fetchbitd.plans.standard import Way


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
