"""The methods that only `RandomState` has, or has with fewer arguments."""

import warnings
from typing import Any, NoReturn

import numpy as np

from fetchbit.numpy_random.adapter import Judge
from fetchbit.numpy_random.shared import Shared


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
        raise NotImplementedError("a hardware source has no state")

    def set_state(self, state: Any) -> NoReturn:
        raise NotImplementedError("a hardware source has no state")
