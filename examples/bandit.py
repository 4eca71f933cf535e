"""Thompson sampling on ten arms. Each turn draws a beta variate for every arm."""

import numpy as np

import fetchbit
from fetchbitd import Local


def run(rng: np.random.Generator, turns: int = 30_000) -> str:
    chances = np.linspace(0.05, 0.95, 10)
    wins, losses = np.ones(10), np.ones(10)
    for _ in range(turns):
        arm = rng.beta(wins, losses).argmax()
        (wins if rng.random() < chances[arm] else losses)[arm] += 1
    return f"wins over those of the best arm: {(wins.sum() - 10) / turns / chances.max():.2f}"


if __name__ == "__main__":
    with Local() as local:
        print(run(fetchbit.Generator(local)))  # in place of np.random.default_rng()
