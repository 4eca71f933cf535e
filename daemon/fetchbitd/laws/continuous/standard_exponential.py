"""The exponential law with mean 1."""

from fetchbitd.laws.continuous.exponential import exponential
from fetchbitd.laws.kinds import BY_CDF, density_law

LAW = density_law(
    "standard_exponential",
    "the wait for a random event, with mean 1; exponential(1)",
    (),
    exponential,
    (*BY_CDF, "convolution"),
    "1",
)
