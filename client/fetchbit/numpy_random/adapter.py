"""The base of both subclasses: its laws in one variable, with NumPy's rules for their arguments."""

import contextlib
import inspect
import math
import os
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, Self

import numpy as np

from fetchbit.bit_generator import BitGenerator
from fetchbit.errors import InvalidRange, InvalidRequest, InvalidType
from fetchbit.samplers import Blocking, Samplers
from fetchbit.samplers.calls import TRAITS, Column, Columns, shape_of
from fetchbit.samplers.numbers import are_numbers
from fetchbit.stdlib_random import blocking

_OURS: dict[type, type[InvalidRequest]] = {
    ValueError: InvalidRequest,
    TypeError: InvalidType,
    OverflowError: InvalidRange,
}

# Those whose methods, in both of NumPy's classes, take the parameters and then `size`.
PLAIN_LAWS = (
    *("beta", "binomial", "chisquare", "exponential", "f", "gamma", "geometric", "gumbel"),
    *("hypergeometric", "laplace", "logistic", "lognormal", "logseries", "negative_binomial"),
    *("noncentral_chisquare", "noncentral_f", "normal", "pareto", "poisson", "power", "rayleigh"),
    *("standard_cauchy", "standard_t", "triangular", "uniform", "vonmises", "wald", "weibull"),
    "zipf",
)
_COUNTS = {"binomial": ("n",), "hypergeometric": ("ngood", "nbad", "nsample")}
_NARROWER = ("hypergeometric", "zipf")  # in NumPy, which refuses large counts or cuts the tail
_ENDLESS = ("noncentral_chisquare", "noncentral_f")  # NumPy may never return on an infinite value
_LARGEST = 2**63 - 1
_LIGHT_ZIPF = 2  # from this exponent on, a variate passes _LARGEST with probability under 2^-63

Params = dict[str, Any]


@cache
def _checker(kind: type) -> Any:
    """One for all adapters: to watch each for forks takes a finaliser, which may drop a failure."""
    return kind(np.random.PCG64(0))


os.register_at_fork(after_in_child=_checker.cache_clear)  # another thread may have held its lock


@contextlib.contextmanager
def our_errors() -> Iterator[None]:
    """Raises an `InvalidRequest` that is also of the error's type, if that is a built-in one."""
    try:
        yield
    except (ValueError, TypeError, OverflowError) as error:
        kind = _OURS.get(type(error))
        raise (kind(str(error)) if kind else error) from None


class Adapter:
    """Comes before NumPy's class among the bases."""

    _kind: type  # NumPy's class

    def __init__(self, rng: Blocking | None = None, *, precision: int | None = None) -> None:
        if precision is not None and not (type(precision) is int and 1 < precision <= 53):
            raise InvalidRequest("precision must be None, or a number of bits from 2 to 53")
        self._rng = blocking(rng)
        self._accuracy = {} if precision is None else {"precision": precision}
        super().__init__(BitGenerator(self._rng))  # type: ignore[call-arg]

    def _judge(self, method: str, /, *arguments: Any, **named: Any) -> Any:
        """Has NumPy check arguments. Given a `size` with no elements, it returns an empty array.

        So the subclasses refuse what the installed NumPy refuses, in its words. The pseudo-random
        generator never gives a value.
        """
        with our_errors():
            return getattr(_checker(self._kind), method)(*arguments, **named)

    def _on(self, rng: Blocking) -> Self:
        return type(self)(rng, **self._accuracy)

    def __reduce__(self) -> Any:
        return _remake, (type(self), self._rng, self._accuracy)

    def __deepcopy__(self, memo: object) -> Self:
        return self._on(self._rng)  # the source itself is shared

    def __repr__(self) -> str:
        return f"fetchbit.{type(self).__name__}({type(self._rng).__name__})"

    __str__: Any = __repr__

    def _draw(self, law: str, params: Params, size: Any, **options: Any) -> Any:
        """The parameters are first made doubles or integers, as NumPy makes them."""
        values = params.values()
        none = 0 if are_numbers(map(type, values)) else (0, *joint_shape(*values))
        self._judge(law, *values, size=none)
        counts = _COUNTS.get(law, ())
        for name, value in params.items():
            if counts or type(value) is not float:
                params[name] = converted(value, int if name in counts else float)
        if not TRAITS[law].is_continuous:
            return self._discrete(law, params, size)
        options = self._accuracy | options
        if law == "uniform":  # RandomState takes the ends in either order
            low, high = params["low"], params["high"] = _ordered(params["low"], params["high"])
            if not options:
                # SciPy draws many laws from it, so it has NumPy's 53 bits, and as few ties.
                drawn = self._rng._sample(law, size, params | {"precision": 53})
                below = np.minimum(drawn, np.nextafter(high, low))  # rounding may reach `high`
                return float(below) if type(drawn) is float else np.asarray(below)
        if all(map(_is_finite, params.values())):
            return self._rng._sample(law, size, params | options)
        return self._with_gaps(law, params, size, options)

    def _discrete(self, law: str, params: Params, size: Any) -> Any:
        """NumPy has only int64. It conditions `zipf` on that range, and cuts `geometric` off."""
        if law == "zipf" and np.any(params["a"] < _LIGHT_ZIPF):
            params["within"] = 1, _LARGEST
        drawn = self._rng._sample(law, size, params)
        if type(drawn) is int:
            return min(drawn, _LARGEST)
        return np.asarray(np.minimum(drawn, _LARGEST), np.int64) if drawn.dtype == object else drawn

    def _with_gaps(self, law: str, params: Params, size: Any, options: Params) -> Any:
        """A NaN parameter gives NaN. An infinite one names no law, so it is left to NumPy."""
        columns = Columns({name: Column(np.asarray(value), 0) for name, value in params.items()})
        shape = columns.broadcast(None if size is None else shape_of(size))
        table = np.stack([np.broadcast_to(value, shape).ravel() for value in params.values()])
        is_missing = np.isnan(table).any(axis=0)
        is_limit = np.isinf(table).any(axis=0) & ~is_missing & (law not in _ENDLESS)
        is_law = ~(is_missing | is_limit)
        values = np.full(table.shape[1], np.nan, options.get("dtype", float))
        if is_law.any():
            finite = dict(zip(params, table[:, is_law], strict=True))
            try:
                values[is_law] = self._rng.draw(law, **finite, **options)
            except InvalidRequest as error:  # its index would count only these entries
                raise error.at(error.parameter) from None
        if is_limit.any():
            numpy = np.random.Generator(BitGenerator(self._rng))
            values[is_limit] = getattr(numpy, law)(*table[:, is_limit])
        return values.item() if size is None and not shape else values.reshape(shape)


def _remake(kind: type[Adapter], rng: Blocking, accuracy: dict[str, int]) -> Adapter:
    return kind(rng, **accuracy)


def converted(value: Any, kind: type) -> Any:
    """A Python number or a plain array of that kind. As in NumPy, a mask is ignored."""
    if type(value) in (float, int):
        return kind(value)
    array: Any = np.asarray(value, kind)
    return array if array.ndim else array.item()


def joint_shape(*values: Any) -> tuple[int, ...]:
    """To which they broadcast. If they do not, NumPy is about to say so."""
    try:
        return np.broadcast_shapes(*map(np.shape, values))
    except ValueError:
        return ()


def _is_finite(value: Any) -> bool:
    return math.isfinite(value) if type(value) is float else bool(np.isfinite(value).all())


def _ordered(low: Any, high: Any) -> tuple[Any, Any]:
    if type(low) is type(high) is float:
        return min(low, high), max(low, high)
    return (np.minimum(low, high), np.maximum(low, high)) if np.any(low > high) else (low, high)


# A prepared call takes only finite doubles and integers that are valid, and NumPy takes those too.
_METHOD = """
def {law}{signature}:
    call = self._rng._calls.get({key})
    if call and not self._accuracy and (drawn := call(size, {values})) is not None:
        return drawn
    return self._draw("{law}", dict({named}), size)
"""


def _method(law: str) -> Callable[..., Any]:
    """The method for one of PLAIN_LAWS. Its signature is the client's, less the options.

    It is compiled from text, since Python binds a real signature far quicker than we could.
    """
    model = getattr(Samplers, law)
    *taken, _options = inspect.signature(model).parameters.values()
    names = [each.name for each in taken[1:-1]]
    given = {name: name for name in names} | ({"precision": "53"} if law == "uniform" else {})
    source = _METHOD.format(
        law=law,
        signature=inspect.Signature([each.replace(annotation=each.empty) for each in taken]),
        key=None if law in _NARROWER else (law, *given),
        values=", ".join(given.values()),
        named=", ".join(f"{name}={name}" for name in names),
    )
    exec(source, {"__name__": __name__}, made := dict[str, Callable[..., Any]]())
    made[law].__qualname__, made[law].__doc__ = f"Adapter.{law}", model.__doc__
    return made[law]


for _law in PLAIN_LAWS:
    setattr(Adapter, _law, _method(_law))
