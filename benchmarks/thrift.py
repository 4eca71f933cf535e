"""The bits that each law wastes, and the time of a first draw.

Run `python benchmarks/thrift.py [PART]...`, with parts from: discrete, trees, continuous, first.
All of them take about three minutes. It exits with 1 if a target is missed.

Waste is the bits used less the information in the values that came out, by SciPy's laws. Unlike
the difference from the entropy, that has next to no sampling error.
"""

import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from figures import Daemon, Figure, run_parts, seconds_for
from scipy import stats

from fetchbitd import Local

MILLION = 10**6
LogMass = Callable[[np.ndarray], np.ndarray]


def waste(law: str, params: dict, log_mass: LogMass, size: int = MILLION) -> float:
    with Local(np.random.default_rng(0).bytes(12 * MILLION)) as rng:
        values = rng.draw(law, size, **params).astype(float)
        return (rng.status()["bits_used"] + log_mass(values).sum() / math.log(2)) / size


def by_weights(weights: object, first: int = 0) -> LogMass:
    return lambda values: np.log(weights / np.sum(weights))[values.astype(int) - first]


def choice(weights: object) -> tuple[str, dict, LogMass]:
    return "choice", {"a": len(weights), "p": weights}, by_weights(weights)


DIE = "integers", {"high": 6}, by_weights([1] * 6)
BINOMIAL = "binomial", {"n": 100, "p": "1/200"}, stats.binom(100, 1 / 200).logpmf


def discrete() -> Iterator[Figure]:
    gaussian = by_weights(stats.norm.pdf(range(-99, 100), 0, 10), -99)
    for name, case, most in (
        ("A die", DIE, 1e-4),
        ("Weights 1..100", choice(np.arange(1, 101)), 1e-4),
        ("Weights 1 and 999", choice([1, 999]), 1e-4),
        ("10,000 weights", choice(10**9 // np.arange(1, 10_001)), 1e-4),
        ("binomial(100, 1/200)", BINOMIAL, 1e-4),
        ("poisson(3)", ("poisson", {"lam": 3}, stats.poisson(3).logpmf), 1e-4),
        ("geometric(1/3)", ("geometric", {"p": "1/3"}, stats.geom(1 / 3).logpmf), 1e-4),
        ("discrete_gaussian(10)", ("discrete_gaussian", {"sigma": 10}, gaussian), 1e-4),
        ("zipf(2)", ("zipf", {"a": 2}, stats.zipf(2).logpmf), 0.05),
        # SciPy's own loses all its digits here, and the normal law's is right to 1e-7.
        ("poisson(1e16)", ("poisson", {"lam": 1e16}, stats.norm(1e16, 1e8).logpdf), 0.05),
    ):
        yield Figure(name, waste(*case), "bits", below=most)
    decks = waste("permutation", {"x": 52}, lambda v: np.full(len(v), -math.lgamma(53)), 10_000)
    yield Figure("A 52-card shuffle, over 10,000", decks, "bits", below=0.019)


def trees() -> Iterator[Figure]:
    for method, (law, params, log_mass) in (
        ("knuth-yao", BINOMIAL),
        ("han-hoshi", BINOMIAL),
        ("fast-dice-roller", DIE),
    ):
        bits = waste(law, {**params, "method": method}, log_mass, 100_000)
        yield Figure(f"{law} by {method}, over 100,000", bits, "bits", below=0.001)


def continuous() -> Iterator[Figure]:
    def cells(oracle: object, eps: float) -> LogMass:
        def log_mass(x: np.ndarray) -> np.ndarray:
            logs = oracle.logpdf(x) + math.log(2 * eps)
            for end in oracle.support():  # a density may be far from flat over the cells there
                near = abs(x - end) < 1000 * eps
                logs[near] = np.log(oracle.cdf(x[near] + eps) - oracle.cdf(x[near] - eps))
            return logs

        return log_mass

    default = 2**-40
    for law, oracle in (("normal", stats.norm), ("exponential", stats.expon)):
        for name, eps in (("2^-32", 2**-32), ("2^-40", default)):
            bits = waste(law, {"eps": eps}, cells(oracle, eps))
            yield Figure(f"{law}, eps = {name}", bits, "bits", below=0.02)
    for name, eps in (("1e-3", 1e-3), ("2^-60", 2**-60)):
        bits = waste("normal", {"eps": eps}, cells(stats.norm, eps))
        yield Figure(f"normal, eps = {name}", bits, "bits", below=0.02)

    for size in (100, 10_000):
        with Local(np.random.default_rng(0).bytes(12 * MILLION)) as rng:
            values = np.array([rng.normal() for _ in range(size)])
            bits = rng.status()["bits_used"] + cells(stats.norm, default)(values).sum() / math.log(
                2
            )
        yield Figure(f"normal, over a pool's first {size:,} single draws", bits / size, "bits")

    def wave(x: np.ndarray) -> np.ndarray:
        return np.log((1 + np.sin(8 * x)) / (1 + (1 - math.cos(8)) / 8))

    for name, eps in (("2^-32", 2**-32), ("2^-40", default)):
        wastes = {
            f"{law}({', '.join(map(str, params.values()))})": waste(
                law, {**params, "eps": eps}, cells(oracle, eps)
            )
            for law, params, oracle in OTHERS
        }
        worst = max(wastes, key=wastes.get)
        what = f"The worst of {len(wastes)} other laws, eps = {name}: {worst}"
        yield Figure(what, wastes[worst], "bits", below=0.1)
        params = {"expr": "1 + sin(8*x)", "support": (0, 1), "eps": eps}
        bits = waste("density", params, lambda x, eps=eps: wave(x) + math.log(2 * eps))
        yield Figure(f"density 1 + sin(8x), eps = {name}", bits, "bits", below=0.1)


OTHERS = [
    ("uniform", {"low": 0, "high": 3}, stats.uniform(0, 3)),
    ("laplace", {}, stats.laplace),
    ("logistic", {}, stats.logistic),
    ("gumbel", {}, stats.gumbel_r),
    ("cauchy", {}, stats.cauchy),
    ("rayleigh", {}, stats.rayleigh),
    ("weibull", {"a": 1.5}, stats.weibull_min(1.5)),
    ("weibull", {"a": 0.5}, stats.weibull_min(0.5)),
    ("pareto", {"a": 3}, stats.lomax(3)),
    ("lognormal", {}, stats.lognorm(1)),
    ("gamma", {"shape": 2.5}, stats.gamma(2.5)),
    ("gamma", {"shape": 0.5}, stats.gamma(0.5)),
    ("beta", {"a": 2, "b": 5}, stats.beta(2, 5)),
    ("beta", {"a": 0.5, "b": 0.5}, stats.beta(0.5, 0.5)),
    ("chisquare", {"df": 3}, stats.chi2(3)),
    ("standard_t", {"df": 5}, stats.t(5)),
]


def first() -> Iterator[Figure]:
    """Through a daemon. A single draw's is the median over 51 new values of the parameters."""
    with Daemon() as daemon, daemon.client() as rng:
        for name, draw, most in (
            ("poisson", lambda x: rng.poisson(10 * x), 5),
            ("binomial", lambda x: rng.binomial(100, x / 4), 5),
            ("gamma", rng.gamma, 50),
            ("beta with a pole", lambda x: rng.beta(x / 3, 2), 50),
            ("loc and scale of a normal", lambda x: rng.normal(x, x), 1),
        ):
            times = [seconds_for(partial(draw, x)) for x in np.linspace(1.1, 2, 51)]
            yield Figure(
                f"One draw with a new {name}", 1000 * statistics.median(times), "ms", below=most
            )
        yield Figure("A first million normals", 1000 * seconds_for(rng.normal, 0, 1, MILLION), "ms")
        means = np.linspace(3, 4, 1000)
        yield Figure(
            "Normals with 1,000 different means", 1000 * seconds_for(rng.normal, means), "ms"
        )


if __name__ == "__main__":
    raise SystemExit(run_parts(discrete, trees, continuous, first))
