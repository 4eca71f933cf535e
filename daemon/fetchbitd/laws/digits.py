"""Laws given by their digits: Cantor's, and a user's Bernoulli convolution."""

import math
from functools import lru_cache, partial

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.continuous.convolution import CantorDigits, binary_span, cantor_span
from fetchbitd.continuous.inversion import Conditioned, Span
from fetchbitd.continuous.shape import Ends
from fetchbitd.exact.expression import Expression
from fetchbitd.exact.interval import Undefined
from fetchbitd.exact.real import Real, from_expression
from fetchbitd.exact.work import checkpoint
from fetchbitd.laws.accuracy import Standard, Way, Ways
from fetchbitd.laws.continuous import continuous_law
from fetchbitd.laws.parameters import compare, expression
from fetchbitd.laws.shaped import digits_way, halvings, no_whole_part
from fetchbitd.laws.shapes import ONE, UNIT


class _Digits(Standard):
    """Such a law may have no density. Its entropy is taken as the one that fits its cells."""

    support, reach = UNIT, 0
    span: Span
    is_atomless = True

    def ways(self, ends: Ends, accuracy: mpq, recycle: bool) -> Ways:
        if ends.key == UNIT.key:
            return dict.fromkeys(["auto", "convolution"], lambda: self.way(accuracy, recycle))
        way = Way(lambda _: Conditioned(self.span, accuracy, 0, ends, self.is_atomless))
        return dict.fromkeys(["auto", "inversion"], lambda: way)

    def entropy(self, ends: Ends, accuracy: mpq) -> float:
        if ends.key != UNIT.key:
            return -math.inf  # unknown, and no cost is under 0
        return self.cell_entropy(accuracy)

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        raise NotImplementedError

    def cell_entropy(self, accuracy: mpq) -> float:
        raise NotImplementedError


class _Cantor(_Digits):
    key, span = "cantor", staticmethod(cantor_span)

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        # The cell's lower end, unlike its middle, is in the Cantor set.
        places, step = 0, mpq(1)
        while step > accuracy:
            places, step = places + 1, step / 3
        return Way(lambda _: CantorDigits(places), step=Real.of(step), expected=lambda: places)

    def cell_entropy(self, accuracy: mpq) -> float:
        # No range of width w holds more than w^(1 / log2 3) of the law.
        return Real.of(2 * accuracy).log2() * (1 - 1 / math.log2(3))


class _BernoulliConvolution(_Digits):
    def __init__(self, p: Expression) -> None:
        self.key, self._p = ("bernoulli_convolution", p), p
        self._chance = lru_cache(256)(self._read_chance)
        self.is_atomless = p.kind == "number" and 0 < p.value < 1
        self.span = partial(binary_span, self._chance)

    def _read_chance(self, j: int) -> Real:
        checkpoint()
        try:
            chance = from_expression(self._p, mpq(j))
            if compare(chance, 0) < 0 or compare(chance, 1) > 0:
                raise InvalidRequest("it is outside")
        except (Undefined, InvalidRequest) as error:
            raise InvalidRequest(f"p must be in [0, 1] for every j; at j = {j}, {error}") from None
        return chance

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        return digits_way(no_whole_part, self._chance, accuracy, recycle)

    def cell_entropy(self, accuracy: mpq) -> float:
        return (self.way(accuracy, True).expected() or 0) - halvings(ONE, accuracy)


_METHODS = ("convolution", "inversion")

LAWS = (
    continuous_law("cantor", "ternary digits 0 or 2, equally likely", (), _Cantor, _METHODS, "1"),
    continuous_law(
        "bernoulli_convolution",
        "binary digit j is 1 with probability p",
        (expression("p", "j"),),
        _BernoulliConvolution,
        _METHODS,
        "1",
        "custom",
    ),
)
