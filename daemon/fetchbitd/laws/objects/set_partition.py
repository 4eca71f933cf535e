"""Every way to group n items, equally likely. Blocks are numbered as they first appear."""

import math
from bisect import bisect_left
from functools import partial

from fetchbitd.exact.classical import log_factorial
from fetchbitd.graphs.atoms import Masses
from fetchbitd.laws.law import Law
from fetchbitd.laws.objects._plans import length, log2_factorial, objects_plan
from fetchbitd.methods.objects import recurrences
from fetchbitd.methods.objects.choices import Objects
from fetchbitd.plans.discrete import masses_plan
from fetchbitd.plans.plan import Method, Plan, Setup

MOST_COUNTED = 1024  # counting takes time n^3. Past this, urns lose under 0.1% of the bits.
URN_SLABS = 256  # for the number of urns: milliseconds of set-up, and a tenth of a bit lost
LOST_BITS = 1.8825  # the entropy of Poisson(1), which is the law of the number of empty urns


def _plan(method: Method, n: int) -> Plan:
    if n > MOST_COUNTED:
        return _by_urns(method, n)
    counts = recurrences.count_set_partitions(n)
    draw = partial(recurrences.set_partition, counts=counts)
    plan = objects_plan(method, draw, n, n, lambda: math.log2(counts[n]))
    plan.nbytes += n * counts[n].__sizeof__()
    return plan


def _by_urns(method: Method, n: int) -> Plan:
    """u^n / u! is log-concave in u and in log u, and rises while n log(1 + 1/u) > log(u + 1)."""
    method.choose({"auto": None})
    mode = bisect_left(range(n + 1), True, 1, key=lambda u: n * math.log1p(1 / u) < math.log1p(u))
    masses = Masses(lambda u, prec: prec(u).log() * n - log_factorial(u, prec), 1, None, mode)

    def build(setup: Setup) -> Objects:
        urns = masses_plan(method, masses).build(Setup(setup.depth, URN_SLABS))
        return Objects(partial(recurrences.set_partition_by_urns, n=n, urns=urns), n, n)

    def bits() -> float:
        """Dobinski's formula: B(n) is the sum of u^n / u!, over e. Far terms add nothing."""
        reach = 10 * math.isqrt(mode) + 10
        near = range(max(mode - reach, 1), mode + reach)
        logs = [n * math.log2(u) - log2_factorial(u) for u in near]
        top = max(logs)
        return top + math.log2(sum(2 ** (log - top) for log in logs) / math.e)

    return Plan(build, bits, lambda: bits() + LOST_BITS, variate_bytes=8 * n, nbytes=2**17)


LAW = Law(
    "set_partition",
    "objects",
    "items put into groups; each of n items' block, with every grouping equally likely",
    (length("n"),),
    _plan,
)
