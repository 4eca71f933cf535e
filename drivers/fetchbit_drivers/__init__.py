"""Bytes from the world: sources, boards, health tests and conditioning.

Bytes go one way: driver, health tests, conditioning, reservoir, `Supply`.

Public, for outside drivers: `Driver`, `Absent`, `Ended`, `Restarted`, `SourceError` and
`SpecError`. The other names serve fetchbitd and may change.
"""

from .driver import Driver
from .errors import Absent, Ended, NoSource, Restarted, SourceError, SpecError
from .spec import SourceSpec, parse_spec
from .supply import HardwareSupply, Supply

__all__ = [
    "Absent",
    "Driver",
    "Ended",
    "HardwareSupply",
    "NoSource",
    "Restarted",
    "SourceError",
    "SourceSpec",
    "SpecError",
    "Supply",
    "parse_spec",
]
