from collections import Counter
from fractions import Fraction

from support.oracles import Table

CASES = [{"p": [1, 2, 3, 4], "k": 2}, {"p": [2, 0, 5, 1, 4, 0.5, 2.5], "k": 3}]


def oracle(p, k):
    """Deville and Tillé's duels, in order: the item still undecided meets the next one."""
    states = {(): Fraction(1)}
    for weight in p:
        b, before, states = k * Fraction(weight) / sum(map(Fraction, p)), states, Counter()
        for state, chance in before.items():
            place = next((place for place, x in enumerate(state) if 0 < x < 1), None)
            if place is None:
                states[*state, b] += chance
                continue
            a = state[place]
            high, low = min(a + b, 1), max(a + b - 1, 0)
            stays = (a - low) / (high - low)  # which keeps each one's mean
            for old, new, share in ((high, low, stays), (low, high, 1 - stays)):
                states[*state[:place], old, *state[place + 1 :], new] += chance * share
    samples = ((tuple(i for i, x in enumerate(s) if x), chance) for s, chance in states.items())
    return Table({sample: chance for sample, chance in samples if chance})
