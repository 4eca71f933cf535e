"""The distinct orders of integers that may repeat, equally likely."""

from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import LONGEST, log2_factorial, objects_plan
from fetchbitd.laws.parameters import OutOfRange, Parameter
from fetchbitd.methods.objects.subsets import arrangement
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.table import Array


def _read(given: Any) -> Array:
    if isinstance(given, list | tuple) and set(map(type, given)) <= {int}:
        given = np.array(given, None if given else np.int64)
    if not (isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iu"):
        raise OutOfRange
    if len(given) > LONGEST:
        raise InvalidRequest(f"its length passes the limit of {LONGEST}")
    return given


def _plan(method: Method, items: Array) -> Plan:
    values, counts = np.unique(items, return_counts=True)
    rising = counts.argsort(kind="stable")
    values, counts = values[rising], counts[rising]

    def bits() -> float:
        repeats = zip(*np.unique(counts, return_counts=True), strict=True)
        return log2_factorial(len(items)) - sum(log2_factorial(c) * int(n) for c, n in repeats)

    largest = max(int(items.max(initial=0)), -int(items.min(initial=0)))
    plan = objects_plan(method, lambda p: values[arrangement(p, counts)], len(items), largest, bits)
    plan.nbytes += 3 * items.nbytes
    return plan


LAW = Law(
    "arrangement",
    "objects",
    "a shuffle of items that may repeat; every distinct order is equally likely",
    (Parameter("items", "a list of 64-bit integers", _read, rank=1),),
    _plan,
)
