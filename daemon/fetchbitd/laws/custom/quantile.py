"""A user's own quantile function."""

import math
import operator
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

from gmpy2 import get_exp, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Doubts, Expression, bit_size
from fetchbitd.exact.interval import Interval, precision
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.continuous import LINE, Ends
from fetchbitd.graphs.floats import DOUBLE_BITS, Rounding
from fetchbitd.graphs.formula import MOST_DIGITS, QuantileBounds
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.options import OPTIONS
from fetchbitd.laws.parameters import expression
from fetchbitd.methods.inversion import Conditioned, Inversion
from fetchbitd.methods.survey import BULK_PARTS, NEGLIGIBLE_BITS, Search, narrowed, shares
from fetchbitd.pacing import checkpoint
from fetchbitd.plans.continuous import continuous_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.plans.standard import Standard, Way, Ways, restrict, size_bits

SURVEY_LEVELS = 72  # what is left in doubt there has probability under 2^-64
MOST_DOUBTFUL = 2 ** (SURVEY_LEVELS - 64)
ENTROPY_LEVEL = 10  # 1024 slopes give a smooth law's entropy to about 1e-3 bits
POINT_BITS = 1100  # values are then known far more closely than any two doubles are apart
PROBED_BITS = 2048  # of a value: half of an inversion's spare levels, so a slope has the rest
LEAST_GAP = power_of_two(-1074)  # no two doubles are nearer, and rounding errors are far smaller
GUARDS = (0, *(2**power for power in range(5, 13)))  # bits above the point, or that cancel
_SHARES = [mpq(share >> (MOST_DIGITS - 64), 2**64) for share in shares(64)]
_Stretch = tuple[mpq, mpq]  # of u: its start and its width


class _Quantile(Standard):
    """The law of expr(U). The expression is enclosed over ranges, so it need not be monotone."""

    support = _hull = LINE

    def __init__(self, expr: Expression, within: Ends | None) -> None:
        self.key, self._within = ("quantile", expr), within
        self._graph = graph = QuantileBounds(expr)
        self._search = Search(graph)
        widths = ((guard, self._at(precision(guard + 32)(_SHARES[24])).width) for guard in GUARDS)
        self._guard = max(graph.guard, next((guard for guard, w in widths if w < 2**-32), 0))
        whole = self._survey()
        if whole is not None and not whole.is_tight(48):  # or no double might lie inside
            hull = Ends(Real.of(mpq(whole.lo)), Real.of(mpq(whole.hi)))
            self._hull = LINE if within and _touch(hull, within) else hull
        if whole is not None and LEAST_GAP < whole.width < 1:
            self.unit = Real.of(mpq(whole.width))

    @cached_property
    def _sample(self) -> list[mpq]:
        """Values at evenly spread probabilities, in order. They only choose an accuracy."""
        points, ends, values = _SHARES, restrict(self, self._within)[0], []
        if ends.key != LINE.key:
            conditioned = Conditioned(self._span, power_of_two(-64), self.tail_bits, ends)
            points = [conditioned.point_at(share) for share in _SHARES]
        for u in points:
            value = ends.clip(self._at(precision(POINT_BITS + self._guard + bit_size(u))(u)))
            if abs(value).hi <= LEAST_GAP:
                values.append(mpq(0))
            elif value.width < LEAST_GAP or value.is_tight(POINT_BITS // 2):
                values.append(mpq(value.lo))
        return sorted(values)

    def unit_within(self, ends: Ends) -> Real:
        values = self._sample
        gaps = map(operator.sub, values[len(values) // BULK_PARTS :], values)
        bulk = min((gap * BULK_PARTS for gap in gaps if gap > LEAST_GAP), default=None)
        # Where all are atoms, a fraction of the least keeps all of its digits.
        bulk = bulk or min((abs(x) for x in values if x), default=1) / 2**20
        return narrowed(self.unit, Real.of(bulk))

    def seems_to_end_at_zero(self, ends: Ends) -> bool:
        """Whether the values have one sign, and the least is under half the median in size."""
        sizes = sorted(map(abs, values := self._sample))
        is_one_sided = any(sizes) and not values[0] < 0 < values[-1]
        return is_one_sided and bool(2 * sizes[0] <= sizes[len(sizes) // 2])

    def usual_size(self, ends: Ends) -> float:
        return size_bits(*map(Real.of, self._sample))

    def placed_support(self) -> Ends:
        return self._hull

    def _at(self, u: Interval, doubts: Doubts | None = None) -> Interval:
        checkpoint()
        return self._graph.values([u], doubts)

    def _span(self, prefix: int, level: int, bits: int, doubts: Doubts | None = None) -> Interval:
        prec = precision(max(level, bits) + self._guard + 32)
        return self._at(prec(prefix, prefix + 1).ldexp(-level), doubts)

    def _bisect(
        self, levels: int, is_doubtful: Callable[[Interval, Doubts], bool]
    ) -> tuple[dict[_Stretch, Interval], list[_Stretch]]:
        """The values over the stretches that pass, and the stretches that are left in doubt."""
        prefixes, passed = [0], {}
        for level in range(levels + 1):
            doubtful, width = [], power_of_two(-level)
            for prefix in prefixes:
                span = self._span(prefix, level, 64, doubts := Doubts())
                is_large = span.finite and span.magnitude > DOUBLE_BITS
                # A few large spans are looked into, since wide ranges overstate.
                is_looked_into = is_large and len(prefixes) <= 16 and level < levels
                if is_doubtful(span, doubts) or is_looked_into:
                    doubtful.append(prefix)
                else:
                    passed[prefix * width, width] = span
            if len(doubtful) > MOST_DOUBTFUL:
                break
            prefixes = [2 * prefix + bit for prefix in doubtful for bit in (0, 1)]
        return passed, [(prefix * width, width) for prefix in doubtful]

    def _survey(self) -> Interval | None:
        """Set `tail_bits`, and give the whole range if it is bounded. Refuse what is undefined."""
        spans, left = self._bisect(SURVEY_LEVELS, lambda x, own: bool(own.edge) or not x.finite)
        if len(left) > MOST_DOUBTFUL or not spans:
            u = float(left[len(left) // 2][0])
            raise InvalidRequest(f"expr cannot be shown defined and finite near u = {u:.6g}")
        whole = reduce(Interval.hull, spans.values())
        self.tail_bits = whole.magnitude
        is_plain = all(abs(get_exp(end)) < 1100 for end in (whole.lo, whole.hi))
        return whole if is_plain and not left else None

    def _one_in_each_piece(self, levels: int) -> list[mpq]:
        """A u in each stretch between the expression's kinks and poles, so one on every atom.

        The expression is analytic on such a stretch, so it is constant on all of it or on no part.
        Where there are too many to tell apart, each stretch that is still in doubt gets one.
        """
        smooth, left = self._bisect(levels, lambda _, doubts: doubts.kink or bool(doubts.pole))
        widest, stop = left if len(left) > MOST_DOUBTFUL else [], None
        for start, width in sorted(smooth):
            if start != stop:
                widest.append((start, width))
            elif width > widest[-1][1]:
                widest[-1] = start, width
            stop = start + width
        return [start + width * _SHARES[24] for start, width in widest]

    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        finest = accuracy
        if isinstance(accuracy, Rounding):
            floats = accuracy.floats
            finest = floats.value(floats.zero + 1) / mpq(accuracy.scale.at(precision(32)).hi)
        if ends.key == LINE.key:
            sampler, rarity = Inversion(self._span, accuracy, self.tail_bits), 0
        else:
            sampler = Conditioned(self._span, accuracy, self.tail_bits, ends)
            rarity = sampler.rarity
        widest, negligible = max(finest, power_of_two(-PROBED_BITS)), -rarity - NEGLIGIBLE_BITS

        def is_resolved(values: Interval, shift: int) -> bool:
            return shift <= negligible or values.width <= widest or values.is_tight(PROBED_BITS)

        self._search.run(is_resolved, -rarity)
        for u in self._one_in_each_piece(SURVEY_LEVELS + rarity):
            value = Real.of(u).apply(self._at)
            self.may_have_atoms |= not value.sign()
            if isinstance(accuracy, Rounding) and accuracy.is_strict:
                near = value.at(precision(64))
                if (inside := ends.clip(near)).lo <= near.hi and near.lo <= inside.hi:
                    accuracy.floats.cell_of(value)  # refuses an atom that may be a tie
        is_bounded = self._hull.width is not None or ends.width is not None
        names = ["auto", "inversion", *["bisection"] * is_bounded]
        return dict.fromkeys(names, lambda: Way(lambda _: sampler))

    def entropy(self, ends: Ends, accuracy: mpq | Rounding) -> float:
        """The mean of log2 |Q'(U)|, estimated. For a Q that is not monotone it is unknown."""
        if isinstance(accuracy, Rounding):
            return -math.inf
        bits, logs, directions = ceil_log2(1 / accuracy) + 64, [], set()
        for prefix in range(1, 2 << ENTROPY_LEVEL, 2):
            u = precision(max(bits, 96) + self._guard)(prefix).ldexp(-ENTROPY_LEVEL - 1)
            x = self._at(u)
            rise = self._at(u + u.prec(1).ldexp(-32)) - x
            slope, clipped = abs(rise).ldexp(32), ends.clip(x)
            if slope.finite and clipped.lo <= x.hi and x.lo <= clipped.hi:
                logs.append(float(slope.prec.down.log2(slope.lo)))
                directions.add(rise.lo > 0)
        if len(directions) != 1:
            return -math.inf
        return sum(logs) / len(logs) + math.log2(len(logs)) - ENTROPY_LEVEL


def _touch(first: Ends, second: Ends) -> bool:
    """Whether they share just an end. The law may have an atom there."""
    meeting = ((first.low, second.high), (first.high, second.low))
    return any(a is not None and b is not None and a.key == b.key for a, b in meeting)


@planned_law(
    "custom",
    expression("expr", "u"),
    methods=("inversion", "bisection"),
    options=OPTIONS,
    scale="64 times the width of its bulk, and at most 1",
)
def _quantile(method: Method, expr: Expression, **options: Any) -> Plan:
    """your own law, from its quantile function; expr at u uniform on (0, 1)"""
    return continuous_plan(method, _Quantile(expr, options["within"]), **options)
