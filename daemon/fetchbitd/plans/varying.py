"""From a continuous law's options to its method with no table."""

import math
from typing import Any

from fetchbitd.exact.real import Real
from fetchbitd.graphs.floats import DOUBLE_PRECISION
from fetchbitd.methods.varying.reals import RealForm, Reals
from fetchbitd.methods.varying.rows import RowMethod

EPS_BITS = 900  # an eps within 2^±900 is well inside the doubles


def under_a_hat(
    form: RealForm, has_ends: bool, eps: Real | None, precision: int | None, **others: Any
) -> RowMethod | None:
    """None for `exact`, `dim` and `norm`, and for options that a plan would refuse."""
    if any(value is not None and value is not False for value in others.values()):
        return None
    if precision is not None:
        is_plain = eps is None and precision <= DOUBLE_PRECISION
        return Reals(form, has_ends, precision=precision) if is_plain else None
    if eps is None:
        return Reals(form, has_ends)
    if abs(eps.log2()) > EPS_BITS:
        return None
    return Reals(form, has_ends, math.nextafter(math.nextafter(float(eps), 0), 0))
