"""The chi-square law with df degrees of freedom: gamma(df/2, 2)."""

from dataclasses import replace

from fetchbitd.laws.continuous.gamma import gamma
from fetchbitd.laws.kinds import Scaled, Value, density_law, shape


@density_law(shape("df"), scale="1")
def chisquare(df: Value) -> Scaled:
    """a sum of df squared normals; gamma(df/2, 2)"""
    return replace(gamma(df.ldexp(-1), 2), unit=0.5)
