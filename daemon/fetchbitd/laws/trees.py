"""Plans for laws on the integers: the fast path, or one of the paper's trees."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from fetchbitd.discrete.atoms import AtomGraph, Masses
from fetchbitd.discrete.ddg import MAX_LABELS, Lister, Tree, Walks
from fetchbitd.discrete.graph import Graph
from fetchbitd.discrete.han_hoshi import ListedHanHoshi
from fetchbitd.discrete.knuth_yao import KnuthYao
from fetchbitd.discrete.partition import Partition
from fetchbitd.discrete.slabs import Slabs
from fetchbitd.discrete.weights import Weighted, Weights
from fetchbitd.laws.law import Method, Plan
from fetchbitd.pool.sampler import Constant

TREES = ("knuth-yao", "han-hoshi")
MOST_SLABS = 2**13  # a wide law then wastes about 0.01 bits, after half a second of set-up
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


def slab_plan(graph: Graph, most_slabs: int = MOST_SLABS) -> Plan:
    most_slabs = min(most_slabs, MOST_SLABS)
    return Plan(
        lambda setup: Slabs(graph, setup.slabs, setup.depth),
        lambda: Partition(graph, most_slabs).entropy(),
        most_slabs=most_slabs,
        nbytes=16384,
    )


def masses_plan(method: Method, masses: Masses, typical_bits: float = 0) -> Plan:
    if masses.low is not None and masses.low == masses.high:
        return constant_plan(method, masses.low)
    graph = AtomGraph(masses)
    fast = slab_plan(graph)
    fast.variate_bytes += int(max(typical_bits, masses.mode.bit_length())) // 64 * 8
    return tree_or(method, fast, lambda: listed_trees(graph.listing) if graph.is_listable() else {})
