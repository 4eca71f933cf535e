import itertools

from support.oracles import uniform_on

CASES = [{"n": 4}]


def oracle(n):
    walks = (steps for steps in itertools.product((1, -1), repeat=2 * n) if not sum(steps))
    return uniform_on(w for w in walks if min(itertools.accumulate(w, initial=0)) == 0)
