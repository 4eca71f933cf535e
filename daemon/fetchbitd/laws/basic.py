"""Bytes, uniform integers, coins, choices and orders."""

import math

from fetchbit.errors import InvalidRequest
from fetchbitd.discrete.ddg import LAST_LEVEL, TREE_DEPTH, Listing
from fetchbitd.discrete.fast_dice_roller import FastDiceRoller
from fetchbitd.discrete.han_hoshi import SearchedHanHoshi
from fetchbitd.discrete.uniform import MAX_LISTED, Bytes, Distinct, Integers, Permutation
from fetchbitd.discrete.weights import Coin, ListedWeights, Urn, Weights
from fetchbitd.exact.real import Real
from fetchbitd.laws.law import Law, Method, Plan
from fetchbitd.laws.parameters import flag, integer, real, weight, weights
from fetchbitd.laws.trees import (
    TREES,
    TreeMakers,
    constant_plan,
    listed_trees,
    tree_or,
    weights_plan,
)

UNIFORM_TREES = (*TREES, "fast-dice-roller")
COIN_BITS = 64  # a longer denominator would hold many bits in the pool, so a table serves it


def _bytes(method: Method, length: int) -> Plan:
    method.choose({"auto": None})
    return Plan(lambda _: Bytes(length), lambda: 8.0 * length, variate_bytes=length)


def _integers(method: Method, low: int, high: int | None, endpoint: bool) -> Plan:
    if high is None:
        low, high = 0, low
    n = high - low + endpoint
    if n < 1:
        raise InvalidRequest(f"high must be {'at least' if endpoint else 'above'} low")
    size = 8 + max(low.bit_length(), high.bit_length()) // 64 * 8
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
            lambda string, depth: low + (string * n >> depth),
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


def bernoulli_plan(method: Method, p: Real) -> Plan:
    if p.rational in (0, 1):
        return constant_plan(method, int(p.rational))
    plan = weights_plan(method, ListedWeights([weight("1 - p", 1 - p), weight("p", p)]))
    if plan.method == "auto" and p.rational and p.rational.denominator.bit_length() <= COIN_BITS:
        plan.build = lambda setup: Coin(p.rational, setup.depth)
    return plan


def _choice(method: Method, a: int, replace: bool, p: Weights | None) -> Plan:
    if p is not None and len(p) != a:
        raise InvalidRequest(f"p must have one weight for each of the {a} items, not {len(p)}")
    if a == 0:
        plan = _integers(method, 0, 1, False)
        plan.most_variates = 0
        return plan
    if replace:
        return _integers(method, 0, a, False) if p is None else weights_plan(method, p)
    method.choose({"auto": None})
    plan = _choice(method, a, True, p)
    if p is None:
        plan.build, plan.most_variates = lambda _: Distinct(0, a), a
        plan.variate_bytes += 64 * (a > MAX_LISTED)  # for the record of swaps
    else:
        plan.build, plan.most_variates = lambda setup: Urn(p, setup.depth), p.count_positive()
    return plan


def _permutation(method: Method, x: int) -> Plan:
    method.choose({"auto": None})
    return Plan(
        lambda _: Permutation(x), lambda: math.lgamma(x + 1) / math.log(2), variate_bytes=4 * x
    )


LAWS = (
    Law("bytes", "basic", "fair bytes", (integer("length", least=0, bits=63),), _bytes),
    Law(
        "integers",
        "basic",
        "uniform on low .. high - 1, or without high on 0 .. low - 1",
        (integer("low", 0), integer("high", None), flag("endpoint", False)),
        _integers,
        UNIFORM_TREES,
    ),
    Law(
        "bernoulli",
        "basic",
        "1 with probability p, else 0",
        (real("p", least=0, most=1),),
        bernoulli_plan,
        TREES,
    ),
    Law(
        "choice",
        "basic",
        "an index below a, in proportion to the weights p",
        (integer("a", least=0), flag("replace", True), weights("p", None)),
        _choice,
        UNIFORM_TREES,
    ),
    Law(
        "permutation",
        "basic",
        "0 .. x - 1 in uniform order",
        (integer("x", least=0, bits=31),),
        _permutation,
    ),
)
