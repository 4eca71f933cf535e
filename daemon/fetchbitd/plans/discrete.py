"""Plans for laws on the integers: the fast path, or one of the paper's trees."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from fetchbitd.exact.real import Real
from fetchbitd.graphs.bounds import Bounds
from fetchbitd.graphs.listing import MAX_LABELS, Lister, Listing
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.graphs.weights import ListedWeights, Weights
from fetchbitd.methods import trees
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.partition import Partition
from fetchbitd.methods.trees import KnuthYao, ListedHanHoshi, Tree, Walks
from fetchbitd.methods.uniform import Integers
from fetchbitd.methods.weighted import Coin, Weighted
from fetchbitd.plans.plan import Method, Plan

TREES = ("knuth-yao", "han-hoshi")
MOST_SLABS = 2**13  # a wide law then wastes about 0.01 bits, after half a second of set-up
COIN_BITS = 64  # a longer denominator would hold many bits in the pool, so a table serves it
TreeMakers = Mapping[str, Callable[[], Tree]]


def listed_trees(lister: Lister) -> TreeMakers:
    return {"knuth-yao": partial(KnuthYao, lister), "han-hoshi": partial(ListedHanHoshi, lister)}


def tree_or(method: Method, fast: Plan, makers: Callable[[], TreeMakers]) -> Plan:
    """`fast`, or the plan of the tree that `method` names."""
    if method == ("auto", True):
        return fast
    name, make_tree = method.choose({"auto": None, **makers()})
    assert make_tree is not None
    plan = replace(fast, build=lambda _: Walks(make_tree(), method.recycle), method=name)
    plan.expected = None if method.recycle else lambda: make_tree().mean_level()
    plan.most_slabs = 0
    return plan


def constant_plan(method: Method, value: int) -> Plan:
    name, _ = method.choose(dict.fromkeys(["auto", *TREES]))
    size = 8 + value.bit_length() // 8
    return Plan(lambda _: Integers(value, 1), lambda: 0.0, method=name, variate_bytes=size)


def weights_plan(method: Method, weights: Weights) -> Plan:
    fast = Plan(lambda setup: Weighted(weights, setup.depth), weights.entropy)
    fast.nbytes += weights.nbytes
    makers = listed_trees(weights.listing) if len(weights) <= MAX_LABELS else {}
    return tree_or(method, fast, lambda: makers)


def coin_plan(method: Method, p: Real) -> Plan:
    """For 1 with probability p, else 0."""
    if p.rational in (0, 1):
        return constant_plan(method, int(p.rational))
    chances = [1 - p, p] if p.rational is None else [1 - p.rational, p.rational]
    plan = weights_plan(method, ListedWeights(chances))
    if plan.method == "auto" and p.rational and p.rational.denominator.bit_length() <= COIN_BITS:
        plan.build = lambda setup: Coin(p.rational, setup.depth)
    return plan


def slab_plan(graph: Bounds, most_slabs: int = MOST_SLABS) -> Plan:
    most_slabs = min(most_slabs, MOST_SLABS)
    return Plan(
        lambda setup: AhrensTable(graph, setup.slabs, setup.depth),
        lambda: Partition(graph, most_slabs).entropy(),
        most_slabs=most_slabs,
        nbytes=16384,
    )


def masses_plan(method: Method, masses: ExactMasses) -> Plan:
    if masses.low is not None and masses.low == masses.high:
        return constant_plan(method, masses.low)
    fast = slab_plan(masses)
    fast.variate_bytes += int(max(masses.typical_bits, masses.mode.bit_length())) // 64 * 8
    makers = listed_trees(masses.listing)
    return tree_or(method, fast, lambda: makers if masses.is_listable() else {})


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

    def guess(string: int, depth: int) -> int:
        return low + ((string * n) >> depth)

    def han_hoshi() -> Tree:
        first = (n - 1).bit_length()
        depth, last = first + trees.TREE_DEPTH, first + trees.LAST_LEVEL
        return trees.SearchedHanHoshi(cdf, guess, depth=depth, first_level=first, last_level=last)

    dice = partial(trees.FastDiceRoller, low, n)
    makers: TreeMakers = {"fast-dice-roller": dice, "knuth-yao": dice, "han-hoshi": han_hoshi}
    if n > 4096:  # lists would be slow, and Knuth and Yao's tree is the dice roller's
        return makers
    return {**makers, **listed_trees(lambda _: Listing(range(low, low + n), [1] * n, n, 0))}
