"""An index into a list: equally likely or weighted, with replacement or without."""

from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.basic.categorical import CHANCES, weights_of
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import flag, integer
from fetchbitd.methods.uniform import MAX_LISTED, Distinct
from fetchbitd.methods.urn import Urn
from fetchbitd.methods.varying.rows import NO_ROWS, Context, RowMethod, Rows
from fetchbitd.methods.varying.weights import MOST_SCANNED, Categories, by_weights, prepare_weights
from fetchbitd.plans.discrete import UNIFORM_TREES, uniform_plan, weights_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.calls import WHOLE, Argument, Caller, Loop, Prepared
from fetchbitd.pool.table import Array

_CATEGORIES = Categories()


def _choice(method: Method, a: int, replace: bool, **chances: Any) -> Plan:
    name, p = "p" if chances["logits"] is None else "logits", weights_of(**chances)
    if p is not None and len(p) != a:
        raise InvalidRequest(f"{name} must have one weight for each of the {a} items, not {len(p)}")
    if a == 0:
        plan = uniform_plan(method, 0, 1)
        plan.most_variates = 0
        return plan
    if not replace:
        method.choose({"auto": None})
    plan = uniform_plan(method, 0, a) if p is None else weights_plan(method, p)
    if replace:
        return plan
    if p is None:
        plan.build, plan.most_variates = lambda _: Distinct(0, a), a
        plan.variate_bytes += 64 * (a > MAX_LISTED)  # for the record of swaps
    else:
        plan.build, plan.most_variates = lambda setup: Urn(p, setup.depth), p.count_positive()
    return plan


class _NewWeights(RowMethod):
    """Only floats and logits go with no table. Draws by other weights replay across versions."""

    row_cost, call_cost = Categories.row_cost, 0

    def serves(self, rows: Rows) -> Array | bool:
        a, replace, p, logits, _ = rows.values
        is_new = len(logits.given) == a and replace if logits else p and _has_floats(a, p.given)
        if not (rows.are_shared and is_new and _CATEGORIES.serves(_chances(rows))):
            return False
        # `shared` would cut more rows into blocks, whose winners could be the same.
        is_few = rows.size * max(a, 2**9) <= MOST_SCANNED
        return bool(replace or (is_few and rows.size <= np.count_nonzero(p.given)))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        if rows.values[1]:
            return _CATEGORIES.many(context, _chances(rows))
        weights = np.array(rows.values[2].given, float, ndmin=2)
        return by_weights(context.pool, weights, rows.size, removes=True), NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        uniforms = caller.call(Loop.UNIFORMS, True, [Argument.fixed(0, WHOLE), Argument(0, WHOLE)])
        shuffle = caller.call(Loop.SHUFFLE, True, [Argument(0, WHOLE)])
        by_replace = prepare_weights(caller, removes=True), prepare_weights(caller)

        def call(size: Any, a: Any, replace: Any, p: Any, logits: Any, temperature: Any) -> Any:
            if (
                type(a) is not int
                or logits is not None
                or temperature is not None
                or type(replace) is not bool
            ):
                return None
            if p is not None:
                return by_replace[replace](size, p) if _has_floats(a, p) else None
            if replace or size is None:
                return uniforms(size, a)
            return None if (order := shuffle(size, a)) is None else order[:size].copy()

        return call


def _chances(rows: Rows) -> Rows:
    return rows._replace(values=rows.values[2:])


def _has_floats(a: int, p: Any) -> bool:
    if isinstance(p, np.ndarray):
        return p.shape == (a,) and p.dtype.kind == "f"
    return isinstance(p, list | tuple) and len(p) == a and set(map(type, p)) == {float}


LAW = Law(
    "choice",
    "basic",
    "one of several items, by weight; an index below a, in proportion to p",
    (integer("a", least=0), flag("replace", True), *CHANCES),
    _choice,
    UNIFORM_TREES,
    varying=lambda _: _NewWeights(),
)
