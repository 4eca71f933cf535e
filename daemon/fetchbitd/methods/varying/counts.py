"""Laws on the integers with no table: by inversion if they are narrow, and else under a hat.

Needs a `MassFunction`. No set-up, but for tracing a law's program once. A row takes 0.1 to 1 µs.
The inversion searches outwards from the mode (Kemp 1986), by the ratio of neighbours.

The mode's squeeze comes from a ball for its probability. Each further squeeze is the one before,
times the ratio, in plain doubles (pool/squeezes.py). A step rounds nine times: four factors, two
products, the scale, the quotient and the new squeeze. Each scale is first shrunk by 32u, so that a
squeeze can only come out too small. A result that underflows or overflows gives the squeeze 0,
which is safe.

The squeezes miss about one unit in 2^40 for each outcome, and 2^-36 of the whole. Those draws go to
fallback.py. So the law is exact, and a variate costs its information and under 1e-5 bits more.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count

import numpy as np

from fetchbitd.exact.doubles import Ball, U
from fetchbitd.exact.enclosure import mid
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.trace import Number, Trace, ceil, clip, floor, maximum, minimum, where
from fetchbitd.graphs.masses import LARGEST, MassFunction, is_zero
from fetchbitd.methods import verify
from fetchbitd.methods.fallback import GUARD_BITS, outcome_past
from fetchbitd.methods.varying import hat
from fetchbitd.methods.varying.hat import ACCEPTED, FIELDS, OnCells, Tangent, Target
from fetchbitd.methods.varying.rows import NO_ROWS, Arguments, Context, Formula, RowMethod, Rows
from fetchbitd.pool import programs
from fetchbitd.pool.calls import Caller, Loop, Prepared
from fetchbitd.pool.squeezes import walk_squeezes
from fetchbitd.pool.store import DEPTH, Pool
from fetchbitd.pool.table import Array

WIDEST = 128  # standard deviations. A search then takes about as long as a try under a hat.
SHRINK = 1 - 32 * U
SMALLEST_FACTOR = 2.0**-200  # so that the product of two cannot underflow
WIDEST_HAT = 2.0**26  # standard deviations. One draw in 500 then falls back from the edge of a box.


class Counts(RowMethod):
    """Exactly the form's law, within two ends if `has_ends`.

    The search costs the information in its result. A hat costs about half a bit more.
    """

    row_cost, call_cost = 1.0, 0.3  # as under a hat, which also wastes bits that a table does not

    def __init__(self, form: Callable[..., MassFunction], has_ends: bool = False) -> None:
        self.form, self._has_ends = form, has_ends
        self._served = Formula(lambda _, __, balls: [self._outline(balls)[-1]])
        self._walk = Formula(self._trace_walk)
        self._walk_operands = Formula(self._operands)
        self._hat = Formula(self._trace_hat)

    def serves(self, rows: Rows) -> Array | bool:
        return rows.fit_doubles and self._served.holds(rows)

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        pool = context.pool
        (values,) = self._walk.run(pool, rows, partial(self._fallback, rows))
        if verify.IS_ON:
            self._verify_walks(pool, rows, values)
        left = np.flatnonzero(np.isnan(values))
        if len(left):
            wide = rows if len(left) == rows.size else rows.take(left, len(left))
            conclude = partial(self._conclude, pool, wide)
            values[left] = drawn = hat.until_accepted(pool, self._hat, wide, conclude)
            left = left[np.isnan(drawn)]
            values[left] = 0
        return values.astype(np.int64), left if len(left) else NO_ROWS

    def prepare(self, context: Context, caller: Caller, arguments: Arguments) -> Prepared | None:
        if not (first := self._walk.code(len(arguments))):
            return None
        second = self._hat.code(len(arguments))
        variate = FIELDS if second else 0
        return caller.call(Loop.TRIES, True, arguments, first, 0, second or first, variate)

    def walked(self, trace: Trace, balls: list[Ball]) -> Number:
        """A variate as a step of a longer program, or NaN if it needs a hat."""
        return self._trace_walk(trace, DEPTH, balls)[0]

    def _outline(self, balls: list[Ball]) -> tuple[MassFunction, Number, Number, Number, Number]:
        """The law, its mode, the first and last outcome, and whether the row is served."""
        parameters = balls[:-2] if self._has_ends else balls
        law = self.form(*parameters)
        first, last, mode = mid(law.low), mid(law.high), floor(mid(law.mode()))
        for number, outcome in law.certain:
            first, last = (where(is_zero(number), mid(outcome), end) for end in (first, last))
        is_served = (mid(law.deviation()) <= WIDEST_HAT) & (abs(mode) <= LARGEST / 4)
        for ball in parameters:
            is_served = is_served & (abs(ball.mid) <= LARGEST)
        if self._has_ends:
            least, most = balls[-2:]
            first, last = maximum(first, ceil(least.mid)), minimum(last, floor(most.mid))
            is_served = is_served & (least.is_exact and most.is_exact) & (first <= last)
            is_served = is_served & (first <= LARGEST / 4) & (last >= -LARGEST / 4)
            for end in (first, last):
                is_served = is_served & ((abs(end) <= LARGEST / 4) | (abs(end) >= math.inf))
        return law, clip(mode, first, last), first, last, is_served & law.is_valid()

    def _operands(self, _: Trace, depth: int, balls: list[Ball]) -> list[Number]:
        """For `walk_squeezes`. The first is 0 if the search is not for this row."""
        law, mode, first, last, is_served = self._outline(balls)
        if self._has_ends or not (ratio := law.ratio()):  # with ends, the total is not known
            return [0]
        scale, factors = Ball.of(ratio.scale), ratio.factors()
        mass = law.log_mass(Ball(mode)).exp().lower * 2.0**depth
        is_narrow = (mid(law.deviation()) <= WIDEST) & (mass >= 1) & (mass <= 2.0**depth)
        for offset, _sign in factors:
            is_narrow = is_narrow & ((abs(offset) >= SMALLEST_FACTOR) | (abs(offset) <= 0))
        scales = (scale * SHRINK).lower, (SHRINK / scale).lower
        mass = where(is_narrow & is_served & (first < last), mass, 0)
        return [mass, mode, first, last, *scales, *chain(*factors)]

    def _trace_walk(self, trace: Trace, depth: int, balls: list[Ball]) -> list[Number]:
        """The variate of a constant or narrow row, or else NaN."""
        _, _, first, last, is_served = self._outline(balls)
        operands, value = self._operands(trace, depth, balls), math.nan
        if len(operands) > 1:
            value = where(operands[0] > 0, programs.walk(trace, operands), math.nan)
        return [where(is_served & (last <= first), first, value)]

    def _trace_hat(self, trace: Trace, depth: int, balls: list[Ball]) -> list[Number]:
        """The line through two neighbours' log-probabilities is above all the others."""
        law, mode, first, last, is_served = self._outline(balls)

        def log_mass(k: Number) -> Ball:
            return Ball.of(law.log_mass(Ball(k)))

        def log_ratio(k: Number) -> Ball:
            if law.log_ratio:
                return Ball.of(law.log_ratio(Ball(k)))
            return ratio.log_at(k) if (ratio := law.ratio()) else log_mass(k + 1) - log_mass(k)

        tangents = []
        for z in hat.KNOTS:
            step = mid(law.knots(z)) - mid(law.mode()) if law.knots else mid(law.deviation()) * z
            knot = clip(mode + floor(step), first, last - 1)
            tangents.append(Tangent(knot, log_mass(knot), log_ratio(knot)))
        is_served = is_served & (first < last) & law.is_log_concave()
        tried = hat.try_once(trace, depth, Target(tangents, first, last, log_mass, True, is_served))
        return [*tried, where(tried.status >= ACCEPTED, tried.cell, math.nan)]

    def _conclude(self, pool: Pool, rows: Rows, row: int, outputs: list[float]) -> float | None:
        law = rows.law(row, self.form, self._has_ends)
        stretch = hat.accepted(pool, outputs, OnCells(lambda k: law(k.prec).log_mass(k)))
        return stretch and float(stretch[0])

    def _fallback(
        self, rows: Rows, pool: Pool, row: int, squeezes: dict[int, int], offset: int
    ) -> int:
        line = self._walk_operands.run(pool, rows.take(slice(row, row + 1), 1))[:, 0].tolist()
        law, (mode, low, high) = rows.law(row, self.form, False), line[1:4]

        def chances(prec: Precision) -> Iterator[tuple[int, Interval]]:
            """Every outcome with its probability, outwards from the mode."""
            for step in count():
                pair = dict.fromkeys((int(mode) + step, int(mode) - step))
                if not (outcomes := [k for k in pair if low <= k <= high]):
                    return
                yield from ((k, law(prec).log_mass(prec(k)).exp()) for k in outcomes)

        return outcome_past(pool, squeezes, offset, chances)

    def _verify_walks(self, pool: Pool, rows: Rows, values: Array) -> None:
        prec = precision(GUARD_BITS)
        for row, line in enumerate(self._walk_operands.run(pool, rows).T.tolist()):
            if line[0]:
                size = next((size for k, size in walk_squeezes(line) if k == values[row]), 0)
                log = rows.law(row, self.form, False)(prec).log_mass(prec(int(values[row])))
                fits = size <= log.exp().ldexp(pool.depth).lo
                verify.insist(fits, "a squeeze fits its probability", line)
