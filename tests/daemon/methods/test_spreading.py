"""One table for every loc and scale: the placing of a box, and the laws that use it."""

import math

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from fetchbit import InvalidRequest
from fetchbitd import Local
from fetchbitd.graphs.floats import Floats
from fetchbitd.methods.fallback import rounded
from fetchbitd.methods.location_scale import place_exactly
from fetchbitd.pool import loops, placing
from fetchbitd.pool.placing import Fineness, LocAndScale, place
from support.bits import IdealPool, bits_used, fits, follows, noise, seeded

STEP = 2.0**-39


def overlaps(low, high, floats):
    """The chance of each number, for a point uniform on a range."""
    chances, cell = {}, floats.cell(low)
    while (span := floats.span(cell))[0] < high:
        chances[floats.value(cell)] = (min(span[1], high) - max(span[0], low)) / (high - low)
        cell = floats.cell(span[1] + (span[1] - span[0]) / 2**20)
    return chances


def assert_has_law(function, chances, least):
    pool = IdealPool(least=least)
    found = pool.branching.outcomes(lambda: mpq(function(pool)))
    unresolved = 1 - sum(found.values())
    assert unresolved < min(chances.values()) / 20
    assert set(found) == set(chances)
    assert all(found[x] <= chances[x] <= found[x] + unresolved for x in chances)


def test_a_uniform_point_rounds_to_each_number_with_its_exact_chance():
    low, high, floats = mpq(-1, 3), mpq(22, 7), Floats(2, -3)
    chances = overlaps(low, high, floats)
    assert_has_law(lambda pool: rounded(pool, (low, high), floats), chances, 2**-24)


@pytest.mark.parametrize(
    ("row", "bits"),
    [
        (LocAndScale(1.1, 0.7, 0.0), 4),
        (LocAndScale(-2.3, 0.9, 2.0**-55), 4),
        (LocAndScale(2.0**52 + 77, 5.3, 0.0), 0),
    ],
)
def test_a_rounded_box_gives_each_number_its_exact_chance(monkeypatch, row, bits):
    monkeypatch.setattr(placing, "FEWEST_ROUNDED", 3)  # so that few paths reach the ends' coins
    fineness = Fineness(1.0, 0.0, 2.0**-40, 0.0, bits)
    low = mpq(row.loc)
    chances = overlaps(low, low + mpq(row.scale) + mpq(row.tail), Floats(bits or 53, -1074))
    assert_has_law(lambda pool: place(pool, 0, 0, row, fineness, place_exactly), chances, 2**-20)


class Chosen:
    """A pool whose choices are the leading digits of one number, which is then the true point."""

    def __init__(self, share):
        self.share = share

    def uniform(self, n):
        value, self.share = divmod(self.share * n, 1)
        return int(value)

    def bits(self, count):
        return self.uniform(1 << count)


SIZES = st.floats(2.0**-300, 2.0**300) | st.floats(0.01, 100)


@given(
    st.integers(-(2**20), 2**20),
    st.integers(0, 28),
    SIZES,
    st.sampled_from(["cancels", "zero", "small"]),
    st.sampled_from([(0, 2.0**-40, 0), (0, 2.0**-40, 2.0**-30), (1e-9, 0, 0), (3e-15, 0, 0)]),
    st.integers(0, 3**300 - 1) | st.sampled_from([0, 1, 3**300 - 1]),
)
def test_an_even_cell_is_within_its_tolerance_of_the_true_point(
    index, shift, scale, at, owed, share
):
    z, width = mpq(index * 2**shift) * mpq(STEP), mpq(STEP) * 2**shift
    loc = {"cancels": -float(z * mpq(scale)), "zero": 0.0, "small": scale / 3}[at]
    row, (eps, ratio, relative) = LocAndScale(loc, scale, scale * 2.0**-54), owed
    share = mpq(2 * share + 1, 2 * 3**300)
    true = mpq(loc) + (mpq(scale) + mpq(row.tail)) * (z + share * width)
    tolerance = mpq(eps * scale + ratio * scale)
    if relative:
        tolerance = min(tolerance, abs(true) * mpq(relative))
    assume(abs(true) * 2**-53 < tolerance)  # or it is rounded, and a coin may move the point
    fineness = Fineness(STEP, eps * scale, ratio, relative, 0)
    x = place(Chosen(share), index, shift, row, fineness, place_exactly)
    assert abs(mpq(x) - true) <= tolerance + mpq(math.ulp(x))


def columns(count):
    noise = np.random.default_rng(1)
    return noise.normal(0, 10, count), noise.uniform(0.5, 3, count)


@pytest.mark.parametrize(
    "options", [{}, {"eps": 1e-3}, {"eps": 1e-16}, {"precision": 53}, {"precision": 20}]
)
@pytest.mark.parametrize("law", ["normal", "exponential", "uniform"])
def test_both_kernels_place_alike(monkeypatch, law, options):
    locs, scales = columns(600)
    locs[::7] *= 1e9
    locs[::5], scales[::11] = 0, 0
    arguments = {
        "normal": (locs, scales),
        "exponential": (scales,),
        "uniform": (locs, locs + scales),
    }
    results = []
    for kernel in (loops.KERNEL, "python"):
        monkeypatch.setattr(loops, "KERNEL", kernel)
        rng = Local(noise(2**15))
        draw = getattr(rng, law)
        singles = [draw(*[x.item(row) for x in arguments[law]], **options) for row in (1, 2, 3)]
        results.append((draw(*arguments[law], **options).tolist(), singles, bits_used(rng)))
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("law", "oracle"),
    [
        ("normal", stats.norm),
        ("laplace", stats.laplace),
        ("logistic", stats.logistic),
        ("gumbel", stats.gumbel_r),
        ("cauchy", stats.cauchy),
        ("exponential", stats.expon),
        ("rayleigh", stats.rayleigh),
        ("uniform", stats.uniform),
    ],
)
def test_a_law_with_a_new_loc_and_scale_each_time_fits_and_is_thrifty(law, oracle):
    rng, (locs, scales) = seeded(), columns(2**16)
    if law in ("exponential", "rayleigh"):
        locs, values = 0, getattr(rng, law)(scales)
    else:
        values = getattr(rng, law)(locs, locs + scales if law == "uniform" else scales)
    assert follows((values - locs) / scales, oracle.cdf)
    information = 39 - np.mean(np.log2(oracle.pdf((values - locs) / scales)))
    assert 0 < bits_used(rng) / len(values) - information < 0.06


@pytest.mark.parametrize("eps", [2**-32, 0.003])
def test_a_given_eps_costs_each_row_its_own_cells(eps):
    rng, (locs, scales) = seeded(), columns(2**16)
    scales = scales if eps < 1e-6 else 1.7
    values = rng.normal(locs, scales, eps=eps)
    information = -np.mean(np.log2(stats.norm.pdf(values, locs, scales) * 2 * eps))
    assert 0 < bits_used(rng) / len(values) - information < 0.08
    assert follows((values - locs) / scales, stats.norm.cdf)


def test_a_far_loc_gets_each_double_with_its_chance():
    locs = 2.0**50 + np.arange(5000)
    quarters = (seeded().normal(locs, 1) - locs) * 4
    masses = np.diff(stats.norm.cdf(np.arange(-20.5, 21) / 4))
    assert fits(quarters[50:], dict(zip(range(-20, 21), masses, strict=True)))


def test_precision_fills_the_last_bit_of_every_row():
    locs, scales = columns(5000)
    values = seeded().normal(locs, scales, precision=53)
    assert follows((values - locs) / scales, stats.norm.cdf)
    assert fits(values.view(np.int64) & 31, dict.fromkeys(range(32), 1 / 32))


def test_uniform_stays_under_its_upper_end_and_a_scale_of_zero_is_a_constant():
    lows = 1.0 + np.arange(300)
    assert (seeded().uniform(lows, np.nextafter(lows, np.inf)) == lows).all()
    assert seeded().uniform(3.0, math.nextafter(3, 4)) == 3
    assert (seeded(0).normal(lows, np.zeros(300)) == lows).all()


def test_rows_outside_the_doubles_domain_are_still_served_and_bad_ones_are_named():
    values = seeded().normal(0, np.tile([1e-300, 1e300, 1], 300)).reshape(-1, 3)
    assert follows((values / [1e-300, 1e300, 1]).ravel(), stats.norm.cdf)
    with pytest.raises(InvalidRequest, match=r"\[1\].*high must be at least low"):
        seeded(0).uniform([0, 2.0], [1, 1.0])


def test_uniform_within_a_range_of_its_own_is_uniform_on_what_they_share():
    highs = 1 + columns(3000)[1]
    values = seeded().uniform(0, highs, within=(highs - 1, 3))[highs < 3.9]
    lows, highs = highs[highs < 3.9] - 1, np.minimum(highs[highs < 3.9], 3)
    assert follows((values - lows) / (highs - lows), stats.uniform.cdf)
    with pytest.raises(InvalidRequest, match="within is empty"):
        seeded(0).uniform(0, [2.0, 1.0], within=(1, 3))
