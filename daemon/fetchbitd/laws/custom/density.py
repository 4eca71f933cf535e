"""A user's own density: on a range, under an envelope, or on a box."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Expression
from fetchbitd.exact.interval import Interval, tighten
from fetchbitd.exact.real import Real, power_of_two
from fetchbitd.graphs import formula
from fetchbitd.graphs.bounds import Bounds
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.density_bounds import CellBounds, FormulaCurve
from fetchbitd.graphs.floating import FloatingBounds
from fetchbitd.graphs.floats import Rounding
from fetchbitd.graphs.formula import Clearance, LineDensity, RatioBounds, UpperBound
from fetchbitd.graphs.grid import Grid, edges
from fetchbitd.graphs.inverse import Inverse
from fetchbitd.laws import CATALOGUE
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.law import read_values, suggest
from fetchbitd.laws.options import OPTIONS
from fetchbitd.laws.parameters import OutOfRange, Parameter, ends_of, expression_of, real
from fetchbitd.methods.inversion import Inversion
from fetchbitd.methods.rejection import Quadtree
from fetchbitd.methods.survey import narrowed, survey
from fetchbitd.plans.box import box_plan
from fetchbitd.plans.continuous import continuous_plan
from fetchbitd.plans.densities import DensityLaw, rejection_way, slab_entropy, slab_way
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.plans.standard import Standard, Way, Ways, restrict, size_bits
from fetchbitd.pool.sampler import Sampler

MOST_DIMENSIONS = 6  # the boxes needed to find the mass grow as a power of it

# A bound is raised by this factor. That changes no law, and lets a bound be a rounded double.
BOUND_SLACK = 1 + power_of_two(-48)


def _read_support(given: Any) -> Ends | list[Ends]:
    """One range, or a list of them."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple) or not given:
        raise OutOfRange
    if len(given) > MOST_DIMENSIONS:
        raise InvalidRequest(f"it passes the limit of {MOST_DIMENSIONS} dimensions")
    if isinstance(given[0], list | tuple | np.ndarray):
        return [Ends(*ends_of(ends)) for ends in given]
    return Ends(*ends_of(given))


def _read_envelope(given: Any) -> DensityLaw:
    params = dict(given) if isinstance(given, dict) else {"law": given}
    name = params.pop("law", None)
    if not isinstance(name, str):
        raise OutOfRange
    shaped = {law.name: law.density for law in CATALOGUE.values() if law.density}
    if name not in shaped:
        raise InvalidRequest(f"there is no such law as {name[:40]!r}{suggest(name, shaped)}")
    envelope = shaped[name](**read_values(name, CATALOGUE[name].parameters, params))
    if any(envelope.density.poles) or envelope.scale.rational == 0:
        raise InvalidRequest("its density must be bounded")
    return envelope


def _scaled_density(envelope: DensityLaw, bound: Real) -> UpperBound:
    """C·g."""
    density = envelope.density
    factor = (bound / envelope.scale).log()
    offset = factor - Real(lambda prec: tighten(density.log_mass, prec.bits))

    def scaled(x: Interval) -> Interval:
        z = (x - envelope.loc.at(x.prec)) / envelope.scale.at(x.prec)
        return (density.log_density(density.support.clip(z)) + offset.at(x.prec)).exp()

    return scaled


class _Line(Standard):
    """With an envelope, z is the envelope's standard variable."""

    _clearance: Clearance | None = None

    def __init__(
        self,
        expr: Expression,
        support: Ends,
        envelope: DensityLaw | None,
        bound: Real | None,
        within: Ends | None,
    ) -> None:
        self._expression, self._envelope, self._placed = expr, envelope, support
        self.key = ("density", expr, None if bound is None else bound.key)
        self.support, self.tail_bits, self._bound = support, 0, formula.flat(bound)
        if envelope and bound is not None:
            self.loc, self.scale, self.unit = envelope.loc, envelope.scale, envelope.unit
            self.key = (self.key, envelope.key, self.loc.key, self.scale.key)
            self.support = support.map(lambda end: (end - self.loc) / self.scale)
            self.tail_bits, self._bound = 2 * envelope.tail_bits, _scaled_density(envelope, bound)
            for side, own, end in zip((1, -1), envelope.placed_support(), support, strict=True):
                if own is not None and (end is None or (end - own).sign() == -side):
                    raise InvalidRequest("envelope must be positive on all of the support")
        elif envelope:
            raise InvalidRequest("envelope needs bound")
        elif support.width is None:
            raise InvalidRequest("an unbounded support needs envelope and bound")
        else:
            self.unit = support.width

        # The survey has cells of its own, so that no accuracy, method or size changes its verdict.
        grid = Grid(restrict(self, within)[0], mpq(1, 2), count=1)
        self._clearance, bulk, peak, last_binade = survey(self._graph(grid))
        self.tail_bits = max(self.tail_bits, last_binade)
        self._bulk, self._peak = grid.step * bulk, grid.origin + grid.step * edges(*peak)[0]

    def placed_support(self) -> Ends:
        return self._placed

    def _graph(self, grid: Grid) -> LineDensity:
        envelope, expr = self._envelope, self._expression
        tails = CellBounds(envelope.density, grid) if envelope and not grid.count else None
        return LineDensity(expr, grid, self.loc, self.scale, self._bound, tails, self._clearance)

    def unit_within(self, ends: Ends) -> Real:
        return narrowed(self.unit, self._bulk)

    def ways(self, ends: Ends, accuracy: mpq | Rounding, recycle: bool) -> Ways:
        slabs = formula.most_slabs(self._expression)
        if isinstance(accuracy, Rounding):
            return {"auto": lambda: slab_way(None, lambda: self._floating(ends, accuracy), slabs)}
        grid = Grid(ends, accuracy)
        ways = {"auto": lambda: slab_way(grid, lambda: self._graph(grid), slabs, self._peak)}
        if self._envelope and self._envelope.density.distribution:
            ways["rejection"] = lambda: Way(lambda _: self._under_envelope(grid, accuracy))
        elif ends.width is not None:
            ways["rejection"] = lambda: rejection_way(ends, accuracy, self._graph)
        return ways

    def _floating(self, ends: Ends, rounding: Rounding) -> Bounds:
        grid = Grid(ends, mpq(1, 2), count=1)
        curve = FormulaCurve(self._graph(grid), grid, rounding)
        return FloatingBounds(curve, rounding.floats, rounding.tail_bits)

    def usual_size(self, ends: Ends) -> float:
        return size_bits(self._peak, self._bulk)

    def _under_envelope(self, grid: Grid, accuracy: mpq) -> Sampler:
        """The modified Han-Hoshi step narrows an accepted u, for about 5 bits over the entropy."""
        assert self._envelope
        graph, span = self._graph(grid), Inverse(self._envelope.density, grid.ends).span
        tail_bits = self.tail_bits + max(size_bits(*grid.ends), 0)
        return Quadtree(RatioBounds(span, graph), Inversion(span, accuracy, tail_bits).finish)

    def entropy(self, ends: Ends, accuracy: mpq | Rounding) -> float:
        grid = None if isinstance(accuracy, Rounding) else Grid(ends, accuracy)
        graph = self._graph(grid) if grid else self._floating(ends, accuracy)
        return slab_entropy(grid, graph, formula.most_slabs(self._expression))


@planned_law(
    "custom",
    Parameter("expr", "an expression in x, or in x1, x2, ...", lambda given: given),
    Parameter("support", "a range (a, b) with a < b, or a list of them", _read_support, rank=1),
    Parameter("envelope", "a continuous law, or a map with law", _read_envelope, None),
    real("bound", None, above=0),
    methods=("rejection",),
    options=OPTIONS,
    scale="64 times the width of its bulk, and at most the envelope's or the narrowest side",
)
def _density(
    method: Method,
    expr: Any,
    support: Ends | list[Ends],
    envelope: DensityLaw | None,
    bound: Real | None,
    **chosen: Any,
) -> Plan:
    """your own law, from its density; density ∝ expr on the support"""
    names = ["x"] if isinstance(support, Ends) else [f"x{n + 1}" for n in range(len(support))]
    try:
        expression = expression_of(expr, *names)
    except InvalidRequest as error:
        raise InvalidRequest(f"expr must be an expression: {error}") from None
    bound = None if bound is None else bound * BOUND_SLACK
    if isinstance(support, list) and len(support) == 1 and chosen["dim"] in (None, 1):
        support, chosen["dim"] = support[0], 1  # vectors of one coordinate
    if isinstance(support, Ends):
        line = _Line(expression, support, envelope, bound, chosen["within"])
        return continuous_plan(method, line, **chosen)
    if envelope or chosen.pop("within") or chosen.pop("dim") not in (None, len(support)):
        raise InvalidRequest("envelope, within and dim do not apply to a density on a box")
    return box_plan(method, expression, support, bound, **chosen)
