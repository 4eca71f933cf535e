"""An index in proportion to weights, which may be given by their logarithms."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real, to_real
from fetchbitd.graphs.logits import Logits
from fetchbitd.graphs.weights import Weights
from fetchbitd.laws.law import Law
from fetchbitd.laws.parameters import OutOfRange, Parameter, infinite_sign, weights
from fetchbitd.methods.varying.rows import Shared
from fetchbitd.methods.varying.weights import Categories, as_matrix
from fetchbitd.pacing import paced
from fetchbitd.plans.discrete import TREES, weights_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.table import Array

MOST_LOGITS = 2**19  # that are not doubles: each holds about 500 bytes
TEMPERATURES = 2.0**-1000, 2.0**1000  # so that doubles hold one to their full precision


def _read_logits(given: Any) -> Array:
    if not (isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1)):
        raise OutOfRange
    if (matrix := as_matrix(Shared(given))) is not None:
        for place in np.flatnonzero(~(matrix[0] < np.inf))[:1].tolist():
            _logit(place, matrix.item(place))
        if matrix.max() == -np.inf:
            raise InvalidRequest("the weights are zero throughout")
        return np.array(matrix[0])  # the caller may write to its own later
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if len(given) > MOST_LOGITS:
        raise InvalidRequest(f"they pass the limit of {MOST_LOGITS}, unless all are floats")
    logits = [_logit(place, entry) for place, entry in paced(enumerate(given))]
    if all(isinstance(logit, float) for logit in logits):
        raise InvalidRequest("the weights are zero throughout" if given else "there are none")
    return np.array(logits, object)


def _logit(place: int, given: Any) -> Real | mpq | float:
    try:
        number = None if infinite_sign(given) < 0 else to_real(given)
    except InvalidRequest as error:
        raise error.at("logits", place) from None
    return -np.inf if number is None else number if number.rational is None else number.rational


def _read_temperature(given: Any) -> Real:
    if not TEMPERATURES[0] <= float(temperature := to_real(given)) <= TEMPERATURES[1]:
        raise OutOfRange
    return temperature


CHANCES = (
    weights("p", None),
    Parameter("logits", "a list of numbers or -inf, not all -inf", _read_logits, None, rank=1),
    Parameter("temperature", "from 2^-1000 to 2^1000", _read_temperature, None, span=TEMPERATURES),
)


def weights_of(p: Weights | None, logits: Array | None, temperature: Real | None) -> Weights | None:
    if logits is None:
        if temperature is not None:
            raise InvalidRequest("temperature divides logits, and there are none")
        return p
    if p is not None:
        raise InvalidRequest("give p or logits, and not both")
    return Logits(logits, Real.of(1) if temperature is None else temperature)


def _categorical(method: Method, **chances: Any) -> Plan:
    if (given := weights_of(**chances)) is None:
        raise InvalidRequest("categorical needs p or logits, and not both")
    return weights_plan(method, given)


LAW = Law(
    "categorical",
    "basic",
    "an index, by weights or by their logarithms; P(i) ∝ p[i], or exp(logits[i] / temperature)",
    CHANCES,
    _categorical,
    TREES,
    varying=lambda _: Categories(),
)
