"""An index into a list: equally likely or weighted, with replacement or without."""

from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.basic.categorical import CHANCES, weights_of
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import flag, integer
from fetchbitd.methods.uniform import MAX_LISTED, Distinct
from fetchbitd.methods.urn import Urn
from fetchbitd.methods.varying.rows import Context, RowMethod, Rows
from fetchbitd.methods.varying.weights import Categories
from fetchbitd.plans.discrete import weights_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.plans.uniform import UNIFORM_TREES, uniform_plan
from fetchbitd.pool.table import Array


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

    _categories = Categories()

    def serves(self, rows: Rows) -> Array | bool:
        if not (rows.are_shared and _has_floats(*rows.values)):
            return False
        return self._categories.serves(rows._replace(values=rows.values[2:]))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        return self._categories.many(context, rows._replace(values=rows.values[2:]))

    def one(self, context: Context, values: tuple[Any, ...]) -> Any:
        return self._categories.one(context, values[2:]) if _has_floats(*values) else None


def _has_floats(a: int, replace: bool, p: Any, logits: Any, _: Any) -> bool:
    if logits:
        return replace and len(logits.given) == a
    if not (replace and p and len(p.given) == a):
        return False
    if isinstance(p.given, np.ndarray):
        return bool(p.given.dtype.kind == "f")
    return set(map(type, p.given)) == {float}


LAW = Law(
    "choice",
    "basic",
    "one of several items, by weight; an index below a, in proportion to p",
    (integer("a", least=0), flag("replace", True), *CHANCES),
    _choice,
    UNIFORM_TREES,
    varying=lambda _: _NewWeights(),
)
