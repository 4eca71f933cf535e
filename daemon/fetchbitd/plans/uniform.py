"""The plan of equally likely integers."""

import math

from fetchbitd.graphs.listing import Listing
from fetchbitd.methods.trees import LAST_LEVEL, TREE_DEPTH, FastDiceRoller, SearchedHanHoshi
from fetchbitd.methods.uniform import Integers
from fetchbitd.plans.discrete import TREES, TreeMakers, listed_trees, tree_or
from fetchbitd.plans.plan import Method, Plan

UNIFORM_TREES = (*TREES, "fast-dice-roller")


def uniform_plan(method: Method, low: int, n: int) -> Plan:
    """For the n integers from `low` on."""
    size = 8 + max(low.bit_length(), (low + n).bit_length()) // 64 * 8
    fast = Plan(lambda _: Integers(low, n), lambda: math.log2(n), variate_bytes=size)
    fast.nbytes += 4 * size
    return tree_or(method, fast, lambda: _uniform_trees(low, n))


def _uniform_trees(low: int, n: int) -> TreeMakers:
    def cdf(label: int, bits: int) -> tuple[int, int]:
        bound, is_short = divmod(min(max(label - low + 1, 0), n) << bits, n)
        return bound, bound + bool(is_short)

    def han_hoshi() -> SearchedHanHoshi:
        first_level = (n - 1).bit_length()
        return SearchedHanHoshi(
            cdf,
            lambda string, depth: low + ((string * n) >> depth),
            depth=first_level + TREE_DEPTH,
            first_level=first_level,
            last_level=first_level + LAST_LEVEL,
        )

    def dice() -> FastDiceRoller:
        return FastDiceRoller(low, n)

    trees = {"fast-dice-roller": dice, "knuth-yao": dice, "han-hoshi": han_hoshi}
    if n > 4096:  # lists would be slow, and Knuth and Yao's tree is the dice roller's
        return trees
    return {**trees, **listed_trees(lambda _: Listing(range(low, low + n), [1] * n, n, 0))}
