"""The paper's zeta-Dirichlet law: P(k) ∝ 1 / (k log(k)^(1 + u)) on 3 .. last."""

from fetchbitd.graphs.masses import power_tail
from fetchbitd.laws.kinds import RejectionInversion, discrete_law, shape, whole

LAW = discrete_law(
    "zeta_dirichlet",
    "ranks with a tail heavier than Zipf's; P(k) ∝ 1 / (k log(k)^(1 + u)) on 3 .. last",
    (shape("u"), whole("last", 3)),
    lambda u, last: power_tail(u, 3, last, in_logs=True),
    RejectionInversion,
)
