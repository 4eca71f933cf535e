"""Single calls and small arrays through `fetchbit.Generator(Local())`, beside NumPy's.

python benchmarks/everyday.py [calls] [loops]
"""

import itertools
import math
import statistics
import sys
import time
from dataclasses import replace

import numpy as np
from figures import Figure, run_parts

import fetchbit
from fetchbitd import Local
from fetchbitd.laws import CATALOGUE

WARM_UP, ROUNDS, ROUND_SECONDS = 300, 9, 0.004
CARDS, IDENTITY = list(range(52)), np.eye(10)

# Each call, and how many numbers from 1 to 5 its x holds. A p holds as many, scaled to a sum of 1.
CALLS = {
    "random()": 0,
    "random(10)": 0,
    "integers(6)": 0,
    "choice(CARDS)": 0,
    "shuffle(CARDS)": 0,
    "normal(size=100)": 0,
    "normal(x, 1.0)": (0, 10, 1000),
    "poisson(x)": (0, 10),
    "gamma(x)": (0, 100, 1000),
    "beta(x, x[::-1])": 10,
    "dirichlet(x)": 10,
    "multivariate_normal(x, IDENTITY)": 10,
    "multinomial(20, p)": 10,
    "choice(10, p=p)": 10,
    "choice(1000, 1000, p=p)": 1000,
    "choice(1000, 5, False, p)": 1000,
}
LOOPS = {
    "gamma": [(0.01,), (2.5,)],
    "beta": [(0.1, 0.1), (2.0, 3.0)],
    "standard_t": [(3.0,)],
    "lognormal": [(0.0, 1.0)],
    "noncentral_chisquare": [(0.01, 2.0)],
    "vonmises": [(0.0, 1.0)],
    "poisson": [(4.0,), (1e6,)],
    "binomial": [(1, 1.0), (1000, 0.3)],
    "geometric": [(0.01,)],
    "zipf": [(2.5,)],
}


def seconds_a_call(call, rng, values, count):
    some = list(itertools.islice(values, count))
    start = time.thread_time()
    for value in some:
        call(rng, value)
    return (time.thread_time() - start) / count


def rate(text, length, sides):
    """Ours over NumPy's, with new parameters in every call. The best round of each counts."""
    name = "p" if text.endswith("p)") else "x"
    call = eval(f"lambda rng, {name}: rng.{text}")
    rows = np.random.default_rng(1).uniform(1, 5, (3000, length or 1))
    rows = rows / rows.sum(axis=1, keepdims=True) if name == "p" else rows
    values = itertools.cycle(list(rows) if length else rows.ravel().tolist())
    counts = [ROUND_SECONDS / seconds_a_call(call, rng, values, WARM_UP) for rng in sides]
    turns = list(zip(sides, (max(5, int(count)) for count in counts), strict=True))
    rounds = [[seconds_a_call(call, rng, values, n) for rng, n in turns] for _ in range(ROUNDS)]
    numpys, ours = np.min(rounds, axis=0)
    what = f"`{text}`" + (f", of {length:,}" if length else "")
    return Figure(f"{what}: {ours * 1e6:.3g} µs", numpys / ours, "of NumPy's rate", at_least=0.1)


def calls():
    sides, rates = (np.random.default_rng(), fetchbit.Generator(Local())), []
    for text, lengths in CALLS.items():
        for length in np.atleast_1d(lengths).tolist():
            yield (figure := rate(text, length, sides))
            rates.append(figure.value)
    yield Figure("Their geometric mean", statistics.geometric_mean(rates), at_least=0.5)


def running_times(law, values, count=30_000):
    """The time from a new `Local` to the end of each call."""
    method, start = getattr(Local(), law), time.thread_time()
    return np.array([(method(*values), time.thread_time())[1] for _ in range(count)]) - start


def loops():
    """The worst that earning a table makes a loop of equal calls, wherever it stops."""
    for law, cases in LOOPS.items():
        for values in cases:
            usual = CATALOGUE[law]
            CATALOGUE[law] = replace(usual, table_cost=math.inf)
            without = np.minimum(running_times(law, values), running_times(law, values))
            CATALOGUE[law] = usual
            ratios = np.minimum(running_times(law, values), running_times(law, values)) / without
            what = f"`{law}({', '.join(map(str, values))})`: {ratios[-1]:.2f} at the end"
            yield Figure(what, ratios[100:].max(), "times its time with no table", below=2)


if __name__ == "__main__":
    sys.exit(run_parts(calls, loops))
