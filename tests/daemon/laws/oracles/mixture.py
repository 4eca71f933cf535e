from scipy import stats

from support.oracles import ByCdf, Table

CASES = [
    {"parts": [[0.3, {"law": "power", "a": 2}], [0.7, {"law": "beta", "a": 2, "b": 5}]]},
    {"parts": [[1, 0], [2, 7], [1, 0]]},
]


def oracle(parts):
    if parts[0][1] == 0:
        return Table({0: 0.5, 7: 0.5})
    return ByCdf(lambda x: 0.3 * x**2 + 0.7 * stats.beta(2, 5).cdf(x))
