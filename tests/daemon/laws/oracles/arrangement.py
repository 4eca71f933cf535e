import itertools

from support.oracles import uniform_on

CASES = [{"items": [0, 1, 1, 2, 2]}, {"items": [7, -3, 7, 5, 7]}]


def oracle(items):
    return uniform_on(itertools.permutations(items))
