"""Cauchy's law with location 0 and scale 1."""

from fetchbitd.laws.continuous.cauchy import cauchy
from fetchbitd.laws.kinds import BY_CDF, density_law

LAW = density_law(
    "standard_cauchy", "the ratio of two standard normals; cauchy(0, 1)", (), cauchy, BY_CDF, "1"
)
