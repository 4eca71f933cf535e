"""The lattice leak that docs/privacy.md warns of, and its cures."""

import numpy as np
import pytest

from fetchbit import Generator
from support.bits import seeded

SCALE = 101
COUNTS = np.arange(10**6) % SCALE  # so many that a table draws their noise


def share_given_away(released):
    """Noise that is a multiple of SCALE·2^-40 leaves each count as a remainder."""
    remainders = np.round(released * 2**40).astype(np.int64) % SCALE
    return (remainders * pow(2, -40, SCALE) % SCALE == COUNTS[: released.size]).mean()


@pytest.mark.parametrize("law", ["normal", "laplace"])
def test_noise_at_the_default_accuracy_gives_counts_away(law):
    noise = getattr(Generator(seeded(2**23)), law)(0, SCALE, COUNTS.size)
    assert share_given_away(COUNTS + noise) > 0.99


@pytest.mark.parametrize("law", ["normal", "laplace"])
def test_a_rounded_sum_does_not(law):
    released = getattr(seeded(2**20), law)(COUNTS[:50_000], SCALE, precision=53)
    assert share_given_away(released) < 1.5 / SCALE  # a guess is right once in SCALE


@pytest.mark.parametrize("law", ["normal", "laplace"])
def test_every_double_is_possible_whatever_the_count(law):
    """A sum that is rounded after its noise was has no fine digits near zero (Mironov's attack)."""
    rng = seeded(2**20)

    def share_with_fine_digits(released):
        return (released[abs(released) < 0.25] * 2**53 % 1 != 0).mean()

    assert share_with_fine_digits(1 + getattr(rng, law)(0, 1, 5000, precision=53)) == 0
    assert share_with_fine_digits(getattr(rng, law)(1, 1, 5000, precision=53)) > 0.7


@pytest.mark.parametrize("law", ["discrete_gaussian", "discrete_laplace"])
def test_discrete_noise_is_whole(law):
    released = getattr(seeded(2**20), law)(3, loc=COUNTS[:2000] % 3)
    assert released.dtype == np.int64
    assert set(range(-4, 7)) <= set(released[COUNTS[:2000] % 3 == 0].tolist())


def test_the_exponential_mechanism_has_its_chances():
    picks = seeded(2**20).categorical(logits=[0, 3], temperature="2 / 0.5", size=20_000)
    assert picks.mean() == pytest.approx(1 / (1 + np.exp(-3 / 4)), abs=0.015)
