"""The catalogue: each law's parameters, enclosures and entropy."""

from fetchbit.errors import InvalidRequest
from fetchbitd.laws import basic
from fetchbitd.laws.law import Law, suggest

CATALOGUE = {law.name: law for module in (basic,) for law in module.LAWS}


def find_law(name: str) -> Law:
    if name not in CATALOGUE:
        raise InvalidRequest(f"unknown law {name[:40]!r}{suggest(name, CATALOGUE)}")
    return CATALOGUE[name]
