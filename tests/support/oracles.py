"""The laws' oracles: what each law should be, said without the daemon's code.

`tests/daemon/laws/oracles/NAME.py` holds, for the law of that name:

    CASES       a list of parameters. The first is a typical one, and is tested hardest.
    oracle      a function of the same parameters. It gives a frozen SciPy law, or a kind below.
    EXTREMES    optionally, parameters past the oracle's range. There the law's claims are checked
                against its own log-density alone.

An exact number such as "1/3" or "1 - 1/e" reaches `oracle` as a float.
"""

import math
import runpy
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

FOLDER = Path(__file__).parents[1] / "daemon" / "laws" / "oracles"


class Table(dict):
    """A law with few outcomes, as their probabilities. A vector's key is a tuple."""

    def entropy(self):
        return stats.entropy([float(chance) for chance in self.values()])


class ByCdf(NamedTuple):
    """A law on the line that has no density, or none that is known."""

    cdf: Callable


class Views(list):
    """A law on vectors, as pairs: a function of the array of variates, and its result's oracle."""


def normalised(height, low, high):
    """The law on low..high with masses in proportion to `height`, as one of SciPy's."""
    values = np.arange(low, high + 1)
    heights = height(values.astype(float))
    return stats.rv_discrete(values=(values, heights / heights.sum()))


def uniform_on(objects):
    distinct = dict.fromkeys(objects)
    return Table(dict.fromkeys(distinct, Fraction(1, len(distinct))))


def names():
    return {path.stem for path in FOLDER.glob("[!_]*.py")}


@cache
def _read(law):
    return runpy.run_path(str(FOLDER / f"{law}.py")) if law in names() else {}


def cases(law):
    return _read(law).get("CASES", [])


def extremes(law):
    return _read(law).get("EXTREMES", [])


def oracle_for(law, params):
    return _read(law)["oracle"](**{name: _as_floats(value) for name, value in params.items()})


def _as_floats(value):
    if isinstance(value, list):
        return [_as_floats(entry) for entry in value]
    if not isinstance(value, str):
        return value
    try:
        return eval(value.replace("^", "**"), dict(vars(math)))
    except NameError:  # a formula in a variable, or a name
        return value
