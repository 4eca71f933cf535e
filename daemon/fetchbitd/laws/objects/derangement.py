"""All orders of 0 .. a - 1 with no number in its own place, equally likely."""

import math
from functools import partial

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import length, log2_factorial, objects_plan
from fetchbitd.methods.objects.recurrences import count_derangements, derangement
from fetchbitd.plans.plan import Method, Plan


def _bits(a: int) -> float:
    """From 20 items on, D(a) / a! is 1 / e to a double's precision."""
    few = min(a, 20)
    return math.log2(count_derangements(few)) + (log2_factorial(a) - log2_factorial(few))


def _plan(method: Method, a: int) -> Plan:
    if a == 1:
        raise InvalidRequest("one item has no derangement: it can only stay in its place")
    return objects_plan(method, partial(derangement, n=a), a, a, partial(_bits, a))


LAW = Law(
    "derangement",
    "objects",
    "a shuffle that leaves no item in its place; 0 .. a - 1, with every such order equally likely",
    (length("a"),),
    _plan,
)
