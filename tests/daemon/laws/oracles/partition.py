import itertools

from support.oracles import uniform_on

CASES = [{"n": 7}]


def oracle(n):
    """Padded with zeros, as in an array of them."""
    falling = itertools.combinations_with_replacement(range(n, -1, -1), n)
    return uniform_on(parts for parts in falling if sum(parts) == n)
