"""The uniform law on [low, high)."""

from fetchbitd.graphs.densities import Distribution, OnUnitRange, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, real, require_order


@density
def uniform_density() -> OnUnitRange:
    even = Distribution(lambda x: x, lambda x: 1 - x, lambda p: p, lambda p: 1 - p)
    return OnUnitRange(1, 1, is_flat=True, log_mass=lambda: 0, entropy=lambda: 0, distribution=even)


@density_law(real("low", 0), real("high", 1), methods=BY_CDF, scale="high - low")
def uniform(low: Value, high: Value) -> Scaled:
    """evenly spread from low to high; uniform on [low, high)"""
    require_order("high must be at least low", low, high)
    return Scaled(uniform_density(), low, high - low, ends=(low, high), is_open=True)
