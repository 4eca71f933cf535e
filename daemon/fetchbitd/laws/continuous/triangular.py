"""The triangular law: its density rises in a line from `left` to `mode`, and falls to `right`."""

from fetchbitd.graphs.densities import Distribution, OnUnitRange, density
from fetchbitd.laws.kinds import BY_CDF, Scaled, Value, density_law, piecewise, real, require_order


@density
def triangular_density(rise: Value, fall: Value) -> OnUnitRange:
    """On (0, 1), with its peak of height 1 at `rise`. `fall` is 1 - rise.

    log z and log(1 - z) are concave in y, and so is the lesser of two concave functions.
    """

    def quantile(p: Value, rise: Value, fall: Value) -> Value:
        return _joined(p, rise, lambda p: (p * rise).sqrt(), lambda p: 1 - ((1 - p) * fall).sqrt())

    def left_area(z: Value) -> Value:
        return z.square() / rise

    def right_area(z: Value) -> Value:
        return (1 - z).square() / fall

    return OnUnitRange(
        1,
        1,
        log_rest=lambda z: _joined(z, rise, lambda z: z / rise, lambda z: (1 - z) / fall).log(),
        rest_slope=lambda z: _joined(z, rise, lambda z: 1 / z, lambda z: -(1 / (1 - z))),
        mode=lambda: None if rise.rational in (0, 1) else rise,
        log_mass=lambda: (rise + fall).ldexp(-1).log(),
        entropy=lambda: (rise + fall).ldexp(-1).log() + 0.5,
        distribution=Distribution(
            lambda z: _joined(z, rise, left_area, lambda z: 1 - right_area(z)),
            lambda z: _joined(z, rise, lambda z: 1 - left_area(z), right_area),
            lambda p: quantile(p, rise, fall),
            lambda p: 1 - quantile(p, fall, rise),
        ),
    )


def _joined(z: Value, joint: Value, before: Value, after: Value) -> Value:
    """A part of no length would divide by zero, which an interval refuses."""
    if hasattr(joint, "prec") and (joint.upper == 0 or joint.lower == 1):
        return before(z) if joint.upper else after(z)
    return piecewise(z, joint, before, after)


@density_law(real("left"), real("mode"), real("right"), methods=BY_CDF, scale="right - left")
def triangular(left: Value, mode: Value, right: Value) -> Scaled:
    """a least, a likeliest and a greatest value;
    the density rises in a line from left to mode, and falls in a line to right
    """
    require_order("right must be above left", left, right, is_strict=True)
    for low, high in (left, mode), (mode, right):
        require_order("mode must be from left to right", low, high)
    width = right - left
    return Scaled(
        triangular_density((mode - left) / width, (right - mode) / width),
        left,
        width,
        ends=(left, right),
        is_valid=lambda: (left.upper <= mode.lower) & (mode.upper <= right.lower),
    )
