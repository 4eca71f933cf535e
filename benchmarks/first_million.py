"""A first million variates against the next, and what doubling a call's size adds.

    python benchmarks/first_million.py [LAW ...]

Times are CPU times, each on a fresh engine.
"""

import sys
import time
from itertools import pairwise

from fetchbitd import Local

# Each built-in law that has a table, at an ordinary shape and at a small one.
LAWS = {
    "normal": [()],
    "exponential": [()],
    "cauchy": [()],
    "gumbel": [()],
    "gamma": [(2.5,), (0.01,)],
    "loggamma": [(2.5,), (0.01,)],
    "beta": [(2, 3), (0.5, 0.5), (0.05, 0.05)],
    "power": [(3,), (0.01,)],
    "f": [(3, 5), (0.1, 5)],
    "standard_t": [(3,), (0.1,)],
    "pareto": [(3,), (0.1,)],
    "weibull": [(1.5,), (0.05,)],
    "lognormal": [(0, 1), (0, 10)],
    "wald": [(1, 2), (1, 0.01)],
    "vonmises": [(0, 1)],
    "triangular": [(0, 1, 3)],
    "noncentral_chisquare": [(3, 2), (0.01, 2)],
    "noncentral_f": [(3, 5, 2), (0.1, 5, 2)],
    "poisson": [(3.5,), (1e6,)],
    "binomial": [(20, 0.3), (10**6, 0.3)],
    "negative_binomial": [(5, 0.3), (0.1, 0.001)],
    "geometric": [(0.3,), (1e-4,)],
    "zipf": [(2,), (1.1,)],
}


def milliseconds(rng, law, values, size):
    start = time.process_time()
    getattr(rng, law)(*values, size=size)
    return 1000 * (time.process_time() - start)


def measure(law, values):
    milliseconds(Local(), law, values, 2)  # the law's program is traced once in a process
    first, *_, warm = (milliseconds(rng, law, values, 10**6) for rng in [Local()] * 3)
    times = [milliseconds(Local(), law, values, 2**power) for power in range(10, 20)]
    added = max(double - 3 * single for single, double in pairwise(times))
    print(f"| `{law}{values}` | {first:.0f} | {warm:.0f} | {warm / first:.2f} | {added:.0f} |")


if __name__ == "__main__":
    print(
        "| Law | First million, ms | Warm, ms | Ratio of rates | Doubling adds, past 3 times, ms |"
    )
    print("|---|---|---|---|---|")
    for name in sys.argv[1:] or LAWS:
        for case in LAWS[name]:
            measure(name, case)
