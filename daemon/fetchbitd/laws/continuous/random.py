"""The uniform law on [0, 1), to the accuracy of a double near 1."""

from fetchbitd.laws.continuous._special import Random
from fetchbitd.laws.kinds import BY_CDF, continuous_law


@continuous_law("continuous", methods=BY_CDF, scale="2^-13", density=Random)
def random() -> Random:
    """evenly spread from 0 to 1; uniform on [0, 1), with a default eps of 2^-53"""
    return Random()
