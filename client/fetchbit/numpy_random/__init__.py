"""Subclasses of NumPy's two generators, whose methods are the exact samplers."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # NumPy's own types describe the methods, and better than ours would
    from fetchbit.numpy_random.adapter import Adapter as GeneratorMethods
    from fetchbit.numpy_random.adapter import Adapter as RandomStateMethods
else:
    from fetchbit.numpy_random.methods import GeneratorMethods, RandomStateMethods


class Generator(GeneratorMethods, np.random.Generator):
    """A `numpy.random.Generator` that draws from `rng`: a `Local`, or by default a new `Client`.

    Its methods take, return and refuse what NumPy's do. With `precision=53`, a continuous law in
    one variable gives correctly rounded doubles, and not those of its default accuracy.

    Compiled code that goes to `bit_generator` gets the source's bits, but samples in its own way.
    """


class RandomState(RandomStateMethods, np.random.RandomState):
    """`Generator` for code that wants a `numpy.random.RandomState`, as scikit-learn does."""
