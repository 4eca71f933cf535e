"""The uniform law on [0, 1), to the accuracy of a double near 1."""

from dataclasses import replace

from fetchbitd.laws.continuous._special import Random
from fetchbitd.laws.kinds import BY_CDF, continuous_law

_LAW = continuous_law(
    "random",
    "evenly spread from 0 to 1; uniform on [0, 1), with a default eps of 2^-53",
    (),
    Random,
    BY_CDF,
    "2^-13",
)
LAW = replace(_LAW, density=Random)
