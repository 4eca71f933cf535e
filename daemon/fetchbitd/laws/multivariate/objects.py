"""Combinatorial objects: their parameters, their limits, and the logarithms of their counts."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import gmpy2
import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.stirling import log_factorial
from fetchbitd.graphs.masses import ExactMasses
from fetchbitd.graphs.weights import Weights
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.parameters import OutOfRange, Parameter, weights, whole
from fetchbitd.methods import objects
from fetchbitd.methods.objects import Draw, Objects
from fetchbitd.pacing import checkpoint
from fetchbitd.plans.discrete import masses_plan
from fetchbitd.plans.plan import Method, Plan, Setup
from fetchbitd.pool.table import Array

LONGEST = 2**24  # entries of one object: about a minute's work, in a few hundred megabytes
MOST_WEIGHTS = 2**20  # of a weighted subset: each becomes a whole number of up to 1 kB
LARGEST_PARTITION = 100_000  # counting takes time n^2: seconds for this, within `setup_seconds`
LARGEST_BELL = 1024  # counting takes time n^3. Past this, urns lose under 0.1% of the bits.
URN_SLABS = 256  # for the number of urns: milliseconds of set-up, and a tenth of a bit lost
URN_BITS = 1.8825  # the entropy of Poisson(1), which is the law of the number of empty urns


def _length(name: str, most: int = LONGEST) -> Parameter:
    def read(given: Any) -> Any:
        if (value := whole(name).read(given)) > most:
            raise InvalidRequest(f"it passes the limit of {most}")
        return value

    return Parameter(name, "an integer >= 0", read, span=(0, most), is_whole=True)


def _plan(draw: Draw, entries: int, largest: int, bits: float, nbytes: int = 0) -> Plan:
    """For so many integers, none over `largest` in size. `draw` keeps `nbytes` alive."""
    sampler = Objects(draw, entries, largest)
    size = entries * (8 if largest < 2**63 else 64 + largest.bit_length() // 8)
    return Plan(lambda _: sampler, lambda: bits, variate_bytes=size, nbytes=4096 + nbytes)


def _log2_factorial(n: int) -> float:
    return math.lgamma(n + 1) / math.log(2)


def _log2_binomial(n: int, k: int) -> float:
    """Doubles would lose all of it for a large n, where the logarithms nearly cancel."""
    with gmpy2.context(precision=n.bit_length() + 80):
        orders, inside, outside = (gmpy2.lngamma(x + 1) for x in (n, k, n - k))
        return float(orders - inside - outside) / math.log(2)


@planned_law("objects", whole("a"), _length("k"))
def _subset(a: int, k: int) -> Plan:
    """some items, in order; k of 0 .. a - 1"""
    if k > a:
        raise InvalidRequest(f"k asks for {k} items, but there are only {a}")
    return _plan(partial(objects.subset, n=a, k=k), k, a, _log2_binomial(a, k))


def _read_items(given: Any) -> Array:
    if isinstance(given, list | tuple) and set(map(type, given)) <= {int}:
        given = np.array(given, None if given else np.int64)
    if not (isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iu"):
        raise OutOfRange
    _length("items").read(len(given))
    return given


@planned_law("objects", Parameter("items", "a list of 64-bit integers", _read_items, rank=1))
def _arrangement(items: Array) -> Plan:
    """a shuffle of items that may repeat; every distinct order is equally likely"""
    values, counts = np.unique(items, return_counts=True)
    checkpoint()  # each sort of a million items takes 10 ms
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    values, counts, n = values[counts.argsort(kind="stable")], np.sort(counts), len(items)
    repeats = zip(*np.unique(counts, return_counts=True), strict=True)
    bits = _log2_factorial(n) - sum(_log2_factorial(count) * int(times) for count, times in repeats)
    return _plan(lambda p: values[objects.arrangement(p, counts)], n, largest, bits, 16 * n)


@planned_law("objects", _length("a"))
def _derangement(a: int) -> Plan:
    """a shuffle that moves all items; x_i ≠ i"""
    if a == 1:
        raise InvalidRequest("one item has no derangement: it can only stay in its place")
    few = min(a, 20)  # from here on, D(a) / a! is 1 / e to a double's precision
    share = objects.count_derangements(few) / math.factorial(few)
    bits = _log2_factorial(a) + math.log2(share)
    return _plan(partial(objects.derangement, n=a), a, a, bits)


@planned_law("objects", whole("n"), _length("k"))
def _composition(n: int, k: int) -> Plan:
    """k ordered shares of n; x_i >= 0"""
    if n and not k:
        raise InvalidRequest("k must be at least 1: an empty list has the sum 0, not n")
    draw = partial(objects.composition, n=n, k=k)
    return _plan(draw, k, n, _log2_binomial(n + k - 1, n)) if k else _subset(0, 0)


def _counted(draw: Callable[..., list[int]], counts: list[int]) -> Plan:
    n, nbytes = len(counts) - 1, len(counts) * counts[-1].__sizeof__()
    return _plan(partial(draw, counts=counts), n, n, math.log2(counts[n]), nbytes)


@planned_law("objects", _length("n", LARGEST_PARTITION))
def _partition(n: int) -> Plan:
    """a total, split into parts in falling order; integers >= 1 whose sum is n"""
    return _counted(objects.partition, objects.count_partitions(n))


@planned_law("objects", _length("n"))
def _set_partition(n: int) -> Plan:
    """n items in groups; each one's group"""
    if n <= LARGEST_BELL:
        return _counted(objects.set_partition, objects.count_set_partitions(n))
    # u^n / u! is log-concave in u and in log u, and rises while n log(1 + 1/u) > log(u + 1).
    mode = bisect_left(range(n + 1), True, 1, key=lambda u: n * math.log1p(1 / u) < math.log1p(u))
    masses = ExactMasses(lambda u, prec: prec(u).log() * n - log_factorial(prec(u)), 1, None, mode)
    # By Dobinski's formula, the count is the sum of those masses, over e. Far ones add nothing.
    reach = 6 * math.isqrt(mode)
    near = range(max(mode - reach, 1), mode + reach)
    logs = [n * math.log2(u) - _log2_factorial(u) for u in near]
    bits = float(np.logaddexp2.reduce(logs)) - math.log2(math.e)

    def build(setup: Setup) -> Objects:
        urns = masses_plan(Method("auto", True), masses).build(Setup(setup.depth, URN_SLABS))
        return Objects(partial(objects.set_partition_by_urns, n=n, urns=urns), n, n)

    return Plan(build, lambda: bits, lambda: bits + URN_BITS, variate_bytes=8 * n, nbytes=2**17)


@planned_law("objects", _length("n", LONGEST // 2))
def _dyck_word(n: int) -> Plan:
    """balanced brackets; 2n steps of ±1"""
    bits = _log2_binomial(2 * n, n) - math.log2(n + 1)
    return _plan(partial(objects.dyck_word, n=n), 2 * n, 1, bits)


@planned_law("objects", weights("p"), _length("k"))
def _weighted_subset(p: Weights, k: int) -> Plan:
    """a sample by the ordered pivotal design; k indices, with P(i is one) = k p[i] / sum(p)"""
    if len(p) > MOST_WEIGHTS:
        raise InvalidRequest(f"p passes the limit of {MOST_WEIGHTS} weights")
    if (exact := p.listing(0)).doubt:
        raise InvalidRequest("p must be rational, with a common denominator under 2^4096")
    if (excess := k * (heaviest := max(exact.masses)) - exact.denominator) > 0:
        raise InvalidRequest(
            f"p[{exact.masses.index(heaviest)}] is more than 1/{k} of the total, so its chance of "
            f"inclusion would pass 1, by {excess / exact.denominator:.3g}; lower it, or k"
        )
    design = objects.Pivotal(exact.masses, k)
    nbytes = len(p) * (16 + exact.denominator.__sizeof__())
    return replace(_plan(design.draw, k, len(p), 0, nbytes), lower_bound=design.entropy)
