"""The catalogue. Each file in a folder here states a law (kinds.py), or has a `LAW` or `LAWS`."""

import importlib
import pkgutil
from collections.abc import Iterator

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.kinds import STATED
from fetchbitd.laws.law import Law, suggest

FOLDERS = ("basic", "discrete", "multivariate", "continuous", "custom")

CATALOGUE: dict[str, Law] = {}  # in the order of `FOLDERS`, and then of names

# What other libraries call them. These are only suggested, as their parameters differ.
_OTHER_NAMES = {
    **dict.fromkeys(["gauss", "gaussian", "norm", "randn"], "normal"),
    **dict.fromkeys(["dice", "die", "int", "randint", "randrange"], "integers"),
    **dict.fromkeys(["choices", "sample", "weighted"], "choice"),
    "coin": "bernoulli",
    "rand": "random",
    "shuffle": "permutation",
    "t": "standard_t",
}


def find_law(name: str) -> Law:
    if name not in CATALOGUE:
        meant = _OTHER_NAMES.get(name.lower(), name.lower())
        raise InvalidRequest(
            f"unknown law {name[:40]!r}{suggest(meant, CATALOGUE)}", "law", kind="unknown"
        )
    return CATALOGUE[name]


def _discover() -> Iterator[Law]:
    """A file whose name begins with an underscore holds what several laws share."""
    for folder in FOLDERS:
        package = importlib.import_module(f"{__name__}.{folder}")
        names = [module.name for module in pkgutil.iter_modules(package.__path__)]
        modules = [importlib.import_module(f"{package.__name__}.{n}") for n in names if n[0] != "_"]
        laws = [law for law in STATED.values() if law.group == folder]
        for module in modules:
            laws += [module.LAW] if hasattr(module, "LAW") else getattr(module, "LAWS", [])
        yield from sorted(laws, key=lambda law: law.name)


# Filled last, because a law that takes another as its parameter imports the catalogue.
CATALOGUE.update((law.name, law) for law in _discover())
