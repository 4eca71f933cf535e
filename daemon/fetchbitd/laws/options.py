"""The options of every continuous law."""

from typing import Any

from fetchbitd.exact.real import Real, compare, to_real
from fetchbitd.graphs.continuous import Ends
from fetchbitd.laws.parameters import (
    OutOfRange,
    Parameter,
    ends_of,
    flag,
    infinite_sign,
    integer,
    real,
)


def _read_norm(given: Any) -> Real | None:
    if infinite_sign(given) > 0:
        return None
    if compare(norm := to_real(given), 1) < 0:
        raise OutOfRange
    return norm


OPTIONS = (
    real("eps", None, above=0),
    integer("precision", None, least=1, bits=24),
    flag("exact", False),
    Parameter(
        "within", "a range (a, b) with a < b", lambda given: Ends(*ends_of(given)), None, rank=1
    ),
    integer("dim", None, least=1, bits=24),
    Parameter("norm", "a number >= 1, or inf", _read_norm, None),
)

# Those of a law whose variates are vectors already.
VECTOR_OPTIONS = tuple(option for option in OPTIONS if option.name in ("eps", "exact", "norm"))
