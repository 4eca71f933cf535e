"""The paper's zeta-Dirichlet law: P(k) ∝ 1 / (k log(k)^(1 + u)) on 3 .. last."""

from fetchbitd.graphs.masses import PowerTail, power_tail
from fetchbitd.laws.kinds import RejectionInversion, Value, discrete_law, shape, whole


@discrete_law(shape("u"), whole("last", 3), varying=RejectionInversion)
def zeta_dirichlet(u: Value, last: Value) -> PowerTail:
    """ranks with a tail heavier than Zipf's; P(k) ∝ 1 / (k log(k)^(1 + u)) on 3 .. last"""
    return power_tail(u, 3, last, in_logs=True)
