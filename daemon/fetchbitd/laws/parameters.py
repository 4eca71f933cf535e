"""Reading a law's parameters: each is checked against its range, and a refusal names both.

A method with no table takes values in machine numbers, from `shared` and `column`. What these
refuse or call invalid is left to a table, whose plan then says what is wrong with it.
"""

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
from fetchbitd.methods.varying.rows import Near, Shared
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool.calls import REAL, WHOLE, Argument
from fetchbitd.pool.table import Array

REQUIRED: Any = object()

EXACT_IN_DOUBLES = 2**53
SHAPE_BITS = 1100  # a shape lies within 2^±1100, which takes in every double
MOST_LISTED = 256  # machine numbers as weights are worked on as an array past this many
MOST_COORDINATES = 2**16  # of a vector: each has exact numbers of its own, and may need a table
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

    def shared(self, params: Mapping[str, Any]) -> Any:
        """The value that all rows share, as `Rows` holds it."""
        given = params.get(self.name, self.default)
        if self.rank:
            is_array = isinstance(given, np.ndarray) and given.ndim == self.rank
            if not (is_array or isinstance(given, list | tuple | None)):
                raise InvalidRequest("a list is needed")
            return None if given is None else Shared(given)
        if self.span and type(given) in (int, float) and abs(given) <= EXACT_IN_DOUBLES:
            least, most = self.span
            if least <= given <= most and not (self.is_whole and type(given) is float):
                return given if self.is_whole else float(given)
        value = self.value_in(params)
        return Near.of(value) if isinstance(value, Real) else value

    def column(self, given: Any) -> tuple[Array, Array | bool]:
        """A value for each row, and which of them are valid."""
        column = _typed(given, self.rank)
        if self.rank:
            return column, True
        if self.span is None:
            raise InvalidRequest("only a number may differ by variate")
        least, most = self.span
        if self.is_whole == (column.dtype.kind == "f"):  # it is converted, which must be exact
            least, most = max(least, -EXACT_IN_DOUBLES), min(most, EXACT_IN_DOUBLES)
        is_valid = _between(column, least, most)
        if not self.is_whole:
            return column.astype(float, copy=False), is_valid
        if column.dtype.kind != "f":
            return column, is_valid
        with np.errstate(invalid="ignore"):
            whole = column.astype(np.int64)
        return whole, (whole == column) & is_valid

    def argument(self, place: int) -> Argument:
        """What a prepared call checks in its stead."""
        least, most = self.span or (-math.inf, math.inf)
        if self.is_whole:  # as doubles, with room for a formula to add 1
            least, most = max(least, -EXACT_IN_DOUBLES / 2), min(most, EXACT_IN_DOUBLES / 2)
        return Argument(place, WHOLE if self.is_whole else REAL, least, most)

    def describe(self) -> dict[str, Any]:
        default = {} if self.default is REQUIRED else {"default": self.default}
        return {"name": self.name, "range": self.range, "rank": self.rank, **default}


def _typed(column: Any, rank: int) -> Array:
    if not (isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and column.itemsize <= 8):
        raise InvalidRequest("an array of machine numbers is needed")
    if column.ndim != rank + 1:
        raise InvalidRequest("the array has the wrong number of axes")
    return column.astype(column.dtype.kind + "8", copy=False)


def _between(column: Array, least: float, most: float) -> Array | bool:
    if least <= column.min().item() and column.max().item() <= most:  # false for a NaN
        return True
    if column.dtype.kind != "f":  # NumPy would round the integers to compare them with a float
        limits = np.iinfo(column.dtype)
        least, most = math.ceil(max(least, limits.min)), math.floor(min(most, limits.max))
    return (least <= column) & (column <= most)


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
    return _plain(name, "true or false", default, int, (0, 1))


def one_of(name: str, *words: str) -> Parameter:
    """The first word is the default."""
    return _plain(name, f"one of {', '.join(words)}", words[0], str, words)


def _plain(name: str, meaning: str, default: Any, kind: type, allowed: Any = None) -> Parameter:
    def read(given: Any) -> Any:
        if not isinstance(given, kind) or (allowed and given not in allowed):
            raise OutOfRange
        return bool(given) if kind is int else given

    return Parameter(name, meaning, read, default)


METHOD_OPTIONS = (_plain("method", "the name of a method", "auto", str), flag("recycle", True))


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
    order = -1 if low is None or high is None else compare(low, high)
    if signs[0] > 0 or signs[1] < 0 or order >= int(may_meet):
        raise InvalidRequest("the range is empty")
    return low, high


def shared_ends(given: Any) -> list[Any]:
    """`within` as `Rows` holds it."""
    if type(given) in (list, tuple) and len(given) == 2 and all(map(_is_double, given)):
        least, most = given
        if not (least <= most and least < math.inf and most > -math.inf):
            raise InvalidRequest("the range is empty")
        return [float(least), float(most)]
    low, high = Parameter("within", "a range", ends_of).value_in({"within": given})
    return [-math.inf if low is None else Near.of(low), math.inf if high is None else Near.of(high)]


def _is_double(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) <= EXACT_IN_DOUBLES)


def column_ends(given: Any) -> tuple[Array, Array, Array]:
    ends = _typed(given, 1)
    if ends.shape[1] != 2:
        raise InvalidRequest("two ends are needed")
    least, most = (np.ascontiguousarray(end, float) for end in ends.T)
    is_valid = (least <= most) & (least < np.inf) & (most > -np.inf)
    if ends.dtype.kind != "f":
        is_valid &= (least > -EXACT_IN_DOUBLES) & (most < EXACT_IN_DOUBLES)
    return least, most, is_valid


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
        kinds = set(map(type, given)) if len(given) > MOST_LISTED else None
        if kinds == {float} or (kinds == {int} and min(given) >= 0 and max(given) < 2**63):
            return _array_weights(name, np.array(given))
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


def _array_weights(name: str, array: Array) -> Weights:
    kept = np.empty_like(array)  # the caller may write to its own later
    for block in blocks(len(array)):
        kept[block] = part = array[block]
        for place in np.flatnonzero(~(np.isfinite(part) & (part >= 0))) + block.start:
            weight(array.item(place), name, int(place))
    if not kept.any():
        raise InvalidRequest("the weights are zero throughout")
    return ArrayWeights(kept)
