"""A queue with one server, random arrivals and gamma service times, one customer at a time."""

import numpy as np

import fetchbit
from fetchbitd import Local


def run(rng: np.random.Generator, customers: int = 200_000) -> str:
    wait = total = 0.0
    for _ in range(customers):
        wait = max(wait + rng.gamma(2.0, 0.25) - rng.exponential(1.0), 0)
        total += wait
    return f"mean wait over Pollaczek and Khinchine's: {total / customers / 0.375:.2f}"


if __name__ == "__main__":
    with Local() as local:
        print(run(fetchbit.Generator(local)))  # in place of np.random.default_rng()
