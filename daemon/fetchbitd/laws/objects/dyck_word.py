"""2n steps of 1 and -1 whose sums stay at 0 or above and end at 0, all equally likely."""

import math
from functools import partial

from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import LONGEST, length, log2_binomial, objects_plan
from fetchbitd.methods.objects.recurrences import dyck_word
from fetchbitd.plans.plan import Method, Plan


def _plan(method: Method, n: int) -> Plan:
    def catalan_bits() -> float:
        return log2_binomial(2 * n, n) - math.log2(n + 1)

    return objects_plan(method, partial(dyck_word, n=n), 2 * n, 1, catalan_bits)


LAW = Law(
    "dyck_word",
    "objects",
    "balanced brackets, or a binary tree; 2n steps of 1 and -1, with sums >= 0 that end at 0",
    (length("n", LONGEST // 2),),
    _plan,
)
