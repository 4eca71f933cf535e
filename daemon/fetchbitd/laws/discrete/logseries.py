"""The logarithmic series law: P(k) = p^k / (-k log(1 - p)) on 1, 2, ..."""

import math

from fetchbitd.graphs.masses import MassFunction, Ratio
from fetchbitd.laws.kinds import SHAPE_BITS, Value, discrete_law, require_within_limit, shape


@discrete_law(shape("p", least=0, below=1))
def logseries(p: Value) -> MassFunction:
    """how many members a species has, from 1; P(k) ∝ p^k / k"""
    require_within_limit("1 - p", 1 - p, -SHAPE_BITS, math.inf)
    return MassFunction(
        log_mass=lambda k: k * p.log() - (k * -(-p).log1p()).log(),
        low=1,
        high=math.inf,
        mode=lambda: 1,
        deviation=lambda: 0.25 / (1 - p),
        certain=[(p, 1)],
        ratio=lambda: Ratio(p, [(0, 1)], [(1, 1)]),
        is_log_concave=lambda: 0,
    )
