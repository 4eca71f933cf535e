import itertools

from support.oracles import uniform_on

CASES = [{"a": 5}]


def oracle(a):
    orders = itertools.permutations(range(a))
    return uniform_on(order for order in orders if all(map(int.__ne__, order, range(a))))
