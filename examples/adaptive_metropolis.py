"""A Markov chain in five variables, whose proposals take the covariance of its own past."""

import numpy as np

import fetchbit
from fetchbitd import Local


def run(rng: np.random.Generator, steps: int = 10_000) -> str:
    variances = np.arange(1.0, 6.0)
    here, mean, cov = np.zeros(5), np.zeros(5), np.eye(5)
    for step in range(10, steps + 10):
        proposal = rng.multivariate_normal(here, 1.1 * cov)
        if rng.exponential() > np.sum((proposal**2 - here**2) / variances) / 2:
            here = proposal
        mean += (here - mean) / step
        cov += (np.outer(here - mean, here - mean) - cov) / step
    return f"variances over the target's: {np.mean(cov.diagonal() / variances):.2f}"


if __name__ == "__main__":
    with Local() as local:
        print(run(fetchbit.Generator(local)))  # in place of np.random.default_rng()
