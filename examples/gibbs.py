"""A normal mean and precision, by Gibbs's sampler. Each parameter is drawn given the other."""

import math

import numpy as np

import fetchbit
from fetchbitd import Local


def run(rng: np.random.Generator, steps: int = 50_000) -> str:
    data = rng.normal(3.0, 2.0, 200)
    precision, chain = 1.0, []
    for _ in range(steps):
        mean = rng.normal(data.mean(), 1 / math.sqrt(len(data) * precision))
        precision = rng.gamma(len(data) / 2, 2 / np.sum((data - mean) ** 2))
        chain.append(1 / precision)
    return f"posterior variance over the sample's: {np.mean(chain) / data.var():.2f}"


if __name__ == "__main__":
    with Local() as local:
        print(run(fetchbit.Generator(local)))  # in place of np.random.default_rng()
