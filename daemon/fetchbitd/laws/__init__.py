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

# What other libraries call them. These are only suggested, as their parameters differ.
_OTHER_NAMES = {
    **dict.fromkeys(["gauss", "gaussian", "norm", "randn"], "normal"),
    **dict.fromkeys(["dice", "die", "int", "randint", "randrange"], "integers"),
    **dict.fromkeys(["categorical", "choices", "sample", "weighted"], "choice"),
    "coin": "bernoulli",
    "rand": "random",
    "shuffle": "permutation",
    "t": "standard_t",
}


def find_law(name: str) -> Law:
    if name not in CATALOGUE:
        meant = _OTHER_NAMES.get(name.lower(), name.lower())
        raise InvalidRequest(f"unknown law {name[:40]!r}{suggest(meant, CATALOGUE)}")
    return CATALOGUE[name]
