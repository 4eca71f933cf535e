"""Equally likely integers in a range of any size."""

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import flag, integer
from fetchbitd.methods.varying.ranges import Ranges
from fetchbitd.plans.discrete import UNIFORM_TREES, uniform_plan
from fetchbitd.plans.plan import Method, Plan


def _integers(method: Method, low: int, high: int | None, endpoint: bool) -> Plan:
    if high is None:
        low, high = 0, low
    n = high - low + endpoint
    if n < 1:
        raise InvalidRequest(f"high must be {'at least' if endpoint else 'above'} low", "high")
    return uniform_plan(method, low, n)


LAW = Law(
    "integers",
    "basic",
    "equally likely whole numbers; low .. high - 1, or without high 0 .. low - 1",
    (integer("low", 0), integer("high", None), flag("endpoint", False)),
    _integers,
    UNIFORM_TREES,
    varying=lambda _: Ranges(),
)
