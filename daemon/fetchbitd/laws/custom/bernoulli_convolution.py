"""A user's Bernoulli convolution: binary digit j is 1 with a probability given by a formula."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Expression
from fetchbitd.exact.interval import Undefined
from fetchbitd.exact.real import Real, compare, from_expression
from fetchbitd.graphs.continuous import ONE, Ends
from fetchbitd.graphs.floats import DOUBLE_FINEST, Rounding
from fetchbitd.laws.kinds import continuous_law
from fetchbitd.laws.parameters import expression
from fetchbitd.methods.convolution import FurtherDigits, RoundedDigits, binary_span
from fetchbitd.pacing import checkpoint
from fetchbitd.plans.densities import halvings
from fetchbitd.plans.digits import Digits, digit_method, digits_way
from fetchbitd.plans.discrete import coin_plan, constant_plan
from fetchbitd.plans.plan import Setup
from fetchbitd.plans.standard import Way, Ways
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import DEPTH


class _BernoulliConvolution(Digits):
    def __init__(self, p: Expression) -> None:
        self.key, self._p = ("bernoulli_convolution", p), p
        self._chance = lru_cache(256)(self._read_chance)
        self.is_atomless = p.kind == "number" and 0 < p.value < 1
        self.span = partial(binary_span, lru_cache(2048)(self._chance_or_zero))

    def _read_chance(self, j: int) -> Real:
        checkpoint()
        try:
            chance = from_expression(self._p, mpq(j))
            if compare(chance, 0) < 0 or compare(chance, 1) > 0:
                raise InvalidRequest("it is outside")
        except (Undefined, InvalidRequest) as error:
            raise InvalidRequest(f"p must be in [0, 1] for every j; at j = {j}, {error}") from None
        return chance

    def _chance_or_zero(self, j: int) -> Real:
        """A walk may look at digits far past those owed. A fault there must not end some draws."""
        try:
            return self._chance(j)
        except InvalidRequest:
            return Real.of(0)

    def way(self, accuracy: mpq, recycle: bool) -> Way:
        places = halvings(ONE, accuracy)

        def further() -> FurtherDigits:
            last = places
            with suppress(InvalidRequest):  # the default goes as deep as p can be read
                while last < -DOUBLE_FINEST - 1:
                    self._chance(last + 1)
                    last += 1
            coin = self._coins(recycle)
            return FurtherDigits(lambda n: coin(places + n), 2, last - places, mpq(1, 2))

        no_whole_part = partial(constant_plan, digit_method(True), 0)
        return digits_way(no_whole_part, self._chance, accuracy, recycle)._replace(further=further)

    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        is_rounded = isinstance(accuracy, Rounding)
        if not is_rounded or ends.key != self.support.key:
            # Refused ahead, or never. A precision within a range needs p to be a constant.
            for j in range(1 if is_rounded else halvings(ONE, accuracy)):
                self._chance(j + 1)
            return super().ways(ends, accuracy, recycle)

        def build(_: Setup) -> RoundedDigits:
            for j in range(1, 2 - accuracy.floats.main.finest):  # refused ahead, or never
                self._chance(j)
            return RoundedDigits(self._coins(recycle), accuracy.floats)

        return dict.fromkeys(["auto", "convolution"], lambda: Way(build))

    def _coins(self, recycle: bool) -> Callable[[int], Sampler]:
        """Digit j's sampler. Most digits are never reached, so each is built when it first is."""
        method = digit_method(recycle)
        return lru_cache(256)(lambda j: coin_plan(method, self._chance(j)).build(Setup(DEPTH, 512)))

    def cell_entropy(self, accuracy: mpq) -> float:
        return (self.way(accuracy, True).expected() or 0) - halvings(ONE, accuracy)


@continuous_law("custom", expression("p", "j"), methods=("convolution", "inversion"), scale="1")
def _bernoulli_convolution(p: Expression) -> Digits:
    """independent, biased binary digits; digit j is 1 with probability p"""
    return _BernoulliConvolution(p)
