"""What private selection and noise need: centres, temperatures, and logits without replacement."""

import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from fetchbit import InvalidRequest
from fetchbitd import Local
from fetchbitd.exact.real import to_real
from fetchbitd.graphs.weights import Logits
from fetchbitd.laws import find_law
from fetchbitd.plans.plan import Setup
from support.bits import RETRY, IdealPool, bits_used, fits, one_try, seeded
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


@pytest.mark.parametrize(
    ("logits", "temperature"),
    [
        ([3.0, 0.0, -np.inf, 5.0, 4.0], 2),
        ([3.0, 0.0, -np.inf, 5.0, 4.0], "sqrt(2)*sqrt(2)"),
        ([1, 0, -np.inf, Fraction(5, 3), "4/3"], "2/3"),
        ([10**40 + 3, 10**40, "-inf", 10**40 + 5, 10**40 + 4], 2),
        (["3*pi", 0, "-inf", "5*pi", "4*pi"], "2*pi"),
        ([3e-300, 0.0, -np.inf, 5e-300, 4e-300], "2e-300"),
        ([3e300, 0.0, -np.inf, 5e300, 4e300], 2e300),
    ],
)
def test_a_temperature_divides_the_logits(logits, temperature):
    chances = special.softmax([1.5, 0, -np.inf, 2.5, 2])
    rng, given = seeded(), {"logits": logits, "temperature": temperature}
    assert rng.cost("categorical", **given)["expected"] == pytest.approx(
        stats.entropy(chances, base=2)
    )
    for size in (2000, 5000):  # with no table, where the logits allow it, and with one
        assert fits(rng.categorical(size=size, **given), dict(enumerate(chances)))
        assert fits(rng.choice(5, size, **given), dict(enumerate(chances)))


def test_rows_of_logits_may_each_have_a_temperature():
    drawn = seeded().categorical(logits=[0.0, 1.0], temperature=np.tile([1e-3, 0.5], (2000, 1)))
    assert drawn[:, 0].all()
    assert fits(drawn[:, 1], dict(enumerate(special.softmax([0, 2]))))


@pytest.mark.parametrize("kind", [float, Fraction])
@pytest.mark.parametrize("temperature", [1, "1/3", "e", 1e-300, 1e300])
def test_floors_and_ceilings_hold_the_weights_of_logits(kind, temperature):
    rng = np.random.default_rng(0)
    scale = float(to_real(temperature))
    values = [kind(x * scale) for x in (*rng.normal(size=20) * 9, -599, -601, -1e7)]
    fit = Logits(np.array(values), to_real(temperature)).fit(62)
    with mpmath.workprec(200):
        divisor = {"1/3": mpmath.mpf(1) / 3, "e": +mpmath.e}.get(temperature, temperature)
        factor = mpmath.mpf(int(fit.scale.numerator)) / int(fit.scale.denominator)
        for value, floor, ceiling in zip(values, fit.squeezes, fit.hats, strict=True):
            weight = mpmath.exp((mpmath.mpf(float(value)) - float(max(values))) / divisor) * factor
            assert int(floor) <= weight <= int(ceiling) < weight * (1 + 1e-12) + 2


@pytest.mark.parametrize("logits", [[2.0, 0.0, -np.inf, 1.0], ["2", 0, "-inf", Fraction(1)]])
@pytest.mark.usefixtures("single_tries")
def test_logits_without_replacement_follow_plackett_and_luce(logits):
    params = {"a": 4, "replace": False, "logits": logits, "temperature": 2}
    urn = find_law("choice").plan_for(params).build(Setup(5, 0))
    pool, weights = IdealPool(least=2**-22), np.exp([1, 0, -np.inf, 0.5])
    found = pool.branching.outcomes(lambda: one_try(lambda: tuple(urn.many(pool, 2).tolist())))
    doubt = 1 - found.total()
    del found[RETRY]
    assert doubt < 1e-4
    assert set(found) == set(itertools.permutations((0, 1, 3), 2))
    for first, one, other in itertools.permutations((0, 1, 3)):  # a retry's chance depends on first
        ratio = found[first, one] / found[first, other]
        assert ratio == pytest.approx(weights[one] / weights[other], rel=3e-3)


def test_logits_far_apart_come_in_their_order():
    rng, logits = seeded(), [0, 10**6, -np.inf, 10**30, -(10**30)]
    assert rng.choice(list("abcde"), 4, replace=False, logits=logits).tolist() == list("dbae")
    top = rng.choice(10**5, 3, replace=False, logits=np.arange(10**5), temperature="1/100")
    assert top.tolist() == [99_999, 99_998, 99_997]


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"logits": [0, 1, "-inf"], "replace": False, "size": 3}, "only 2 items"),
        ({"logits": [0.0, 1.0]}, "logits must have one weight for each of the 3"),
        ({"logits": [0.0, 1.0, 2.0], "p": [1.0, 1.0, 1.0]}, "not both"),
        ({"p": [1.0, 1.0, 1.0], "temperature": 2}, "temperature divides logits"),
        ({"temperature": 2}, "temperature divides logits"),
        *(({"logits": [0, 1, 2], "temperature": t}, "temperature must") for t in (0, -1.0, np.inf)),
    ],
)
def test_logits_that_cannot_be_served_are_refused(params, cause):
    with pytest.raises(InvalidRequest, match=cause):
        Local(b"").choice(3, **params)


@pytest.mark.parametrize("unit", [5e-324, 1e-290, 1e290])
def test_weights_of_any_size_cost_their_information(unit):
    rng, weights = seeded(), [unit, 2 * unit, 5 * unit]
    drawn = [*rng.categorical([weights] * 500), *(rng.categorical(weights) for _ in range(50))]
    assert fits(drawn, {0: 1 / 8, 1: 2 / 8, 2: 5 / 8})
    assert bits_used(rng) + np.log2(np.array([1, 2, 5]) / 8)[drawn].sum() < 70
