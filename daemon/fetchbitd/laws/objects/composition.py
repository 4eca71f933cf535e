"""k whole numbers from 0 up whose sum is n, with every such list equally likely."""

from functools import partial

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import length, log2_binomial, objects_plan
from fetchbitd.laws.parameters import whole
from fetchbitd.methods.objects.subsets import composition
from fetchbitd.plans.plan import Method, Plan


def _plan(method: Method, n: int, k: int) -> Plan:
    if not k:
        if n:
            raise InvalidRequest("k must be at least 1: an empty list has the sum 0, not n")
        return objects_plan(method, lambda _: [], 0, 0, lambda: 0.0)
    bits = partial(log2_binomial, n + k - 1, k - 1)
    return objects_plan(method, partial(composition, n=n, k=k), k, n, bits)


LAW = Law(
    "composition",
    "objects",
    "a total, split into k ordered shares; k integers >= 0 whose sum is n, all equally likely",
    (whole("n"), length("k")),
    _plan,
)
