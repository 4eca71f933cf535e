"""The search, before any draw, for places where a user's expression gives no law.

Whether an expression is ever negative or undefined cannot be decided in general, so this is a
search with a budget, and no proof. It takes no random bits and looks at no clock: a request is
refused always or never.

Two things work together. An enclosure over a box tells where a fault may hide, however narrow it
is, and such boxes are halved. A probe, which is an enclosure over a speck of a box, shows a wide
fault even where the box's own enclosure is too loose to.
"""

import hashlib
import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

from gmpy2 import mpfr

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.functions import Doubts
from fetchbitd.exact.interval import INFINITY, ZERO, Interval, precision
from fetchbitd.graphs.formula import MOST_DIGITS, Clearance, FormulaGraph
from fetchbitd.graphs.graph import HEIGHT_BITS, Box, Tail
from fetchbitd.methods.partition import Partition, area
from fetchbitd.pacing import checkpoint

SURVEY_OPERATIONS = 2**16  # evaluated in the search: about a third of a second
SURVEY_SPLITS = 64  # of the partition that finds the mass, for each variable
FAR_OCTAVES = (*range(16), 24, 32, 48, 64)  # where the search looks into a tail
FINEST_LEVELS = 160  # halvings past the narrowest slab, shared among the variables
NEGLIGIBLE_BITS = 72  # a share of the mass that may stay in doubt: under 2^-64, with a margin
FIRST_DIGITS = 96  # of a probe: most expressions are then known to a negligible share
GUARDS = (0, 32, 64, 128, 256, 512, 1024)  # a huge term, such as 1e300, may be added and taken away

# Whether a probe's enclosure is narrow enough, for a probe that stands for a box with this shift.
Resolved = Callable[[Interval, int], bool]


def shares(number: int) -> list[int]:
    """Fractions of 2^MOST_DIGITS, one in each of `number` equal parts.

    Their digits come from a hash, so that no expression has a special point there by accident.
    """
    digits = (hashlib.shake_128(b"%d" % part).digest(MOST_DIGITS // 8) for part in range(number))
    return [
        ((part << MOST_DIGITS) + int.from_bytes(own)) // number for part, own in enumerate(digits)
    ]


_SHARES = shares(8)


def survey(graph: FormulaGraph, places: Iterable[Box] = ()) -> tuple[Clearance, Partition]:
    """Refuse a density or a mass function, or clear it and show where its mass is.

    `places` are checked one by one for values that are negative or undefined.
    """
    search = Search(graph)
    with search.nearer_causes():
        partition = Partition(graph, SURVEY_SPLITS)
    for place in places:
        search.probe(place, 0, lambda *_: True, minds_edges=False)
    finest = min(slab.box[1] for slab in partition.slabs)
    return search.by_mass(partition.floor_area, finest), partition


class Search:
    """Sets the graph's guard at once. Any method may raise `InvalidRequest`."""

    def __init__(self, graph: FormulaGraph) -> None:
        self._graph, self._size = graph, graph.expression.size + 8
        self._work = self._digits = 0
        self._queues: dict[str, list[tuple[tuple[float, ...], Box]]] = defaultdict(list)
        self._turns = count()
        roots = graph.roots()
        self._near = [root for root in roots if not isinstance(root, Tail)]
        self._far = [
            root.box(far) for root in roots if isinstance(root, Tail) for far in FAR_OCTAVES
        ]
        graph.guard = max(
            self._guard_at(graph.speck(box, share, 64)) for box in self._near for share in _SHARES
        )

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

    @contextmanager
    def nearer_causes(self) -> Iterator[None]:
        """Where no mass or no bound is found, a probe may tell why."""
        try:
            yield
        except InvalidRequest:
            self.probe_widely(lambda values, _: values.is_tight(8) or values.width < 2**-1074)
            raise

    def by_mass(self, mass: mpfr, finest_shift: int) -> Clearance:
        """`run`, for a graph with at least this area under it."""
        negligible = area(mass, -NEGLIGIBLE_BITS)
        return self.run(lambda values, shift: area(values.width, shift) <= negligible, finest_shift)

    def run(self, is_resolved: Resolved, finest_shift: int) -> Clearance:
        """Halve suspect boxes. Each kind of doubt takes its turn, so none can starve another."""
        self.probe_widely(is_resolved)
        for box in (*self._near, *self._far):
            self._inspect(box, is_resolved)
        least_shift = 0 if self._graph.atomic else finest_shift - FINEST_LEVELS
        self._work, halved = 0, set()
        while self._work < SURVEY_OPERATIONS and any(self._queues.values()):
            for queue in list(self._queues.values()):
                while queue:
                    index, shift = box = heapq.heappop(queue)[1]
                    if shift > least_shift and box not in halved:
                        halved.add(box)
                        self._inspect((2 * index, shift - 1), is_resolved)
                        self._inspect((2 * index + 1, shift - 1), is_resolved)
                        break
        return Clearance(self._graph.guard, self._digits, self._graph.height)

    def probe_widely(self, is_resolved: Resolved) -> None:
        for box in self._near:
            for share in _SHARES:
                self.probe(box, share, is_resolved, minds_edges=True)

    def _inspect(self, box: Box, is_resolved: Resolved) -> None:
        graph, shift = self._graph, box[1]
        ranges, _ = graph.ranges(*box, graph.precision_at(shift, HEIGHT_BITS))
        if not ranges:
            return
        suspicions = dict(self._suspicions(ranges))
        if suspicions:
            share = _SHARES[next(self._turns) % len(_SHARES)]
            self.probe(box, share, is_resolved, minds_edges=False)
        # A chain of boxes at one harmless point must not starve the others.
        stage = (graph.top_shift - shift) // (32 * graph.dimensions)
        for kind, size in suspicions.items():
            heapq.heappush(self._queues[f"{kind}, deepest"], ((stage, -size, shift), box))
            heapq.heappush(self._queues[f"{kind}, widest"], ((-size - shift,), box))

    def _suspicions(self, ranges: Sequence[Interval]) -> Iterator[tuple[str, float]]:
        """Each kind of fault that a box may hide, and log2 of how large it may be."""
        graph, doubts = self._graph, Doubts()
        values = self._values(ranges, doubts)
        if doubts.edge:
            yield "edge", 0
        if doubts.pole:
            yield "pole", 0
        if doubts.lost_bits > FIRST_DIGITS:
            yield "wild", math.log2(doubts.lost_bits)
        if values.lo < ZERO and not graph.is_signed:
            yield _sized("negative", values.prec.up.minus(values.lo))
        if graph.bound and (excess := (values - graph.checked_bound(values, ranges)).hi) > ZERO:
            yield _sized("above", excess)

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
                values = values.min(graph.checked_bound(values, ranges))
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

    def _values(self, ranges: Sequence[Interval], doubts: Doubts) -> Interval:
        checkpoint()
        self._work += self._size * (1 + ranges[0].prec.bits // 512)
        return self._graph.values(ranges, doubts)


def _sized(kind: str, size: mpfr) -> tuple[str, float]:
    """An unbounded doubt mostly comes from a harmless 0/0, so it is a kind of its own."""
    return (kind, float(precision(32).up.log2(size))) if size < INFINITY else ("unbounded", 0)
