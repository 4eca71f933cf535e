"""Reading a law's parameters: each is checked against its range, and a refusal names both."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.expression import MAX_NUMBER_BITS, Expression, parse
from fetchbitd.exact.real import Real, compare, to_real
from fetchbitd.graphs.weights import ArrayWeights, ListedWeights, Weights, weight_bytes
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.table import Array

REQUIRED: Any = object()

SHAPE_BITS = 1100  # a shape lies within 2^±1100, which takes in every double
MOST_LISTED = 256  # machine numbers as weights are worked on as an array past this many
MOST_COORDINATES = (
    2**16
)  # of a law's vectors: each has exact numbers of its own, and may need a table
MOST_LISTED_BYTES = 2**28  # of weights that are not machine numbers: two million short fractions


class OutOfRange(Exception):
    """The value is well formed, and its parameter's range says all there is to say."""


@dataclass(frozen=True)
class Parameter:
    """`rank` counts the axes of one value: 0 for a number, 1 for a list, 2 for a matrix.

    Any further axes of an array hold a value for each variate. `span` lets such an array be
    checked at once: every double in that closed range is valid, or every integer if `is_whole`.
    """

    name: str
    range: str
    read: Callable[[Any], Any]
    default: Any = REQUIRED
    rank: int = 0
    span: tuple[float, float] | None = None
    is_whole: bool = False

    def value_in(self, params: Mapping[str, Any]) -> Any:
        given, rule = params.get(self.name, self.default), f"{self.name} must be {self.range}"
        if given is REQUIRED:
            raise InvalidRequest(
                f"{self.name} is missing: it must be {self.range}", self.name, kind="missing"
            )
        if given is None and self.default is None:
            return None
        try:
            return self.read(given)
        except OutOfRange:
            raise InvalidRequest(rule, self.name, kind="range") from None
        except InvalidRequest as error:
            reason = f"{error.reason}; {rule}" if error.index else f"{rule}: {error.reason}"
            refusal = InvalidRequest(reason, self.name, error.index, "range")
            raise error if error.kind == "limit" else refusal from None

    def describe(self) -> dict[str, Any]:
        default = {} if self.default is REQUIRED else {"default": self.default}
        return {"name": self.name, "range": self.range, "rank": self.rank, **default}


def real(
    name: str,
    default: Any = REQUIRED,
    *,
    least: int | None = None,
    above: int | None = None,
    most: int | None = None,
    below: int | None = None,
    is_shape: bool = False,
) -> Parameter:
    def read(given: Any) -> Real:
        number = to_real(given)
        if (
            (least is not None and compare(number, least) < 0)
            or (above is not None and compare(number, above) <= 0)
            or (most is not None and compare(number, most) > 0)
            or (below is not None and compare(number, below) >= 0)
        ):
            raise OutOfRange
        if is_shape and number.sign() and abs(number.log2()) > SHAPE_BITS:
            raise InvalidRequest(f"its size passes the limit of 2^±{SHAPE_BITS}")
        return number

    if most is not None or below is not None:
        start = f"[{least}" if above is None else f"({above}"
        ends = f" in {start}, {most}]" if below is None else f" in {start}, {below})"
    else:
        ends = f" >= {least}" if least is not None else "" if above is None else f" > {above}"
    span = _span_end(least, above, -1), _span_end(most, below, 1)
    return Parameter(name, f"a finite number{ends}", read, default, span=span)


def _span_end(included: int | None, excluded: int | None, side: int) -> float:
    if included is not None:
        return included
    return math.nextafter(side * math.inf if excluded is None else excluded, -side * math.inf)


def shape(name: str, default: Any = REQUIRED, **ends: int) -> Parameter:
    """A number that changes a law's form, so that its size bears on the precision needed."""
    return real(name, default, is_shape=True, **(ends or {"above": 0}))


def integer(
    name: str, default: Any = REQUIRED, *, least: int | None = None, bits: int = MAX_NUMBER_BITS
) -> Parameter:
    def read(given: Any) -> int:
        value = given if type(given) is int else to_real(given).rational
        if value is None or value.denominator != 1 or (least is not None and value < least):
            raise OutOfRange
        if value.numerator.bit_length() > bits:
            raise InvalidRequest(f"its size passes the limit of {bits} bits")
        return int(value)

    most = (1 << min(bits, 64)) - 1
    meaning = "an integer" + ("" if least is None else f" >= {least}")
    span = -most if least is None else least, most
    return Parameter(name, meaning, read, default, span=span, is_whole=True)


def whole(name: str, least: int = 0) -> Parameter:
    """An integer that changes a law's form, as a `shape` does."""
    return integer(name, least=least, bits=SHAPE_BITS)


def flag(name: str, default: bool) -> Parameter:
    def read(given: Any) -> bool:
        if not isinstance(given, int) or given not in (0, 1):
            raise OutOfRange
        return bool(given)

    return Parameter(name, "true or false", read, default)


def text(name: str, meaning: str, default: Any = REQUIRED) -> Parameter:
    def read(given: Any) -> str:
        if not isinstance(given, str):
            raise OutOfRange
        return given

    return Parameter(name, meaning, read, default)


def one_of(name: str, *words: str) -> Parameter:
    """The first word is the default."""

    def read(given: Any) -> str:
        if not isinstance(given, str) or given not in words:
            raise OutOfRange
        return given

    return Parameter(name, f"one of {', '.join(words)}", read, words[0])


def vector(name: str, entry: Parameter) -> Parameter:
    """A list of one or more values, each in the range of `entry`."""

    def read(given: Any) -> list[Any]:
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if not isinstance(given, list | tuple) or not given:
            raise OutOfRange
        if len(given) > MOST_COORDINATES:
            raise InvalidRequest(f"its length passes the limit of {MOST_COORDINATES}")
        values = []
        for place, value in enumerate(paced(given)):
            try:
                values.append(entry.read(value))
            except OutOfRange:
                raise InvalidRequest("it is not", name, [place]) from None
            except InvalidRequest as error:
                raise error.at(name, place) from None
        return values

    return Parameter(name, f"a list in which each entry is {entry.range}", read, rank=1)


def expression_of(given: Any, *variables: str) -> Expression:
    if isinstance(given, str):
        return parse(given, variables)
    return Expression("number", value=to_real(given).rational)


def expression(name: str, variable: str) -> Parameter:
    return Parameter(name, f"an expression in {variable}", lambda v: expression_of(v, variable))


def infinite_sign(given: Any) -> int:
    """1 or -1 if the value is an infinity, written as a float or as text; else 0."""
    if isinstance(given, str):
        word = given.strip().lower().removesuffix("inity")
        return {"inf": 1, "+inf": 1, "-inf": -1}.get(word, 0)
    return int(math.copysign(1, given)) if isinstance(given, float) and math.isinf(given) else 0


def ends_of(given: Any, may_meet: bool = False) -> tuple[Real | None, Real | None]:
    """A range's two ends, with None for an infinite one. `may_meet` lets them be equal."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise OutOfRange
    signs = [infinite_sign(end) for end in given]
    low, high = (None if sign else to_real(end) for sign, end in zip(signs, given, strict=True))
    if (
        signs[0] > 0
        or signs[1] < 0
        or (low is not None and high is not None and compare(low, high) >= int(may_meet))
    ):
        raise InvalidRequest("the range is empty")
    return low, high


def weights(name: str, default: Any = REQUIRED) -> Parameter:
    def read(given: Any) -> Weights:
        if isinstance(given, np.ndarray) and given.ndim == 1:
            if len(given) > MOST_LISTED and given.dtype.kind in "iuf":
                return _array_weights(name, given)
            given = given.tolist()
        if not isinstance(given, list | tuple):
            raise OutOfRange
        if not given:
            raise InvalidRequest("there are no weights")
        if len(given) > MOST_LISTED and (array := _as_array(given)) is not None:
            return _array_weights(name, array)
        return listed(weight(entry, name, place) for place, entry in enumerate(given))

    return Parameter(name, "a list of finite weights >= 0, not all zero", read, default, rank=1)


def listed(values: Iterable[mpq | Real]) -> Weights:
    kept, nbytes = [], 0
    for value in values:
        kept.append(value)
        if (nbytes := nbytes + weight_bytes(value)) > MOST_LISTED_BYTES:
            raise InvalidRequest(f"the weights pass the limit of {MOST_LISTED_BYTES} bytes in all")
    if not any(value.sign() if isinstance(value, Real) else value for value in kept):
        raise InvalidRequest("the weights are zero throughout")
    return ListedWeights(kept)


def weight(given: Any, name: str, *index: int) -> mpq | Real:
    checkpoint()
    try:
        number = given if isinstance(given, Real) else to_real(given)
        if compare(number, 0) < 0:
            raise InvalidRequest("it is negative")
    except InvalidRequest as error:
        raise error.at(name, *index) from None
    return number if number.rational is None else number.rational


def _as_array(given: list[Any] | tuple[Any, ...]) -> Array | None:
    kinds = set(map(type, given))
    if kinds == {float} or (kinds == {int} and min(given) >= 0 and max(given) < 2**63):
        return np.array(given)
    return None


def _array_weights(name: str, array: Array) -> Weights:
    kept = np.empty_like(array)  # the caller may write to its own later
    for block in blocks(len(array)):
        kept[block] = part = array[block]
        for place in np.flatnonzero(~(np.isfinite(part) & (part >= 0))) + block.start:
            weight(array.item(place), name, int(place))
    if not kept.any():
        raise InvalidRequest("the weights are zero throughout")
    return ArrayWeights(kept)
