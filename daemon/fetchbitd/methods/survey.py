"""The search, before any draw, for places where a user's expression gives no law.

Whether an expression is ever negative or undefined cannot be decided in general, so this is a
search with a budget, and no proof. It takes no random bits and looks at no clock: a request is
refused always or never.

Two things work together. An enclosure over a box tells where a fault may hide, however narrow it
is, and such boxes are halved. A probe, which is an enclosure over a speck of a box, shows a wide
fault even where the box's own enclosure is too loose to.

The survey also estimates the width of the law's *bulk*: one over the density in the densest
sixteenth of the mass. That chooses the default accuracy, which is then met exactly.
"""

import hashlib
import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import chain, count, cycle, product
from typing import Any, NamedTuple, TypeVar

from gmpy2 import get_exp, mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Doubts
from fetchbitd.exact.interval import INFINITY, ZERO, Interval, precision
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.bounds import HEIGHT_BITS, Bounds, Box, Tail
from fetchbitd.graphs.floats import DOUBLE_BITS
from fetchbitd.graphs.formula import MOST_DIGITS, POLE_LEVELS, Clearance, FormulaBounds
from fetchbitd.methods.partition import Partition, area
from fetchbitd.pacing import checkpoint, paced

SURVEY_OPERATIONS = 2**16  # evaluated in the search: about a third of a second
SURVEY_SPLITS = 64  # of the partition that finds the mass, for each variable
NEAR_BINADES = 16  # of a tail, which are searched even if they hold no mass
MOST_BINADES = 2**15  # of a tail: past the size of any variate
MOST_FOLLOWED = 2**12  # halvings after narrow spikes: enough for a few to pass the least double
FINEST_LEVELS = 160  # halvings past the narrowest slab, shared among the variables
NEGLIGIBLE_BITS = 72  # a share of the mass that may stay in doubt: under 2^-64, with a margin
FIRST_DIGITS = 96  # of a probe: most expressions are then known to a negligible share
GUARDS = (0, 32, 64, 128, 256, 512, 1024)  # a huge term, such as 1e300, may be added and taken away
BULK_PARTS = 16
BULKS_A_UNIT = 64  # so a range of the usual few dozen standard deviations keeps its own scale
_UP = precision(64).up

# Whether a probe's enclosure is narrow enough, for a probe that stands for a box with this shift.
Resolved = Callable[[Interval, int], bool]
Parts = TypeVar("Parts")


def shares(number: int) -> list[int]:
    """Fractions of 2^MOST_DIGITS, one in each of `number` equal parts.

    Their digits come from a hash, so that no expression has a special point there by accident.
    """
    hashes = (hashlib.shake_128(b"%d" % part).digest(MOST_DIGITS // 8) for part in range(number))
    digits = map(int.from_bytes, hashes)
    return [((part << MOST_DIGITS) + own) // number for part, own in enumerate(digits)]


_SHARES = shares(8)


class Findings(NamedTuple):
    clearance: Clearance
    bulk: mpq  # its width, in cells
    peak: Box  # inside the bulk
    last_binade: int  # the mass in the cells past 2 to this power is negligible


def survey(graph: FormulaBounds, places: Iterable[Box] = ()) -> Findings:
    """Refuse a density or a mass function, or clear it and show where its mass is.

    `places` are checked one by one for values that are negative or undefined.
    """
    search = Search(graph)
    partition = search.find_mass(lambda: _partition(graph))
    for place in places:
        search.probe(place, 0, lambda *_: True, minds_edges=False)
    finest = min(slab.box[1] for slab in partition.slabs)
    clearance = search.by_mass(partition.squeeze_area, finest)
    # The hat counts too, or a peak that is not yet resolved would be missed.
    masses = {box: area(_UP.add(low, high), box[1]) for box, low, high in partition.slabs}
    peak = max(masses, key=masses.__getitem__)
    return Findings(clearance, bulk_of_slabs(masses.items()), peak, search.last_binade)


def _partition(graph: FormulaBounds) -> Partition:
    """A mass function such as 1 + (-1)^k has no squeeze over two values, so its mass is estimated.

    The estimate bears on the number of trials that a variate takes, and not on its law.
    """
    try:
        return Partition(graph, SURVEY_SPLITS)
    except InvalidRequest:
        if not graph.atomic:
            raise
    graph.seen_area = area(mpfr(1), graph.most_height_bits - 1)  # so that any slabs will do
    slabs, graph.seen_area = Partition(graph, 8 * SURVEY_SPLITS).slabs, ZERO
    for slab, share in zip(paced(slabs), cycle(shares(61))):
        height = graph.enclose(*graph.speck(slab.box, share, 0), HEIGHT_BITS, {})
        graph.seen_area = height.prec.down.add(graph.seen_area, area(height.lo, slab.box[1]))
    return Partition(graph, SURVEY_SPLITS)


class Search:
    """Sets the graph's guard at once. Any method may raise `InvalidRequest`."""

    def __init__(self, graph: FormulaBounds) -> None:
        self._graph, self._size = graph, graph.expression.size + 8
        self._work = self._digits = self._followed = self.last_binade = 0
        self._negligible, self._halved = INFINITY, set[Box]()
        self._queues: dict[Hashable, list[tuple[Any, Box, mpfr]]] = defaultdict(list)
        self._turns = count()
        roots = graph.roots()
        self._near = [root for root in roots if not isinstance(root, Tail)]
        self._tails = [root for root in roots if isinstance(root, Tail)]
        specks = (graph.speck(box, share, 64) for box in self._near for share in _SHARES)
        graph.guard = max(map(self._guard_at, specks))

    def _guard_at(self, speck: Box) -> int:
        """The precision that cancels at a speck's corner. The height there is noted too."""
        for guard in GUARDS:
            prec = self._graph.precision_at(self._graph.top_shift, HEIGHT_BITS + guard)
            ranges, _ = self._graph.ranges(*speck, prec)
            corner = [Interval(x.lo, x.lo, prec) for x in ranges]
            if not corner:
                break
            if (value := self._values(corner, Doubts())).is_tight(HEIGHT_BITS - 8):
                self._graph.height = max(self._graph.height, value.lo)
                return guard
        return 0  # a zero, a pole or a wild place, which tells nothing

    def find_mass(self, cut: Callable[[], Parts]) -> Parts:
        """The parts that `cut` makes. A user's bound is used only if enclosures will not do."""
        graph = self._graph
        graph.needs_bound = bool(self._tails)
        while True:
            try:
                return cut()
            except InvalidRequest:
                if graph.needs_bound or not graph.bound:  # a probe may tell a nearer cause
                    self.probe_widely(lambda y, _: y.is_tight(8) or y.width < 2**-1074)
                    raise
                graph.needs_bound = True

    def by_mass(self, mass: mpfr, finest_shift: int) -> Clearance:
        """`run`, for a graph with at least this area under it."""
        graph, self._negligible = self._graph, area(mass, -NEGLIGIBLE_BITS)
        self.run(lambda values, shift: not self._matters(values.width, shift), finest_shift)
        exponent = get_exp(mass) if abs(get_exp(mass)) > Bounds.most_height_bits // 4 else 0
        height, seen = (area(size, -exponent) for size in (graph.height, graph.seen_area))
        return Clearance(graph.guard, self._digits, height, graph.needs_bound, exponent, seen)

    def _matters(self, height: mpfr, shift: int) -> bool:
        return bool(area(height, shift) > self._negligible)

    def _may_hide_mass(self, excess: mpfr, box: Box) -> bool:
        """In several variables the box may be one of many on a ridge, so one side alone counts."""
        graph, shift = self._graph, box[1]
        finest = graph.top_shift - POLE_LEVELS * graph.dimensions
        is_open = shift > (finest if excess < INFINITY else graph.least_shift)
        return is_open and self._matters(excess, shift // graph.dimensions)

    def run(self, is_resolved: Resolved, finest_shift: int) -> None:
        """Halve suspect boxes. Each kind of doubt takes its turn, so none can starve another."""
        self.probe_widely(is_resolved)
        for box in chain(self._near, *map(self._binades, self._tails)):
            self._inspect(box, is_resolved)
        least_shift = 0 if self._graph.atomic else finest_shift - FINEST_LEVELS
        self._work = 0
        while self._work < SURVEY_OPERATIONS and any(self._queues.values()):
            for queue in list(self._queues.values()):
                while queue:
                    _, box, excess = heapq.heappop(queue)
                    is_open = box[1] > least_shift or self._may_hide_mass(excess, box)
                    if is_open and box not in self._halved:
                        self._halve(box, excess, is_resolved)
                        break

    def _halve(self, box: Box, excess: mpfr, is_resolved: Resolved) -> None:
        """Go on at once, and outside the budget, while one half keeps all of an excess.

        That marks a spike, or a 0/0 beside which one may hide. An excess that comes from a loose
        enclosure shrinks, or is shared by both halves along every axis.
        """
        shared = work = 0
        while shared < self._graph.dimensions:
            self._halved.add(box)
            halves = [(2 * box[0] + bit, box[1] - 1) for bit in (0, 1)]
            probing = None if work else is_resolved
            (less, _), (more, box) = sorted((self._inspect(h, probing), h) for h in halves)
            self._work = work = work or self._work
            is_kept = ZERO < excess <= precision(32).up.mul(more, 1.1)
            if not (is_kept and self._may_hide_mass(more, box) and self._followed < MOST_FOLLOWED):
                return
            self._followed += 1
            excess, shared = more, shared + 1 if area(less, 4) >= more else 0

    def _binades(self, tail: Tail) -> Iterator[Box]:
        """Those worth a search, of all that a double can reach or in which the bound has mass.

        The bound's binades fall by 2^-12 each at least, so all later ones are then negligible.
        """
        graph = self._graph
        for step in range(MOST_BINADES):
            index, shift = box = tail.box(step)
            ranges, _ = graph.ranges(index, shift, graph.precision_at(shift, HEIGHT_BITS))
            values = self._values(ranges, None)
            bound = graph.checked_bound(values, ranges)
            if self._matters(min(values.hi, bound.hi), shift):
                self.last_binade = max(self.last_binade, shift + 1)
            if step < NEAR_BINADES or self._matters(values.hi, shift):
                yield box
            if ranges[0].magnitude > DOUBLE_BITS + 1 and not self._matters(bound.hi, shift + 12):
                return
        self.last_binade = MOST_BINADES

    def probe_widely(self, is_resolved: Resolved) -> None:
        for box, share in product(self._near, _SHARES):
            self.probe(box, share, is_resolved, minds_edges=True)

    def _inspect(self, box: Box, is_resolved: Resolved | None) -> mpfr:
        """Queue a box under each kind of fault that it may hide. Gives its excess over a bound."""
        graph, shift = self._graph, box[1]
        ranges, _ = graph.ranges(*box, graph.precision_at(shift, HEIGHT_BITS))
        if not ranges:
            return ZERO
        values = self._values(ranges, doubts := Doubts())
        excess = (values - graph.checked_bound(values, ranges)).hi if graph.bound else ZERO
        sizes = {
            "edge": bool(doubts.edge),
            "pole": bool(doubts.pole),
            "wild": doubts.lost_bits * (doubts.lost_bits > FIRST_DIGITS),
            "negative": ZERO if graph.is_signed else (-values).hi,
            "above": excess,
        }
        if max(sizes.values()) > 0 and is_resolved:
            share = _SHARES[next(self._turns) % len(_SHARES)]
            self.probe(box, share, is_resolved, minds_edges=False)
        # One queue goes deep, by stages, so that no harmless point starves the rest. One goes wide.
        stage = (graph.top_shift - shift) // (32 * graph.dimensions)
        for kind, size in sizes.items():
            if size == INFINITY:  # mostly a harmless 0/0, so it is a kind of its own
                kind, size = "unbounded", 1
            if size > 0:
                bits = float(precision(32).up.log2(mpfr(size)))
                for order, key in enumerate([(stage, -bits, shift), (-bits - shift,)]):
                    heapq.heappush(self._queues[kind, order], (key, box, excess))
        return excess

    def probe(self, box: Box, share: int, is_resolved: Resolved, minds_edges: bool) -> None:
        """Take more digits of one point until its value is known and every part is defined.

        A draw does the same. So where this fails, draws would.
        """
        graph, digits = self._graph, FIRST_DIGITS
        most = graph.most_digits // graph.dimensions
        while True:
            index, shift = graph.speck(box, share, digits)
            prec = graph.precision_at(shift, HEIGHT_BITS + (digits if graph.atomic else 0))
            ranges, _ = graph.ranges(index, shift, prec)
            if not ranges:
                return
            values = self._values(ranges, doubts := Doubts())
            if graph.bound:
                bound = graph.checked_bound(values, ranges)
                values = values.min(bound) if graph.needs_bound else values
            if not graph.is_signed:
                values = values.max(prec(0))
            is_known = is_resolved(values, box[1])
            is_hopeless = doubts.out_of_range or doubts.lost_bits > most
            if is_known and (is_hopeless or not (doubts.pole or (minds_edges and doubts.edge))):
                self._digits = max(self._digits, digits)
                return
            if digits == most:
                break
            digits = min(max(4 * digits, doubts.lost_bits + FIRST_DIGITS), most)
        if doubts.pole and not is_hopeless:
            raise graph.fault(f"is undefined ({doubts.pole})", ranges)
        if not is_known:
            raise graph.too_wild(ranges, doubts)

    def _values(self, ranges: Sequence[Interval], doubts: Doubts | None) -> Interval:
        checkpoint()
        self._work += self._size * (1 + ranges[0].prec.bits // 512)
        return self._graph.values(ranges, doubts)


def bulk_of_slabs(masses: Iterable[tuple[Box, mpfr]]) -> mpq:
    """From the masses of boxes on one axis, in cells."""
    merged: dict[Box, mpfr] = defaultdict(lambda: ZERO)
    total = ZERO
    for box, mass in masses:
        merged[box], total = _UP.add(merged[box], mass), _UP.add(total, mass)
    rest = _UP.div(total, BULK_PARTS)
    for height, mass in sorted(((area(m, -box[1]), m) for box, m in merged.items()), reverse=True):
        if (rest := _UP.sub(rest, mass)) <= 0:
            return mpq(_UP.div(total, height))
    raise AssertionError("the masses do not reach a part of their own total")


def narrowed(unit: Real, bulk: Real) -> Real:
    """`unit`, or less if the mass lies in a small part of it."""
    own = Real.of(power_of_two(ceil_log2(mpq(bulk.at(precision(64)).hi) * BULKS_A_UNIT)))
    return own if (own - unit).sign() == -1 else unit
