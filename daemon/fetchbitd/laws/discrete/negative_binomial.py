"""The negative binomial law: P(k) ∝ Γ(n + k) (1 - p)^k / k! on 0, 1, ..."""

import math

from fetchbitd.graphs.masses import MassFunction, Ratio, log_binomial
from fetchbitd.laws.kinds import Value, discrete_law, shape


@discrete_law(shape("n"), shape("p", above=0, most=1))
def negative_binomial(n: Value, p: Value) -> MassFunction:
    """failures before the n-th success; P(k) ∝ Γ(n + k) (1 - p)^k / k!"""
    q = 1 - p

    def knot(z: float) -> Value:
        """A gamma law's cube root is nearly normal."""
        power = n.max(1) - 2 / 3
        root = z / 3 / (power * q).sqrt() + 1
        return power * q / p * root * root * root

    return MassFunction(
        # n successes in n + k trials, of which the last is one.
        log_mass=lambda k: log_binomial(n, k, n + k, p, q) + (n / (n + k)).log(),
        low=0,
        high=math.inf,
        mode=lambda: (n - 1).max(0) * q / p,
        deviation=lambda: (n.max(1) * q).sqrt() / p,
        certain=[(q, 0)],
        ratio=lambda: Ratio(q, [(n, 1)], [(1, 1)]) if n.is_exact else None,
        log_ratio=lambda k: (q * (n + k)).log_over(k + 1),
        is_log_concave=lambda: n.lower >= 1,
        knots=knot,
        # P(j + 1) / P(j) is q (1 + (n - 1) / (j + 1)), and so at most this for all j >= k. Past
        # the mode its logarithm is negative, and from j to 2j there are at least k such steps.
        log_decay=lambda k: k * ((-p).log1p() + ((n - 1).max(0) / (k + 1)).log1p()),
    )
