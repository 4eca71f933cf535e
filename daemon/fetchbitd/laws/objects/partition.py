"""Positive whole numbers in falling order whose sum is n, with every such list equally likely."""

import math
from functools import partial

from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import length, objects_plan
from fetchbitd.methods.objects.recurrences import count_partitions, partition
from fetchbitd.plans.plan import Method, Plan

LARGEST = 100_000  # counting takes time n^2: some seconds for this, well within `setup_seconds`


def _plan(method: Method, n: int) -> Plan:
    counts = count_partitions(n)
    draw = partial(partition, counts=counts)
    plan = objects_plan(method, draw, n, n, lambda: math.log2(counts[n]))
    plan.nbytes += n * counts[n].__sizeof__()
    return plan


LAW = Law(
    "partition",
    "objects",
    "a total, split into parts in falling order; integers >= 1 whose sum is n, all equally likely",
    (length("n", LARGEST),),
    _plan,
)
