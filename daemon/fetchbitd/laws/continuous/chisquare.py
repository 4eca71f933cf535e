"""The chi-square law with df degrees of freedom: gamma(df/2, 2)."""

from dataclasses import replace

from fetchbitd.laws.continuous.gamma import gamma
from fetchbitd.laws.kinds import Scaled, Value, density_law, shape


def chisquare(df: Value) -> Scaled:
    return replace(gamma(df.ldexp(-1), 2), unit=0.5)


LAW = density_law(
    "chisquare", "a sum of df squared normals; gamma(df/2, 2)", (shape("df"),), chisquare, scale="1"
)
