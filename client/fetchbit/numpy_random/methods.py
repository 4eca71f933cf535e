"""The methods that only one of `Generator` and `RandomState` has, or that differ in arguments."""

import warnings
from typing import Any, NoReturn, Self

import numpy as np

from fetchbit.errors import InvalidRequest, InvalidType
from fetchbit.numpy_random.adapter import Judge, converted
from fetchbit.numpy_random.shared import Shared
from fetchbit.samplers.calls import shape_of
from fetchbit.samplers.dtypes import SINGLE_BITS, stored
from fetchbit.stdlib_random import no_state


class GeneratorMethods(Shared):
    _judge = Judge(np.random.Generator)
    _integers_name = "integers"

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
            raise InvalidRequest(
                "Supplied output array must be C-contiguous for an array of shapes"
            )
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
            raise InvalidRequest(
                "Supplied output array must be contiguous, writable, aligned and in native order"
            )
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
            return np.zeros((0,) if size is None else (*shape_of(size), 0), np.int64)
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

    def permutation(self, x: Any, axis: int = 0) -> Any:
        """A new array of the items of `x`, or of the integers below `x`, in uniform order."""
        return self._permutation(x, axis)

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
    _judge = Judge(np.random.RandomState)
    _integers_name = "randint"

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

    def random_sample(self, size: Any = None) -> Any:
        """A uniform multiple of 2^-53 in [0, 1)."""
        return self._uniforms(size)

    random = random_sample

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

    def permutation(self, x: Any) -> Any:
        """A new array of the items of `x`, or of the integers below `x`, in uniform order."""
        return self._permutation(x, 0)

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
