"""The catalogue. Each file in a folder here states its laws with the decorators of kinds.py."""

import importlib
import pkgutil

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.kinds import HOMES, STATED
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


# Filled last, because a law that takes another as its parameter imports the catalogue.
for folder in FOLDERS:
    package, prefix = importlib.import_module(f"{__name__}.{folder}"), f"{__name__}.{folder}."
    for module in pkgutil.iter_modules(package.__path__, prefix):
        importlib.import_module(module.name)
    CATALOGUE.update((n, STATED[n]) for n in sorted(STATED) if HOMES[n].startswith(prefix))
