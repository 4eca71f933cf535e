"""The other methods of `Generator` and `RandomState`: those in common, and then each one's own."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn, Self

import numpy as np

from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.float_mode import usual_float_mode
from fetchbit.numpy_random.adapter import Adapter, converted, joint_shape, our_errors
from fetchbit.samplers.axis_error import InvalidAxis
from fetchbit.samplers.calls import shape_of
from fetchbit.samplers.numbers import as_array, is_array
from fetchbit.samplers.preparing import SINGLE_BITS, stored
from fetchbit.stdlib_random import no_state, shuffle_by_index

_GRID = 2**53  # NumPy's uniform doubles are the multiples of one over this
_INTEGERS = ("integers", "low", "high")  # the name of their prepared call


class Shared(Adapter):
    _integers_name: str  # in NumPy's class

    def bytes(self, length: Any) -> Any:
        """`length` fair bytes."""
        return self._rng.bytes(_whole("length", length))

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        """Shares that sum to 1, with density proportional to the product of x^(alpha - 1)."""
        if (drawn := self._rng._prepared("dirichlet", size, {"alpha": alpha})) is not None:
            return drawn
        self._judge("dirichlet", alpha, size=0)
        alpha = converted(alpha, float)
        if not alpha.any() or not np.isfinite(alpha).all():  # no law, but NumPy has an answer
            return np.full(_shape(size) + alpha.shape, np.nan if alpha.any() else 0.0)
        return self._rng.dirichlet(alpha, size)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """How many of `n` trials fall on each outcome. The last has what the others leave of 1."""
        if _adds_up_to_one(pvals):
            drawn = self._rng._prepared("multinomial", size, {"n": n, "pvals": pvals})
            if drawn is not None:
                return drawn
        rows = joint_shape(pvals)[:-1]
        self._judge("multinomial", n, pvals, size=(0, *joint_shape(n, np.empty(rows, []))))
        pvals = np.array(pvals, float)
        if not pvals.shape[-1]:
            return np.zeros((*_shape(size), 0), np.int64)
        with usual_float_mode():
            weights = pvals if _adds_up_to_one(pvals) else _with_rest(pvals)
        counts = self._rng.multinomial(converted(n, int), weights, size)
        if weights.shape == pvals.shape:
            return counts
        last = pvals.shape[-1] - 1
        counts[..., last] = counts[..., last:].sum(axis=-1)
        return counts[..., : last + 1].copy()

    def _multivariate_normal(self, mean: Any, cov: Any, size: Any, **how: Any) -> Any:
        params = {"mean": mean, "cov": cov, "check_valid": "ignore", "tol": 1e-8}
        if {"method": "svd"} | how == {"method": "svd", "check_valid": "warn", "tol": 1e-8}:
            drawn = self._rng._prepared("multivariate_normal", size, params)
            if drawn is not None:  # the covariance was clearly valid
                return drawn
        self._judge("multivariate_normal", mean, cov, size=0, **how)
        mean = converted(mean, float)
        is_finite = np.isfinite(mean)
        centre, cov = np.where(is_finite, mean, 0), converted(cov, float)
        values = self._rng.multivariate_normal(centre, cov, size, "ignore")
        values[..., ~is_finite] = mean[~is_finite]
        return values

    def _uniforms(self, size: Any = None) -> Any:
        """A uniform multiple of 2^-53 in [0, 1), which is NumPy's very law. Nothing is rounded."""
        call = self._rng._calls.get(_INTEGERS)
        if call and (drawn := call(size, 0, _GRID)) is not None:
            return drawn * 2.0**-53
        values: Any = self._rng.integers(_GRID, size=size)
        return values / _GRID if size is None else np.asarray(values / _GRID)

    def _integers(self, low: Any, high: Any, size: Any, dtype: Any, endpoint: bool) -> Any:
        call = self._rng._calls.get(_INTEGERS)
        if call and (dtype is np.int64 or dtype is int) and not endpoint:
            drawn: Any = call(size, 0, low) if high is None else call(size, low, high)
            if drawn is not None:
                return dtype(drawn) if size is None else drawn
        empty = self._judge(self._integers_name, 1, 2, 0, dtype)
        if size is not None and 0 in (shape := shape_of(size)):
            return empty.reshape(shape)
        low, high = _whole("low", low), None if high is None else _whole("high", high)
        drawn = self._rng.integers(low, high, size, empty.dtype, endpoint)
        if isinstance(drawn, np.ndarray) or dtype is int or dtype is bool:
            return drawn
        return empty.dtype.type(drawn)

    def _choice(self, a: Any, size: Any, replace: Any, p: Any, **axis: Any) -> Any:
        """The items are those of NumPy's array of `a`, which may have rounded or changed them."""
        with our_errors():
            items = np.asarray(a)
        along, drawn = 0, None
        is_along_first = axis["axis"] == 0 if axis else items.ndim < 2  # `RandomState` has no axis
        if is_along_first and (p is None or _adds_up_to_one(p)):
            params = {"a": len(items) if items.ndim else a, "replace": replace}
            drawn = self._rng._prepared("choice", size, params if p is None else params | {"p": p})
        if drawn is None:
            self._judge("choice", items if items.ndim else a, 0, True, p, **axis)
            along = range(items.ndim)[axis.get("axis", 0)] if items.ndim else 0
            count = items.shape[along] if items.ndim else items.item()
            if size is not None and 0 in (shape := shape_of(size)):
                drawn = np.empty(shape, np.int64)
            else:
                weights: Any = None if p is None else np.asarray(p, float)
                drawn = self._rng.choice(int(count), size, bool(replace), weights)
        if not items.ndim:
            return drawn
        if size is not None and items.ndim == 1 and not drawn.ndim:  # `take` would give a scalar
            return items.take([drawn]).reshape(())
        return items.take(drawn, along)

    def permutation(self, x: Any, axis: int = 0) -> Any:
        """A new array of the items of `x`, or of the integers below `x`, in uniform order."""
        if isinstance(x, int | np.integer):
            return self._rng.permutation(max(int(x), 0))
        items = np.asarray(x)
        if not items.ndim:
            raise InvalidAxis(axis, 0)
        return self._rng.permutation(items, axis)

    def _shuffle(self, x: Any, axis: Any) -> None:
        if isinstance(x, np.ndarray) or (type(x) is list and axis == 0):
            self._rng.shuffle(x, axis)
            return
        if not hasattr(x, "__len__") or (len(x) > 1 and not hasattr(x, "__setitem__")):
            raise InvalidType(f"x must be an array or a mutable sequence, not {type(x).__name__}")
        if not isinstance(x, Sequence):
            what = f"you are shuffling a '{type(x).__name__}' object which is not a subclass of"
            message = f"{what} 'Sequence'; if its items are views of it, some may be lost"
            warnings.warn(message, UserWarning, stacklevel=3)
        if axis != 0:
            raise NotImplementedError("axis must be 0 unless x is an array")
        if len(x) > 1:
            shuffle_by_index(self._rng, x)


def _adds_up_to_one(weights: Any) -> bool:
    """Whether they are floats that miss a total of 1 only by rounding. NumPy's test is looser."""
    if type(weights) is np.ndarray and weights.ndim == 1 and weights.dtype == float:
        total = sum(weights.tolist()) if len(weights) < 64 else weights.sum()
    elif type(weights) is list and {*map(type, weights)} == {float}:
        total = sum(weights)
    else:
        return False
    return bool(abs(total - 1) <= min(len(weights), 2**10) / _GRID)


def _with_rest(pvals: Any) -> Any:
    """Each row's last weight made exactly what the others leave of 1.

    That need not be a double, so it may be spread over further columns, with the largest last.
    """
    rows = pvals.reshape(-1, pvals.shape[-1])
    others, given = rows[:, :-1], rows[:, -1]
    rest = np.maximum(1 - others.sum(axis=1), 0)  # exact for multiples of 1 / _GRID
    # Weights that miss 1 only by rounding are kept as given, so that a zero stays a zero.
    is_given = abs(rest - given) <= rows.shape[1] / _GRID
    rounded = np.flatnonzero(~is_given)
    rounded = rounded[(others[rounded] * _GRID % 1).any(axis=1)]
    parts = [_parts_of_rest(row) for row in others[rounded].tolist()]
    width = max(map(len, parts), default=1)
    ends = np.zeros((len(rows), width))
    ends[:, -1] = np.where(is_given, given, rest)
    if parts:
        ends[rounded] = [[0.0] * (width - len(own)) + own for own in parts]
    return np.hstack([others, ends]).reshape(*pvals.shape[:-1], others.shape[1] + width)


def _parts_of_rest(weights: list[float]) -> list[float]:
    """Rising doubles whose exact sum is what the weights leave of 1, or 0 if they leave nothing.

    `fsum` rounds only its result, so its sign is right. Each part is what is left, rounded down,
    and so takes the next 52 of its 1074 bits at least.
    """
    taken, parts = [*weights, -1.0], list[float]()
    while (part := -math.fsum(taken)) > 0:
        if math.fsum([*taken, part]) > 0:
            part = math.nextafter(part, 0)
        taken.append(part)
        parts.insert(0, part)
    return parts or [0.0]


def _shape(size: Any) -> tuple[int, ...]:
    return () if size is None else shape_of(size)


def _whole(name: str, value: Any) -> Any:
    """Rounded towards zero, as NumPy does with the bounds of integers."""
    with our_errors():
        if not is_array(value):
            return int(value)
        values = as_array(name, np.asarray(value) if hasattr(value, "__array__") else value)
        if values.dtype == object:
            return np.frompyfunc(int, 1, 1)(values)
        return np.trunc(values) if values.dtype.kind == "f" else values


class GeneratorMethods(Shared):
    _kind, _integers_name = np.random.Generator, "integers"

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """Uniform on `low` .. `high` - 1, or on 0 .. `low` - 1."""
        return self._integers(low, high, size, dtype, bool(endpoint))

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """A uniform multiple of 2^-53 in [0, 1), or of 2^-24 in float32."""
        if dtype is np.float64 and out is None:
            return self._uniforms(size)
        size, dtype = self._storage(size, dtype, out)
        drawn = self._uniforms(size) if dtype is np.float64 else self._rng.random(size, dtype)
        return stored(out, drawn)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Normal with mean 0 and standard deviation 1."""
        return self._standard("normal", {}, size, dtype, out)

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: str = "zig", out: Any = None
    ) -> Any:
        """Exponential with mean 1. Both of NumPy's methods name the same law."""
        return self._standard("exponential", {}, size, dtype, out)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        """`gamma` with scale 1."""
        if isinstance(out, np.ndarray) and np.ndim(shape) and not out.flags.c_contiguous:
            reason = "Supplied output array must be C-contiguous for an array of shapes"
            raise InvalidRequest(reason)
        return self._standard("gamma", {"shape": shape}, size, dtype, out)

    def _standard(self, law: str, params: dict[str, Any], size: Any, dtype: Any, out: Any) -> Any:
        is_plain = dtype is np.float64 and out is None and not self._accuracy
        if is_plain and (drawn := self._rng._prepared(law, size, params)) is not None:
            return drawn
        size, dtype = self._storage(size, dtype, out)
        if dtype is np.float64:
            return stored(out, self._draw(law, params, size))
        precision = min(self._accuracy.get("precision", SINGLE_BITS), SINGLE_BITS)
        return stored(out, self._draw(law, params, size, dtype=dtype, precision=precision))

    def _storage(self, size: Any, dtype: Any, out: Any) -> tuple[Any, Any]:
        """The size to draw, and np.float32 or np.float64."""
        if dtype is not np.float64:
            dtype = self._judge("random", 0, dtype).dtype.type
        if out is None:
            return size, dtype
        flags = out.flags if isinstance(out, np.ndarray) else None
        if not (flags and flags.forc and flags.behaved and out.dtype.isnative):
            wanted = "contiguous, writable, aligned and in native order"
            raise InvalidRequest(f"Supplied output array must be {wanted}")
        if out.dtype != dtype:
            raise InvalidType(f"Supplied output array is {out.dtype}, not {np.dtype(dtype)}")
        if size is not None and shape_of(size) != out.shape:
            raise InvalidRequest("size must match out.shape when used together")
        return out.shape, dtype

    def multivariate_normal(
        self,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: str = "warn",
        tol: float = 1e-8,
        *,
        method: str = "svd",
    ) -> Any:
        """Normal with the vector `mean` and the covariance matrix `cov`."""
        how = {"check_valid": check_valid, "tol": tol, "method": method}
        return self._multivariate_normal(mean, cov, size, **how)

    def multivariate_hypergeometric(
        self, colors: Any, nsample: Any, size: Any = None, method: str = "marginals"
    ) -> Any:
        """How many of each colour are among `nsample` items taken from `colors` of each."""
        self._judge("multivariate_hypergeometric", colors, nsample, 0, method)
        if not len(colors):
            return np.zeros((*_shape(size), 0), np.int64)
        return self._rng.multivariate_hypergeometric(converted(colors, int), int(nsample), size)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        """Items of `a`, or integers below `a`. Their order is random whatever `shuffle` is."""
        return self._choice(a, size, replace, p, axis=axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        """`permutation` in place."""
        self._shuffle(x, axis)

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        """A copy of `x` with each slice along `axis` in a uniform order of its own."""
        return self._rng.permuted(np.asarray(x), axis=axis, out=out)

    def spawn(self, n_children: int) -> list[Self]:
        """Independent generators on the same source."""
        return [self._on(child) for child in self._rng.spawn(n_children)]


class RandomStateMethods(Shared):
    _kind, _integers_name = np.random.RandomState, "randint"

    def randint(self, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        """Uniform on `low` .. `high` - 1, or on 0 .. `low` - 1."""
        return self._integers(low, high, size, dtype, False)

    def random_integers(self, low: Any, high: Any = None, size: Any = None) -> Any:
        """Uniform on `low` .. `high`, or on 1 .. `low`."""
        message = "This function is deprecated. Please call randint instead"
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        low, high = (1, low) if high is None else (low, high)
        return self._integers(low, high, size, "l", True)

    def tomaxint(self, size: Any = None) -> Any:
        """Uniform on 0 .. 2^63 - 1."""
        return self._rng.integers(2**63, size=size)

    random = random_sample = Shared._uniforms

    def rand(self, *args: int) -> Any:
        """`random_sample`, with the shape as its arguments."""
        return self._uniforms(args or None)

    def randn(self, *args: int) -> Any:
        """`standard_normal`, with the shape as its arguments."""
        return self.standard_normal(args or None)

    def standard_normal(self, size: Any = None) -> Any:
        """Normal with mean 0 and standard deviation 1."""
        return self._draw("normal", {}, size)

    def standard_exponential(self, size: Any = None) -> Any:
        """Exponential with mean 1."""
        return self._draw("exponential", {}, size)

    def standard_gamma(self, shape: Any, size: Any = None) -> Any:
        """`gamma` with scale 1."""
        return self._draw("gamma", {"shape": shape}, size)

    def multivariate_normal(
        self, mean: Any, cov: Any, size: Any = None, check_valid: str = "warn", tol: float = 1e-8
    ) -> Any:
        """Normal with the vector `mean` and the covariance matrix `cov`."""
        return self._multivariate_normal(mean, cov, size, check_valid=check_valid, tol=tol)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        """Items of `a`, or integers below `a`, with the probabilities `p`."""
        return self._choice(a, size, replace, p)

    def permutation(self, x: Any) -> Any:  # type: ignore[override]
        """A new array of the items of `x`, or of the integers below `x`, in uniform order."""
        return super().permutation(x)

    def shuffle(self, x: Any) -> None:
        """`permutation` in place."""
        self._shuffle(x, 0)

    def seed(self, seed: Any = None) -> None:
        """With no seed it does nothing. A seed asks for a run that repeats, and is refused."""
        if seed is not None:
            raise TypeError("an adapter has no seed; to repeat a run, give it Local(seed=...)")

    def get_state(self, legacy: bool = True) -> NoReturn:
        no_state()

    def set_state(self, state: Any) -> NoReturn:
        no_state()
