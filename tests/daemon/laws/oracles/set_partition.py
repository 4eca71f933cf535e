import itertools

from support.oracles import uniform_on

CASES = [{"n": 4}]


def oracle(n):
    colourings = itertools.product(range(n), repeat=n)
    return uniform_on(tuple(map(list(dict.fromkeys(xs)).index, xs)) for xs in colourings)
