"""A user's own mass function."""

from collections.abc import Iterator
from contextlib import suppress

from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import Expression, TooLarge
from fetchbitd.exact.interval import Undefined
from fetchbitd.exact.real import Real, from_expression
from fetchbitd.graphs.formula import MOST_LISTED, MassFormula, most_slabs
from fetchbitd.graphs.listing import MAX_LABELS
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.options import WITHIN, Window
from fetchbitd.laws.parameters import SHAPE_BITS, expression, integer, listed
from fetchbitd.methods.survey import survey
from fetchbitd.pacing import checkpoint
from fetchbitd.plans.discrete import TREES, slab_plan, tree_or, weights_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.sampler import Shifted

COSTLY_BITS = 512  # a weight in which more cancel takes up to milliseconds
MOST_COSTLY = 32  # with more such weights, the default method uses slabs, which evaluate few


def _weights(expr: Expression, values: range, most_costly: int) -> Iterator[mpq | Real]:
    for k in values:
        checkpoint()
        try:
            weight = from_expression(expr, mpq(k))
        except TooLarge:
            raise
        except (Undefined, InvalidRequest) as error:
            raise InvalidRequest(f"the mass function is undefined at k = {k}: {error}") from None
        if weight.sign() == -1:
            raise InvalidRequest(f"the mass function is negative at k = {k}")
        if (most_costly := most_costly - (weight.cancelled_bits > COSTLY_BITS)) < 0:
            raise TooLarge("too many weights need a high precision")
        if weight.sign() is None:  # such as sin(pi·k): no draw will ever find a point under it
            weight = weight.at_least_zero()
        yield weight if weight.rational is None else weight.rational


@planned_law(
    "custom",
    expression("expr", "k"),
    integer("low", bits=SHAPE_BITS),
    integer("high", bits=SHAPE_BITS),
    methods=TREES,
    options=(WITHIN,),
)
def _pmf(method: Method, expr: Expression, low: int, high: int, within: Window | None) -> Plan:
    """your own law on the integers; P(k) ∝ expr on low .. high"""
    if high < low:
        raise InvalidRequest("high must be at least low")
    if within is not None:
        low, high = within.cut(low, high)
    weights, values, is_default = None, range(low, high + 1), method == ("auto", True)
    if high - low < (MOST_LISTED if is_default else MAX_LABELS):
        with suppress(TooLarge):  # slabs hold smaller weights, and allow more precision
            weights = listed(_weights(expr, values, MOST_COSTLY if is_default else MAX_LABELS))
    if weights is not None:
        plan = weights_plan(method, weights)
        plan.finish = lambda sampler: Shifted(sampler, low)
    else:
        places = values if high - low < MOST_LISTED else (low, high)
        clearance = survey(MassFormula(expr, low, high), ((k, 0) for k in places)).clearance
        graph = MassFormula(expr, low, high, clearance)
        plan = tree_or(method, slab_plan(graph, most_slabs(expr)), dict)
    plan.variate_bytes += max(low.bit_length(), high.bit_length()) // 64 * 8
    return plan
