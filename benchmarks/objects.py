"""Bits and CPU time of the combinatorial objects and of mixtures: many small ones, and large ones.

Waste is the bits taken from the source, less the information in what was drawn. It includes the 60
or so bits that stay in the pool, so large objects are drawn until they hold 100,000 bits.
"""

import argparse
import math
import time
from fractions import Fraction

import numpy as np
from scipy import stats

from fetchbitd import Local

SMALL = [
    ("subset", {"a": 49, "k": 6}),
    ("arrangement", {"items": "MISSISSIPPI"}),
    ("derangement", {"a": 12}),
    ("composition", {"n": 20, "k": 5}),
    ("partition", {"n": 20}),
    ("set_partition", {"n": 8}),
    ("dyck_word", {"n": 10}),
]
# Each law's large size, and its parameters for a size.
LARGE = [
    ("subset", 10**6, lambda n: {"a": n, "k": n // 2}),
    ("arrangement", 10**6, lambda n: {"items": np.arange(n) % 2}),
    ("arrangement", 10**6, lambda n: {"items": np.arange(n) % 1000}),
    ("derangement", 10**5, lambda n: {"a": n}),
    ("composition", 10**5, lambda n: {"n": 10**12, "k": n}),
    ("partition", 10**4, lambda n: {"n": n}),
    ("set_partition", 10**3, lambda n: {"n": n}),
    ("dyck_word", 10**5, lambda n: {"n": n}),
    ("weighted_subset", 10**5, lambda n: {"p": np.arange(1.0, n + 1), "k": n // 10}),
]


def measure(law, size, params):
    """The variates, their CPU time with set-up, the bits that they took, and `cost`'s bound."""
    with Local(limits={"weights": 10**7}) as rng:
        start = time.process_time()
        values = rng.draw(law, size, **params)
        seconds, bits = time.process_time() - start, rng.status()["bits_used"]
        return values, seconds, bits, rng.cost(law, **params)["lower_bound"]


def small_objects(count):
    print(f"{count:,} small objects\n\n| Law | Bits | Waste | µs |\n|---|---|---|---|")
    for law, params in SMALL:
        _, seconds, bits, bound = measure(law, count, params)
        figures = f"{bound:.3f} | {bits / count - bound:.4f} | {seconds / count * 1e6:.0f}"
        print(f"| {law} {params} | {figures} |")


def large_objects(factor):
    print("\nLarge objects, and the time of the first\n")
    print("| Law | Size | Bits | Waste | Seconds |\n|---|---|---|---|---|")
    for law, size, params in LARGE:
        size = math.ceil(size * factor)
        _, seconds, bits, bound = measure(law, None, params(size))
        if (count := math.ceil(100_000 / bound)) > 1:
            bits = measure(law, count, params(size))[2] / count
        waste = f"{bits / bound - 1:.3%}"
        print(f"| {law} | {size:,} | {bound:,.0f} | {waste} | {seconds:.2f} |", flush=True)


def mixture(count):
    parts, eps = [(0.7, 0), (0.3, {"law": "gamma", "shape": 2, "scale": 5})], 2**-40
    values, seconds, bits, _ = measure("mixture", count, {"parts": parts, "eps": eps})
    wet = stats.gamma(2, scale=5).logpdf(values) + math.log(0.3 * 2 * eps)
    waste = bits / count + np.where(values > 0, wet, math.log(0.7)).mean() / math.log(2)
    print(f"\nAn atom and a gamma: {waste:.4f} bits wasted, {seconds:.2f} s for {count:,}")


def selection():
    scores = np.arange(10**6) % 1000
    fractions = [Fraction(score, 7) for score in scores[: 10**5].tolist()]
    for name, law, size, params in [
        ("One of a million whole scores", "categorical", None, {"logits": scores}),
        ("Ten of them, all different", "choice", 10, {"logits": scores, "replace": False}),
        ("One of 100,000 fractions", "categorical", None, {"logits": fractions}),
    ]:
        print(f"{name}: {measure(law, size, params | {'temperature': '10/3'})[1]:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="of each small object")
    parser.add_argument("--factor", type=float, default=1, help="on the large objects' sizes")
    arguments = parser.parse_args()
    small_objects(arguments.count)
    large_objects(arguments.factor)
    mixture(arguments.count)
    selection()
