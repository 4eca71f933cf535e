"""What the noncentral laws share. With no table, a Poisson count raises a central law's shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fetchbitd.exact.doubles import TINY
from fetchbitd.exact.enclosure import Function, Value, between, like
from fetchbitd.exact.real import Real
from fetchbitd.graphs.densities import TAIL_NATS, Density, Pole, density, log_beta
from fetchbitd.graphs.floats import Accuracy
from fetchbitd.laws.discrete.poisson import poisson
from fetchbitd.methods.varying.counts import Counts
from fetchbitd.methods.varying.reals import RealForm, TransformedRejection
from fetchbitd.methods.varying.rows import Context, Near, RowMethod, Rows
from fetchbitd.plans.continuous import continuous_plan
from fetchbitd.plans.densities import DensityLaw
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.table import Array

__all__ = ["TAIL_NATS", "Noncentral", "as_a_mixture", "density", "log_beta"]

_COUNTS = Counts(poisson)


@dataclass(kw_only=True)
class Noncentral(Density):
    """A density ∝ z^(power - 1) · exp(log_rest(z)), for tables alone: no y makes it concave.

    `rest_slope` is the derivative of `log_rest`, and `derivative` that of the whole logarithm.
    """

    power: Value
    log_rest: Function
    rest_slope: Function
    derivative: Function
    support: tuple[Value, Value] = (0, math.inf)

    is_in_logs = True

    def log_at(self, t: Value) -> Value:
        return t * (self.power - 1) + self.log_rest(t.exp())

    def slope_at(self, t: Value) -> Value:
        """The ball may be too wide for one `exp`."""
        z = between(like(t, t.lower).exp().lower, like(t, t.upper).exp().upper)
        return z * self.rest_slope(z) + (self.power - 1)

    def log_slope(self, z: Value) -> Value:
        return self.derivative(z)

    def ends(self) -> tuple[Pole | None, Pole | None]:
        return Pole(self.power, lambda t: self.log_rest(t.exp()), self.rest_slope), None


def as_a_mixture(given: RealForm) -> Callable[..., RowMethod | None]:
    """`given` states the law given the count, which it takes after the parameters."""

    def varying(has_ends: bool, **options: Any) -> RowMethod | None:
        def plan(*values: Real) -> Plan:
            law = DensityLaw(given(*values))
            return continuous_plan(Method("auto", True), law, within=None, **options)

        accuracy = None if has_ends else Accuracy.of(**options)
        return accuracy and _Mixture(TransformedRejection(given, False, accuracy), plan)

    return varying


class _Mixture(RowMethod):
    """The law's last parameter is nonc, and the count is poisson(nonc / 2).

    The variate does not tell the count, so the bits that do are wasted: about 2 for a nonc of 5,
    and one more for each fourfold rise. A table, which works from the density, does not waste them.
    """

    def __init__(self, reals: RowMethod, plan: Callable[..., Plan]) -> None:
        self._reals, self._plan, self.serves_shared = reals, plan, reals.serves_shared

    def serves(self, rows: Rows) -> Array | bool:
        nonc = rows.values[-1]
        size = nonc.mid if isinstance(nonc, Near) else nonc
        are_served: Array | bool = (size == 0) | (size > TINY)  # so that it can be halved
        return are_served & _COUNTS.serves(_means(rows)) & self._reals.serves(_beside(rows, 0.0))

    def is_thrifty(self, values: tuple[Any, ...]) -> bool:
        return self._reals.is_thrifty((*values, 0.0))

    def table_factor(self, values: tuple[Any, ...]) -> float:
        return 2 * self._reals.table_factor((*values, 0.0))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        counts, left = _COUNTS.many(context, _means(rows))
        given = _beside(rows, counts.astype(float))
        values, declined = self._reals.many(context, given)
        # A row that the hat declines must keep its count, or the counts that remain are biased.
        for row in np.setdiff1d(declined, left).tolist():
            values[row] = context.sampler(self._plan(*given.exact(row)), 1).one(context.pool)
        return values, left


def _means(rows: Rows) -> Rows:
    nonc = rows.values[-1]
    if isinstance(nonc, Near):
        half = Near(nonc.mid / 2, nonc.radius, lambda row: nonc.exact(row) / 2)
        return rows._replace(values=(half,))
    return rows._replace(values=(nonc / 2,))


def _beside(rows: Rows, counts: Array | float) -> Rows:
    return Rows((*rows.values, counts), rows.size, rows.are_shared and not np.ndim(counts))
