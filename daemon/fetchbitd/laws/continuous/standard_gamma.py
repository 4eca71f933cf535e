"""The gamma law with scale 1."""

from fetchbitd.laws.continuous.gamma import gamma
from fetchbitd.laws.kinds import density_law, shape

LAW = density_law(
    "standard_gamma",
    "the wait for several random events, at rate 1; gamma(shape, 1)",
    (shape("shape", least=0),),
    gamma,
    scale="1",
)
