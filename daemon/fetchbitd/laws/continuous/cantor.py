"""Cantor's law: each ternary digit is 0 or 2, with equal chances. It has no density."""

import math

from gmpy2 import mpq

from fetchbitd.exact.real import Real
from fetchbitd.laws.kinds import continuous_law
from fetchbitd.methods.convolution import CantorDigits, FurtherDigits, cantor_span
from fetchbitd.plans.digits import Digits
from fetchbitd.plans.standard import Way

DEEPEST = 677  # 3^-677 is just over the least double


class _Cantor(Digits):
    key, span = "cantor", staticmethod(cantor_span)

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        # The cell's lower end, unlike its middle, is in the Cantor set.
        places, step = 0, mpq(1)
        while step > accuracy:
            places, step = places + 1, step / 3
        further = FurtherDigits(lambda _: CantorDigits(1), 3, DEEPEST - places, mpq(0))
        return Way(
            lambda _: CantorDigits(places),
            step=Real.of(step),
            expected=lambda: places,
            further=lambda: further,
        )

    def cell_entropy(self, accuracy: mpq) -> float:
        # No range of width w holds more than w^(1 / log2 3) of the law.
        return Real.of(2 * accuracy).log2() * (1 - 1 / math.log2(3))


LAW = continuous_law(
    "cantor",
    "a point of Cantor's set; ternary digits 0 or 2, equally likely",
    (),
    _Cantor,
    ("convolution", "inversion"),
    "1",
)
