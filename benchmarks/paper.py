"""The tables of Devroye and Gravel's paper, measured afresh on seeded bytes. About two minutes."""

import math

import numpy as np
from figures import print_table

from fetchbitd import Local

DISCRETE_DRAWS = 100_000  # as in the paper
CONTINUOUS_DRAWS = 20_000  # the means are then good to about 0.01 bits, and 0.05 for rejection
PLACES = 20  # eps is 2^-20

# With the mean that the paper prints, where it has one.
DISCRETE = [
    ("binomial", {"n": 100, "p": "1/200"}, "knuth-yao", 2.278150),
    ("binomial", {"n": 200, "p": "1/200"}, "knuth-yao", 3.373520),
    ("binomial", {"n": 500, "p": "1/2"}, "knuth-yao", 6.496250),
    ("zeta_dirichlet", {"u": "1/64", "last": 10_002}, "knuth-yao", 8.926670),
    ("zeta_dirichlet", {"u": "1/4", "last": 10_002}, "knuth-yao", 8.501400),
    ("zeta_dirichlet", {"u": 1, "last": 10_002}, "knuth-yao", 6.240620),
    ("choice", {"a": 3, "p": ["1/pi", "1/e", "1 - 1/pi - 1/e"]}, "knuth-yao", None),
    ("choice", {"a": 7, "p": [2, 5, 5, 9, 6, 1, 4]}, "han-hoshi", None),
    ("integers", {"high": 6}, "knuth-yao", None),
    ("integers", {"high": 6}, "han-hoshi", None),
    ("integers", {"high": 6}, "fast-dice-roller", None),
]

NORMAL, EXPONENTIAL = math.log2(2 * math.pi * math.e) / 2, math.log2(math.e)  # their entropies

# With the paper's upper bound, in bits above log2(1/eps) a coordinate.
CONTINUOUS = [
    ("exponential", {}, "inversion", EXPONENTIAL),
    ("exponential", {}, "convolution", None),
    ("normal", {}, "inversion", NORMAL),
    ("normal", {"dim": 2}, "box-muller", 2 + 2 * NORMAL),
    ("normal", {"within": (-4, 4)}, "bisection", 3 + math.log2(8 / 2)),
    ("normal", {"recycle": False}, "discretization", NORMAL - 1 + 3),  # by Han and Hoshi's tree
    ("normal", {}, "discretization", None),
    ("density", {"expr": "2*x", "support": (0, 1)}, "rejection", 4 * 2 * 2 + 3 - 1),
]


def seeded() -> Local:
    return Local(np.random.default_rng(0).bytes(2**21))


def name_of(law: str, params: dict) -> str:
    return f"`{law}({', '.join(f'{name}={value}' for name, value in params.items())})`".replace(
        "'", ""
    )


def spent(law: str, size: int, **params: object) -> float:
    with seeded() as rng:
        rng.draw(law, size, **params)
        return rng.status()["bits_used"] / size


def discrete_row(law: str, params: dict, method: str, printed: float | None) -> list[str]:
    cost = seeded().cost(law, method=method, recycle=False, **params)
    once, recycled = (
        spent(law, DISCRETE_DRAWS, method=method, recycle=recycle, **params)
        for recycle in (False, True)
    )
    figures = [cost["lower_bound"], cost["expected"], once, printed, recycled]
    return [name_of(law, params), method, *(f"{bits:.4f}" if bits else "" for bits in figures)]


def continuous_row(law: str, params: dict, method: str, most: float | None) -> list[str]:
    options = {"method": method, "eps": 2**-PLACES, **params}
    base = PLACES * params.get("dim", 1)
    bound = seeded().cost(law, **options)["lower_bound"] - base
    figures = [bound, spent(law, CONTINUOUS_DRAWS, **options) - base, most]
    return [name_of(law, params), method, *(f"{bits:.3f}" if bits else "" for bits in figures)]


def main() -> None:
    header = ["Law", "Method", "Entropy", "Expected", "Measured", "The paper's", "With recycling"]
    print_table(header, (discrete_row(*row) for row in DISCRETE))
    header = ["Law", "Method", "Lower bound", "Measured", "The paper's upper bound"]
    print_table(header, (continuous_row(*row) for row in CONTINUOUS))


if __name__ == "__main__":
    main()
