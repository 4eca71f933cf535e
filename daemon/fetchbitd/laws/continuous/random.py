"""The uniform law on [0, 1), to the accuracy of a double near 1."""

from dataclasses import replace

from gmpy2 import mpq

from fetchbitd.exact.real import power_of_two
from fetchbitd.graphs.continuous import ONE, ZERO, Ends
from fetchbitd.graphs.floats import DOUBLE_FINEST, Rounding
from fetchbitd.laws.continuous.uniform import uniform
from fetchbitd.laws.kinds import BY_CDF, continuous_law
from fetchbitd.methods.convolution import FurtherDigits
from fetchbitd.methods.uniform import Integers
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.standard import Ways


class _Random(DensityLaw):
    """It keeps NumPy's even grid, but for the one draw in 2^22 that needs more significant bits."""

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


_LAW = continuous_law(
    "random",
    "evenly spread from 0 to 1; uniform on [0, 1), with a default eps of 2^-53",
    (),
    _Random,
    BY_CDF,
    "2^-13",
)
LAW = replace(_LAW, density=_Random)
