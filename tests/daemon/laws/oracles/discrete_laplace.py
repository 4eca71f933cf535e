import math

import numpy as np

from support.oracles import normalised

CASES = [{"scale": 2}, {"scale": "1/e"}, {"scale": 1.5, "loc": -7.25}, {"scale": 1, "loc": "pi"}]
EXTREMES = [{"scale": 1e-9}, {"scale": 1e30}, {"scale": 3, "loc": "10^30 + 1/2"}]


def oracle(scale, loc=0):
    low, high = math.floor(loc - 80 * scale), math.ceil(loc + 80 * scale)
    return normalised(lambda k: np.exp(-abs(k - loc) / scale), low, high)
