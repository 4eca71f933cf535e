"""Laws on the integers that fall as a power, with no table: rejection by inversion.

Needs a `PowerTail`. No set-up, but for tracing its program once. `RejectionInversion` gives its
speed and waste.

Let L(x) be x, or else log x. For a rate r > 0, and x from the first outcome on, put

    y(x) = log(L(x) / L(first))     G(x) = 1 - exp(-r y(x))     g(x) = G'(x) = r y'(x) exp(-r y(x))

The law is P(k) ∝ g(k), which is k^-(1 + r), or else 1 / (k log(k)^(1 + r)). Both are convex, so
g(k) is at most the integral of g from k - 1/2 to k + 1/2. Outcome k therefore gets a *box* from
G(k - 1/2) to G(k + 1/2). Only the first box starts elsewhere, at a `base` that just makes it g(k)
long. A uniform point among the boxes is accepted if it is within g(k) of its box's upper end. So k
is accepted with a probability in exact proportion to g(k), and the total is never needed. The idea
is Hörmann and Derflinger's (1996).

As in hat.py, doubles decide a draw only if all of its unit interval is surely in one part of one
box, and its offset among such draws is recycled. Intervals decide the others. Those include all the
far outcomes, whose boxes are shorter than a unit.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.doubles import Ball, U, choose
from fetchbitd.exact.enclosure import mid
from fetchbitd.exact.interval import Precision, precision
from fetchbitd.exact.trace import Number, Trace, ceil, floor, maximum, minimum, where
from fetchbitd.graphs.masses import LARGEST, PowerTail
from fetchbitd.methods import verify
from fetchbitd.methods.fallback import GUARD_BITS, Stretch, Undecided, decide, unit
from fetchbitd.methods.varying.hat import ACCEPTED, REJECTED, UNDECIDED, until_accepted
from fetchbitd.methods.varying.rows import Arguments, Context, Formula, RowMethod, Rows
from fetchbitd.pool.calls import Caller, Loop, Prepared
from fetchbitd.pool.programs import no_bits, recycle, uniform
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

FARTHEST = LARGEST / 4  # outcome that doubles decide. They hold k ± 1/2 exactly.
LEAST_ENDLESS_RATE = 0.004  # variates then stay within the size limit of plans/plan.py
MOST_RATE = 2.0**20  # so that no power of an outcome underflows in intervals
# A round of the exact path takes the bits that its outcome surely needs, up to a limit, and a few
# more. A point is still undecided after all the halvings with probability under 2^-200.
MOST_AT_ONCE, SPARE_BITS, MOST_HALVINGS = 4096, 2, 1024

TailForm = Callable[..., PowerTail]  # a law's statement


class TailTry(NamedTuple):
    """One try for a row. The draw v stands for the point base + v / scale."""

    status: Number
    outcome: Number
    draw: Number
    range_start: Number  # of the draws that decide alike
    range_end: Number
    base: Number
    scale: Number
    first: Number
    last: Number
    variate: Number  # NaN unless it is accepted


class _Tail:
    """G, g and the inverse of G, on balls or on intervals."""

    def __init__(self, law: PowerTail, first: Any) -> None:
        self._is_in_logs, self._rate = law.is_in_logs, law.rate
        self._start = first.log() if law.is_in_logs else first

    def _exponent(self, x: Any) -> Any:
        return -((x.log() if self._is_in_logs else x) / self._start).log() * self._rate

    def area(self, x: Any) -> Any:
        return -self._exponent(x).expm1()

    def mass(self, k: Any) -> Any:
        return self._exponent(k).exp() * self._rate / (k * k.log() if self._is_in_logs else k)

    def place(self, area: Any) -> Any:
        level = (-(-area).log1p() / self._rate).exp() * self._start
        return level.exp() if self._is_in_logs else level


class RejectionInversion(RowMethod):
    """Exactly the form's law, within two ends if `has_ends`.

    A variate costs its information and about 0.1 bits more. One that intervals decide costs about
    three bits more, and takes some 500 times as long. For Zipf's law that is one in 300 at a = 1.3,
    and one in eight at a = 1.1.
    """

    call_cost = 0  # a table of a heavy tail is no quicker for single calls

    def __init__(self, form: TailForm, has_ends: bool = False) -> None:
        self._form, self._has_ends = form, has_ends
        row = partial(_Row, form, has_ends=has_ends)
        self._served = Formula(lambda _, depth, balls: [row(depth, balls).is_served])
        self._bytes = Formula(lambda _, depth, balls: [row(depth, balls).variate_bytes])
        self._try = Formula(lambda trace, depth, balls: row(depth, balls).try_once(trace))

    def serves(self, rows: Rows) -> Array | bool:
        return rows.fit_doubles and self._served.holds(rows)

    def variate_bytes(self, rows: Rows) -> int:
        if not rows.fit_doubles:
            return 8
        rows = rows.take(slice(1), 1) if rows.are_shared else rows
        return int(self._bytes.run(no_bits(), rows).max(initial=8))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        huge: dict[int, int] = {}

        def conclude(row: int, outputs: list[float]) -> float | None:
            tried, law = TailTry(*outputs), rows.law(row, self._form, self._has_ends)
            if tried.status != UNDECIDED:
                _verify(tried, law)
                return None if tried.status == REJECTED else float(tried.outcome)
            value = by_intervals(context.pool, tried, law)
            if value and value > FARTHEST:
                huge[row], value = value, 1
            return value

        drawn = until_accepted(context.pool, self._try, rows, conclude, len(TailTry._fields) - 1)
        values = np.nan_to_num(drawn).astype(np.int64)
        if huge:
            values = values.astype(object) if max(huge.values()) >> 63 else values
            values[list(huge)] = list(huge.values())
        return values, np.flatnonzero(np.isnan(drawn))

    def prepare(self, context: Context, caller: Caller, arguments: Arguments) -> Prepared | None:
        code, variate = self._try.code(len(arguments)), len(TailTry._fields) - 1
        return code and caller.call(Loop.TRIES, True, arguments, code, variate, code, variate)


class _Row:
    """One row's boxes on balls, fitted to a draw of `depth` bits."""

    def __init__(self, form: TailForm, depth: int, balls: list[Ball], has_ends: bool) -> None:
        parameters = balls[:-2] if has_ends else balls
        law = form(*parameters)
        rate, first, last = law.rate, law.low, mid(law.high)
        is_served = (rate.lower > 2.0**-200) & (rate.upper <= MOST_RATE)
        if has_ends:
            least, most = balls[-2:]
            first, last = maximum(first, ceil(least.mid)), minimum(last, floor(most.mid))
            is_served = is_served & (least.is_exact and most.is_exact) & (first <= FARTHEST)
        is_endless = (last >= math.inf) & (rate.mid >= LEAST_ENDLESS_RATE)
        is_served = is_served & (first <= last) & (is_endless | (last <= FARTHEST))
        self.variate_bytes = where(is_endless, 8 + floor(0.25 / rate.mid), 8)  # as a table counts

        self._tail = tail = _Tail(law, Ball(first))
        base = (tail.area(Ball(first + 0.5)) - tail.mass(Ball(first))).lower
        end = choose(is_endless, 1, tail.area(Ball(last + 0.5)))
        scale = (2.0**depth / (end - base)).lower  # so every box is within the draws

        # A recycled range is uniform only if every draw in it finds the same box. So this bounds
        # how far the roundings in `try_once` can move the middle of a unit, as measured by G.
        # Write W for the larger of |base| and `end`.
        #  - The point's quotient and sum are off by 2u W and u W.
        #  - The logarithm and the quotient by r change y by 11u of itself, and by r's own relative
        #    error. G is concave in y and starts at 0, so it moves by no larger a share of W.
        #  - exp(y) is off by 3u, L(first) by 10u, and their product by u. A second exp adds 3u, as
        #    log x > 1. Adding 1/2 adds 1.5u. So y moves by under 20u, and G by under 20u r.
        # If that is under a quarter of a unit, the middle stays in its unit, and so in its box.
        # It also stays 2^-49 below 1, which is in the logarithm's domain. A point under 0 is moved
        # to y = 0, in the first box. That reaches past y = 20u, since a box that holds a unit has
        # g(first) >= 1 / scale >= 80u r.
        size = maximum(abs(base), end.upper)
        drift = (rate.radius / rate.lower + 16 * U) * size + rate.upper * (20 * U)
        self.is_served = is_served & (scale > 0) & (drift * scale <= 0.25)
        self._depth, self._frame = depth, (base, scale, first, last)

    def try_once(self, trace: Trace) -> TailTry:
        tail, (base, scale, first, last) = self._tail, self._frame
        draw = uniform(trace, self.is_served * 2.0**self._depth)
        x = tail.place(Ball(maximum((draw + 0.5) / scale + base, 0))).mid
        k = maximum(floor(x + 0.5), first)
        is_known = self.is_served & (k <= minimum(last, FARTHEST))

        # The ranges depend on the draw only through k.
        bottom = (tail.area(Ball(k - 0.5)) - base) * scale
        top = (tail.area(Ball(k + 0.5)) - base) * scale
        graph = top - tail.mass(Ball(k)) * scale
        kept = ceil(graph.upper), floor(top.lower)
        lost = where(k <= first, 0, ceil(bottom.upper)), floor(graph.lower)
        is_kept, is_lost = (is_known & (a <= draw) & (draw < b) for a, b in (kept, lost))
        start, end = (where(is_kept, a, b) for a, b in zip(kept, lost, strict=True))
        recycle(trace, draw - start, where(is_kept | is_lost, end - start, 0))
        status = where(is_kept, ACCEPTED, where(is_lost, REJECTED, self.is_served * UNDECIDED))
        outcome, variate = where(is_kept | is_lost, k, 0), where(is_kept, k, math.nan)
        return TailTry(status, outcome, draw, start, end, *self._frame, variate)


def by_intervals(pool: Pool, tried: TailTry, law: Callable[[Precision], PowerTail]) -> int | None:
    """Decides a draw by intervals, while fair bits narrow it. None if it is rejected."""
    base, scale = mpq(tried.base), mpq(tried.scale)

    def judge(prec: Precision, stretch: Stretch) -> int | Undecided | None:
        tail = _Tail(law(prec), prec(int(tried.first)))
        point, step = prec(*(base + v / scale for v in stretch)), SPARE_BITS
        if point.lo >= 1:
            return None
        if point.hi < 1:
            x = tail.place(point.max(0)) + 0.5
            if x.lo >= tried.last + 1 and tried.last < math.inf:
                return None
            if x.finite and x.width > 1:
                step += min(gmpy2.get_exp(x.width) - 1, MOST_AT_ONCE)
            elif x.finite and x.hi <= (k := x.floor()) + 1:
                graph = tail.area(prec(k + mpq(1, 2))) - tail.mass(prec(k))
                if point.lo >= graph.hi or point.hi <= graph.lo:
                    return k if point.lo >= graph.hi else None
        return Undecided(step)

    outcome: int | None = decide(pool, judge, unit(tried.draw), most=MOST_HALVINGS)
    return outcome


def _verify(tried: TailTry, law: Callable[[Precision], PowerTail]) -> None:
    prec, k = precision(GUARD_BITS), int(tried.outcome)
    tail, base = _Tail(law(prec), prec(int(tried.first))), prec(tried.base)
    start, end = (base + prec(v) / prec(tried.scale) for v in (tried.range_start, tried.range_end))
    bottom = base if k == tried.first else tail.area(prec(k - mpq(1, 2)))
    top = tail.area(prec(k + mpq(1, 2)))
    graph = top - tail.mass(prec(k))
    verify.insist(bottom.hi <= graph.lo, "a box holds its outcome's mass", tried)
    low, high = (graph, top) if tried.status == ACCEPTED else (bottom, graph)
    is_inside = low.hi <= start.lo and end.hi <= high.lo and tried.first <= k <= tried.last
    verify.insist(is_inside, "a range is in one part of a box", tried)
