"""The normal law with mean 0 and standard deviation 1."""

from fetchbitd.laws.continuous.normal import normal
from fetchbitd.laws.kinds import BY_CDF, density_law

LAW = density_law(
    "standard_normal",
    "the bell curve: mean 0, standard deviation 1; normal(0, 1)",
    (),
    normal,
    (*BY_CDF, "box-muller"),
    "1",
)
