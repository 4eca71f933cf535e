"""Zipf's law, P(k) = k^-a / zeta(a) on 1, 2, ..., and the paper's zeta-Dirichlet law."""

from fetchbitd.graphs.masses import PowerTail, power_tail
from fetchbitd.laws.discrete._special import zipf_plan
from fetchbitd.laws.kinds import RejectionInversion, Value, discrete_law, shape, whole


@discrete_law(shape("a", above=1), varying=RejectionInversion, plan=zipf_plan)
def zipf(a: Value) -> PowerTail:
    """ranks with a power-law tail, as of words; P(k) ∝ k^-a on 1, 2, ..."""
    return power_tail(a - 1, 1)


@discrete_law(shape("u"), whole("last", 3), varying=RejectionInversion)
def zeta_dirichlet(u: Value, last: Value) -> PowerTail:
    """ranks with a tail heavier than Zipf's; P(k) ∝ 1 / (k log(k)^(1 + u)) on 3 .. last"""
    return power_tail(u, 3, last, in_logs=True)
