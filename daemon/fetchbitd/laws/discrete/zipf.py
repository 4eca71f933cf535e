"""Zipf's law: P(k) = k^-a / zeta(a) on 1, 2, ..."""

from fetchbitd.graphs.masses import PowerTail, power_tail
from fetchbitd.laws.discrete._special import zipf_plan
from fetchbitd.laws.kinds import RejectionInversion, Value, discrete_law, shape


@discrete_law(shape("a", above=1), varying=RejectionInversion, plan=zipf_plan)
def zipf(a: Value) -> PowerTail:
    """ranks with a power-law tail, as of words; P(k) ∝ k^-a on 1, 2, ..."""
    return power_tail(a - 1, 1)
