"""Plans for laws on the integers: the fast path, or one of the paper's trees."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

from fetchbitd.discrete.ddg import MAX_LABELS, Lister, Tree, Walks
from fetchbitd.discrete.han_hoshi import ListedHanHoshi
from fetchbitd.discrete.knuth_yao import KnuthYao
from fetchbitd.discrete.weights import Weighted, Weights
from fetchbitd.laws.law import Method, Plan
from fetchbitd.pool.sampler import Constant

TREES = ("knuth-yao", "han-hoshi")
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
        key=None if fast.key is None else (fast.key, name, method.recycle),
        most_slabs=0,
    )


def constant_plan(method: Method, value: int, key: Hashable = None) -> Plan:
    name, _ = method.choose(dict.fromkeys(["auto", *TREES]))
    size = 8 + value.bit_length() // 8
    return Plan(lambda _: Constant(value), lambda: 0.0, method=name, key=key, variate_bytes=size)


def weights_plan(method: Method, weights: Weights, first: int = 0) -> Plan:
    labels = range(first, first + len(weights))
    fast = Plan(
        lambda setup: Weighted(weights, setup.depth, first),
        weights.entropy,
        nbytes=4096 + weights.nbytes,
    )
    trees = listed_trees(lambda depth: weights.listing(depth)._replace(labels=labels))
    return tree_or(method, fast, lambda: trees if len(weights) <= MAX_LABELS else {})
