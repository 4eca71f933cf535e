"""The catalogue: each law's parameters, enclosures and entropy."""

from fetchbit.errors import InvalidRequest
from fetchbitd.laws import (
    basic,
    continuous,
    density,
    digits,
    discrete,
    multinomial,
    pmf,
    quantile,
    zipf,
)
from fetchbitd.laws.law import Law, suggest

_MODULES = (basic, discrete, zipf, multinomial, continuous, digits, pmf, density, quantile)
CATALOGUE: dict[str, Law] = {law.name: law for module in _MODULES for law in module.LAWS}


def find_law(name: str) -> Law:
    if name not in CATALOGUE:
        raise InvalidRequest(f"unknown law {name[:40]!r}{suggest(name, CATALOGUE)}")
    return CATALOGUE[name]
