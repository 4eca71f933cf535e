"""The other methods that `Generator` and `RandomState` have in common, in their widest forms."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fetchbit.errors import InvalidType
from fetchbit.float_mode import usual_float_mode
from fetchbit.numpy_random.adapter import Adapter, as_ours, converted, joint_shape
from fetchbit.samplers.axis_error import InvalidAxis
from fetchbit.samplers.calls import shape_of
from fetchbit.samplers.numbers import as_array, is_array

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

    def _uniforms(self, size: Any) -> Any:
        """NumPy's very law, for 53 bits each. The product is exact."""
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
        try:
            items = np.asarray(a)
        except ValueError as error:
            raise as_ours(error) from None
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

    def _permutation(self, x: Any, axis: Any) -> Any:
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
            message = (
                f"you are shuffling a '{type(x).__name__}' object which is not a subclass of "
                "'Sequence'; if its items are views of it, some may be lost"
            )
            warnings.warn(message, UserWarning, stacklevel=3)
        if axis != 0:
            raise NotImplementedError("axis must be 0 unless x is an array")
        if len(x) > 1:
            items = [x[place] for place in range(len(x))]
            self._rng.shuffle(items)
            for place, item in enumerate(items):
                x[place] = item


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
    try:
        if not is_array(value):
            return int(value)
        values = as_array(name, np.asarray(value) if hasattr(value, "__array__") else value)
        if values.dtype == object:
            return np.frompyfunc(int, 1, 1)(values)
        return np.trunc(values) if values.dtype.kind == "f" else values
    except (ValueError, TypeError, OverflowError) as error:
        raise as_ours(error) from None
