"""Cantor's law: each ternary digit is 0 or 2, with equal chances. It has no density."""

from fetchbitd.laws.continuous._special import Cantor
from fetchbitd.laws.kinds import continuous_law

LAW = continuous_law(
    "cantor",
    "a point of Cantor's set; ternary digits 0 or 2, equally likely",
    (),
    Cantor,
    ("convolution", "inversion"),
    "1",
)
