import itertools

from support.oracles import uniform_on

CASES = [{"a": 5, "k": 2}, {"a": 6, "k": 4}]


def oracle(a, k):
    return uniform_on(itertools.combinations(range(a), k))
