import itertools

from support.oracles import uniform_on

CASES = [{"n": 4, "k": 3}]


def oracle(n, k):
    return uniform_on(xs for xs in itertools.product(range(n + 1), repeat=k) if sum(xs) == n)
