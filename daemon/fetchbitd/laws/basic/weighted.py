"""A coin, and an index by weights or by their logarithms, with replacement or without."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real, to_real
from fetchbitd.graphs.weights import Logits, Weights
from fetchbitd.laws import parameters
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.options import WITHIN, Window
from fetchbitd.laws.parameters import OutOfRange, Parameter, flag, integer, real
from fetchbitd.methods.uniform import MAX_LISTED, Distinct
from fetchbitd.methods.varying import weights
from fetchbitd.methods.varying.rows import NO_ROWS, Context, RowMethod, Rows, Shared
from fetchbitd.methods.varying.weights import Categories, Coins, as_matrix
from fetchbitd.methods.weighted import Urn
from fetchbitd.pacing import paced
from fetchbitd.plans import discrete
from fetchbitd.plans.discrete import TREES, UNIFORM_TREES, coin_plan, uniform_plan, weights_plan
from fetchbitd.plans.plan import Method, Plan
from fetchbitd.pool.calls import WHOLE, Argument, Caller, Loop, Prepared
from fetchbitd.pool.table import Array

MOST_LOGITS = 2**19  # that are not doubles: each holds about 500 bytes
TEMPERATURES = 2.0**-1000, 2.0**1000  # so that doubles hold one to their full precision
_CATEGORIES = Categories()
_ITEMS = integer("a", least=0), flag("replace", True)


@planned_law(
    "basic",
    real("p", least=0, most=1),
    methods=TREES,
    options=(WITHIN,),
    varying=lambda has_ends: None if has_ends else Coins(),
)
def _bernoulli(method: Method, p: Real, within: Window | None) -> Plan:
    """a biased coin; 1 with probability p, else 0"""
    if within is None:
        return coin_plan(method, p)
    low, high = within.cut(int(p.rational == 1), int(p.rational != 0))
    return discrete.constant_plan(method, low) if low == high else coin_plan(method, p)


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
        number = None if parameters.infinite_sign(given) < 0 else to_real(given)
    except InvalidRequest as error:
        raise error.at("logits", place) from None
    return -np.inf if number is None else number if number.rational is None else number.rational


def _read_temperature(given: Any) -> Real:
    if not TEMPERATURES[0] <= float(temperature := to_real(given)) <= TEMPERATURES[1]:
        raise OutOfRange
    return temperature


CHANCES = (
    parameters.weights("p", None),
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


@planned_law("basic", *CHANCES, methods=TREES, varying=lambda _: Categories())
def _categorical(method: Method, **chances: Any) -> Plan:
    """an index, by weights or by their logarithms; P(i) ∝ p[i], or exp(logits[i] / temperature)"""
    if (given := weights_of(**chances)) is None:
        raise InvalidRequest("categorical needs p or logits, and not both")
    return weights_plan(method, given)


@planned_law("basic", *_ITEMS, *CHANCES, methods=UNIFORM_TREES, varying=lambda _: _NewWeights())
def _choice(method: Method, a: int, replace: bool, **chances: Any) -> Plan:
    """one of several items, by weight; an index below a, in proportion to p"""
    name, p = "p" if chances["logits"] is None else "logits", weights_of(**chances)
    if p is not None and len(p) != a:
        raise InvalidRequest(f"{name} must have one weight for each of the {a} items, not {len(p)}")
    if a and not replace:
        method.choose({"auto": None})
    plan = uniform_plan(method, 0, a or 1) if p is None else weights_plan(method, p)
    if a and replace:
        return plan
    if p is None:
        plan.build, plan.most_variates = lambda _: Distinct(0, a or 1), a
        plan.variate_bytes += 64 * (a > MAX_LISTED)  # for the record of swaps
    else:
        plan.build, plan.most_variates = lambda setup: Urn(p, setup.depth), p.count_positive()
    return plan


class _NewWeights(RowMethod):
    """Only floats and logits go with no table. Draws by other weights replay across versions."""

    row_cost, call_cost = Categories.row_cost, 0

    def serves(self, rows: Rows) -> Array | bool:
        a, replace, p, logits, _ = rows.values
        chances = rows._replace(values=rows.values[2:])
        is_new = len(logits.given) == a and replace if logits else p and _has_floats(a, p.given)
        if not (rows.are_shared and is_new and _CATEGORIES.serves(chances)):
            return False
        # `shared` would cut more rows into blocks, whose winners could be the same.
        is_few = rows.size * max(a, 2**9) <= weights.MOST_SCANNED
        return bool(replace or (is_few and rows.size <= np.count_nonzero(p.given)))

    def many(self, context: Context, rows: Rows) -> tuple[Array, Array]:
        if rows.values[1]:
            return _CATEGORIES.many(context, rows._replace(values=rows.values[2:]))
        matrix = np.array(rows.values[2].given, float, ndmin=2)
        return weights.by_weights(context.pool, matrix, rows.size, removes=True), NO_ROWS

    def prepare(
        self, context: Context, caller: Caller, arguments: list[Argument]
    ) -> Prepared | None:
        uniforms = caller.call(Loop.UNIFORMS, True, [Argument.fixed(0, WHOLE), Argument(0, WHOLE)])
        shuffle = caller.call(Loop.SHUFFLE, True, [Argument(0, WHOLE)])
        by_replace = weights.prepare_weights(caller, removes=True), weights.prepare_weights(caller)

        def call(size: Any, a: Any, replace: Any, p: Any, logits: Any, temperature: Any) -> Any:
            if not (type(a) is int and type(replace) is bool and logits is temperature is None):
                return None
            if p is not None:
                return by_replace[replace](size, p) if _has_floats(a, p) else None
            if replace or size is None:
                return uniforms(size, a)
            return None if (order := shuffle(size, a)) is None else order[:size].copy()

        return call


def _has_floats(a: int, p: Any) -> bool:
    if isinstance(p, np.ndarray):
        return bool(p.shape == (a,) and p.dtype.kind == "f")
    return isinstance(p, list | tuple) and len(p) == a and set(map(type, p)) == {float}
