"""What private selection and noise need: centres, temperatures, and logits without replacement."""

from fractions import Fraction

import numpy as np
import pytest

from fetchbit import InvalidRequest
from fetchbitd import Local
from support.bits import fits, seeded
from support.oracles import oracle_for

NOISES = {"discrete_gaussian": "sigma", "discrete_laplace": "scale"}


@pytest.mark.parametrize("law", NOISES)
@pytest.mark.parametrize("whole", [0, -(10**6), 2**49, 2**60, 10**40])
@pytest.mark.parametrize("part", [0, Fraction(1, 4), Fraction(1, 2), Fraction(2, 3)])
def test_noise_has_the_same_law_around_any_centre(law, whole, part):
    oracle = oracle_for(law, {NOISES[law]: 1.5, "loc": float(part)})
    masses = {k: oracle.pmf(k) for k in range(-9, 10)}
    rng, loc = seeded(), whole + part
    loc = float(loc) if float(loc) == loc else loc
    assert fits(getattr(rng, law)(1.5, 3000, loc=loc) - whole, masses)
    assert fits(getattr(rng, law)(1.5, loc=[loc] * 1000) - whole, masses)


@pytest.mark.parametrize("law", NOISES)
def test_noise_of_no_width_is_its_centre(law):
    draw = getattr(Local(b""), law)
    assert (draw(0, loc=-3), draw(0, loc=10**30)) == (-3, 10**30)
    assert draw(0, loc=np.array([4, 5])).tolist() == [4, 5]
    for loc in (0.5, "pi", [1, 2.25], "1 + 2^-80"):
        with pytest.raises(InvalidRequest, match="loc must be an integer if"):
            draw(0, loc=loc)


@pytest.mark.parametrize("law", NOISES)
def test_narrow_noise_splits_evenly_between_two_nearest_integers(law):
    assert fits(getattr(seeded(), law)(1e-9, 500, loc=6.5), {6: 0.5, 7: 0.5})
    assert set(getattr(seeded(), law)(1e-9, 50, loc="6.5 + 1e-6")) == {7}
