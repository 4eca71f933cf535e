"""Equally likely outcomes: fair bytes, integers in a range of any size, and orders."""

import math
from typing import Any

import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.parameters import flag, integer
from fetchbitd.methods.uniform import Bytes, Permutation
from fetchbitd.methods.varying.rows import NO_ROWS, Context, RowMethod, Rows
from fetchbitd.plans.discrete import UNIFORM_TREES, uniform_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.calls import WHOLE, Argument, Caller, Loop, Prepared
from fetchbitd.pool.loops import ranges
from fetchbitd.pool.table import Array

_ENDS = integer("low", 0), integer("high", None), flag("endpoint", False)


@planned_law("basic", integer("length", least=0, bits=63))
def _bytes(length: int) -> Plan:
    """fair bytes; each of the 256^length strings is equally likely"""
    return Plan(lambda _: Bytes(length), lambda: 8.0 * length, variate_bytes=length)


@planned_law("basic", *_ENDS, methods=UNIFORM_TREES, varying=lambda _: _NewBounds())
def _integers(method: Method, low: int, high: int | None, endpoint: bool) -> Plan:
    """equally likely whole numbers; low .. high - 1, or without high 0 .. low - 1"""
    if high is None:
        low, high = 0, low
    n = high - low + endpoint
    if n < 1:
        raise InvalidRequest(f"high must be {'at least' if endpoint else 'above'} low", "high")
    return uniform_plan(method, low, n)


@planned_law("basic", integer("x", least=0, bits=31))
def _permutation(x: int) -> Plan:
    """a shuffle; 0 .. x - 1, with every order equally likely"""
    bits = math.lgamma(x + 1) / math.log(2)
    return Plan(lambda _: Permutation(x), lambda: bits, variate_bytes=4 * x)


class _NewBounds(RowMethod):
    """For rows of (low, high, endpoint), as NumPy's `integers` takes them, within 64 bits.

    Each variate is one of the pool's uniform draws, so it is exact and costs log2 of its range.
    """

    row_cost = call_cost = 0

    def serves(self, rows: Rows) -> Array | bool:
        low, high, endpoint = _bounds(*rows.values)
        if rows.are_shared or not all(map(_fits_a_word, (low, high))):
            return False  # fixed bounds draw several variates at once, and recordings replay that
        is_valid: Array = low <= high if endpoint else low < high
        if np.min(low) < 0 and np.max(high) >= 2**63:  # no one type holds the results
            is_valid &= high < 2**63
        return is_valid

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        low, high, endpoint = _bounds(*rows.values)
        lows, highs = _modulo_a_word(low, 1), _modulo_a_word(high, rows.size)
        values = ranges(context.pool, lows, highs, endpoint)
        return values.view(np.int64) if np.max(high) < 2**63 else values.astype(object), NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        call = caller.call(Loop.UNIFORMS, True, [Argument(0, WHOLE), Argument(1, WHOLE)])
        return lambda size, low, high, endpoint: (
            call(size, low, high) if endpoint is False else None
        )


def _bounds(low: Any, high: Any, endpoint: bool) -> tuple[Any, Any, bool]:
    return (0, low, endpoint) if high is None else (low, high, endpoint)


def _fits_a_word(bound: Any) -> bool:
    return isinstance(bound, np.ndarray) or -(2**63) <= bound < 2**64


def _modulo_a_word(bound: Any, size: int) -> Array:
    if isinstance(bound, np.ndarray):
        return np.ascontiguousarray(bound).view(np.uint64)
    return np.full(size, bound % 2**64, np.uint64)
