import math

import numpy as np

from support.oracles import normalised

CASES = [{"sigma": 10}, {"sigma": 0.6}, {"sigma": 0.8, "loc": 100.5}, {"sigma": 2, "loc": "-1/3"}]
EXTREMES = [{"sigma": 1e-9}, {"sigma": "pi*10^30"}, {"sigma": 1e-9, "loc": "1/2 - 10^30"}]


def oracle(sigma, loc=0):
    low, high = math.floor(loc - 13 * sigma), math.ceil(loc + 13 * sigma)
    return normalised(lambda k: np.exp(-(((k - loc) / sigma) ** 2) / 2), low, high)
