"""The geometric law: P(k) = p (1 - p)^(k - 1) on 1, 2, ..."""

import math

from fetchbitd.graphs.masses import MassFunction, Ratio, has_short_powers
from fetchbitd.laws.kinds import Value, discrete_law, shape


@discrete_law(shape("p", above=0, most=1))
def geometric(p: Value) -> MassFunction:
    """trials up to the first success, from 1; P(k) = p (1 - p)^(k - 1)"""

    def exact(k: int) -> Value:
        return p.rational * (1 - p.rational) ** (k - 1)

    return MassFunction(
        log_mass=lambda k: p.log() + (k - 1) * (-p).log1p(),
        low=1,
        high=math.inf,
        mode=lambda: 1,
        deviation=lambda: (1 - p).sqrt() / p,
        certain=[(1 - p, 1)],
        ratio=lambda: Ratio(1 - p),
        exact=lambda: exact if has_short_powers(p.rational, 64 / p) else None,
    )
