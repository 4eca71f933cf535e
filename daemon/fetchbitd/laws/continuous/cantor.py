"""Cantor's law: each ternary digit is 0 or 2, with equal chances. It has no density."""

from fetchbitd.laws.continuous._special import Cantor
from fetchbitd.laws.kinds import continuous_law


@continuous_law("continuous", methods=("convolution", "inversion"), scale="1")
def cantor() -> Cantor:
    """a point of Cantor's set; ternary digits 0 or 2, equally likely"""
    return Cantor()
