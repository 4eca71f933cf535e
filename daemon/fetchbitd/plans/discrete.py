"""Plans for laws on the integers: the fast path, or one of the paper's trees."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from fetchbitd.exact.real import Real
from fetchbitd.graphs.atoms import AtomGraph, Masses
from fetchbitd.graphs.graph import Graph
from fetchbitd.graphs.listing import MAX_LABELS, Lister
from fetchbitd.graphs.weights import ListedWeights, Weights
from fetchbitd.methods.partition import Partition
from fetchbitd.methods.slabs import Slabs
from fetchbitd.methods.trees import KnuthYao, ListedHanHoshi, Tree, Walks
from fetchbitd.methods.weighted import Coin, Weighted
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.sampler import Constant

TREES = ("knuth-yao", "han-hoshi")
MOST_SLABS = 2**13  # a wide law then wastes about 0.01 bits, after half a second of set-up
COIN_BITS = 64  # a longer denominator would hold many bits in the pool, so a table serves it
TreeMakers = Mapping[str, Callable[[], Tree]]


def listed_trees(lister: Lister) -> TreeMakers:
    return {"knuth-yao": lambda: KnuthYao(lister), "han-hoshi": lambda: ListedHanHoshi(lister)}


def tree_or(method: Method, fast: Plan, trees: Callable[[], TreeMakers]) -> Plan:
    """`fast`, or the plan of the tree that `method` names."""
    if method == ("auto", True):
        return fast
    name, make_tree = method.choose({"auto": None, **trees()})
    assert make_tree is not None
    return replace(
        fast,
        build=lambda _: Walks(make_tree(), method.recycle),
        expected=None if method.recycle else lambda: make_tree().mean_level(),
        method=name,
        most_slabs=0,
    )


def constant_plan(method: Method, value: int) -> Plan:
    name, _ = method.choose(dict.fromkeys(["auto", *TREES]))
    size = 8 + value.bit_length() // 8
    return Plan(lambda _: Constant(value), lambda: 0.0, method=name, variate_bytes=size)


def weights_plan(method: Method, weights: Weights) -> Plan:
    fast = Plan(lambda setup: Weighted(weights, setup.depth), weights.entropy)
    fast.nbytes += weights.nbytes
    trees = listed_trees(weights.listing) if len(weights) <= MAX_LABELS else {}
    return tree_or(method, fast, lambda: trees)


def coin_plan(method: Method, p: Real) -> Plan:
    """For 1 with probability p, else 0."""
    if p.rational in (0, 1):
        return constant_plan(method, int(p.rational))
    chances = [1 - p, p] if p.rational is None else [1 - p.rational, p.rational]
    plan = weights_plan(method, ListedWeights(chances))
    if plan.method == "auto" and p.rational and p.rational.denominator.bit_length() <= COIN_BITS:
        plan.build = lambda setup: Coin(p.rational, setup.depth)
    return plan


def slab_plan(graph: Graph, most_slabs: int = MOST_SLABS) -> Plan:
    most_slabs = min(most_slabs, MOST_SLABS)
    return Plan(
        lambda setup: Slabs(graph, setup.slabs, setup.depth),
        lambda: Partition(graph, most_slabs).entropy(),
        most_slabs=most_slabs,
        nbytes=16384,
    )


def masses_plan(method: Method, masses: Masses) -> Plan:
    if masses.low is not None and masses.low == masses.high:
        return constant_plan(method, masses.low)
    graph = AtomGraph(masses)
    fast = slab_plan(graph)
    fast.variate_bytes += int(max(masses.typical_bits, masses.mode.bit_length())) // 64 * 8
    return tree_or(method, fast, lambda: listed_trees(graph.listing) if graph.is_listable() else {})
