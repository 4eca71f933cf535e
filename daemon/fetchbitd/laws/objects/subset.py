"""k of 0 .. a - 1 in rising order, with every set equally likely."""

from functools import partial

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import length, log2_binomial, objects_plan
from fetchbitd.laws.parameters import whole
from fetchbitd.methods.objects.subsets import subset
from fetchbitd.plans.plan import Method, Plan


def _plan(method: Method, a: int, k: int) -> Plan:
    if k > a:
        raise InvalidRequest(f"k asks for {k} items, but there are only {a}")
    return objects_plan(method, partial(subset, n=a, k=k), k, a, partial(log2_binomial, a, k))


LAW = Law(
    "subset",
    "objects",
    "some of the items, in their given order; k of 0 .. a - 1, with every set equally likely",
    (whole("a"), length("k")),
    _plan,
)
